"""What every log format is read into."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.core.errors import InputError
from spectrum_survey.files.rows import MAX_ROWS, too_many_rows

MAX_BINARY_BYTES = 4_000_000_000
NO_FIX = "no fix"
NO_SIGNAL_DB = -math.inf  # the level of a row that says that nothing was heard, until the floor is known
_METRES_PER_DEGREE = 111_000.0
_BY_ROW = ("lines", "time_s", "rss_db", "channel", "faults")

# Strings as objects: equal ones are stored once, where a fixed-width array would take 256 bytes a row.
Texts = NDArray[np.object_]


def same_text(text: str, count: int) -> Texts:
    texts = np.empty(count, dtype=object)
    texts.fill(text)
    return texts


def mark(faults: Texts, rows: Bools, reason: str) -> None:
    """A row keeps the first reason that it is given."""
    at = np.flatnonzero(rows)
    faults[at[faults[at] == ""]] = reason


class Clock(Enum):
    NONE = "no times"
    RELATIVE = "seconds from an unknown start"
    TIME_OF_DAY = "seconds since midnight"
    DATED = "seconds since 1970, UTC"


@dataclass(frozen=True)
class RowPositions:
    """Either or both of `lat_lon` and `xy_m` are there. A row with a fault has no usable position."""

    lat_lon: Floats | None  # (N, 2)
    xy_m: Floats | None  # (N, 2)
    z_m: Floats  # NaN where unknown
    faults: Texts
    above_ground: bool = True  # false for altitudes above sea level, which follow the terrain
    agl_m: Floats | None = None  # heights above the ground below, where the log gives those
    takeoff: Floats | None = None  # (N, 2), like the position: where each row's flight began, if a track told that

    @classmethod
    def on_earth(
        cls, lat: ArrayLike, lon: ArrayLike, z_m: ArrayLike, fixed: ArrayLike, above_ground: bool
    ) -> RowPositions:
        lat_lon = np.column_stack([lat, lon]).astype(float)
        faults = same_text("", len(lat_lon))
        mark(faults, ~np.asarray(fixed, dtype=bool), NO_FIX)
        mark(faults, np.isnan(lat_lon).any(axis=1), "no position")
        mark(faults, (np.abs(lat_lon) < 1e-6).all(axis=1), "position 0/0")
        mark(faults, (np.abs(lat_lon) > (90, 360)).any(axis=1), "latitude or longitude out of range")
        return cls(lat_lon, None, plausible_heights_m(z_m), faults, above_ground)

    def __getitem__(self, rows: Bools | Ints) -> RowPositions:
        optional = (self.lat_lon, self.xy_m, self.agl_m, self.takeoff)
        lat_lon, xy_m, agl_m, takeoff = (None if values is None else values[rows] for values in optional)
        return RowPositions(lat_lon, xy_m, self.z_m[rows], self.faults[rows], self.above_ground, agl_m, takeoff)

    @property
    def pairs(self) -> Floats:
        """(N, 2), in degrees if there are any."""
        return np.asarray(self.xy_m if self.lat_lon is None else self.lat_lon)

    def flat_m(self) -> Floats:
        """(N, 2), near enough to metres east and north to compare distances before there is a frame."""
        if self.lat_lon is None:
            return self.pairs
        lat, lon = self.lat_lon.clip(-1e3, 1e3).T
        sound = np.flatnonzero(self.faults == "")
        middle_lat, middle_lon = (np.median(lat[sound]), lon[sound[len(sound) // 2]]) if len(sound) else (0.0, 0.0)
        east = ((lon - middle_lon + 180) % 360 - 180) * math.cos(math.radians(middle_lat))
        return _METRES_PER_DEGREE * np.column_stack([east, lat])

    def spread_m(self) -> Floats:
        """(N, 3), in which flights at different heights are far apart. A phone's altitude is mostly noise."""
        return np.column_stack([self.flat_m(), np.nan_to_num(self.z_m) * (3.0 if self.above_ground else 0.3)])

    def on_the_ground(self) -> Floats | None:
        """The first position, or else the last, if it is at the height of the take-off point."""
        sound = np.flatnonzero((self.faults == "") & np.isfinite(self.z_m))
        return next((self.pairs[row] for row in (*sound[:1], *sound[-1:]) if abs(self.z_m[row]) < 3), None)


def plausible_heights_m(z_m: ArrayLike) -> Floats:
    heights_m = np.asarray(z_m, dtype=float)
    return np.where((heights_m > -999) & (heights_m < 30_000), heights_m, np.nan)


@dataclass(frozen=True)
class Fixes:
    """A track: where the receiver was, and when."""

    path: Path
    time_s: Floats
    clock: Clock
    places: RowPositions
    boot_s: float | None = None  # when the autopilot started, on this clock
    wall_clock: bool = False  # its times were written without a zone


@dataclass(frozen=True)
class Readings:
    path: Path
    lines: Ints  # in a binary log, the number of the message
    time_s: Floats
    clock: Clock
    rss_db: Floats
    channel: Texts
    faults: Texts  # why a row gives no reading; empty if it does
    places: RowPositions | None = None  # None until joined to a track
    wall_clock: bool = False
    measures: Mapping[str, tuple[str, str]] = field(default_factory=dict)  # quantity and unit by channel; "" is any

    @classmethod
    def of_messages(cls, path: Path, time_s: Floats, clock: Clock, rss_db: Floats, channel: str) -> Readings:
        count = len(rss_db)
        lines = np.arange(1, count + 1)
        return cls(path, lines, time_s, clock, rss_db, same_text(channel, count), same_text("", count))

    @classmethod
    def stack(cls, parts: list[Readings]) -> Readings:
        """Readings of one file that have no places yet."""
        joined: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _BY_ROW}
        return replace(parts[0], **joined, measures={k: v for part in parts[::-1] for k, v in part.measures.items()})

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: Bools | Ints) -> Readings:
        places = None if self.places is None else self.places[rows]
        return replace(self, places=places, **{name: getattr(self, name)[rows] for name in _BY_ROW})


def places_of(part: Readings) -> RowPositions:
    assert part.places is not None
    return part.places


def check_count(count: int, path: Path) -> None:
    if count > MAX_ROWS:
        raise too_many_rows(path)


@contextmanager
def blaming(path: Path, kind: str) -> Iterator[None]:
    """For libraries that answer a damaged file with whatever error their parser runs into."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cannot be read as {kind}: {str(error)[:200] or type(error).__name__}", path) from None
