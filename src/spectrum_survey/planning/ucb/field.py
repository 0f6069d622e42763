"""The planner's own Gaussian process, whose cost does not grow with the flight."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from spectrum_survey.core.arrays import Floats
from spectrum_survey.gp.bins import group_by_box, merge, noise_share
from spectrum_survey.gp.conditioning import LevelFit, factorise, inverse_root
from spectrum_survey.gp.kernels import exponential, matern32

MAX_PLACES = 200
MAX_NEW = 30  # places taken in by one call
_MOST_INDEPENDENT = 4.0  # readings in one place
_ROOT_3 = 3**0.5
_LEAST_STD_DB = 1.0  # a flat map must still be worth exploring
_USUAL_STD_DB = 6.0  # stands in for the first few readings


class MergedReadings:
    """At most MAX_PLACES weighted means of the readings. The closest merge first, and strong ones last."""

    def __init__(self) -> None:
        self.rows = np.empty((0, 4))  # x, y, level, count

    def add(self, points_m: Floats, rss_db: Floats) -> None:
        if not len(rss_db):
            return
        new = np.column_stack([points_m[:, :2], rss_db, np.ones(len(rss_db))])
        room = max(MAX_NEW, MAX_PLACES - len(self.rows))
        box_m = max(float(np.ptp(new[:, :2], axis=0).max()), 1e-3) / room
        while len(new) > room:
            group = group_by_box(new[:, :2] - new[:, :2].min(axis=0), box_m)
            new = np.column_stack(merge(group, new[:, 3], new[:, :3]))
            box_m *= 1.5
        self.rows = np.vstack([self.rows, new])
        if len(self.rows) > MAX_PLACES:
            self._merge(len(self.rows) - MAX_PLACES)

    def _merge(self, pairs: int) -> None:
        """A few pairs at each plan take a fifth of the time of grouping all places afresh."""
        rows = self.rows
        emphasis = 10 ** (0.02 * np.clip(rows[:, 2] - np.median(rows[:, 2]), 0, 40))
        apart = cdist(rows[:, :2], rows[:, :2]) * np.maximum.outer(emphasis, emphasis)
        np.fill_diagonal(apart, np.inf)
        kept = np.ones(len(rows), dtype=bool)
        for _ in range(pairs):
            first, second = divmod(int(apart.argmin()), len(rows))
            pair = rows[[first, second]]
            rows[first] = *(pair[:, 3] @ pair[:, :3] / pair[:, 3].sum()), pair[:, 3].sum()
            kept[second] = False
            apart[[first, second]] = apart[:, [first, second]] = np.inf
        self.rows = rows[kept]


class SignalField:
    """A Matern 3/2 process with an unknown mean. Its variance is fitted exactly, its length and noise by `learn`."""

    def __init__(self, span_m: float) -> None:
        self.length_m, self.noise_ratio = span_m / 6, 0.05
        self._lengths_m = span_m / 25, span_m / 3
        self._turn = 0
        self.fit(np.empty((0, 4)), np.empty((0, 2)))

    def learn(self, rows: Floats) -> None:
        """One step of a pattern search on the marginal likelihood, so that its cost is spread over the flight."""
        if len(rows) < 10:
            return
        self._turn += 1
        apart_m, now = cdist(rows[:, :2], rows[:, :2]), (self.length_m, self.noise_ratio)
        if self._turn % 2:
            others = [(float(np.clip(now[0] * factor, *self._lengths_m)), now[1]) for factor in (0.85, 1 / 0.85)]
        else:
            others = [(now[0], float(np.clip(now[1] * factor, 1e-3, 3.0))) for factor in (0.6, 1 / 0.6)]
        self.length_m, self.noise_ratio = min(
            [now, *others], key=lambda each: _fit(apart_m, rows, *each).profile_cost()
        )

    def fit(self, rows: Floats, pending_m: Floats) -> None:
        """`pending_m` will be read before the plan is flown: they lower the variance, and leave the mean as it is."""
        self._places_m = np.vstack([rows[:, :2], pending_m[:, :2]])
        self._weights = np.zeros(len(self._places_m))
        self.mean_db, self.std_db = 0.0, _USUAL_STD_DB
        apart_m = cdist(self._places_m, self._places_m)
        counts = np.append(rows[:, 3], np.ones(len(pending_m)))
        self._whiten = inverse_root(_correlation(apart_m, counts, self.length_m, self.noise_ratio))
        if count := len(rows):
            fit = _fit(apart_m[:count, :count], rows, self.length_m, self.noise_ratio)
            self.mean_db, self._weights[:count] = fit.level, fit.weights
            self.std_db = max(((count * fit.scale + 5 * _USUAL_STD_DB**2) / (count + 5)) ** 0.5, _LEAST_STD_DB)

    def bound(self, points_m: Floats, of_mean: float, of_std: float, with_gradient: bool) -> tuple[Floats, Floats]:
        """of_mean * (mean - its prior) + of_std * std at (N, 2) points, and the (N, 2) gradient or zeros."""
        scaled = cdist(points_m, self._places_m) * (_ROOT_3 / self.length_m)
        decay = exponential(scaled)
        correlation = matern32(scaled, decay)
        white = correlation @ self._whiten.T
        unknown = np.sqrt(np.maximum(1 - np.einsum("ij,ij->i", white, white), 1e-9))
        value_db = of_mean * (correlation @ self._weights) + of_std * self.std_db * unknown
        if not with_gradient:
            return value_db, np.zeros_like(points_m)
        # d k / d x = 3 exp(-u) (place - x) / length**2, and d unknown / d k = -K^-1 k / unknown
        by_correlation = of_mean * self._weights - (of_std * self.std_db / unknown)[:, None] * (white @ self._whiten)
        pull = by_correlation * decay * (3 / self.length_m**2)
        return value_db, pull @ self._places_m - pull.sum(axis=1, keepdims=True) * points_m


def _correlation(apart_m: Floats, counts: Floats, length_m: float, noise_ratio: float) -> Floats:
    correlation = matern32(apart_m * (_ROOT_3 / length_m))
    correlation[np.diag_indices(len(counts))] += noise_ratio * noise_share(counts, _MOST_INDEPENDENT)
    return correlation


def _fit(apart_m: Floats, rows: Floats, length_m: float, noise_ratio: float) -> LevelFit:
    return LevelFit(factorise(_correlation(apart_m, rows[:, 3], length_m, noise_ratio)), rows[:, 2])
