"""Bends a path downhill without ever leaving the airspace."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter1d

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.paths import along_m, points_at, without_repeats
from spectrum_survey.planning.informative.path_score import Judge
from spectrum_survey.planning.routes import sees

_MOMENTUM = 0.7
_SPARE = 1.002  # a little over the budget, so that no scrap of it needs a plan of its own


def polished(
    path_m: Floats,
    judge: Judge,
    airspace: Airspace,
    scale_m: float,
    steps: int,
    stride: float,
    late: Callable[[], bool],
) -> Floats:
    """Gradient descent among the paths as long as the budget. The first step is `stride` scales long; heights stay."""
    path_m = _subdivided(judge.cut(path_m, 1.1), 0.7 * scale_m)
    fixed = [0, -1] if judge.closed else [0]
    best_m, best = path_m, math.inf
    velocity = np.zeros((len(path_m), 2))
    for step in range(steps):
        if late():
            break
        score, slope, stretch = judge.slope(path_m)
        excess_m = judge.cost_m(path_m) - _SPARE * judge.budget_m
        score += 3 * abs(excess_m) / judge.budget_m
        if score < best:
            best_m, best = path_m, score
        slope[fixed] = stretch[fixed] = 0.0
        downhill, longer = (_smoothed(each, fixed) for each in (-slope, stretch))
        reach = max(float((longer * stretch).sum()), 1e-9)
        # Take out the part of the step that changes the length, and then put the length right.
        downhill -= longer * (downhill * stretch).sum() / reach
        velocity = _MOMENTUM * velocity + (1 - _MOMENTUM) * downhill / max(
            np.sqrt((downhill**2).sum(axis=1).mean()), 1e-30
        )
        limit_m = stride * scale_m * (1 - step / steps) + 0.003 * scale_m
        move_m = limit_m * velocity
        move_m -= longer * (excess_m + (move_m * stretch).sum()) / reach
        move_m *= np.minimum(1.0, 0.4 * scale_m / np.maximum(np.linalg.norm(move_m, axis=1), 1e-9))[:, None]
        path_m = _moved(airspace, path_m, move_m)
    return _thinned(airspace, without_repeats(best_m), 0.005 * scale_m)


def _smoothed(vectors: Floats, fixed: list[int]) -> Floats:
    smooth = 0.5 * vectors + gaussian_filter1d(vectors, 1.0, axis=0, mode="nearest")
    smooth[fixed] = 0.0
    return smooth


def _subdivided(path_m: Floats, step_m: float) -> Floats:
    knots_m = along_m(path_m)
    pieces = np.maximum(np.rint(np.diff(knots_m) / step_m), 1).astype(int)
    at_m = np.interp(np.arange(pieces.sum() + 1), np.append(0, np.cumsum(pieces)), knots_m)
    return points_at(path_m, at_m)


def _thinned(airspace: Airspace, path_m: Floats, tolerance_m: float) -> Floats:
    """Without the vertices at which it hardly turns."""
    for first in (1, 2, 1):
        # Every other vertex at a time, so that the neighbours of one that goes are sure to stay.
        middle = np.arange(first, len(path_m) - 1, 2)
        before_m, at_m, after_m = path_m[middle - 1], path_m[middle], path_m[middle + 1]
        chord_m = after_m - before_m
        shares = ((at_m - before_m) * chord_m).sum(axis=1) / np.maximum((chord_m**2).sum(axis=1), 1e-18)
        off_m = np.linalg.norm(before_m + np.clip(shares, 0, 1)[:, None] * chord_m - at_m, axis=1)
        path_m = np.delete(path_m, middle[(off_m < tolerance_m) & sees(airspace, before_m, after_m)], axis=0)
    return path_m


def _moved(airspace: Airspace, path_m: Floats, move_m: Floats) -> Floats:
    """Vertices slide along the walls that they meet, and stay put where a leg would be cut."""
    moved_m = path_m.copy()
    for level, rows in airspace.by_level(path_m[:, 2]):
        moved_m[rows, :2] = level.nearest_each(path_m[rows, :2] + move_m[rows])
    moved_m[0] = path_m[0]
    doubtful = np.arange(len(path_m) - 1)
    while len(doubtful):
        cut = doubtful[~sees(airspace, moved_m[doubtful], moved_m[doubtful + 1])]
        ends = np.union1d(cut, cut + 1)
        ends = ends[(moved_m[ends] != path_m[ends]).any(axis=1)]
        moved_m[ends] = path_m[ends]
        doubtful = np.setdiff1d(np.union1d(ends - 1, ends), [-1, len(path_m) - 1])
    return moved_m
