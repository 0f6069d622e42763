"""One estimator per channel, behind one map."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.core.options import Options
from spectrum_survey.estimation.base import Estimator, EstimatorContext
from spectrum_survey.geo.estimate import MapEstimate


class Mapper:
    """Channels appear as their first readings do; until then the map is the estimator's prior."""

    def __init__(self, kind: type[Estimator], options: Options, context: EstimatorContext, channels: int = 1) -> None:
        """`channels` is how many to expect, where that is known, so that too many are refused at once."""
        kind.check_size(options, context, max(channels, 1))
        self._kind, self._options, self._context = kind, options, context
        self._prior: Estimator | None = kind(options, context)  # built now, so that a refusal comes before take-off
        self.estimators: dict[str, Estimator] = {}
        self.count = 0
        self._times_s: list[Floats] = []

    def add(self, measurements: Measurements) -> None:
        """Raises InputError if new channels do not fit in memory, after taking in those that do."""
        usable = np.isfinite(measurements.rss_db) & np.isfinite(measurements.position_m).all(axis=1)
        batches = measurements[usable].by_channel()
        for channel, batch in batches.items():
            if channel not in self.estimators:
                if not self._fits(len(self.estimators) + 1):
                    continue
                self.estimators[channel] = self._new(channel)
            self.estimators[channel].add(batch)
            self.count += len(batch)
            if self.maps_time:
                self._times_s.append(batch.time_s)
        if batches.keys() - self.estimators.keys():
            self._kind.check_size(self._options, self._context, len(batches.keys() | self.estimators.keys()))

    @property
    def ages(self) -> bool:
        return self._kind.ages and bool(self.estimators)

    @property
    def maps_time(self) -> bool:
        return self._kind.maps_time

    @property
    def time_s(self) -> Floats:
        """Of every reading taken in, to cut slots from. Empty unless `maps_time`."""
        return np.concatenate([np.empty(0), *self._times_s])

    def advance_to(self, time_s: float) -> None:
        for estimator in self.estimators.values() if self.ages else ():
            estimator.advance_to(time_s)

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

    def notes(self) -> list[str]:
        return [note for _, estimator in sorted(self.estimators.items()) for note in estimator.notes()]

    def _fits(self, channels: int) -> bool:
        try:
            self._kind.check_size(self._options, self._context, channels)
        except InputError:
            return False
        return True

    def _new(self, channel: str) -> Estimator:
        prior, self._prior = self._prior, None
        if prior is not None and channel == self._context.channel:
            return prior
        del prior  # it may hold a large covariance
        return self._kind(self._options, replace(self._context, channel=channel))
