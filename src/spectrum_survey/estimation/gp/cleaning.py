"""Turns outliers, deep fades and "no signal" into the normal readings that kriging expects.

Each reading is judged against what the rest of its block predicts for it.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.estimation.gp import fades
from spectrum_survey.estimation.gp.blocks import IGNORED_DB2, Blocks, partition
from spectrum_survey.estimation.gp.field import Field
from spectrum_survey.estimation.gp.left_out import LeftOut

# An outlier is beyond both. Nearer readings are fades, which belong in the local mean.
OUTLIER_DB = 16.0
OUTLIER_STDS = 4.5
WILD_DB = 50.0  # from the median
MIN_READINGS = 8  # fewer cannot outvote one of their own
MIN_SCATTER_DB = 0.5  # less has no fades worth discounting
SHAPE_READINGS = 3000
SWEEPS = 4
USUAL_WIDENING = 1.08
MAX_WIDENING = 1.2


def wild(rss_db: Floats) -> Bools:
    """The readings that lie very far from all the others."""
    gap_db = np.abs(rss_db - np.median(rss_db))
    return gap_db > max(WILD_DB, 3 * np.quantile(gap_db, 0.9))


class Cleaner:
    """`values_db` (about `centre_db`) and `extra_db2` (on top of the scatter) stand in for the readings."""

    def __init__(self, points_m: Floats, rss_db: Floats, floor_db: Floats | float, centre_db: float) -> None:
        self._points_m, self._index = points_m, partition(points_m)
        self.censored: Bools = rss_db <= floor_db
        self._read_db = np.maximum(rss_db, floor_db) - centre_db
        self.values_db = self._read_db - 2.0 * self.censored
        # Corrupt values would wreck the first fit. Screening lets back in those that their neighbours bear out.
        self.outliers: Bools = ~self.censored & wild(self._read_db)
        self.extra_db2: Floats = 4.0 * self.censored + IGNORED_DB2 * self.outliers
        self._left_out: LeftOut | None = None

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(self._points_m, self._index)

    def screen(self, field: Field) -> bool:
        """Set outliers aside and impute censored readings. True if that changed anything."""
        if self._left_out is None or field != self._left_out.field:
            self._left_out = None  # frees its memory first
            self._left_out = LeftOut(self._points_m, self._index, field)
        outliers = self._find_outliers(field, *self._predict())
        changed = bool((outliers != self.outliers).any())
        self.outliers = outliers
        self.extra_db2 = np.where(self.censored & ~outliers, self.extra_db2, IGNORED_DB2 * outliers)
        if self.censored.any():
            for _ in range(SWEEPS):
                self._impute_censored()
            return True
        return changed

    def widening(self) -> float:
        """After `screen`: by how much the std of readings must grow for 1.96 of it to hold 95% of them."""
        heard = ~self.censored
        count = int(heard.sum())
        if count < MIN_READINGS:
            return USUAL_WIDENING
        mean_db, variance = self._predict()
        found = np.quantile((np.abs(self._read_db - mean_db) / np.sqrt(variance))[heard], 0.95) / 1.96
        return float(np.clip(np.average([found, USUAL_WIDENING], weights=[count, 100]), 1.0, MAX_WIDENING))

    def straighten(self, field: Field, shape: int | None = None) -> tuple[int, float]:
        """After `screen`: discount deep fades. Gives the scatter's shape, found if None, and the mean shift."""
        plain = np.flatnonzero(~self.censored & ~self.outliers)
        if len(plain) < MIN_READINGS or field.scatter_db < MIN_SCATTER_DB:
            return fades.NORMAL, 0.0
        scatter_db, chosen = field.scatter_db, shape
        for sweep in range(2 * SWEEPS):
            mean_db, variance = (each[plain] for each in self._predict())
            residuals = (self._read_db[plain] - mean_db) / scatter_db
            blur = np.maximum(variance / scatter_db**2 - 1, 1e-3)
            if chosen is None or (shape is None and sweep == SWEEPS):
                some = slice(None, None, 1 + len(plain) // SHAPE_READINGS)
                chosen = fades.likeliest_shape(residuals[some], blur[some])
                if chosen == fades.NORMAL and sweep == 0:
                    break
            elif shape == fades.NORMAL:
                break
            normal, share = fades.straighten(chosen, residuals, blur)
            # Half steps, because all readings move at once.
            self.values_db[plain] += (mean_db + scatter_db * normal - self.values_db[plain]) / 2
            if sweep in (0, SWEEPS):
                self.extra_db2[plain] = scatter_db**2 * (share - 1)
        assert chosen is not None
        return chosen, float(np.mean(self.values_db[plain] - self._read_db[plain]))

    def _predict(self) -> tuple[Floats, Floats]:
        """The mean and variance of each reading, from the others alone."""
        assert self._left_out is not None
        self._left_out.set_extra(self.extra_db2)
        mean_db, variance = self._left_out.predict(self.values_db)
        return mean_db, np.maximum(variance - self.extra_db2, 1e-4)

    def _find_outliers(self, field: Field, mean_db: Floats, variance: Floats) -> Bools:
        """Widen the limit from the bulk outwards: a long tail is taken in step by step, a detached one is not."""
        heard = ~self.censored
        if heard.sum() < MIN_READINGS:
            return np.zeros(len(heard), dtype=bool)
        residual_db = self._read_db - mean_db
        gap_db = np.abs(residual_db - np.median(residual_db[heard]))
        gap_db[self.censored] = np.maximum(-residual_db[self.censored], 0)  # a dropout amid strong readings
        # The scatter is measured anew, since outliers inflated the fitted one. The local mean's doubt stands.
        local_db2 = np.maximum(variance - field.fading_db2, 0)
        inside = heard & (gap_db <= max(OUTLIER_DB, np.quantile(gap_db[heard], 0.75)))
        while True:
            scatter_db2 = max(np.mean((gap_db**2 - local_db2)[inside]), 0)
            plausible = (gap_db <= OUTLIER_DB) | (gap_db**2 <= OUTLIER_STDS**2 * (local_db2 + scatter_db2))
            if not (heard & plausible & ~inside).any():
                return ~(inside | plausible)
            inside |= heard & plausible

    def _impute_censored(self) -> None:
        """A damped step of expectation propagation for "at or below the floor"."""
        rows = self.censored & ~self.outliers
        mean_db, variance = (each[rows] for each in self._predict())
        std_db = np.sqrt(variance)
        margin = np.clip((self._read_db[rows] - mean_db) / std_db, -20, 20)
        hazard = np.exp(-(margin**2) / 2 - log_ndtr(margin)) / np.sqrt(2 * np.pi)
        shrink = np.clip(hazard * (hazard + margin), 1e-6, 0.99)
        new, old = 0.6 * shrink / (variance * (1 - shrink)), 0.4 / self.extra_db2[rows]
        imputed_db = mean_db - std_db / (hazard + margin)
        self.values_db[rows] = (new * imputed_db + old * self.values_db[rows]) / (new + old)
        self.extra_db2[rows] = np.minimum(1 / (new + old), IGNORED_DB2)
