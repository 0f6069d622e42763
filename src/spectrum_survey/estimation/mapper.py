"""One estimator per channel, behind one map."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spectrum_survey.core.measurements import Measurements
from spectrum_survey.core.options import Options
from spectrum_survey.estimation.base import Estimator, EstimatorContext
from spectrum_survey.geo.estimate import MapEstimate


class Mapper:
    """Channels appear as their first readings do; until then the map is the estimator's prior."""

    def __init__(self, kind: type[Estimator], options: Options, context: EstimatorContext) -> None:
        self._kind, self._options, self._context = kind, options, context
        self._prior: Estimator | None = kind(options, context)  # built now, so that a refusal comes before take-off
        self.estimators: dict[str, Estimator] = {}
        self.count = 0

    def add(self, measurements: Measurements) -> None:
        usable = np.isfinite(measurements.rss_db) & np.isfinite(measurements.position_m).all(axis=1)
        for channel, batch in measurements[usable].by_channel().items():
            if channel not in self.estimators:
                self.estimators[channel] = self._new(channel)
            self.estimators[channel].add(batch)
            self.count += len(batch)

    def estimate(self) -> MapEstimate:
        grid = self._context.grid
        estimators = {self._context.channel: self._prior} if self._prior else dict(sorted(self.estimators.items()))
        predictions = [estimator.predict_grid() for estimator in estimators.values()]
        return MapEstimate(
            grid,
            tuple(estimators),
            np.stack([grid.spread(prediction.mean_db) for prediction in predictions]),
            np.stack([grid.spread(prediction.std_db) for prediction in predictions]),
            next(iter(estimators.values())).field_model(),
        )

    def _new(self, channel: str) -> Estimator:
        prior, self._prior = self._prior, None
        if prior is not None and channel == self._context.channel:
            return prior
        del prior  # it may hold a large covariance
        return self._kind(self._options, replace(self._context, channel=channel))
