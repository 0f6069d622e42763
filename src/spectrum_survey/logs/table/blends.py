"""Notices levels of different transmitters in one channel: a label explains large differences at the same places."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.files.header import Column
from spectrum_survey.files.numbers import BLANKS
from spectrum_survey.files.table import Table
from spectrum_survey.logs.table.columns import role_rank, signal_rank

SAMPLE = 1000
LARGE_DB = 6.0
LARGE_BETWEEN_VISITS_DB = 10.0  # fading and the weather change a level by less
_MOST_LABELS = 40
_MOST_COLUMNS = 12
_NOT_LABELS = ("lat", "lon", "x", "y", "height", "time", "date", "fix", "accuracy", "position", "heard")
# These follow from the level, or describe the way, and name no transmitter.
_FOLLOWS = re.compile(
    r"bars?$|qual|cqi|mcs|rate|rank|asu|snr|^sf$|spread|^dr$|modulation|crc|err|retr|loss|throughput|speed|dop|sat(s|el)"
    r"|batt|volt|temp|heading|bearing|dist|^n?los$|^ta$|grade|rating|colou?r|strength|count|^lqi?$"
)


@dataclass(frozen=True)
class Contrast:
    apart_db: float  # between readings of different labels at one place
    share: float  # of the readings that have the label which stands out, times the number of labels
    coincide: bool  # the places are the very same


class Neighbours:
    """A sample of readings, with the distances between those of one channel."""

    def __init__(self, points_m: Floats, level_db: Floats, channel: np.ndarray) -> None:
        self._level_db = level_db
        points_m = (points_m - points_m.min(axis=0)).astype(np.float32)
        self._size_m = float(np.linalg.norm(np.ptp(points_m[:, :2], axis=0)))
        self._spots = np.unique(points_m, axis=0, return_inverse=True)[1].ravel()
        self._apart_m = np.sqrt(sum((axis[:, None] - axis) ** 2 for axis in points_m.T))
        self._apart_m[channel[:, None] != channel] = np.inf

    def contrast(self, label: Ints) -> Contrast | None:
        """That of the label which stands out most, if any does. Rows with a negative label have none."""
        level_db, rows, same = self._level_db, np.arange(len(label)), label[:, None] == label
        other_m = np.where(same | (label < 0), np.inf, self._apart_m)
        own_m = np.where(same & (self._apart_m > 0), self._apart_m, np.inf)
        other = other_m.argmin(axis=1)
        to_other_m, to_own_m = other_m[rows, other], own_m.min(axis=1)
        # The yardstick is a reading of the same label as far away: what place and fading alone explain.
        own_m[own_m < 0.9 * to_other_m[:, None]] = np.inf
        own = own_m.argmin(axis=1)
        known = np.isfinite(own_m[rows, own]) & (label >= 0)
        if not known.any():
            return None
        across_db = np.abs(level_db - level_db[other])
        usual_db = float(np.median(np.abs(level_db - level_db[own])[known]))
        among = known & (to_other_m < 0.95 * to_own_m)
        beside = among | (known & (to_other_m <= np.minimum(0.02 * self._size_m, 3 * to_own_m)))
        names, found = np.unique(label[label >= 0]), []
        for name in names:
            its = label == name
            near = its & beside
            # A label that follows place meets the others only along its border.
            if (among[its].mean() < 0.35 and beside[its].mean() < 0.6) or len(set(self._spots[near].tolist())) < 4:
                continue
            apart_db = float(np.median(across_db[near]))
            if apart_db >= max(LARGE_DB, usual_db * (1.8 + 5 / np.sqrt(near.sum()))):
                found.append(Contrast(apart_db, its.mean() * len(names), bool(np.median(to_other_m[near]) == 0)))
        best = max(found, key=lambda each: (each.share >= 0.3, each.apart_db), default=None)
        if best is None or (_grades_the_level(level_db, label) and not best.apart_db >= max(20.0, 8 * usual_db)):
            return None
        return best


def _grades_the_level(level_db: Floats, label: Ints) -> bool:
    """Bars and grades cut the levels into ranges that meet. Transmitters' ranges overlap, or lie well apart."""
    ranges = [np.quantile(level_db[label == name], (0.1, 0.5, 0.9)) for name in np.unique(label[label >= 0])]
    low_db, _, high_db = np.array(sorted(ranges, key=lambda each: each[1])).T
    gaps_db, width_db = low_db[1:] - high_db[:-1], float(np.median(high_db - low_db))
    step_db = min(float(np.diff(np.unique(level_db)).min(initial=12.0)), 12.0)
    return bool(-0.25 * width_db <= np.median(gaps_db) <= max(3.0, 0.35 * width_db, step_db))


def sample_of(rows: Ints, count: int = SAMPLE) -> Ints:
    """At random, since an even step could always fall on the same transmitter."""
    return rows if len(rows) <= count else np.sort(np.random.default_rng(0).choice(rows, count, replace=False))


def labels_in(table: Table, rows: Ints, taken: list[Column]) -> Iterator[tuple[Column, Ints]]:
    """The columns of few values that could name a transmitter, with a number for the value in each of the rows."""
    glimpse = np.unique((rows[:: 1 + len(rows) // 20, None] + np.arange(10)).clip(max=len(table) - 1))
    count = 0
    for column in table.columns:
        if column in taken or not column.name or _FOLLOWS.search(column.stem) or signal_rank(column) is not None:
            continue
        if any(role_rank(role, column) is not None for role in _NOT_LABELS):
            continue
        if not 2 <= len(set(table.cells(column, glimpse)) - BLANKS) <= _MOST_LABELS:
            continue
        cells = table.cells(column, rows)
        names = {
            name: at for at, name in enumerate(name for name in dict.fromkeys(cells) if name.lower() not in BLANKS)
        }
        label = np.array([names.get(cell, -1) for cell in cells])
        if 2 <= len(names) <= min(_MOST_LABELS, len(rows) / 4) and (label >= 0).mean() > 0.5:
            yield column, label
            if (count := count + 1) == _MOST_COLUMNS:
                return


def mixing(names: np.ndarray) -> float:
    """How often the name changes from row to row, as a share of how often it would in a random order."""
    shares = np.unique(names.astype(str), return_counts=True)[1] / len(names)
    return float((names[1:] != names[:-1]).mean() / max(1 - shares @ shares, 1e-9))
