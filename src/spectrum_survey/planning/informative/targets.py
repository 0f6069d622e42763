"""The map boiled down to a few hundred weighted points, at which a path is judged."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.gp.bins import group_means

MAX_TARGETS = 400
_KEPT_SHARE = 0.99  # of the importance: leaving out the rest gives finer blocks where it matters


@dataclass(frozen=True)
class Targets:
    points_m: Floats  # (T, 3)
    importance: Floats  # (T,)
    variance_db2: Floats  # (T,), by the estimator
    block_m: float  # the side of the square that each stands for
    area_m2: float  # over which, in effect, the importance is spread


def blocks(points_m: Floats, side_m: float, height_m: float) -> Ints:
    """Number the boxes that hold points from zero up, and give each point's box."""
    corner_m, span_m = points_m.min(axis=0), np.ptp(points_m, axis=0) + 1e-6
    counts = np.ceil(span_m / (side_m, side_m, height_m))
    index = ((points_m - corner_m) * (counts / span_m)).astype(np.int64)
    keys = (index[:, 2] * int(counts[1]) + index[:, 1]) * int(counts[0]) + index[:, 0]
    return np.unique(keys, return_inverse=True)[1]


def at_most(points_m: Floats, count: int, side_m: float, height_m: float) -> tuple[Ints, float]:
    """Blocks as small as gives no more than `count` of them, and their side."""
    while True:
        group = blocks(points_m, side_m, height_m)
        if group.max() < count:
            return group, side_m
        growth = max(1.05, math.sqrt((group.max() + 1) / count))
        side_m *= growth
        if side_m > np.ptp(points_m[:, :2], axis=0).max():
            height_m *= growth


def targets_of(cells_m: Floats, importance: Floats, variance_db2: Floats, cell_m: float, layer_m: float) -> Targets:
    """`importance` must be positive somewhere."""
    ranked = np.sort(importance)
    kept = importance >= ranked[np.searchsorted(np.cumsum(ranked), (1 - _KEPT_SHARE) * ranked.sum())]
    cells_m, importance, variance_db2 = cells_m[kept], importance[kept], variance_db2[kept]
    group, block_m = at_most(cells_m, MAX_TARGETS, cell_m * max(0.99, math.sqrt(len(cells_m) / MAX_TARGETS)), layer_m)
    table = group_means(group, np.column_stack([cells_m, variance_db2]), importance)
    area_m2 = float(np.sqrt(importance).sum() ** 2 / importance.sum()) * cell_m**2
    return Targets(table[:, :3], np.bincount(group, importance).astype(float), table[:, 3], block_m, area_m2)
