"""`knn` and `idw`: averages of the nearest readings."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from pydantic import Field
from scipy.spatial import KDTree

from spectrum_survey.core import options
from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.baselines.smoother import Smoother
from spectrum_survey.gp.kernels import distances_within

SAME_PLACE_M = 1e-3


class KnnOptions(options.Options):
    neighbours: int = Field(5, ge=1, le=100)


class IdwOptions(options.Options):
    neighbours: int = Field(12, ge=1, le=100)
    power: float = Field(2.0, gt=0, le=16)


class KnnEstimator(Smoother):
    """The plain mean of the nearest readings."""

    Options: ClassVar[type[options.Options]] = KnnOptions
    points_at_once = 256

    def prepare(self) -> None:
        self._tree = KDTree(self.history.points_m, balanced_tree=False)

    def smooth(self, points_m: Floats) -> tuple[Floats, Floats]:
        field, count = self.model.field, min(self.options.neighbours, len(self.history))
        distance_m, near = (each.reshape(-1, count) for each in self._tree.query(points_m, count))
        weights = self.weights(distance_m)
        weights /= weights.sum(axis=1, keepdims=True)
        offsets_m = field.stretched(self.history.points_m[near] - points_m[:, None])
        among = field.shared_covariance(distances_within(offsets_m)) + field.scatter_db**2 * np.eye(count)
        towards = field.local_covariance(np.linalg.norm(offsets_m, axis=2))
        variance = field.local_db2 + (weights * ((among @ weights[:, :, None])[..., 0] - 2 * towards)).sum(axis=1)
        return (weights * self.history.rss_db[near]).sum(axis=1), variance

    def weights(self, distance_m: Floats) -> Floats:
        return np.ones_like(distance_m)


class IdwEstimator(KnnEstimator):
    """Shepard's inverse distance weighting of the nearest readings."""

    Options = IdwOptions

    def weights(self, distance_m: Floats) -> Floats:
        return np.maximum(distance_m, SAME_PLACE_M) ** -self.options.power
