"""What `iw dev DEVICE link` and `iw dev DEVICE scan` print."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

_HEAD = re.compile(r"(?:BSS|Connected to|Joined IBSS) ((?:[0-9a-f]{2}:){5}[0-9a-f]{2})", re.IGNORECASE)
# One level of indentation only: deeper lines belong to elements whose text an access point chooses.
_FIELD = re.compile(r"(?:\t| {1,8})(SSID|signal|last seen): ?(.*)")
_DBM = re.compile(r"(-\d{1,3})(?:\.-?(\d{1,2}))? (?:\[.*\] )?dBm", re.ASCII)  # iw prints -57.25 as -57.-25
_AGE = re.compile(r"(\d{1,9}) ms ago", re.ASCII)


@dataclass
class Network:
    bssid: str
    ssid: str | None = None
    rss_db: float = math.nan  # also where the card gives only a percentage
    age_s: float | None = None


def parse_networks(lines: Iterable[str]) -> list[Network]:
    found: list[Network] = []
    for line in lines:
        if head := _HEAD.match(line):
            found.append(Network(head[1].lower()))
        elif found and (field := _FIELD.fullmatch(line)):
            network, (key, text) = found[-1], field.groups()
            if key == "SSID" and network.ssid is None:
                network.ssid = _unescaped(text)
            elif key == "signal" and math.isnan(network.rss_db) and (level := _DBM.match(text)):
                network.rss_db = float(f"{level[1]}.{(level[2] or '').zfill(2)}")
            elif key == "last seen" and network.age_s is None and (age := _AGE.match(text)):
                network.age_s = int(age[1]) / 1000
    return found


def _unescaped(ssid: str) -> str:
    """iw writes every byte that is not plain ASCII as \\xNN. A hidden network's name is empty or all zeros."""
    raw = re.sub(rb"\\x([0-9a-fA-F]{2})", lambda match: bytes([int(match[1], 16)]), ssid.encode(errors="replace"))
    return raw.strip(b"\0").decode(errors="backslashreplace")
