"""Notices levels of different transmitters in one channel: a label explains large differences at the same places.

The thresholds were tuned by hand, on phone and remote-control logs among others. None is derived.
"""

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

SAMPLE = 700
LARGE_DB = 6.0
LARGE_BETWEEN_VISITS_DB = 10.0  # fading and the weather change a level by less
_LARGE_OFTEN_DB = 1.5 * LARGE_DB  # for the upper quartile of the differences, where LARGE_DB is for their median
# Where readings of two labels count as taken at one place.
_AS_FAR, _NEARER, _ONE_STEP = 0.9, 0.95, 1.05  # ratios of distances, with a margin for jitter
_BESIDE_SIZES, _BESIDE_GAPS = 0.02, 3.0  # of the survey's size, and of the gap to the label's own next reading
_LINE_STEP_SIZES = 0.1  # rows follow a line if their usual step is less of the survey's size than this
_TAKES_TURNS = 0.7  # of `mixing`
_LEAST_AMONG, _LEAST_BESIDE, _LEAST_SPOTS = 0.35, 0.6, 4  # the first two are shares of a label's readings
# How many times the usual difference counts as a contrast: _TIMES + _TIMES_BY_CHANCE / sqrt(readings).
_TIMES, _TIMES_BY_CHANCE = 1.5, 5.0
_CLEAR_READINGS, _CLEAR_TIMES = 25, 4.0
_COMMON_SHARE = 0.3  # a label with this `Contrast.share` is reported before any rarer one
# A contrast beyond all three is no grade of the level, and one beyond the fourth is none that follows place.
_UNGRADED_DB, _UNGRADED_TIMES, _UNGRADED_STEPS, _UNPLACED_TIMES = 20.0, 8.0, 4.0, 5.0
_AROUND, _FOLLOWING_STD_DB, _FOLLOWING_SLOPE = 6, 3.0, 0.25  # see `_follows`; the first counts neighbours
_MEETING_DB, _MEETING_GAPS = 3.0, 3.0  # ranges meet within this, or within so many mean gaps between levels
_COARSEST_STEP_DB = 10.0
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
    label: int
    is_clear: bool  # enough readings show it, or they differ far more than any others


class Neighbours:
    """A sample of readings, with the distances between those of one channel."""

    def __init__(self, points_m: Floats, level_db: Floats, channel: np.ndarray) -> None:
        self._level_db = level_db
        points_m = (points_m - points_m.min(axis=0)).astype(np.float32)
        self._size_m = float(np.linalg.norm(np.ptp(points_m[:, :2], axis=0)))
        step_m = float(np.median(np.linalg.norm(np.diff(points_m, axis=0), axis=1)))
        self._step_m = step_m * (step_m < _LINE_STEP_SIZES * self._size_m)  # zero unless the rows follow a line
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
        own_m[own_m < _AS_FAR * to_other_m[:, None]] = np.inf
        own = own_m.argmin(axis=1)
        known = np.isfinite(own_m[rows, own]) & (label >= 0)
        if not known.any():
            return None
        across_db = np.abs(level_db - level_db[other])
        usual_db, often_db = np.quantile(np.abs(level_db - level_db[own])[known], (0.5, 0.75))
        among = known & (to_other_m < _NEARER * to_own_m)
        beside = among | (known & (to_other_m <= np.minimum(_BESIDE_SIZES * self._size_m, _BESIDE_GAPS * to_own_m)))
        if self._step_m and mixing(label) >= _TAKES_TURNS:  # no place is so small that each step leaves it
            beside |= known & (to_other_m <= _ONE_STEP * np.maximum(to_own_m, self._step_m))
        names, found = np.unique(label[label >= 0]), []
        for name in names:
            its = label == name
            near = its & beside
            # A label that follows place meets the others only along its border.
            borders = among[its].mean() < _LEAST_AMONG and beside[its].mean() < _LEAST_BESIDE
            if borders or len(set(self._spots[near].tolist())) < _LEAST_SPOTS:
                continue
            apart_db, wide_db = np.quantile(across_db[near], (0.5, 0.75)).tolist()
            times = _TIMES + _TIMES_BY_CHANCE / np.sqrt(near.sum())  # few readings differ more by chance
            # Two transmitters of one power are equally strong halfway between them, and differ only elsewhere.
            if apart_db >= max(LARGE_DB, times * usual_db) or wide_db >= max(_LARGE_OFTEN_DB, times * often_db):
                coincide = bool(np.median(to_other_m[near]) == 0)
                is_clear = bool(near.sum() >= _CLEAR_READINGS or apart_db >= _CLEAR_TIMES * usual_db)
                found.append(Contrast(apart_db, its.mean() * len(names), coincide, int(name), is_clear))
        best = max(found, key=lambda each: (each.share >= _COMMON_SHARE, each.apart_db), default=None)
        if best is None:
            return None
        step_db = min(float(np.diff(np.unique(level_db)).min()), _COARSEST_STEP_DB)
        if best.apart_db >= max(_UNGRADED_DB, _UNGRADED_TIMES * usual_db, _UNGRADED_STEPS * step_db):
            return best
        if _cuts_the_levels(level_db, label, step_db):
            return None
        return None if best.apart_db < _UNPLACED_TIMES * usual_db and self._follows(label) else best

    def _follows(self, label: Ints) -> bool:
        """Whether strong labels keep to strong places, as a grade of something that goes with the level does."""
        known = np.flatnonzero(label >= 0)
        nearest = np.argpartition(self._apart_m[known], _AROUND, axis=1)[:, : _AROUND + 1]
        others = nearest != known[:, None]
        around_db = (self._level_db[nearest] * others).sum(axis=1) / others.sum(axis=1)
        counts = np.bincount(label[known]).clip(1)
        usual_db = (np.bincount(label[known], self._level_db[known]) / counts)[label[known]]
        usual_db -= usual_db.mean()
        # The slope of the level around a reading on its label's mean level is zero if labels are heard everywhere.
        return bool(
            usual_db.std() > _FOLLOWING_STD_DB and usual_db @ around_db > _FOLLOWING_SLOPE * usual_db @ usual_db
        )


def _cuts_the_levels(level_db: Floats, label: Ints, step_db: float) -> bool:
    """Bars cut the levels into ranges that meet. Transmitters' ranges overlap, or lie well apart."""
    ranges = sorted(
        (its.min(), its.max()) for its in (level_db[label == name] for name in np.unique(label[label >= 0]))
    )
    low_db, high_db = np.array(ranges).T
    gaps_db = low_db[1:] - high_db[:-1]
    meeting_db = max(_MEETING_DB, step_db, _MEETING_GAPS * np.ptp(level_db) / len(level_db))
    return bool(gaps_db.min() >= 0 and np.median(gaps_db) <= meeting_db)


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
