"""How to read logs, where the files themselves do not say."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from spectrum_survey.core.errors import InputError, suggest

ROLES = ("time", "lat", "lon", "x", "y", "height", "position")  # the last is a topic of a bag


@dataclass(frozen=True)
class LogOptions:
    """Each field is the command-line option of the same name, which messages refer to."""

    signal: tuple[str, ...] = ()  # several give a channel each
    column: Mapping[str, str] = field(default_factory=dict)  # a role's column, by name
    split: str | None = None  # cell, ap, ssid, frequency, technology, none or a column; None decides by the file
    neighbours: bool = False
    where: tuple[tuple[str, str], ...] = ()  # column and value
    only: tuple[str, ...] = ()  # channels
    band_mhz: tuple[tuple[float, float], ...] = ()  # of a sweep log: a channel each
    max_channels: int = 32
    time_offset_s: float | None = None  # added to the readings' times
    timezone: str | None = None  # of times written without one; None is UTC
    date_order: str | None = None  # dmy or mdy
    max_gap_s: float | None = None  # in a track; None follows its rate
    max_fix_error_m: float = 100.0
    vehicle: int | None = None  # a MAVLink system id
    encoding: str | None = None

    def __post_init__(self) -> None:
        for role in self.column:
            if role not in ROLES:
                raise InputError(f"unknown role '{role}'; {suggest(role, ROLES)}", place="--column")
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError("expected dmy or mdy", place="--date-order")
        if not abs(self.time_offset_s or 0.0) < 1e10:
            raise InputError("expected a number of seconds", place="--time-offset-s")
        for name in ("max_channels", "max_gap_s", "max_fix_error_m"):
            require_positive(getattr(self, name), "--" + name.replace("_", "-"))


def require_positive(value: float | None, flag: str) -> None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"expected a number above zero, not {value:g}", place=flag)
