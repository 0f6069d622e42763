"""The base of estimators that are weighted averages of readings and have no uncertainty of their own."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.base import Estimator, EstimatorContext, Prediction
from spectrum_survey.estimation.gp.fitting import span_of, usual_field
from spectrum_survey.estimation.gp.learning import LearntModel, learn_plainly, sample_rows
from spectrum_survey.estimation.history import History
from spectrum_survey.geo.estimate import FieldModel


class Smoother(Estimator):
    """Its std is the error that its weights w would make in a field with the statistics of the readings.

    With k the covariances of a point and K those of the readings, that is k(0) - 2 w'k + w'K w.
    """

    ignores_floor = True
    points_at_once = 1024

    def __init__(self, options: Any, context: EstimatorContext) -> None:
        super().__init__(options, context)
        self.history = History()
        self.model = LearntModel(usual_field(span_of(context.grid)))
        self._prepared = 0

    def add(self, measurements: Measurements) -> None:
        self.history.add(measurements)

    def predict(self, points_m: Floats) -> Prediction:
        if not len(self.history):
            return self.model.unread(len(points_m))
        self._learn()
        if self._prepared < len(self.history):
            self.prepare()
            self._prepared = len(self.history)
        mean_db, variance = np.empty((2, len(points_m)))
        for start in range(0, len(points_m), self.points_at_once):
            rows = slice(start, start + self.points_at_once)
            mean_db[rows], variance[rows] = self.smooth(points_m[rows])
        return self.model.prediction(mean_db, variance)

    def field_model(self) -> FieldModel:
        self._learn()
        return self.model.field.as_gudmundson(span_of(self.context.grid))

    @abstractmethod
    def prepare(self) -> None:
        """Called when there are new readings, before `smooth`."""

    @abstractmethod
    def smooth(self, points_m: Floats) -> tuple[Floats, Floats]:
        """The average at each point, and its variance about the local mean."""

    def _learn(self) -> None:
        if self.model.is_stale(len(self.history)):
            rows = sample_rows(len(self.history))
            usual = usual_field(span_of(self.context.grid))
            self.model = learn_plainly(self.history.points_m[rows], self.history.rss_db[rows], usual, len(self.history))
