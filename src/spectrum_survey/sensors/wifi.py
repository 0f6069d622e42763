"""Wi-Fi levels from `iw`: those of the associated link, or of every network that a scan finds."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field, field_validator

from spectrum_survey.sensors.base import Sample, SensorError, SensorOptions
from spectrum_survey.sensors.support.keys import Command, Names, OneOrMore
from spectrum_survey.sensors.support.streams import POLL_S, Program, ProgramEnded, StreamedSensor

NOTHING = "no network"  # the channel of "no signal" until one has been heard
_MAX_LINES = 200_000
_STALE_SLACK_S = 0.1
_NEEDS_PRIVILEGE = (
    "scanning needs privilege; run `sudo setcap cap_net_admin+ep` on iw, give a systemd unit "
    "AmbientCapabilities=CAP_NET_ADMIN or a container --cap-add NET_ADMIN, or use mode: link"
)
_HEAD = re.compile(r"(?:BSS|Connected to|Joined IBSS) ((?:[0-9a-f]{2}:){5}[0-9a-f]{2})", re.IGNORECASE)
# One level of indentation only: deeper lines belong to elements whose text an access point chooses.
_FIELD = re.compile(r"(?:\t| {1,8})(SSID|signal|last seen): ?(.*)")
_DBM = re.compile(r"(-\d{1,3})(?:\.-?(\d{1,2}))? (?:\[.*\] )?dBm", re.ASCII)  # iw prints -57.25 as -57.-25
_AGE = re.compile(r"(\d{1,9}) ms ago", re.ASCII)


class WifiOptions(SensorOptions):
    interface: str = Field("wlan0", pattern=r"^\w[\w.-]{0,14}$")
    mode: Literal["link", "scan"] = "scan"
    by: Literal["bssid", "ssid"] | None = None  # what a channel is; by default ssid if `ssids` alone is given
    ssids: Names = Field(default_factory=list)
    bssids: Names = Field(default_factory=list)
    frequencies_mhz: Annotated[list[Annotated[int, Field(ge=700, le=72_000)]], OneOrMore] = Field(default_factory=list)
    misses: int = Field(2, ge=1, le=10)  # a single scan often misses a strong network
    max_channels: int = Field(32, ge=1, le=1000)
    every_s: float = Field(0.2, ge=0.02, le=10)
    iw: Command = Field(default_factory=lambda: ["iw"])
    floor_db: float | None = -100.0
    silent_s: float = Field(15.0, gt=0)  # a scan of both bands takes several seconds
    frozen_s: float | None = Field(60.0, gt=0)  # whole decibels, smoothed by the card
    stuck_drop_db: float | None = Field(None, gt=0)  # a decoded level is never the noise floor

    @field_validator("bssids")
    @classmethod
    def _addresses(cls, given: list[str]) -> list[str]:
        for text in given:
            if not re.fullmatch(r"([0-9a-f]{2}[:-]){5}[0-9a-f]{2}", text.lower()):
                raise ValueError(f"expected an address in quotes, such as \"a4:2b:b0:01:02:03\", not '{text}'")
        return [text.lower().replace("-", ":") for text in given]


@dataclass
class AccessPoint:
    bssid: str
    ssid: str | None = None
    rss_db: float = math.nan  # also where the card gives only a percentage
    age_s: float | None = None


def parse_networks(lines: Iterable[str]) -> list[AccessPoint]:
    """From what `iw dev DEVICE link` and `iw dev DEVICE scan` print."""
    found: list[AccessPoint] = []
    for line in lines:
        if head := _HEAD.match(line):
            found.append(AccessPoint(head[1].lower()))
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


class Roster:
    """Turns each look at the air into samples, and remembers which networks to miss."""

    def __init__(self, options: WifiOptions) -> None:
        self._options = options
        self._by_ssid = options.by == "ssid" or (options.by is None and bool(options.ssids) and not options.bssids)
        self._missed = dict.fromkeys(options.ssids if self._by_ssid else options.bssids, 0)
        self._names: dict[str, str] = {}

    def samples(self, networks: list[AccessPoint], took_s: float) -> list[Sample]:
        options = self._options
        # A scan lists networks from earlier scans too, with levels that belong to other places.
        fresh = [each for each in networks if (each.age_s or 0.0) <= took_s + _STALE_SLACK_S]
        if fresh and all(math.isnan(each.rss_db) for each in fresh):
            raise SensorError(f"{options.interface} does not report levels in dBm")
        heard: dict[str, Sample | None] = {}
        for each in sorted(filter(self.wants, fresh), key=lambda each: (math.isnan(each.rss_db), -each.rss_db)):
            key = each.ssid if self._by_ssid and each.ssid else each.bssid
            if key not in heard and (key in self._missed or len(self._missed) < options.max_channels):
                self._missed[key] = 0
                age_s = took_s / 2 if each.age_s is None else each.age_s
                heard[key] = None if math.isnan(each.rss_db) else Sample(self._name(key, each.ssid), each.rss_db, age_s)
        silent = []
        # Linked to one access point, the card says nothing about the others.
        if options.mode == "scan" or not networks:
            for key in self._missed.keys() - heard.keys():
                self._missed[key] += 1
                if self._missed[key] >= (options.misses if options.mode == "scan" else 1):
                    silent.append(self._name(key))
            silent += [] if self._missed else [NOTHING]
        return [*filter(None, heard.values()), *(Sample(name, -math.inf, took_s / 2) for name in sorted(silent))]

    def wants(self, network: AccessPoint) -> bool:
        ssids, bssids = self._options.ssids, self._options.bssids
        return not (ssids or bssids) or network.ssid in ssids or network.bssid in bssids

    def _name(self, key: str, ssid: str | None = None) -> str:
        """Fixed at first use. A listed address may be missed before its network's name is known, so it has none."""
        labelled = ssid and not self._by_ssid and key not in self._options.bssids
        return self._names.setdefault(key, f"{key} {ssid}" if labelled else key)


class WifiSensor(StreamedSensor[Program]):
    Options = WifiOptions

    def __init__(self, options: WifiOptions) -> None:
        super().__init__(options)
        self._roster = Roster(options)
        self._started_s = -math.inf
        self._lines: list[str] = []
        self._command = [*options.iw, "dev", options.interface, options.mode]
        if options.mode == "scan" and options.frequencies_mhz:
            self._command += ["freq", *map(str, options.frequencies_mhz)]

    def connect(self) -> Program:
        self._started_s, self._lines = time.monotonic(), []
        return Program(self._command)

    def read(self) -> list[Sample]:
        if (running := self._stream) is None:
            wait_s = self._started_s + self.options.every_s - time.monotonic()
            time.sleep(min(max(wait_s, 0.0), POLL_S))
            if wait_s <= POLL_S:
                self.open()
            return []
        try:
            self._lines += running.lines()
        except ProgramEnded as ended:
            self.close()
            return self._outcome(ended, time.monotonic() - self._started_s)
        if time.monotonic() - self._started_s > 2 * self.options.silent_s or len(self._lines) > _MAX_LINES:
            raise SensorError("iw does not finish")
        return []

    def _outcome(self, ended: ProgramEnded, took_s: float) -> list[Sample]:
        if "(-16)" in ended.complaint or "scan aborted!" in self._lines:
            return []  # another program is scanning: no reading, which is not "no signal"
        if "(-1)" in ended.complaint:
            raise SensorError(_NEEDS_PRIVILEGE)
        if ended.status != 0:
            raise SensorError(str(ended))
        networks = parse_networks(self._lines)
        if self.options.mode == "link":
            if not networks and "Not connected." not in self._lines:
                return []  # still authenticating
            if networks and math.isnan(networks[0].rss_db):
                return []  # just associated
            if networks and not self._roster.wants(networks[0]):
                raise SensorError(f"{self.options.interface} is linked to '{networks[0].ssid}', which is not listed")
        return self._roster.samples(networks, took_s)
