"""What passes between the bridge node and its flight loop, on a channel that never makes either wait."""

from __future__ import annotations

import pickle
import select
import socket
from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.flight import FlightStatus

_MAX_BYTES = 1 << 18
_MAX_BACKLOG = 20_000


class Listening(NamedTuple):
    """The node's ROS side is alive."""


class NodeHeartbeat(NamedTuple):
    node: str
    error: str | None
    finished: str


class Offer(NamedTuple):
    path_m: Floats
    stamp_s: float
    objection: str | None


class Order(NamedTuple):
    name: str
    expires_wall_s: float  # by then the operator has been told that it failed


class Leave(NamedTuple):
    """Come home, land and end."""


class Reply(NamedTuple):
    order: Order
    success: bool
    text: str


class Failure(NamedTuple):
    cause: str
    is_bad_input: bool


Place = tuple[float, float, float, float, bool, float]  # the fields of a Fix


@dataclass
class News:
    fixes: list[Place] = field(default_factory=list)
    notices: list[tuple[str, str]] = field(default_factory=list)
    home: Place | None = None
    status: FlightStatus | None = None
    trouble: str | None = None  # with the link or the position, as of `status`
    battery: tuple[float, float, float] | None = None  # percent, volts, amperes
    route_m: list[list[float]] | None = None  # what is left to fly, when that has changed


class Pipe:
    """One end of a socket pair between a process and its own child, which is why pickle is safe here."""

    def __init__(self, end: socket.socket) -> None:
        self.is_closed = False
        self._socket = end
        self._socket.setblocking(False)
        self._backlog: deque[bytes] = deque(maxlen=_MAX_BACKLOG)

    @staticmethod
    def pair() -> tuple[socket.socket, socket.socket]:
        return socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)

    def send(self, message: object) -> None:
        self._backlog.append(pickle.dumps(message))
        self._flush()

    def receive(self, timeout_s: float = 0.0) -> list[Any]:
        self._flush()
        messages: list[Any] = []
        while not self.is_closed and select.select([self._socket], [], [], 0.0 if messages else timeout_s)[0]:
            try:
                packet = self._socket.recv(_MAX_BYTES)
            except ConnectionResetError:
                continue  # the other end left messages unread; its own last ones are still to come
            self.is_closed = not packet
            messages += [pickle.loads(packet)] if packet else []
        return messages

    def close(self) -> None:
        self._socket.close()

    def _flush(self) -> None:
        try:
            while self._backlog:
                self._socket.send(self._backlog[0])
                self._backlog.popleft()
        except (BlockingIOError, ConnectionError):
            pass
