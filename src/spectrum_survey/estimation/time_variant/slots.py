"""How slots are gathered into windows."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from spectrum_survey.core.arrays import Bools, Ints
from spectrum_survey.estimation.time_variant.samples import Samples
from spectrum_survey.gp.bins import group_by_box

WINDOW_SLOTS = 5


def windows(samples: Samples, count: int) -> list[range]:
    """Runs of slots that have each seen most of the site: a few for fixed sensors, a whole pass for a drone."""
    patch = group_by_box(samples.points_m[:, :2] - samples.points_m[:, :2].min(axis=0), samples.span_m / 7.99)
    seen = np.zeros((count, patch.max() + 1), dtype=bool)
    seen[samples.slot, patch] = True

    def enough(run: Bools) -> bool:
        return bool(run.any(axis=1).sum() >= WINDOW_SLOTS and run.any(axis=0).mean() >= 0.9)

    starts = []
    for first, stop in pairwise([0, *_jumps(samples, np.flatnonzero(seen.mean(axis=1) >= 0.5)), count]):
        starts.append(first)
        for end in range(first + 1, stop):
            if enough(seen[starts[-1] : end]) and seen[end].any() and enough(seen[end:stop]):
                starts.append(end)
    return [range(start, end) for start, end in pairwise([*starts, count])]


def _jumps(samples: Samples, wide: Ints) -> list[int]:
    """Of the slots that see much of the site, those that differ abruptly from the last: an emitter came or went."""
    order, box_m, changes_db = np.argsort(samples.slot, kind="stable"), samples.span_m / 30, []
    ends = np.searchsorted(samples.slot[order], np.column_stack([wide, wide + 1]))
    for before, after in pairwise(samples[order[start:stop]].merged(box_m) for start, stop in ends):
        near = KDTree(before.points_m).query(after.points_m)[1]
        changes_db.append(np.quantile(np.abs(after.rss_db - before.rss_db[near]), 0.9))
    if len(changes_db) < 2:
        return []
    return wide[1:][np.array(changes_db) > 2 * np.quantile(changes_db, 0.25) + 2.0].tolist()
