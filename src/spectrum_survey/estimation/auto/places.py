"""The readings of one layer, merged by cell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.estimation.neural.canvas import Canvas
from spectrum_survey.gp.bins import merge


class CellReadings(NamedTuple):
    """In the order in which the flight first came to them."""

    points_m: Floats  # (N, 3)
    rss_db: Floats
    counts: Floats

    @classmethod
    def of(cls, canvas: Canvas, points_m: Floats, rss_db: Floats) -> CellReadings:
        _, first, group = np.unique(canvas.index(points_m), return_index=True, return_inverse=True)
        return cls(*merge(group, None, points_m, rss_db)).at(np.argsort(first))

    def at(self, rows: Ints | Bools) -> CellReadings:
        return CellReadings(self.points_m[rows], self.rss_db[rows], self.counts[rows])

    def runs(self, count: int, length: int) -> Ints:
        """The rows of this many runs of places, spread evenly over the flight. All rows, if there are no more."""
        rows = np.linspace(0, max(len(self.counts) - length, 0), count).round().astype(int)[:, None] + np.arange(length)
        return np.unique(rows[rows < len(self.counts)])
