"""An HTTP server whose clients can take only so many connections, so many bytes and so much time."""

from __future__ import annotations

import contextlib
import io
import socket
import sys
import threading
import time
from collections import Counter
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

MAX_CONNECTIONS = 32
MAX_REQUEST_BYTES = 16_384  # the request line and the headers; no request has a body
ASKING_S = 5.0
ANSWERING_S = 30.0
SLOWEST_BYTES_PER_S = 10_000  # a large answer has this much longer
_FAVOURED = ""  # in place of the peer's address


class BoundedServer(ThreadingHTTPServer):
    """Serves from a thread of its own until `close`."""

    def __init__(self, listener: socket.socket, handler: type[BoundedHandler]) -> None:
        super().__init__(listener.getsockname(), handler, bind_and_activate=False)
        self.socket.close()
        self.socket = listener
        self._lock = threading.Lock()
        self._open: dict[socket.socket, tuple[str, float]] = {}  # oldest first, each with its peer and its deadline
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def allow(self, connection: socket.socket, seconds: float) -> None:
        with self._lock:
            if connection in self._open:
                self._open[connection] = self._open[connection][0], time.monotonic() + seconds

    def favour(self, connection: socket.socket) -> None:
        """It has shown the token, and is the last to be closed for want of room."""
        with self._lock:
            if connection in self._open:
                self._open[connection] = _FAVOURED, self._open[connection][1]

    def process_request(self, request: Any, client_address: Any) -> None:
        """Refusing the newcomer would let idle connections lock the operator out, so the greediest peer loses one."""
        with self._lock:
            self._open[request] = client_address[0], time.monotonic() + ASKING_S
            if len(self._open) > MAX_CONNECTIONS:
                held = Counter(peer for peer, _ in self._open.values() if peer != _FAVOURED)
                others = list(self._open)[:-1]
                self._cut(max(others, key=lambda each: held[self._open[each][0]]))
        super().process_request(request, client_address)

    def service_actions(self) -> None:
        """A socket's own timeout starts again with every byte."""
        with self._lock:
            for connection in [each for each, (_, due_s) in self._open.items() if due_s < time.monotonic()]:
                self._cut(connection)

    def shutdown_request(self, request: Any) -> None:
        with self._lock:
            self._open.pop(request, None)
        super().shutdown_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exc_info()[1], OSError):  # a closed tab is no news
            super().handle_error(request, client_address)

    def _cut(self, connection: socket.socket) -> None:
        del self._open[connection]
        with contextlib.suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)


class BoundedHandler(BaseHTTPRequestHandler):
    server: BoundedServer

    def handle(self) -> None:
        """One request, and only a whole one: http.server would act on one that was cut off, and reads 6 MB of it."""
        head = b""
        while not head.endswith((b"\n\r\n", b"\n\n")):
            line = self.rfile.readline(MAX_REQUEST_BYTES - len(head))
            if not line:
                if len(head) == MAX_REQUEST_BYTES:
                    self.wfile.write(b"HTTP/1.0 %d Too large\r\n\r\n" % HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE)
                return
            head += line
        self.server.allow(self.connection, ANSWERING_S)
        self.rfile.close()
        self.rfile = io.BytesIO(head)
        self.handle_one_request()

    def begin_answer(self, status: HTTPStatus, size: int, headers: dict[str, str]) -> None:
        self.server.allow(self.connection, ANSWERING_S + size / SLOWEST_BYTES_PER_S)
        self.send_response(status)
        for name, value in {"Content-Length": str(size), **headers}.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_: Any) -> None:
        """Addresses hold the token, and the polls would fill the log."""
