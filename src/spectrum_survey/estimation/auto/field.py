"""The statistics of a radio field: reading = level + trend + shadowing + lasting fade + scatter."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.estimate import FieldModel

LN2 = math.log(2)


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
        farthest_m = distance_m.max(initial=0.0)
        halvings = _halvings(distance_m, LN2 * self.trend_m, farthest_m)
        covariance = np.exp2(halvings)
        halvings -= 1 / LN2
        halvings *= -LN2 * self.trend_db**2
        covariance *= halvings
        halvings = _halvings(distance_m, self.correlation_m, farthest_m)
        shadowing = np.exp2(halvings, out=halvings)
        shadowing *= self.shadowing_db**2
        covariance += shadowing
        return covariance

    def fade_covariance(self, distance_m: Floats) -> Floats:
        return self.fade_db**2 * np.exp2(_halvings(distance_m, self.fade_m))

    def as_gudmundson(self, span_m: float) -> FieldModel:
        """The single exponential whose variogram is nearest to this one over an area of that span."""
        lags_m = span_m * np.array([0.04, 0.08, 0.16, 0.32, 0.64])
        halves_m = span_m * np.geomspace(0.005, 4, 80)
        misfit = np.log((self.local_db2 - self.local_covariance(lags_m)) / (1 - 2 ** (-lags_m / halves_m[:, None])))
        best = misfit.var(axis=1).argmin()
        half_m = float(halves_m[best])
        return FieldModel(math.exp(misfit[best].mean() / 2), half_m, self.fading_db2**0.5, half_m / self.stretch)


def _halvings(distance_m: Floats, half_m: float, farthest_m: float = math.inf) -> Floats:
    """-distance / half, with a floor that keeps its power of two clear of subnormal numbers, which are slow."""
    halvings = distance_m * (-1 / half_m)
    return np.maximum(halvings, -40, out=halvings) if farthest_m > 40 * half_m else halvings
