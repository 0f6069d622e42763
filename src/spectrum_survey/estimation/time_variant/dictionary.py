"""Dictionary refinement: each emitter's gains are corrected by what was measured."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.time_variant.samples import Samples
from spectrum_survey.estimation.time_variant.trend import Trend
from spectrum_survey.geo.propagation import DB_PER_NEPER, power_sum_db
from spectrum_survey.gp.bins import group_means, group_to_at_most

_SITES = 150
_SWEEPS = 4
_RIDGE = 2.0  # samples' worth of belief in the close-in model


class RefinedTrend:
    """The paper's (23): what the other emitters leave is fitted by a gain for each site times a power for each slot.

    That is the leading singular pair of a matrix with holes, so alternating least squares finds it, not an SVD.
    """

    def __init__(self, trend: Trend, samples: Samples) -> None:
        self._trend = trend
        site, slot = group_to_at_most(samples.points_m, _SITES), np.unique(samples.slot, return_inverse=True)[1]
        self._sites = KDTree(group_means(site, samples.points_m))
        self._times_s = group_means(slot, samples.time_s)
        # Powers as shares of each reading, so that weak readings count as much as strong ones.
        each_db = trend.scene.each_db(trend.timed(samples.points_m, samples.time_s))
        modelled = np.exp(np.minimum(each_db - samples.rss_db, 60) / DB_PER_NEPER)
        wanted = 1 - np.exp(np.minimum(trend.scene.floor_db - samples.rss_db, 60) / DB_PER_NEPER)
        self._gains, self._powers = np.ones((len(each_db), site.max() + 1)), np.ones((len(each_db), slot.max() + 1))
        for index in list(range(len(each_db))) * _SWEEPS:
            parts = modelled * self._gains[:, site] * self._powers[:, slot]
            left = wanted - parts.sum(axis=0) + parts[index]
            for factor, group, other, others in (
                (self._gains, site, self._powers, slot),
                (self._powers, slot, self._gains, site),
            ):
                column = modelled[index] * other[index, others]
                best = (np.bincount(group, column * left) + _RIDGE) / (np.bincount(group, column**2) + _RIDGE)
                factor[index] = np.clip(best, 0.01, 100)

    def at(self, points_m: Floats, time_s: Floats | float) -> Floats:
        scene = self._trend.scene
        distance_m, near = self._sites.query(points_m, list(range(1, min(4, self._sites.n) + 1)))
        weights = (distance_m + 1.0) ** -2.0
        gain_db = DB_PER_NEPER * np.sum(np.log(self._gains)[:, near] * weights, axis=2) / weights.sum(axis=1)
        times_s = np.broadcast_to(time_s, len(points_m))
        for row, powers in zip(gain_db, self._powers, strict=True):
            row += DB_PER_NEPER * np.interp(times_s, self._times_s, np.log(powers))
        return power_sum_db(scene.each_db(self._trend.timed(points_m, time_s)) + gain_db, scene.floor_db)
