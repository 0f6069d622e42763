"""UDP, TCP and serial links, by pymavlink's addresses. None of them blocks, and none raises once it is open."""

from __future__ import annotations

import contextlib
import os
import select
import socket
import time
from abc import ABC, abstractmethod
from typing import Any

from spectrum_survey.core.errors import InputError

_FORMS = "udpin:127.0.0.1:14540, udpout:HOST:PORT, tcp:HOST:PORT or /dev/ttyAMA0,921600"
_REOPEN_S = 1.0
_PEER_S = 30.0
_MAX_READS = 2000  # per call, so that a flood cannot starve the setpoints


class Link(ABC):
    @abstractmethod
    def read(self, timeout_s: float) -> list[bytes]:
        """Whatever has arrived, waiting up to this long for the first of it."""

    @abstractmethod
    def write(self, packet: bytes) -> None:
        """Send now or never: a setpoint that had to queue is worse than a lost one."""

    @abstractmethod
    def close(self) -> None: ...


def open_link(url: str) -> Link:
    scheme, _, rest = url.strip().partition(":")
    try:
        if scheme in ("udp", "udpin", "udpout"):
            return _Udp(_address(rest), listen=scheme != "udpout")
        if scheme == "tcp":
            return _Tcp(_address(rest))
        if scheme == "tcpin":
            return _TcpServer(_address(rest))
        device, _, baud = url.strip().partition(",")
        if "/" not in device or "://" in device:
            raise ValueError(f"expected an address such as {_FORMS}")
        if baud and not (baud.strip().isdecimal() and int(baud) > 0):
            raise ValueError(f"'{baud}' is not a baud rate")
        return _Serial(device, int(baud or 57600))
    except (OSError, ValueError, OverflowError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot open '{url}': {cause}", place="--link") from None


def _address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise ValueError(f"expected an address such as {_FORMS}")
    return socket.gethostbyname(host), int(port)


class _Udp(Link):
    def __init__(self, address: tuple[str, int], listen: bool) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        self._listen = listen
        self._peers: dict[tuple[str, int], float] = {} if listen else {address: 0.0}
        try:
            # Without SO_REUSEADDR, a second bridge on the port is refused and cannot split the traffic.
            self._socket.bind(address) if listen else self._socket.connect(address)
        except OSError:
            self._socket.close()
            raise

    def read(self, timeout_s: float) -> list[bytes]:
        select.select([self._socket], [], [], timeout_s)
        chunks: list[bytes] = []
        now_s = time.monotonic()
        with contextlib.suppress(OSError):
            while len(chunks) < _MAX_READS:
                chunk, peer = self._socket.recvfrom(65535)
                chunks.append(chunk)
                self._peers[peer] = now_s
        if self._listen and len(self._peers) > 1:
            self._peers = {peer: heard_s for peer, heard_s in self._peers.items() if now_s - heard_s < _PEER_S}
        return chunks

    def write(self, packet: bytes) -> None:
        for peer in self._peers:
            with contextlib.suppress(OSError):
                self._socket.sendto(packet, peer)

    def close(self) -> None:
        self._socket.close()


class _Stream(Link):
    """A file descriptor that is opened again after it breaks."""

    _file: Any = None
    _retry_s = 0.0

    @abstractmethod
    def _open(self) -> Any: ...

    def read(self, timeout_s: float) -> list[bytes]:
        if self._file is None and time.monotonic() >= self._retry_s:
            self._retry_s = time.monotonic() + _REOPEN_S
            with contextlib.suppress(OSError):
                self._file = self._open()
        if self._file is None:
            time.sleep(timeout_s)
            return []
        chunks: list[bytes] = []
        try:
            while len(chunks) < _MAX_READS and select.select([self._file], [], [], 0 if chunks else timeout_s)[0]:
                chunks.append(os.read(self._file.fileno(), 65536))
                if not chunks[-1]:
                    raise ConnectionResetError
        except BlockingIOError:
            pass
        except OSError:
            self._drop()
        return chunks

    def write(self, packet: bytes) -> None:
        if self._file is not None:
            with contextlib.suppress(OSError):
                os.write(self._file.fileno(), packet)

    def close(self) -> None:
        self._drop()

    def _drop(self) -> None:
        if self._file is not None:
            with contextlib.suppress(OSError):
                self._file.close()
        self._file = None


def _prompt(connection: socket.socket) -> socket.socket:
    connection.setblocking(False)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


class _Tcp(_Stream):
    def __init__(self, address: tuple[str, int]) -> None:
        self._address = address
        self._file = self._open(timeout_s=3.0)

    def _open(self, timeout_s: float = 0.2) -> socket.socket:
        return _prompt(socket.create_connection(self._address, timeout_s))


class _TcpServer(_Stream):
    def __init__(self, address: tuple[str, int]) -> None:
        self._server = socket.create_server(address)
        self._server.setblocking(False)

    def _open(self) -> socket.socket:
        return _prompt(self._server.accept()[0])

    def close(self) -> None:
        super().close()
        self._server.close()


class _Serial(_Stream):
    def __init__(self, device: str, baud: int) -> None:
        self._device, self._baud = device, baud
        self._file = self._open()

    def _open(self) -> Any:
        import serial

        return serial.Serial(self._device, self._baud, timeout=0, exclusive=True)
