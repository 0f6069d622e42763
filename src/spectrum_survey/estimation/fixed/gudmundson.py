"""The fixed radio model that `bayes` and `kriging` share: path loss, Gudmundson shadowing, fading and noise."""

from __future__ import annotations

import numpy as np
from pydantic import Field, model_validator

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.options import Options
from spectrum_survey.geo.estimate import FieldModel
from spectrum_survey.geo.propagation import friis_db, power_sum_db
from spectrum_survey.gp.kernels import halving

# Of the shadowing variance. It keeps repeated noiseless readings from making a covariance singular.
JITTER = 1e-8


class KnownTransmitter(Options):
    x_m: float = Field(ge=-1e7, le=1e7)
    y_m: float = Field(ge=-1e7, le=1e7)
    z_m: float = Field(0.0, ge=-1e5, le=1e5)
    power_db: float | None = Field(None, ge=-300, le=300)  # radiated, on the readings' scale; estimated if absent
    frequency_hz: float = Field(2.4e9, ge=1e3, le=1e12)
    exponent: float = Field(2.0, ge=0, le=10)
    channel: str | None = None  # None is every channel

    def received_db(self, points_m: Floats) -> Floats:
        range_m = np.linalg.norm(points_m - (self.x_m, self.y_m, self.z_m), axis=1)
        return friis_db(self.power_db or 0.0, range_m, self.frequency_hz, self.exponent)


class GudmundsonOptions(Options):
    shadowing_db: float = Field(6.0, ge=0.01, le=100)
    correlation_m: float = Field(50.0, ge=0.01, le=100_000)
    vertical_correlation_m: float | None = Field(None, ge=0.01, le=100_000)  # None is correlation_m
    fading_db: float = Field(4.0, ge=0, le=100)
    noise_db: float = Field(0.0, ge=0, le=100)
    mean_db: float | None = Field(None, ge=-300, le=300)
    transmitters: list[KnownTransmitter] = Field(default_factory=list, max_length=1000)

    @model_validator(mode="after")
    def _one_mean(self) -> GudmundsonOptions:
        if self.mean_db is not None and self.transmitters:
            raise ValueError("give mean_db or transmitters, not both")
        if len({transmitter.power_db is None for transmitter in self.transmitters}) > 1:
            raise ValueError("give power_db for every transmitter or for none")
        return self


class GudmundsonModel:
    """reading = trend + level + shadowing + fading + noise. The level is zero if known, else has a flat prior."""

    def __init__(self, options: GudmundsonOptions, channel: str) -> None:
        self._transmitters = [each for each in options.transmitters if each.channel in (None, channel)]
        self._mean_db = options.mean_db
        self.level_known = options.mean_db is not None or any(t.power_db is not None for t in self._transmitters)
        self.shadowing_db2 = options.shadowing_db**2
        self.scatter_db2 = options.fading_db**2 + options.noise_db**2
        self.field = FieldModel(
            options.shadowing_db,
            options.correlation_m,
            self.scatter_db2**0.5,
            options.vertical_correlation_m or options.correlation_m,
        )

    @property
    def unread_db2(self) -> float:
        """The variance to report before any reading.

        A flat prior has none, so it is the most that the first reading can leave: uncertainty then never rises.
        """
        return self.shadowing_db2 if self.level_known else 2 * self.shadowing_db2 + self.scatter_db2

    def trend_db(self, points_m: Floats) -> Floats:
        if not self._transmitters:
            return np.full(len(points_m), self._mean_db or 0.0)
        return power_sum_db(np.array([each.received_db(points_m) for each in self._transmitters]))

    def scaled(self, points_m: Floats) -> Floats:
        return self.field.scaled(points_m)

    def covariance_db2(self, scaled_distance: Floats) -> Floats:
        """shadowing**2 * 2**-distance, written over its argument because that may fill a gigabyte."""
        halving(scaled_distance, out=scaled_distance)
        scaled_distance *= self.shadowing_db2
        return scaled_distance
