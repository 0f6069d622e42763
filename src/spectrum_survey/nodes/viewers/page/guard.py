"""Who may see the live page, and who may command through it. It has no I/O."""

from __future__ import annotations

import hashlib
import hmac
import ipaddress
import re
from dataclasses import dataclass
from http import HTTPStatus
from typing import NamedTuple

_LOCAL_NAMES = ("localhost", "127.0.0.1", "[::1]")
# Any port, since an SSH tunnel may change it.
_HOST = re.compile(r"(\[[0-9a-f:.]+\]|[a-z0-9._-]+)(:[0-9]{1,5})?")
_WRONG_LINK = "This link is wrong or out of date. Open the one that the survey printed, or scan its QR code."


class RequestError(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Visit(NamedTuple):
    route: str  # the path without its key
    has_key: bool = False  # the token, or the viewing key
    may_command: bool = False


@dataclass(frozen=True, repr=False)
class Guard:
    """A link is /TOKEN/, so every relative address on the page carries the token, and no cookie is needed."""

    token: str = ""  # without one, only this computer is served
    names: tuple[str, ...] = ()  # of this computer

    @property
    def viewing_key(self) -> str:
        """For the results' addresses, which people pass on. It commands nothing, and does not reveal the token."""
        return hashlib.sha256(f"view {self.token}".encode()).hexdigest()[:32]

    def admit(self, peer: str, host: str, origin: str | None, path: str) -> Visit:
        match = _HOST.fullmatch(host.lower())
        name = match[1] if match else ""
        # Any other name is a web site that has pointed itself at this computer.
        if not (name in _LOCAL_NAMES or (self.token and (name in self.names or _address(name)))):
            raise RequestError(HTTPStatus.FORBIDDEN, "Open this page as localhost, or by the link that was printed.")
        if origin is not None and origin.lower() != f"http://{host.lower()}":
            raise RequestError(HTTPStatus.FORBIDDEN, "Another web site may not use this page.")
        key, slash, rest = path[1:].partition("/")
        if self.token and _same(key, self.token):
            return Visit(slash + rest, has_key=True, may_command=True)
        if self.token and _same(key, self.viewing_key):
            return Visit(slash + rest, has_key=True)
        address = _address(peer)
        if not (address and address.is_loopback and name in _LOCAL_NAMES) or (self.token and slash):
            raise RequestError(HTTPStatus.FORBIDDEN, _WRONG_LINK)
        return Visit(path)


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(), secret.encode())


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text.strip("[]"))
    except ValueError:
        return None
