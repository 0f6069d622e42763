"""A few slots mapped together: the emitters' trend, and local space-time kriging of what it leaves."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.estimation.base import Prediction
from spectrum_survey.estimation.time_variant.dictionary import RefinedTrend
from spectrum_survey.estimation.time_variant.options import TimeVariantOptions
from spectrum_survey.estimation.time_variant.samples import Samples
from spectrum_survey.estimation.time_variant.trend import Trend
from spectrum_survey.estimation.time_variant.variogram import Variogram, lags
from spectrum_survey.gp.bins import group_by_box, group_means
from spectrum_survey.gp.conditioning import local_weights
from spectrum_survey.gp.kernels import exponential

# Neighbours from the slot asked for, and in all. Chosen apart, or fixed sensors would fill the list with their past.
SAME_SLOT, NEIGHBOURS = 12, 30
_CHUNK = 256
WINDOW_SLOTS = 5


class Window:
    """Set `variogram` before predicting."""

    variogram: Variogram

    def __init__(self, samples: Samples, trend: Trend, options: TimeVariantOptions) -> None:
        self.samples, self.trend, self._options = samples, trend, options
        refined = options.refine_dictionary and len(trend.scene.sources)
        self._trend_db = RefinedTrend(trend, samples).at if refined else trend.at
        left_db = samples.rss_db - self._trend_db(samples.points_m, samples.time_s)
        self._level_db = float(group_means(group_by_box(samples.points_m, samples.span_m / 8), left_db).mean())
        self.left_db: Floats = left_db - self._level_db

    def predict(self, points_m: Floats, time_s: float, slot: int) -> Prediction:
        near = self._neighbours(points_m, time_s, slot)
        mean_db, variance_db2 = np.empty((2, len(points_m)))
        for start in range(0, len(points_m), _CHUNK):
            rows = slice(start, start + _CHUNK)
            mean_db[rows], variance_db2[rows] = self._krige(points_m[rows], time_s, near[rows])
        mean_db += self._trend_db(points_m, time_s) + self._level_db
        return Prediction.of(mean_db, variance_db2, self.variogram.noise_db2)

    def _neighbours(self, points_m: Floats, time_s: float, slot: int) -> Ints:
        samples, model = self.samples, self.variogram
        # The distance that costs as much correlation as each sample's age does.
        faded = 1 - exponential(np.abs(samples.time_s - time_s) / model.duration_s)
        aged_m = model.length_m * faded * model.changing_db2 / (model.changing_db2 + model.static_db2)
        own, others = np.flatnonzero(samples.slot == slot), np.flatnonzero(samples.slot != slot)
        from_own = min(len(own), max(SAME_SLOT, NEIGHBOURS - len(others)))
        found = []
        for rows, count in ((own, from_own), (others, min(len(others), NEIGHBOURS - from_own))):
            if count:
                tree = KDTree(np.column_stack([samples.points_m[rows], aged_m[rows]]))
                found.append(rows[tree.query(np.pad(points_m, ((0, 0), (0, 1))), count)[1].reshape(-1, count)])
        return np.hstack(found)

    def _krige(self, points_m: Floats, time_s: float, near: Ints) -> tuple[Floats, Floats]:
        samples, model = self.samples, self.variogram
        offsets_m = (samples.points_m[near] - points_m[:, None]).astype(np.float32)
        offsets_s = (samples.time_s[near] - time_s).astype(np.float32)
        heterogeneous = self._options.kriging == "heterogeneous"
        # A constant in the covariance lets the level differ locally; a vast one makes the weights sum to one.
        level_db2 = model.sill_db2 * (1e4 if heterogeneous else 0.25)
        among = model.covariance_db2(*lags(offsets_m, offsets_s)).astype(float) + level_db2
        diagonal = np.arange(near.shape[1])
        among[:, diagonal, diagonal] += model.noise_db2 * samples.noise_share[near] + 1e-5 * model.sill_db2
        towards = model.covariance_db2(np.linalg.norm(offsets_m, axis=2), np.abs(offsets_s)).astype(float) + level_db2
        weights, explained_db2 = local_weights(among, towards)
        variance_db2 = model.sill_db2 + level_db2 - explained_db2
        if not heterogeneous:
            return np.sum(weights * self.left_db[near], axis=1), variance_db2
        # The paper's (33), in watts: with b the ratio of trends and w = weights / b, sum(w * b) = 1. Negative weights
        # can give negative power, so the answer is kept above the least neighbour's.
        ratios = 10 ** (np.clip(self.left_db[near], -100, 100) / 10)
        return 10 * np.log10(np.maximum(np.sum(weights * ratios, axis=1), ratios.min(axis=1))), variance_db2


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
