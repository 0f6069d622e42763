"""The token, and the links and the QR code that carry it to a phone."""

from __future__ import annotations

import contextlib
import fcntl
import io
import ipaddress
import os
import re
import secrets
import socket
import struct
from pathlib import Path

from spectrum_survey.core.errors import InputError
from spectrum_survey.runs.folder import sync

_SIOCGIFADDR = 0x8915  # see netdevice(7)


def new_token() -> str:
    return secrets.token_hex(16)


def needs_token(listener: socket.socket, control: bool) -> bool:
    return control or listener.getsockname()[0] != "127.0.0.1"


def kept_token(file: Path) -> str:
    """The same at every start, so that the phone's link outlasts a battery swap."""
    if not file.exists():
        write_secret(file, new_token() + "\n")
    if file.stat().st_mode & 0o077:
        raise InputError("other users may have read this token; delete the file, and a new one is made", file)
    token = file.read_text(encoding="ascii", errors="replace").strip()
    if not re.fullmatch(r"[A-Za-z0-9_-]{22,100}", token):
        raise InputError("does not hold a token; delete the file, and a new one is made", file)
    return token


def write_secret(file: Path, text: str) -> None:
    """Nobody else can read it at any moment, and a power cut leaves all of it or none."""
    partial = file.with_name(f".{file.name}.partial")
    partial.unlink(missing_ok=True)
    with open(partial, "x", encoding="utf-8", opener=lambda path, flags: os.open(path, flags, 0o600)) as stream:
        stream.write(text)
    sync(partial)
    partial.replace(file)
    sync(file.parent)


def own_names() -> tuple[str, ...]:
    """What a browser may call this computer, besides its numeric addresses."""
    name = socket.gethostname().lower()
    return name, f"{name.partition('.')[0]}.local"


def links(listener: socket.socket, token: str) -> list[str]:
    """One for each network on which the page is served, the likeliest for a phone first."""
    host, port = listener.getsockname()[:2]
    hosts = _interface_addresses() if host == "0.0.0.0" else [host]
    return [f"http://{host}:{port}/{token}{'/' if token else ''}" for host in hosts]


def invitation(listener: socket.socket, token: str) -> str:
    """What is printed. The QR code is drawn for light text on a dark terminal."""
    found = links(listener, token)
    lines = [f"Live page: {link}" for link in found]
    if token:
        import segno

        segno.make(found[0], micro=False).terminal(picture := io.StringIO(), compact=True)
        lines.append(picture.getvalue().rstrip("\n"))
    return "\n".join(lines)


def _interface_addresses() -> list[str]:
    found = []
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        for _, name in sorted(socket.if_nameindex(), key=lambda interface: not interface[1].startswith("wl")):
            with contextlib.suppress(OSError):  # it has no address
                answer = fcntl.ioctl(probe, _SIOCGIFADDR, struct.pack("40s", name.encode()))
                found.append(ipaddress.IPv4Address(answer[20:24]))
    return [str(address) for address in found if not address.is_loopback] or ["127.0.0.1"]
