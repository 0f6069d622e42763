"""What emitters leave unexplained: correlated shadowing, and fading."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.emitters.places import Places
from spectrum_survey.gp.kernels import exponential

# No model is truer than this. Without a limit, the rounding of a clean log would be explained by more emitters.
LEAST_NOISE_DB = 0.1
# The length in spans, the power of distance, and the share that changes with time. A power of 1 is Gudmundson's
# shape; 2 is smooth, lest every rounded hill should pass for an emitter.
_SHAPES = [(spans, 1, 0.0) for spans in (0.015, 0.05, 0.17, 0.6)] + [(spans, 2, 0.0) for spans in (0.05, 0.12, 0.25)]
_TIMED_SHAPES = [
    (0.04, 1, 0.0),
    (0.12, 1, 0.0),
    (0.5, 1, 0.0),
    (0.12, 2, 0.0),
    (0.08, 1, 0.15),
    (0.3, 1, 0.15),
    (0.12, 1, 1.0),
]
_RATIOS = np.concatenate([[0.0], np.geomspace(0.01, 1e5, 44)])  # of shadowing to noise, in variance


@dataclass(frozen=True, eq=False)
class Residual:
    whiten: Floats  # (N, N)
    log_root_det: float
    shadowing_db: float
    noise_db: float
    decay_m: float  # where correlation has fallen to 1/e
    power: int  # 1 is Gudmundson's shape, and 2 a smooth one

    @property
    def correlation_m(self) -> float:
        """The released name of `decay_m`. Elsewhere it is the distance over which correlation halves."""
        warnings.warn("spectrum_survey Residual.correlation_m is now decay_m", DeprecationWarning, stacklevel=2)
        return self.decay_m

    def weights(self, level_db: Floats) -> Floats:
        """The inverse covariance times the levels less their mean."""
        ones, white = self.whiten.sum(axis=1), self.whiten @ level_db
        return self.whiten.T @ (white - ones * (ones @ white) / (ones @ ones))

    def covariance_db2(self, apart_m: Floats) -> Floats:
        return self.shadowing_db**2 * exponential((apart_m / self.decay_m) ** self.power)


class Residuals:
    """Covariances of several lengths, each diagonalised once, so that fitting one costs no factorisation."""

    def __init__(self, places: Places) -> None:
        scale = places.noise_share**-0.5
        self._log_scale = float(np.log(scale).sum())
        self._span_m, self._shapes = places.span_m, _TIMED_SHAPES if places.timed else _SHAPES
        values, rotations = [], []
        for spans, power, changing in self._shapes:
            shape = exponential((places.apart_m / (spans * places.span_m)) ** power, cap=30)
            if changing:
                times = places.centre_m[:, 3] / (np.ptp(places.centre_m[:, 3]) + 1e-9)
                shape *= 1 - changing + changing * exponential(2 * np.abs(times[:, None] - times))
            value, vectors = eigh(scale[:, None] * shape * scale, check_finite=False, driver="evd")
            values.append(np.maximum(value, 0.0))
            rotations.append(vectors.T * scale)
        self._rotations = np.array(rotations)
        self._precisions = 1 / (1 + _RATIOS[:, None] * np.array(values)[:, None, :])  # (lengths, ratios, N)
        self._log_dets = -np.log(self._precisions).sum(axis=2)
        self._ones = self._rotations.sum(axis=2)

    def fit(self, left_db: Floats) -> Residual:
        """The likeliest covariance. The mean of `left_db` is free, and integrated out."""
        count = len(left_db) - 1
        rotated = self._rotations @ left_db
        products = np.stack([rotated**2, rotated * self._ones, self._ones**2], axis=2)
        squares, cross, ones = np.moveaxis(self._precisions @ products, 2, 0)
        squares = squares - cross**2 / ones
        noise_db2 = np.maximum(squares / count, LEAST_NOISE_DB**2)
        # -2 log likelihood = misfit / noise + (n - 1) log noise + log |K| + log 1' K^-1 1, with K in units of the noise
        cost = squares / noise_db2 + count * np.log(noise_db2) + self._log_dets + np.log(ones)
        length, ratio = np.unravel_index(cost.argmin(), cost.shape)
        noise_db = float(np.sqrt(noise_db2[length, ratio]))
        log_det = self._log_dets[length, ratio] + np.log(ones[length, ratio])
        return Residual(
            self._rotations[length] * (np.sqrt(self._precisions[length, ratio]) / noise_db)[:, None],
            float(log_det / 2 + count * np.log(noise_db) - self._log_scale),
            noise_db * float(np.sqrt(_RATIOS[ratio])),
            noise_db,
            self._shapes[length][0] * self._span_m,
            self._shapes[length][1],
        )
