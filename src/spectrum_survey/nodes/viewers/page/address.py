"""Where the live page listens."""

from __future__ import annotations

import socket

from spectrum_survey.core.errors import InputError

HOST = "127.0.0.1"
DEFAULT_PORT = 8642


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
