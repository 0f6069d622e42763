"""What every log format is read into, and the account of what was chosen and skipped."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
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
from spectrum_survey.runs.cells import text_cell
from spectrum_survey.runs.folder import replacing
from spectrum_survey.runs.journal_file import skipped_message

MAX_BINARY_BYTES = 4_000_000_000
NO_FIX = "no fix"
SKIPPED = "skipped.csv"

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
class Places:
    """Either or both of `lat_lon` and `xy_m` are there. A row with a fault has no usable position."""

    lat_lon: Floats | None  # (N, 2)
    xy_m: Floats | None  # (N, 2)
    z_m: Floats  # NaN where unknown
    faults: Texts
    above_ground: bool = True  # false for altitudes above sea level, which follow the terrain

    @classmethod
    def on_earth(cls, lat: ArrayLike, lon: ArrayLike, z_m: ArrayLike, fixed: ArrayLike, above_ground: bool) -> Places:
        lat_lon = np.column_stack([lat, lon]).astype(float)
        faults = same_text("", len(lat_lon))
        mark(faults, ~np.asarray(fixed, dtype=bool), NO_FIX)
        mark(faults, np.isnan(lat_lon).any(axis=1), "no position")
        mark(faults, (np.abs(lat_lon) < 1e-6).all(axis=1), "position 0/0")
        mark(faults, (np.abs(lat_lon) > (90, 360)).any(axis=1), "latitude or longitude out of range")
        return cls(lat_lon, None, plausible_heights_m(z_m), faults, above_ground)

    def __getitem__(self, rows: Bools | Ints) -> Places:
        lat_lon, xy_m = (None if pairs is None else pairs[rows] for pairs in (self.lat_lon, self.xy_m))
        return Places(lat_lon, xy_m, self.z_m[rows], self.faults[rows], self.above_ground)


def plausible_heights_m(z_m: ArrayLike) -> Floats:
    heights_m = np.asarray(z_m, dtype=float)
    return np.where((heights_m > -999) & (heights_m < 30_000), heights_m, np.nan)


@dataclass(frozen=True)
class Fixes:
    """A track: where the receiver was, and when."""

    path: Path
    time_s: Floats
    clock: Clock
    places: Places
    boot_s: float | None = None  # when the autopilot started, on this clock


@dataclass(frozen=True)
class Readings:
    path: Path
    lines: Ints  # in a binary log, the number of the message
    time_s: Floats
    clock: Clock
    rss_db: Floats
    channel: Texts
    faults: Texts  # why a row gives no reading; empty if it does
    places: Places | None = None  # None until joined to a track

    @classmethod
    def of_messages(cls, path: Path, time_s: Floats, clock: Clock, rss_db: Floats, channel: str) -> Readings:
        count = len(rss_db)
        lines = np.arange(1, count + 1)
        return cls(path, lines, time_s, clock, rss_db, same_text(channel, count), same_text("", count))

    @classmethod
    def stack(cls, parts: list[Readings]) -> Readings:
        """Readings of one file that have no places yet."""
        names = ("lines", "time_s", "rss_db", "channel", "faults")
        joined: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return replace(parts[0], **joined)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: Bools | Ints) -> Readings:
        places = None if self.places is None else self.places[rows]
        columns = (self.rss_db[rows], self.channel[rows], self.faults[rows])
        return Readings(self.path, self.lines[rows], self.time_s[rows], self.clock, *columns, places)


@dataclass(frozen=True)
class Skipped:
    path: Path
    reason: str
    lines: Ints


@dataclass
class Account:
    notes: list[str] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)

    def note(self, path: Path | None, text: str) -> None:
        text = f"{path.name}: {text}" if path else text
        if text not in self.notes:
            self.notes.append(text)

    def skip(self, path: Path, lines_by_reason: Mapping[str, list[int]]) -> None:
        self.skipped += [Skipped(path, reason, np.array(lines)) for reason, lines in lines_by_reason.items()]

    def sound(self, readings: Readings) -> Readings:
        """The readings without a fault. The others are entered as skipped."""
        faulty = readings.faults != ""
        if not faulty.any():
            return readings
        reasons, lines = readings.faults[faulty], readings.lines[faulty]
        self.skipped += [Skipped(readings.path, reason, lines[reasons == reason]) for reason in dict.fromkeys(reasons)]
        return readings[~faulty]

    def counts(self) -> dict[str, int]:
        """Skipped rows by reason, most first."""
        counts: Counter[str] = Counter()
        for each in self.skipped:
            counts[each.reason] += len(each.lines)
        return dict(counts.most_common())


def skipped_messages(account: Account) -> list[str]:
    return [skipped_message(each.path, each.reason, each.lines.tolist()) for each in account.skipped]


def write_skipped(account: Account, folder: Path) -> None:
    with replacing(folder / SKIPPED) as path, path.open("w", encoding="utf-8", errors="replace") as file:
        file.write("file,line,reason\n")
        for each in account.skipped:
            name, reason = text_cell(str(each.path)), text_cell(each.reason)
            file.writelines(f"{name},{line},{reason}\n" for line in each.lines.tolist())


def listing(names: Iterable[str], most: int = 12) -> str:
    quoted = [f"'{name[:70]}'" for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most:,} more" if len(quoted) > most else "")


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
