"""The statistics of a radio field: reading = level + trend + shadowing + lasting fade + scatter."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.estimate import FieldModel
from spectrum_survey.gp.kernels import CAP, LN2, halving, halving_plus_matern32


class Field(NamedTuple):
    """The local mean is level + trend + shadowing. Distances count height `stretch` times."""

    shadowing_db: float
    correlation_m: float  # shadowing's correlation halves over this
    trend_db: float
    trend_m: float
    fade_db: float  # the part of fading that neighbouring readings share
    fade_m: float  # its correlation halves over this
    scatter_db: float  # the part that they do not, and receiver noise
    stretch: float

    @property
    def local_db2(self) -> float:
        return self.shadowing_db**2 + self.trend_db**2

    @property
    def fading_db2(self) -> float:
        return self.fade_db**2 + self.scatter_db**2

    @property
    def fade_patch_m(self) -> float:
        """The length of track that shares one fade: the integral of its correlation."""
        return 2 * self.fade_m / LN2

    def stretched(self, points_m: Floats) -> Floats:
        return points_m * (1.0, 1.0, self.stretch)

    def local_covariance(self, distance_m: Floats) -> Floats:
        """shadowing**2 * 2**(-d / correlation) + trend**2 * (1 + u) * exp(-u), where u = d / trend_m."""
        return halving_plus_matern32(distance_m, self.shadowing_db, self.correlation_m, self.trend_db, self.trend_m)

    def fade_covariance(self, distance_m: Floats) -> Floats:
        return self.fade_db**2 * halving(distance_m * (1 / self.fade_m), CAP)

    def shared_covariance(self, distance_m: Floats) -> Floats:
        """Of two readings: all but their scatter."""
        return self.local_covariance(distance_m) + self.fade_covariance(distance_m)

    def as_gudmundson(self, span_m: float) -> FieldModel:
        """The single exponential whose variogram is nearest to this one over an area of that span."""
        lags_m = span_m * np.array([0.04, 0.08, 0.16, 0.32, 0.64])
        halves_m = span_m * np.geomspace(0.005, 4, 80)
        misfit = np.log((self.local_db2 - self.local_covariance(lags_m)) / (1 - halving(lags_m / halves_m[:, None])))
        best = misfit.var(axis=1).argmin()
        half_m = float(halves_m[best])
        return FieldModel(math.exp(misfit[best].mean() / 2), half_m, self.fading_db2**0.5, half_m / self.stretch)
