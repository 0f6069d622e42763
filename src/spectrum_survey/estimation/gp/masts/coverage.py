"""The level that the masts give anywhere, read from tables so that its cost does not grow with the readings."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.gp.masts.mast import HORIZON_RAD, View, pattern_factors, sideways
from spectrum_survey.estimation.gp.masts.posterior import PATTERN, MastPosterior, power_sum

MEAN_NODES, STD_NODES = (73, 25, 13), (19, 11, 9)  # in bearing, rise and log range
STEEPEST_RISE = float(np.arcsinh(np.pi / 2 / HORIZON_RAD))
BEYOND_NEPERS = 3.0  # of the readings' ranges
POINTS_AT_ONCE = 16_384
# Gauss-Hermite quadrature over a standard normal.
NODES, NODE_WEIGHTS = (-(3**0.5), 0.0, 3**0.5), np.array([1, 4, 1]) / 6


class Expected(NamedTuple):
    """One value per point."""

    mean_db: Floats
    variance_db2: Floats  # of that mean
    scale: Floats  # of the readings about it, against their usual spread


class MastTrend:
    """With `censored`, the noise floor is left out: the caller knows that its readings only bound the signal.

    `trust` scales the level. Kriging is linear, so that blends the maps with and without the masts.
    """

    def __init__(self, posterior: MastPosterior, censored: bool = False, trust: float = 1.0) -> None:
        self.posterior, self.trust = posterior, trust
        self._noise_db = -np.inf if censored else posterior.noise_db
        self._tables = [_MastTables(posterior, index) for index in range(len(posterior.masts))]
        heard = np.ones(1) if censored else posterior.shares.sum(axis=0)
        self._usual_db = float(np.sqrt(np.mean(posterior.spread_db(heard) ** 2)))
        # Even among the readings the masts' level is confounded with shadowing, by this much.
        self.confounded_db2 = float(np.quantile(self.at(posterior.averages.points_m).variance_db2, 0.25))

    def at(self, points_m: Floats) -> Expected:
        parts = [self._at(points_m[at : at + POINTS_AT_ONCE]) for at in range(0, len(points_m) or 1, POINTS_AT_ONCE)]
        return Expected(*np.concatenate(parts, axis=1))

    def _at(self, points_m: Floats) -> Floats:
        levels_db, stds_db = np.stack([each.at(points_m) for each in self._tables], axis=1)
        signal_db, shares = power_sum(levels_db)
        std_db, noise_db = (shares * stds_db).sum(axis=0), np.full(len(points_m), self._noise_db)
        # Averaged over the signal's doubt, since one that is expected under the noise may well be above it.
        sums = [power_sum(np.array([signal_db + node * std_db, noise_db])) for node in NODES]
        totals_db, heard = np.array([each for each, _ in sums]), NODE_WEIGHTS @ [each[0] for _, each in sums]
        mean_db = NODE_WEIGHTS @ totals_db
        variance_db2 = NODE_WEIGHTS @ (totals_db - mean_db) ** 2
        return np.array([self.trust * mean_db, variance_db2, self.posterior.spread_db(heard) / self._usual_db])


class _MastTables:
    """One mast's pattern, and the std of its level, over bearing, rise and log range."""

    def __init__(self, posterior: MastPosterior, index: int) -> None:
        self._posterior, self._index = posterior, index
        seen = posterior.views[index]
        self._low = np.array([-np.pi, -STEEPEST_RISE, seen.log_range.min() - BEYOND_NEPERS])
        self._high = np.array([np.pi, STEEPEST_RISE, seen.log_range.max() + BEYOND_NEPERS])
        self._linear = posterior.features.T @ posterior.weights
        # mean = k'w, where k is a product over the three axes
        self._pattern_db = sum(
            (bearing[:, None] * rise) @ (log_range * posterior.weights).T
            for bearing, rise, log_range in self._factors(self._axes(MEAN_NODES))
        )
        # variance = prior - |L^-1 k|**2
        axes = self._axes(STD_NODES)
        nodes = View(*(each.ravel() for each in np.meshgrid(*axes, indexing="ij")))
        features = posterior.linear_prior(index, nodes)[1]
        cross = sum(a[:, None, None] * (b[:, None] * c) for a, b, c in self._factors(axes))
        whitened = (np.reshape(cross, (len(features), -1)) + features @ posterior.features.T) @ posterior.whiten.T
        horizontal_db2, vertical_db2, lobes_db2 = posterior.variances_db2[PATTERN]
        prior_db2 = (features**2).sum(axis=1) + vertical_db2 + (horizontal_db2 + lobes_db2) * sideways(nodes.rise) ** 2
        self._std_db = np.sqrt(np.maximum(prior_db2 - np.einsum("ij,ij->i", whitened, whitened), 0)).reshape(STD_NODES)

    def at(self, points_m: Floats) -> Floats:
        """The mast's level and its std."""
        from scipy.ndimage import map_coordinates

        view = self._posterior.masts[self._index].view(points_m)
        along = (np.array(view) - self._low[:, None]) / (self._high - self._low)[:, None]
        pattern_db, std_db = (
            map_coordinates(table, along * (np.array(np.shape(table)) - 1)[:, None], order=1, mode="nearest")
            for table in (self._pattern_db, self._std_db)
        )
        prior_db, features = self._posterior.linear_prior(self._index, view)
        return np.array([prior_db + features @ self._linear + pattern_db, std_db])

    def _axes(self, nodes: tuple[int, int, int]) -> View:
        return View(*map(np.linspace, self._low, self._high, nodes))

    def _factors(self, axes: View) -> list[tuple[Floats, Floats, Floats]]:
        """Those of the covariance between the pattern at the nodes and the readings."""
        posterior = self._posterior
        factors = pattern_factors(axes, posterior.views[self._index])
        return [
            (bearing, rise * variance * posterior.shares[self._index], log_range)
            for (bearing, rise, log_range), variance in zip(factors, posterior.variances_db2, strict=False)
        ]
