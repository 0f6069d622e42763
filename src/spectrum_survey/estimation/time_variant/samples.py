"""Readings in space and time, merged where they are close in both."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.gp.bins import group_by_box, group_to_at_most, merge, noise_share

MAX_SAMPLES = 25_000
_MOST_INDEPENDENT = 10.0  # readings in one sample


@dataclass(frozen=True, eq=False)
class Samples:
    points_m: Floats  # (N, 3)
    time_s: Floats
    rss_db: Floats
    count: Floats  # of the readings in each
    slot: Ints

    def __len__(self) -> int:
        return len(self.rss_db)

    def __getitem__(self, rows: Bools | Ints) -> Samples:
        return Samples(self.points_m[rows], self.time_s[rows], self.rss_db[rows], self.count[rows], self.slot[rows])

    @property
    def span_m(self) -> float:
        return max(float(np.ptp(self.points_m[:, :2], axis=0).max()), 1.0)

    @property
    def noise_share(self) -> Floats:
        """Of one reading's variance."""
        return noise_share(self.count, _MOST_INDEPENDENT)

    def merged(self, box_m: float) -> Samples:
        """One sample for each slot and box, with larger boxes if that leaves too many."""
        group = group_by_box(np.column_stack([self.points_m / box_m + 0.5, self.slot]), 1.0)
        if group.max() >= MAX_SAMPLES:
            group = group_to_at_most(self.points_m, MAX_SAMPLES, box_m, self.slot)
        points_m, time_s, rss_db, count = merge(group, self.count, self.points_m, self.time_s, self.rss_db)
        return Samples(points_m, time_s, rss_db, count, self.slot[np.unique(group, return_index=True)[1]])
