"""Readings merged by place: grouped by boxes or by halving, and then averaged by `merge`."""

from __future__ import annotations

import heapq

import numpy as np

from spectrum_survey.core.arrays import Floats, Ints

SAME_PLACE_M = 0.05


def group_by_box(points_m: Floats, box_m: float) -> Ints:
    """For each point the number of its cube, counting from zero without gaps."""
    return np.unique(_box_keys(points_m, box_m), return_inverse=True)[1]


def first_in_each_box(points_m: Floats, box_m: float) -> Ints:
    """The rows, in order, of the points that are the first in their cube."""
    return np.sort(np.unique(_box_keys(points_m, box_m), return_index=True)[1])


def group_to_at_most(points_m: Floats, limit: int, smallest_m: float = 1e-6, labels: Ints | None = None) -> Ints:
    """Like `group_by_box`, with nearly the smallest cubes that leave no more than `limit` groups.

    Points with different `labels` never share a group, even if that leaves more.
    """
    points_m = points_m - points_m.min(axis=0)

    def grouped(box_m: float) -> Ints:
        return group_by_box(points_m if labels is None else np.column_stack([points_m, (labels + 0.5) * box_m]), box_m)

    group = grouped(smallest_m)
    if group.max() < limit:
        return group
    small_m, large_m = smallest_m, max(2 * float(points_m.max()), smallest_m)
    while large_m > 1.1 * small_m:
        middle_m = (small_m * large_m) ** 0.5
        if grouped(middle_m).max() < limit:
            large_m = middle_m
        else:
            small_m = middle_m
    return grouped(large_m)


def group_by_halving(points_m: Floats, emphasis: Floats, limits: tuple[int, ...]) -> list[Ints]:
    """A grouping for each limit, each nested in the last. The group widest for its mean `emphasis` is halved next."""
    group = np.zeros(len(emphasis), dtype=int)
    heap: list[tuple[float, int, int, float, Ints]] = []

    def offer(label: int, rows: Ints) -> None:
        if len(rows) > 1:
            its_m = points_m[rows]
            low_m, high_m = its_m.min(axis=0), its_m.max(axis=0)
            axis = int((high_m - low_m).argmax())
            if (width_m := high_m[axis] - low_m[axis]) > SAME_PLACE_M:
                urgency = width_m * emphasis[rows].sum() / len(rows)
                heapq.heappush(heap, (-urgency, label, axis, low_m[axis] + width_m / 2, rows))

    offer(0, np.arange(len(emphasis)))
    groupings, groups = [], 1
    for limit in limits:
        while heap and groups < limit:
            _, label, axis, cut_m, rows = heapq.heappop(heap)
            upper = points_m[rows, axis] > cut_m
            group[rows[upper]] = groups
            offer(label, rows[~upper])
            offer(groups, rows[upper])
            groups += 1
        groupings.append(group.copy())
    return groupings


def group_sums(group: Ints, values: Floats) -> Floats:
    return np.bincount(group, values).astype(float, copy=False)


def group_means(group: Ints, values: Floats, weights: Floats | None = None) -> Floats:
    """The mean of each group's rows; `values` is (N,) or (N, columns)."""
    if values.ndim > 1:
        return np.column_stack([group_means(group, column, weights) for column in values.T])
    return np.bincount(group, values if weights is None else values * weights) / np.bincount(group, weights)


def merge(group: Ints, counts: Floats | None, *columns: Floats) -> list[Floats]:
    """A row for each group: the mean of each column, and last the readings in it. None counts each row as one."""
    return [*(group_means(group, column, counts) for column in columns), np.bincount(group, counts).astype(float)]


def noise_share(counts: Floats, most_independent: float) -> Floats:
    """What a mean keeps of one reading's variance. Close readings share fades, so it is worth only so many."""
    return 1 / most_independent + (1 - 1 / most_independent) / counts


def merge_clouds(group: Ints, share: Floats, points_m: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """Each group's centre and value, and each row's offset from its centre. The shares of a group sum to one."""
    centres_m = np.column_stack([group_sums(group, share * axis) for axis in points_m.T])
    return centres_m, group_sums(group, share * values), points_m - centres_m.take(group, axis=0)


def _box_keys(points_m: Floats, box_m: float) -> Ints:
    """One integer per cube: sorting those is many times quicker than sorting rows."""
    keys = np.zeros(len(points_m), dtype=np.int64)
    if not len(keys):
        return keys
    for axis_m in points_m.T:
        boxes = np.floor(axis_m / box_m)
        boxes -= boxes.min()
        if (keys.max() + 1.0) * (boxes.max() + 1) > 2**62:
            keys, boxes = (np.unique(each, return_inverse=True)[1] for each in (keys, boxes))
        keys = keys * (int(boxes.max()) + 1) + boxes.astype(np.int64)
    return keys
