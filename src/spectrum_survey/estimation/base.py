"""The contract of an estimator."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from spectrum_survey.core import options
from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import DEFAULT_CHANNEL, Measurements
from spectrum_survey.estimation.slots import Slots
from spectrum_survey.geo.estimate import FieldModel
from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.geo.transmitters import Transmitter


@dataclass(frozen=True)
class EstimatorContext:
    grid: Grid
    channel: str = DEFAULT_CHANNEL
    floor_db: float | None = None  # a reading at or below this means "no signal": the true value is lower
    seed: int = 0
    transmitters: tuple[Transmitter, ...] = ()  # of every channel
    terrain: Terrain | None = None  # with it, all heights are above the ground

    @property
    def own_transmitters(self) -> tuple[Transmitter, ...]:
        return tuple(each for each in self.transmitters if each.serves(self.channel))


@dataclass(frozen=True)
class Prediction:
    """One value per point."""

    mean_db: Floats
    std_db: Floats  # of the local mean
    reading_std_db: Floats  # of a new reading there: adds fading and noise

    @classmethod
    def of(cls, mean_db: Floats, variance_db2: Floats, scatter_db2: Floats | float) -> Prediction:
        """From the variance of the local mean, and that of readings about it."""
        variance_db2 = np.maximum(variance_db2, 0.0)  # rounding can leave it just below
        return cls(mean_db, np.sqrt(variance_db2), np.sqrt(variance_db2 + scatter_db2))


class Estimator(ABC):
    """Maps one channel. It gives finite answers with any number of readings, none included.

    The constructor raises InputError at once for a grid or a file that it cannot use.
    """

    Options: ClassVar[type[options.Options]] = options.Options  # its keys in the mission file
    ages: ClassVar[bool] = False  # whether its uncertainty grows with time
    maps_time: ClassVar[bool] = False  # whether results hold a map per time slot, from `divide` and `predict_at`
    every_height: ClassVar[bool] = False  # whether it takes readings off the survey's layers, as from sensors on poles
    ignores_floor: ClassVar[bool] = False  # whether it takes readings at the floor for true levels

    def __init__(self, options: Any, context: EstimatorContext) -> None:
        self.options = options
        self.context = context

    @classmethod
    def check_size(cls, options: Any, context: EstimatorContext, channels: int) -> None:
        """Raise InputError if this many estimators on the grid would not fit in memory together."""
        return

    @abstractmethod
    def add(self, measurements: Measurements) -> None:
        """Take in readings of this channel."""

    @abstractmethod
    def predict(self, points_m: Floats) -> Prediction:
        """Predict at (N, 3) points, on the grid or off it."""

    def predict_grid(self) -> Prediction:
        """Predict at `context.grid.points_m`."""
        return self.predict(self.context.grid.points_m)

    def predict_at(self, points_m: Floats, time_s: Floats) -> Prediction:
        """Predict at each point as it was at its own time, (N,). NaN means the newest."""
        return self.predict(points_m)

    def preferred_slot_s(self) -> float | None:
        """The length of a slot if the user asks for none. None leaves it to the readings' times."""
        return None

    def divide(self, slots: Slots, on_progress: Callable[[float], None] = lambda share: None) -> list[Floats]:
        """Prepare `predict_at` for these slots, after the last reading. Called only if `maps_time` is set.

        Returns a track for each emitter that it follows, with rows (time_s, x_m, y_m, power_db).
        """
        return []

    def advance_to(self, time_s: float) -> None:  # noqa: B027
        """Time has passed without a reading. Called only if `ages` is set."""

    def field_model(self) -> FieldModel | None:
        return None

    def notes(self) -> list[str]:
        """Sentences for the user about this channel's map, such as a transmitter that the readings contradict."""
        return []
