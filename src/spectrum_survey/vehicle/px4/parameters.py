"""Reads PX4 parameters. Nothing in this package writes one."""

from __future__ import annotations

import struct
from collections.abc import Iterable
from typing import Any

from spectrum_survey.vehicle.clock import Every, Time
from spectrum_survey.vehicle.mavlink.wire import mavlink
from spectrum_survey.vehicle.px4.commands import Commands

_ATTEMPTS = 8
_PER_STEP = 4


class ParameterReader:
    """PX4 does not answer for a name that its version lacks, so some values may stay missing."""

    def __init__(self, commands: Commands, names: Iterable[str]) -> None:
        self.values: dict[str, float] = {}
        self.done = False
        self._commands, self._names = commands, list(names)
        self._queue: list[str] = []
        self._attempts = 0
        self._retry = Every(1.0)

    def take(self, message: Any) -> None:
        if message.param_id not in self._names:
            return
        value = message.param_value
        if message.param_type == mavlink.MAV_PARAM_TYPE_INT32:
            # PX4 puts an integer's bytes in the float field, and not every such pattern survives as a float.
            packet = message.get_msgbuf()
            (value,) = struct.unpack_from("<i", packet, 10 if packet[0] == mavlink.PROTOCOL_MARKER_V2 else 6)
        self.values[message.param_id] = value

    def step(self, now: Time) -> None:
        missing = [name for name in self._names if name not in self.values]
        if self.done or not missing:
            self.done = True
        elif self._queue:
            for name in self._queue[:_PER_STEP]:
                self._commands.mav.param_request_read_send(*self._commands.target, name.encode(), -1)
            self._queue = self._queue[_PER_STEP:]
            self._retry.restart(now)
        elif self._retry.due(now):
            self._queue, self.done = missing, self._attempts == _ATTEMPTS
            self._attempts += 1
