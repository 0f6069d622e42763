"""Kriging: the batch form of the model behind `bayes`."""

from __future__ import annotations

import numpy as np
from pydantic import Field
from scipy.linalg import blas, cholesky, lapack
from scipy.spatial.distance import cdist

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.base import Estimator, EstimatorContext, Prediction
from spectrum_survey.estimation.fixed.gudmundson import JITTER, GudmundsonModel, GudmundsonOptions
from spectrum_survey.geo.estimate import FieldModel
from spectrum_survey.gp.bins import group_means, group_to_at_most

BLOCK_POINTS = 1024


class KrigingOptions(GudmundsonOptions):
    max_points: int = Field(2000, ge=10, le=12_000)  # beyond this, neighbouring readings are averaged


class KrigingEstimator(Estimator):
    """Simple kriging where the level is known, ordinary kriging where it is not."""

    Options = KrigingOptions

    def __init__(self, options: KrigingOptions, context: EstimatorContext) -> None:
        super().__init__(options, context)
        self._model = GudmundsonModel(options, context.channel)
        self._batches: list[Measurements] = []
        self._solved: _Solved | None = None

    def add(self, measurements: Measurements) -> None:
        if len(measurements):
            self._batches.append(measurements)
            self._solved = None

    def predict(self, points_m: Floats) -> Prediction:
        model = self._model
        mean_db = model.trend_db(points_m)
        variance = np.full(len(points_m), model.unread_db2)
        if self._batches:
            if self._solved is None:
                self._batches = [Measurements.join(self._batches)]
                self._solved = _Solved(model, self._batches[0], self.options.max_points)
            for start in range(0, len(points_m), BLOCK_POINTS):
                rows = slice(start, start + BLOCK_POINTS)
                deviation_db, variance[rows] = self._solved.at(points_m[rows])
                mean_db[rows] += deviation_db
        return Prediction.of(mean_db, variance, model.scatter_db2)

    def field_model(self) -> FieldModel:
        return self._model.field


class _Solved:
    """The readings whitened by the inverse Cholesky factor of their covariance."""

    def __init__(self, model: GudmundsonModel, readings: Measurements, max_points: int) -> None:
        self._model = model
        scaled = model.scaled(readings.position_m)
        group = group_to_at_most(scaled, max_points, smallest_m=1e-9)
        self._places = group_means(group, scaled)
        values_db = group_means(group, readings.rss_db - model.trend_db(readings.position_m))
        covariance = model.covariance_db2(cdist(self._places, self._places)).T
        covariance[np.diag_indices(len(values_db))] += (
            model.scatter_db2 / np.bincount(group) + JITTER * model.shadowing_db2
        )
        root = cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
        self._whiten = lapack.dtrtri(root, lower=1, overwrite_c=1)[0]
        self._ones = self._whiten.sum(axis=1)
        whitened = self._whiten @ values_db
        # Generalised least squares gives the level and its variance.
        self._level_db2 = 0.0 if model.level_known else 1 / (self._ones @ self._ones)
        self._level_db = self._level_db2 * (self._ones @ whitened)
        self._residuals = whitened - self._level_db * self._ones

    def at(self, points_m: Floats) -> tuple[Floats, Floats]:
        cross = self._model.covariance_db2(cdist(self._model.scaled(points_m), self._places)).T
        cross = blas.dtrmm(1.0, self._whiten, cross, lower=1, overwrite_b=1)
        unexplained = self._model.shadowing_db2 - np.einsum("ij,ij->j", cross, cross)
        return self._level_db + self._residuals @ cross, unexplained + self._level_db2 * (1 - self._ones @ cross) ** 2
