"""Kriging: the batch form of the model behind `bayes`."""

from __future__ import annotations

import numpy as np
from pydantic import Field
from scipy.spatial.distance import cdist

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.base import Estimator, EstimatorContext, Prediction
from spectrum_survey.estimation.fixed.gudmundson import JITTER, GudmundsonModel, GudmundsonOptions
from spectrum_survey.geo.estimate import FieldModel
from spectrum_survey.gp.bins import group_to_at_most, merge
from spectrum_survey.gp.conditioning import Posterior

BLOCK_POINTS = 1024


class KrigingOptions(GudmundsonOptions):
    max_points: int = Field(2000, ge=10, le=12_000)  # beyond this, neighbouring readings are averaged


class KrigingEstimator(Estimator):
    """Simple kriging where the level is known, ordinary kriging where it is not."""

    Options = KrigingOptions
    ignores_floor = True

    def __init__(self, options: KrigingOptions, context: EstimatorContext) -> None:
        super().__init__(options, context)
        self._model = GudmundsonModel(options, context.channel)
        self._batches: list[Measurements] = []
        self._solved: tuple[Floats, Posterior] | None = None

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
                self._solved = self._solve(self._batches[0])
            places, posterior = self._solved
            for start in range(0, len(points_m), BLOCK_POINTS):
                rows = slice(start, start + BLOCK_POINTS)
                cross = model.covariance_db2(cdist(model.scaled(points_m[rows]), places)).T
                deviation_db, variance[rows] = posterior.at(cross, model.shadowing_db2)
                mean_db[rows] += deviation_db
        return Prediction.of(mean_db, variance, model.scatter_db2)

    def field_model(self) -> FieldModel:
        return self._model.field

    def _solve(self, readings: Measurements) -> tuple[Floats, Posterior]:
        """The scaled places of the merged readings, and the posterior."""
        model, scaled = self._model, self._model.scaled(readings.position_m)
        group = group_to_at_most(scaled, self.options.max_points, smallest_m=1e-9)
        places, values_db, counts = merge(group, None, scaled, readings.rss_db - model.trend_db(readings.position_m))
        covariance = model.covariance_db2(cdist(places, places)).T
        covariance[np.diag_indices(len(places))] += model.scatter_db2 / counts + JITTER * model.shadowing_db2
        return places, Posterior(covariance, values_db, model.level_known)
