"""A map and its uncertainty: the value that estimators hand to planners and exports."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.grid import Grid

Combine = Literal["mean", "max"]


@dataclass(frozen=True)
class FieldModel:
    """The statistics an estimator works with, so that a planner can predict what a reading would teach it.

    Shadowing has covariance shadowing_db**2 * 2**(-distance / correlation_m).
    """

    shadowing_db: float
    correlation_m: float
    fading_db: float  # fading and receiver noise together
    vertical_correlation_m: float

    def scaled(self, points_m: Floats) -> Floats:
        """Coordinates in which correlation halves with each unit of distance."""
        return points_m / (self.correlation_m, self.correlation_m, self.vertical_correlation_m)


@dataclass(frozen=True, eq=False)
class MapEstimate:
    """Arrays are (channels, layers, ny, nx), NaN outside `grid.mapped`. `std_db` is that of the local mean."""

    grid: Grid
    channels: tuple[str, ...]
    mean_db: Floats
    std_db: Floats
    model: FieldModel | None = None

    def dense(self) -> MapEstimate:
        """On `grid.dense`, for whatever treats a map as a picture."""
        if (grid := self.grid).dense is grid:
            return self
        return replace(self, grid=grid.dense, mean_db=grid.to_dense(self.mean_db), std_db=grid.to_dense(self.std_db))

    def variance_db2(self, combine: Combine = "mean") -> Floats:
        """(layers, ny, nx) uncertainty over all channels."""
        return _across_channels(self.std_db**2, combine)

    def service_probability(self, threshold_db: float) -> Floats:
        """The probability that the local mean reaches the threshold, per channel."""
        from scipy.special import ndtr

        return ndtr((self.mean_db - threshold_db) / np.maximum(self.std_db, 1e-9))

    def service_entropy_bits(self, threshold_db: float, combine: Combine = "mean") -> Floats:
        """(layers, ny, nx) entropy of being served, over all channels."""
        from scipy.special import entr

        served = self.service_probability(threshold_db)
        return _across_channels((entr(served) + entr(1 - served)) / np.log(2), combine)

    def total_std_db(self) -> float:
        """The root of the variance averaged over channels and mapped cells: the RMSE that the map expects."""
        return float(np.sqrt(np.mean(self.variance_db2()[self.grid.mapped])))


def _across_channels(values: Floats, combine: Combine) -> Floats:
    return values.max(axis=0) if combine == "max" else values.mean(axis=0)
