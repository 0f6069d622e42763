"""The masts' levels, given a few hundred averages of the readings.

Each mast's level z is a Gaussian process: power - path loss + pattern. A reading is the sum in power of these and of
the receiver's noise, plus shadowing and fading, which shrink as the noise takes over. The sum is linearised about the
current estimate (Gauss-Newton), while Newton steps find the size of each random part.

The priors were tuned by hand on draws from the AERPAW LTE flights and the POWDER nodes.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.gp.masts.mast import Mast, View, pattern_factors
from spectrum_survey.geo.propagation import DB_PER_NEPER, power_sum_db
from spectrum_survey.gp.conditioning import inverse_root
from spectrum_survey.gp.kernels import CAP, exponential, matern32
from spectrum_survey.gp.newton import newton_step

# Powers add as KNEE_DB log sum exp(level / KNEE_DB). That is exact at 4.3 dB; shadowing rounds the knee off.
KNEE_DB = 5.0
AIRBORNE_M = 10.0
EXPONENT_IN_AIR, EXPONENT_ON_GROUND = (2.0, 0.4), (3.3, 0.6)  # prior mean and std
LEVEL_DB, OWN_POWER_DB, NOISE_DB = 15.0, 4.0, 8.0  # prior stds: of all masts, of each one, of the noise floor
NOISE_IN_AIR_DB, NOISE_ON_GROUND_DB = -12.0, -3.0  # the floor is expected there, from the weakest tenth of the readings
TILT_DB = 3.0  # prior std of the gain's slope with `rise`
SECTOR = (0.7, 0.35)  # prior mean and std of the share of the usual sector's gain
SHORT, LONG = 0.02, 0.3  # the lengths of shadowing and of the trend, as shares of the readings' width


class _Size(NamedTuple):
    """The prior on the standard deviation of one random part."""

    usual_db: float
    without_masts_db: float
    width: float  # in natural logarithms


_SIZES = {  # in the order of `_fit`'s parts
    "horizontal pattern": _Size(usual_db=4.0, without_masts_db=4.0, width=0.6),
    "vertical pattern": _Size(usual_db=2.5, without_masts_db=2.5, width=0.6),
    "lobes": _Size(usual_db=2.0, without_masts_db=2.0, width=0.6),
    "shadowing where heard": _Size(usual_db=2.5, without_masts_db=2.5, width=0.6),
    "trend where heard": _Size(usual_db=1.5, without_masts_db=1.5, width=0.6),
    "fading where heard": _Size(usual_db=3.0, without_masts_db=3.0, width=0.7),
    "shadowing": _Size(usual_db=1.5, without_masts_db=3.0, width=1.0),
    "trend": _Size(usual_db=1.0, without_masts_db=5.0, width=1.0),
    "fading": _Size(usual_db=2.0, without_masts_db=3.0, width=0.8),
    "what averaging leaves of shadowing": _Size(usual_db=1.0, without_masts_db=1.0, width=1.0),
}
SIZES_DB, SIZES_WITHOUT_MASTS_DB, WIDTHS = np.transpose(list(_SIZES.values()))
TAIL = 3.0  # the priors are heavy-tailed, since any part may be absent
PATTERN = slice(3)
STEPS = 6
DAMPING = 0.7
_LONGEST_STEP = 0.6  # of a size, in natural logarithms


class Averages:
    """Readings averaged by place, and the correlations between them that owe nothing to a mast."""

    def __init__(self, points_m: Floats, values_db: Floats, counts: Floats) -> None:
        self.points_m, self.values_db, self.counts = points_m, values_db, counts
        self.width_m = max(float(np.ptp(points_m, axis=0).max()), 30.0)

    @cached_property
    def correlations(self) -> Floats:
        """Of shadowing, trend and fading."""
        u = cdist(self.points_m, self.points_m) / self.width_m
        return np.array([exponential(u / SHORT, CAP), matern32(u / LONG), np.diag(1 / self.counts)])


class MastPosterior:
    """With no mast, the noise floor stands for the level of a field that has no source."""

    def __init__(self, masts: Sequence[Mast], averages: Averages) -> None:
        self.masts, self.averages = masts, averages
        self.views = [mast.view(averages.points_m) for mast in masts]
        airborne = np.median(averages.points_m[:, 2]) > AIRBORNE_M
        self._exponent = EXPONENT_IN_AIR if airborne else EXPONENT_ON_GROUND
        weak_db, self._strong_db = np.quantile(averages.values_db, [0.1, 0.75])
        # The prior is pinned where the readings are strong, because the transmitted power is unknown.
        self._log_range = np.quantile(np.min([view.log_range for view in self.views], axis=0), 0.25) if masts else 0.0
        self._rise = np.mean([view.rise for view in self.views]) if masts else 0.0
        noise_db = weak_db + (NOISE_IN_AIR_DB if airborne else NOISE_ON_GROUND_DB)
        self._fit(noise_db if masts else float(averages.values_db.mean()))

    def linear_prior(self, index: int, view: View) -> tuple[Floats, Floats]:
        """A mast's prior mean, and features whose weights are standard normal: three shared, then two for each mast."""
        loss_db, sector_db = DB_PER_NEPER * (view.log_range - self._log_range), self.masts[index].sector_db(view)
        features = np.zeros((len(loss_db), 3 + 2 * len(self.masts)))
        features[:, 0], features[:, 1] = LEVEL_DB, self._exponent[1] * loss_db
        features[:, 2] = TILT_DB * (view.rise - self._rise)
        features[:, 3 + 2 * index], features[:, 4 + 2 * index] = OWN_POWER_DB, SECTOR[1] * sector_db
        return self._strong_db - self._exponent[0] * loss_db + SECTOR[0] * sector_db, features

    def _fit(self, usual_noise_db: float) -> None:
        values_db, count = self.averages.values_db, len(self.averages.values_db)
        priors = [self.linear_prior(*each) for each in enumerate(self.views)]
        prior_db = np.array([*(mean_db for mean_db, _ in priors), np.full(count, usual_noise_db)])  # the noise is last
        features = np.array([each for _, each in priors]).reshape(len(priors), count, 3 + 2 * len(priors))
        patterns = [np.array([a * b * c for a, b, c in pattern_factors(view, view)]) for view in self.views]
        usual = np.log(SIZES_DB if self.masts else SIZES_WITHOUT_MASTS_DB)
        levels_db, sizes = prior_db.copy(), usual.copy()
        parts = np.zeros((len(sizes), count, count))
        parts[6:9], parts[9] = self.averages.correlations, np.diag(1 - 1 / self.averages.counts)
        for step in range(STEPS + 1):
            total_db, shares = power_sum(levels_db)
            heard, variances = 1 - shares[-1], np.exp(2 * sizes)
            parts[PATTERN] = sum(each * np.outer(share, share) for each, share in zip(patterns, shares, strict=False))
            parts[3:5] = parts[6:8] * np.outer(heard, heard)
            parts[5] = np.diag(heard / self.averages.counts)
            self.features = np.einsum("mi,mif->if", shares[:-1], features)
            linear = np.column_stack([self.features, NOISE_DB * shares[-1]])
            self.whiten = inverse_root(np.tensordot(variances, parts, 1) + linear @ linear.T + 0.01 * np.eye(count))
            inverse = self.whiten.T @ self.whiten
            # reading = total + sum of share * (level - its estimate), so this has zero mean under the prior
            residuals_db = values_db - total_db + (shares * (levels_db - prior_db)).sum(axis=0)
            self.weights = inverse @ residuals_db
            self.noise_db = float(usual_noise_db + NOISE_DB**2 * shares[-1] @ self.weights)
            if step == STEPS:
                break
            found_db = prior_db[:-1] + features @ (self.features.T @ self.weights)
            for level_db, each, share in zip(found_db, patterns, shares, strict=False):
                level_db += variances[PATTERN] @ (each @ (share * self.weights))
            levels_db += DAMPING * (np.vstack([found_db, np.full(count, self.noise_db)]) - levels_db)
            # As in `fitting`, with w = K^-1 y and P a part of K: slope = w'P w - trace(K^-1 P) by the log of its size.
            moved = variances[:, None] * (parts @ self.weights)
            slope = moved @ self.weights - variances * (parts.reshape(len(sizes), -1) @ inverse.ravel())
            pull = (TAIL + 1) / (TAIL * WIDTHS**2 + (sizes - usual) ** 2)  # of Student's t
            curvature, reach = 2 * moved @ inverse @ moved.T, (sizes - _LONGEST_STEP, sizes + _LONGEST_STEP)
            sizes = newton_step(sizes, slope - pull * (sizes - usual), curvature + np.diag(pull), 1.0, reach)[0]
        self.shares, self.variances_db2 = shares[:-1], variances
        # log p(readings) = -(y'K^-1 y + log |K|) / 2. The sizes' prior is left out: a calm world is no fault of a mast.
        self.evidence = float(np.log(np.diag(self.whiten)).sum() - residuals_db @ self.weights / 2)

    def spread_db(self, heard: Floats) -> Floats:
        """The std of a reading about the masts' level, where they make that share of the power."""
        variances = self.variances_db2
        return np.sqrt(heard**2 * variances[3:5].sum() + heard * variances[5] + variances[6:].sum())


def power_sum(levels_db: Floats) -> tuple[Floats, Floats]:
    """The sum of the rows in power, and each row's share of it, which is also the sum's slope by that row."""
    total_db = power_sum_db(levels_db, knee_db=KNEE_DB)
    return total_db, exponential((total_db - levels_db) / KNEE_DB, CAP)
