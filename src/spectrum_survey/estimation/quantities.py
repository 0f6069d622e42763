"""A map for each quantity that the readings carry, beside that of the level."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spectrum_survey.core.columns import QUANTITIES
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.base import EstimatorContext
from spectrum_survey.estimation.gp.estimator import GpEstimator, GpOptions
from spectrum_survey.estimation.mapper import Mapper
from spectrum_survey.geo.estimate import MapEstimate

LEVEL = "rss_db"


class QuantityMapper:
    """The level alone steers the flight. Another quantity's map appears with its first reading.

    The mission's estimator, floor and transmitters describe levels, so the others are kriged by `gp` without them.
    """

    def __init__(self, level: Mapper, context: EstimatorContext) -> None:
        self.mappers = {LEVEL: level}
        self._context = replace(context, floor_db=None, transmitters=())

    def add(self, measurements: Measurements) -> None:
        """Raises InputError if some map does not fit in memory, after taking in all that does."""
        refusals = []
        for name in (LEVEL, *QUANTITIES):
            try:
                self._add(name, measurements)
            except InputError as error:
                refusals.append(error)
        if refusals:
            raise refusals[0]

    def advance_to(self, time_s: float) -> None:
        for mapper in self.mappers.values():
            mapper.advance_to(time_s)

    def estimate(self, quantity: str = LEVEL) -> MapEstimate:
        """Of one of `mappers`, with the channels that have told that quantity. A planner is given the level's."""
        return self.mappers[quantity].estimate()

    def _add(self, name: str, measurements: Measurements) -> None:
        if name == LEVEL:
            self.mappers[LEVEL].add(measurements)
        elif name in measurements.columns and (known := ~np.isnan(measurements.columns[name])).any():
            if name not in self.mappers:
                self.mappers[name] = Mapper(GpEstimator, GpOptions(), self._context)
            self.mappers[name].add(replace(measurements, rss_db=measurements.columns[name])[known])
