"""Readings merged by place."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats, Ints


def group_by_box(points_m: Floats, box_m: float) -> Ints:
    """For each point the number of its cube, counting from zero without gaps."""
    boxes = np.floor(points_m / box_m)
    order = np.lexsort(boxes.T)
    changes = (np.diff(boxes[order], axis=0) != 0).any(axis=1)
    group = np.zeros(len(boxes), dtype=np.intp)
    group[order[1:]] = np.cumsum(changes)
    return group


def group_to_at_most(points_m: Floats, limit: int, smallest_m: float = 1e-6) -> Ints:
    """Like `group_by_box`, with nearly the smallest cubes that leave no more than `limit` groups."""
    points_m = points_m - points_m.min(axis=0)
    group = group_by_box(points_m, smallest_m)
    if group.max() < limit:
        return group
    small_m, large_m = smallest_m, 2 * float(points_m.max())
    while large_m > 1.1 * small_m:
        middle_m = (small_m * large_m) ** 0.5
        if group_by_box(points_m, middle_m).max() < limit:
            large_m = middle_m
        else:
            small_m = middle_m
    return group_by_box(points_m, large_m)


def group_means(group: Ints, values: Floats, weights: Floats | None = None) -> Floats:
    """The mean of each group's rows; `values` is (N,) or (N, columns)."""
    if values.ndim > 1:
        return np.column_stack([group_means(group, column, weights) for column in values.T])
    return np.bincount(group, values if weights is None else values * weights) / np.bincount(group, weights)
