"""The contract of a planner."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from spectrum_survey.core import options
from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.grid import Grid
from spectrum_survey.planning.battery import Battery


@dataclass(frozen=True)
class PlannerContext:
    airspace: Airspace
    grid: Grid  # its layers are the survey altitudes
    speed_mps: float = 5.0
    budget_m: float = math.inf  # the whole survey's length, over all batteries, as far as the budget tells
    every_m: float | None = None  # between readings, where the sensor says
    service_threshold_db: float | None = None
    seed: int = 0
    frame: LocalFrame | None = None  # for options given in latitude and longitude
    in_flight: bool = False  # an aircraft waits for each plan, so wall-clock deadlines apply
    battery: Battery | None = None  # knows what a path costs, over terrain too
    timed: bool = False  # the budget is time or charge, which climbs use up, rather than distance

    def __post_init__(self) -> None:
        object.__setattr__(self, "grid", self.grid.dense)  # planners treat the map as a picture

    def cost_left_m(self, state: SurveyState) -> float:
        """About what the remaining budget will cost, in metres of level flight."""
        return state.remaining_m * (1.0 if self.timed or self.battery is None else self.battery.steepness)

    def must_return(self, state: SurveyState) -> bool:
        """Whether the battery may end this flight before the budget does, so that the plan should lead home."""
        return self.battery is not None and self.battery.limits(
            state.position_m, self.cost_left_m(state), state.range_m
        )


@dataclass(frozen=True)
class SurveyState:
    """The survey as it will stand at the end of the path already handed to the aircraft."""

    position_m: Floats  # (3,) where the new path starts; at first above the take-off point, maybe outside the area
    flown_m: float  # up to there; a restarted or resumed planner is built afresh and finds its place from this
    remaining_m: float  # infinite if no budget limits it
    get_estimate: Callable[[], MapEstimate]  # a function, so that fixed patterns do not pay for a map
    measurements: Measurements = field(default_factory=Measurements.empty)
    pending_m: Floats = field(default_factory=lambda: np.empty((0, 3)))  # handed over but not yet measured along
    heading_rad: float | None = None  # of travel on arrival, anticlockwise from east
    range_m: float = math.inf  # of level flight left in this battery, the way home included


@dataclass(frozen=True)
class Plan:
    path_m: Floats  # (N, 3), starting at the state's position
    commit_m: float = math.inf  # how much of it to fly before planning again


class Planner(ABC):
    """The constructor raises InputError for options that do not fit the mission."""

    Options: ClassVar[type[options.Options]] = options.Options  # its keys in the mission file
    seeks_emitters: ClassVar[bool] = False  # whether a mission that does not mention `locate` has it on
    map_cells: ClassVar[float] = math.inf  # a planner that needs no more than so many may get a map on a coarser grid

    def __init__(self, options: Any, context: PlannerContext) -> None:
        self.options = options
        self.context = context

    @abstractmethod
    def plan(self, state: SurveyState) -> Plan | None:
        """The next path, inside the airspace, or None when nothing is left to fly.

        It may overrun the budget and the battery: it is cut, and the way home is added.
        """
