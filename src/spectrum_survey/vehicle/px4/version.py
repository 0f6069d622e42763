"""Asks the autopilot which PX4 it runs."""

from __future__ import annotations

from typing import Any

from spectrum_survey.vehicle.clock import Every, Time
from spectrum_survey.vehicle.finding import Finding
from spectrum_survey.vehicle.mavlink.wire import mavlink
from spectrum_survey.vehicle.px4.commands import Commands
from spectrum_survey.vehicle.px4.firmware import NEWEST, OLDEST, RELEASES, Firmware, Version, firmware_of

_ATTEMPTS = 10


def version_in(message: Any) -> Version | None:
    """Of an AUTOPILOT_VERSION. A build from a tree without tags gives zeros."""
    major, minor = message.flight_sw_version >> 24, message.flight_sw_version >> 16 & 0xFF
    return (major, minor) if major else None


class VersionReader:
    def __init__(self, commands: Commands) -> None:
        self.version: Version | None = None
        self.done = False
        self._commands, self._retry, self._attempts = commands, Every(1.0), 0

    @property
    def firmware(self) -> Firmware:
        return firmware_of(self.version)

    @property
    def finding(self) -> Finding:
        if self.version in RELEASES:
            return Finding("ok", f"firmware PX4 {self.firmware.name}")
        told = "the autopilot does not tell its version"
        if self.version is not None:
            told = "PX4 {}.{} is not a known release".format(*self.version)
        return Finding(
            "warning",
            f"{told}; {OLDEST.name} to {NEWEST.name} are supported, and it is checked as {self.firmware.name}, "
            "so confirm its failsafes yourself",
        )

    def take(self, message: Any) -> None:
        if not self.done:
            self.version, self.done = version_in(message), True

    def step(self, now: Time) -> None:
        if not self.done and self._retry.due(now):
            self.done, self._attempts = self._attempts == _ATTEMPTS, self._attempts + 1
            self._commands.request(mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION)
