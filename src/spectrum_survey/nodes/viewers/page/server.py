"""Serves the live page. Without a desk it answers GET alone, and holds nothing that could command an aircraft."""

from __future__ import annotations

import errno
import ipaddress
import json
import os
import re
import socket
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from spectrum_survey.core.errors import InputError
from spectrum_survey.drawing.markup import TILE_HOST, map_file
from spectrum_survey.nodes.viewers.page.connections import BoundedHandler, BoundedServer
from spectrum_survey.nodes.viewers.page.guard import Guard, RequestError, Visit
from spectrum_survey.nodes.viewers.page.links import links
from spectrum_survey.nodes.viewers.page.orders import OrderGate
from spectrum_survey.runs.folder import BRIDGE_STATE
from spectrum_survey.runs.owned import own_files

State = Callable[[int, int, str], dict[str, Any]]  # of a channel, a layer, and the version that the page has
HOST = "127.0.0.1"
DEFAULT_PORT = 8642
_IP_FREEBIND = 15  # see ip(7)
_FILES = {"/": "page.html", "/plot.js": "map.js"} | {
    f"/{name}": name for name in ("page.css", "page.js", "figures.js", "controls.js", "map.css")
}
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".json": "application/json"}
_IMAGES = f"img-src data: {TILE_HOST}; frame-ancestors 'none'"
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": f"default-src 'self'; {_IMAGES}",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "origin",  # never the path, which holds the token; OpenStreetMap asks for a Referer
    "X-Content-Type-Options": "nosniff",
}
# The report has its scripts inside it. They may draw, but send nothing.
_REPORT = {"Content-Security-Policy": f"default-src 'unsafe-inline'; form-action 'none'; {_IMAGES}"}
_DOWNLOAD = {"Content-Type": "application/octet-stream", "Content-Disposition": "attachment"}
_NAME = re.compile(r"\w[\w.-]*", re.ASCII)


def listen(port: int | None, address: str = "") -> socket.socket:
    """Without a port, the usual one, or any other if that is taken. Without an address, on loopback."""
    if port is not None and not 0 <= port <= 65535:
        raise InputError(f"{port} is not a port: choose one from 1024 to 65535", place="web port")
    try:
        host = str(ipaddress.IPv4Address(address or HOST))
    except ValueError:
        raise InputError(f"{address!r} is not an IPv4 address, such as 10.42.0.1", place="web address") from None
    listener = socket.socket()
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if address:  # at boot, the Wi-Fi may get its address after this
            listener.setsockopt(socket.IPPROTO_IP, _IP_FREEBIND, 1)
        listener.bind((host, DEFAULT_PORT if port is None else port))
        listener.listen()
    except OSError as error:
        listener.close()
        if port is None and error.errno == errno.EADDRINUSE:
            return listen(0, address)
        raise InputError(f"cannot listen on {host}:{port} ({error.strerror})", place="web port") from None
    return listener


def url_of(listener: socket.socket) -> str:
    return links(listener, "")[0]


class PageServer(BoundedServer):
    def __init__(
        self,
        listener: socket.socket,
        state: State,
        guard: Guard | None = None,
        desk: OrderGate | None = None,
        underlay: Callable[[], Any] = lambda: None,
    ) -> None:
        self.state, self.guard, self.desk, self.underlay = state, guard or Guard(), desk, underlay
        super().__init__(listener, _Handler)


class _Handler(BoundedHandler):
    server: PageServer

    def _answer(self) -> None:
        path, _, query = self.path.partition("?")
        try:
            origin = self.headers.get("Origin")
            visit = self.server.guard.admit(self.client_address[0], self.headers.get("Host", ""), origin, path)
            if visit.may_command:
                self.server.favour(self.connection)
            if self.command == "GET":
                self._get(visit, dict(parse_qsl(query)))
            else:
                self._command(visit)
        except RequestError as error:
            self._send(str(error).encode(), "text/plain", error.status)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = _answer

    def _get(self, visit: Visit, query: dict[str, str]) -> None:
        server, route = self.server, visit.route
        if not route:  # the page's relative addresses need the last slash
            self.begin_answer(HTTPStatus.FOUND, 0, {**_HEADERS, "Location": self.path.partition("?")[0][1:] + "/"})
        elif route in _FILES:
            file = Path(__file__).with_name(_FILES[route])
            self._send(map_file(file.name).encode() if file.stem == "map" else file.read_bytes(), _TYPES[file.suffix])
        elif route == "/state":
            channel, layer = query.get("channel", "0"), query.get("layer", "0")
            if not re.fullmatch(r"[0-9]{1,5} [0-9]{1,5}", f"{channel} {layer}"):
                raise RequestError(HTTPStatus.BAD_REQUEST, "channel and layer are numbers from 0")
            self._send_json(server.state(int(channel), int(layer), query.get("version", "")))
        elif route == "/underlay":
            self._send_json(server.underlay())
        elif route == "/desk":
            self._send_json(server.desk.news() if server.desk and visit.may_command else None)
        elif route.startswith("/files/") and visit.has_key and server.desk and (folder := server.desk.results()):
            self._send_result(folder, route.removeprefix("/files/"))
        else:
            raise RequestError(HTTPStatus.NOT_FOUND, "There is no such page.")

    def _command(self, visit: Visit) -> None:
        if self.server.desk is None or self.command != "POST":
            raise RequestError(HTTPStatus.METHOD_NOT_ALLOWED, "This page is read-only.")
        if not visit.may_command or "Origin" not in self.headers:
            raise RequestError(HTTPStatus.FORBIDDEN, "Commands are taken only from the page, opened by its link.")
        if self.headers.get("Content-Length", "0") != "0" or "Transfer-Encoding" in self.headers:
            raise RequestError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "A command has no body.")
        words = self.server.desk.command(visit.route[1:], self.headers.get("Ticket", ""))
        self._send(words.encode(), "text/plain")

    def _send_result(self, folder: Path, name: str) -> None:
        """Only what the survey itself wrote, straight in its folder. Without a name, the list of them."""
        names = sorted(filter(_NAME.fullmatch, own_files(folder, [name] if name else None) - {BRIDGE_STATE}))
        if not name:
            place = f"/{self.server.guard.viewing_key}/files/"
            self._send_json([[each, place + each, (folder / each).stat().st_size] for each in names])
        elif name in names:
            kind = {"Content-Type": "text/html; charset=utf-8", **_REPORT} if name == "report.html" else _DOWNLOAD
            with (folder / name).open("rb") as file:
                size = os.fstat(file.fileno()).st_size
                self.begin_answer(HTTPStatus.OK, size, _HEADERS | kind)
                self.connection.sendfile(file, count=size or None)
        else:
            raise RequestError(HTTPStatus.NOT_FOUND, "The run has no such file.")

    def _send_json(self, value: Any) -> None:
        self._send(json.dumps(value, separators=(",", ":")).encode(), _TYPES[".json"])

    def _send(self, body: bytes, kind: str, status: HTTPStatus = HTTPStatus.OK) -> None:
        self.begin_answer(status, len(body), {"Content-Type": f"{kind}; charset=utf-8", **_HEADERS})
        self.wfile.write(body)
