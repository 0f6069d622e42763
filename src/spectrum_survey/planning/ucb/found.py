"""Peaks that have been circled enough. The bound alone would keep the aircraft over the first emitter it finds."""

from __future__ import annotations

from collections import deque

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.paths import length_m, section

_MOST = 32


class FoundPeaks:
    def __init__(self, dwell_m: float | None, span_m: float) -> None:
        self._dwell_m = dwell_m and min(dwell_m, span_m)
        self._recent_m: Floats = np.empty((0, 2))
        self._peaks: deque[tuple[Floats, float, float]] = deque(maxlen=_MOST)  # place, height over the rest, width

    def flattened(self, rows: Floats) -> Floats:
        """The memory's rows as they would read without the emitters found so far."""
        rows = rows.copy()
        for place_m, height_db, width_m in self._peaks:
            fall = 1 + np.sum((rows[:, :2] - place_m) ** 2, axis=1) / width_m**2
            rows[:, 2] -= 10 * np.log10(1 + (10 ** (height_db / 10) - 1) / fall)
        return rows

    def follow(self, leg_m: Floats, rows: Floats) -> None:
        """Note the next leg. `rows` are already flattened."""
        if self._dwell_m is None or not len(rows):
            return
        track_m = np.vstack([self._recent_m, leg_m[:, :2]])
        flown_m = length_m(track_m)
        self._recent_m = section(track_m, max(flown_m - self._dwell_m, 0.0), flown_m)
        if flown_m < self._dwell_m or np.ptp(self._recent_m, axis=0).max() > 0.4 * self._dwell_m:
            return
        near = np.linalg.norm(rows[:, :2] - self._recent_m.mean(axis=0), axis=1) < 0.4 * self._dwell_m
        self._recent_m = np.empty((0, 2))
        if near.any():
            self._peaks.append(_peak(rows, rows[near][rows[near, 2].argmax()], 0.1 * self._dwell_m))


def _peak(rows: Floats, top: Floats, usual_width_m: float) -> tuple[Floats, float, float]:
    """Power falls from the top as 1 / (1 + (distance / width)**2)."""
    distance_m, below_db = np.linalg.norm(rows[:, :2] - top[:2], axis=1), top[2] - rows[:, 2]
    skirt = (below_db > 3) & (distance_m > 0) & (distance_m < 8 * usual_width_m)
    widths_m = distance_m[skirt] / np.sqrt(10 ** (np.minimum(below_db[skirt], 100) / 10) - 1)
    width_m = float(np.quantile(widths_m, 0.6)) if skirt.any() else usual_width_m
    return top[:2], float(np.clip(np.quantile(below_db, 0.8), 3, 100)), width_m
