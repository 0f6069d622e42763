"""Serves the live page. It answers GET alone, and holds nothing that could command an aircraft."""

from __future__ import annotations

import json
import re
import socket
import sys
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from spectrum_survey.core.errors import InputError
from spectrum_survey.drawing.markup import map_file

State = Callable[[int, int, str], dict[str, Any]]  # of a channel, a layer, and the version that the page has
HOST = "127.0.0.1"
DEFAULT_PORT = 8642
_FILES = {"/": "page.html", "/page.css": "page.css", "/page.js": "page.js", "/plot.js": "map.js", "/map.css": "map.css"}
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
# Any port, since an SSH tunnel may change it. Any other name is a web site that has pointed itself at this computer.
_LOCAL_HOST = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:\d{1,5})?", re.IGNORECASE)
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def listen(port: int | None) -> socket.socket:
    """Without a port, the usual one, or any other if that is taken."""
    if port is not None and not 0 <= port <= 65535:
        raise InputError(f"{port} is not a port: choose one from 1024 to 65535", place="web port")
    try:
        return socket.create_server((HOST, DEFAULT_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return socket.create_server((HOST, 0))
        raise InputError(f"cannot listen on {HOST}:{port} ({error.strerror})", place="web port") from None


def url_of(listener: socket.socket) -> str:
    return f"http://{HOST}:{listener.getsockname()[1]}/"


class PageServer(ThreadingHTTPServer):
    """Serves from a thread of its own until `close`."""

    def __init__(self, listener: socket.socket, state: State) -> None:
        super().__init__(listener.getsockname(), _Handler, bind_and_activate=False)
        self.socket.close()
        self.socket, self.state = listener, state
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exc_info()[1], OSError):  # a closed tab is no news
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = 10

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not _LOCAL_HOST.fullmatch(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, "Open this page as localhost")
        elif path in _FILES:
            file = Path(__file__).with_name(_FILES[path])
            self._send(map_file(file.name).encode() if file.stem == "map" else file.read_bytes(), _TYPES[file.suffix])
        elif path == "/state":
            self._send_state(dict(parse_qsl(query)))
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, *_: Any) -> None:
        """Two polls a second would fill the log."""

    def _refuse(self) -> None:
        self.send_error(HTTPStatus.METHOD_NOT_ALLOWED, "This page is read-only")

    do_POST = do_PUT = do_PATCH = do_DELETE = _refuse

    def _send_state(self, query: dict[str, str]) -> None:
        channel, layer = query.get("channel", "0"), query.get("layer", "0")
        if not re.fullmatch(r"[0-9]{1,5} [0-9]{1,5}", f"{channel} {layer}"):
            self.send_error(HTTPStatus.BAD_REQUEST, "channel and layer are numbers from 0")
            return
        state = self.server.state(int(channel), int(layer), query.get("version", ""))
        self._send(json.dumps(state, separators=(",", ":")).encode(), "application/json")

    def _send(self, body: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        for name, value in {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": len(body), **_HEADERS}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)
