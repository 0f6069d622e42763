"""What fixed patterns share: layers, further passes, and finding their place again."""

from __future__ import annotations

import math
from abc import abstractmethod
from copy import copy
from dataclasses import replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.options import Options
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.paths import at_height, length_m, points_at, section
from spectrum_survey.planning.base import Plan, Planner, PlannerContext, SurveyState
from spectrum_survey.planning.patterns.coverage import Coverage
from spectrum_survey.planning.patterns.sorties import Sorties
from spectrum_survey.planning.routes import MIN_LEG_M, leg, merged, moving, progress_m, stacked

MAX_LANES = 2000
OPEN_ENDED_SPACING_CELLS = 4  # when no distance or time limits the survey
_COMMIT_S = 60.0
_PHASES = (0.5, 0.0, 0.25, 0.75)  # of a spacing: each later pass falls between the earlier ones


class PatternOptions(Options):
    spacing_m: float | None = Field(None, ge=0.1)  # without it, the pattern is fitted to the budget


class PatternPlanner(Planner):
    """Flies one figure on every layer, forwards and backwards in turn.

    With a given spacing it then ends. Otherwise further passes follow for as long as the budget lasts, and a
    budget that may outlast a battery is flown as a figure for each battery.
    """

    Options = PatternOptions
    refits: ClassVar[bool] = False  # whether `fitted` can take up a figure that is half flown

    def __init__(self, options: PatternOptions, context: PlannerContext) -> None:
        super().__init__(options, context)
        west, south, east, north = context.airspace.top.flyable.bounds
        self.span_m = math.hypot(east - west, north - south)
        if options.spacing_m is not None and self.span_m / options.spacing_m > MAX_LANES:
            raise InputError(
                f"spacing_m gives more than {MAX_LANES:,} lanes; use {self.span_m / MAX_LANES:.2g} or more"
            )
        self._path_m = at_height(context.airspace.transit_m, context.grid.z_m[0])
        self._passes = 0
        self._last: tuple[Floats, float, float] | None = None  # a plan's path, and the pattern's and survey's metres
        self.sorties: Sorties | None = None
        self._by_battery = False
        if options.spacing_m is None and (battery := context.battery) is not None:
            self.sorties = Sorties(context, battery, self._fitted_for, self.refits)
            whole_m = context.budget_m * (1.0 if context.timed else battery.steepness)
            self._by_battery = battery.limits(self._path_m[0], whole_m, battery.full_m)

    @abstractmethod
    def fitted(self, start_m: Floats, budget_m: float, coverage: Coverage | None = None) -> tuple[Floats, float]:
        """A safe (N, 2) figure from the start that is about as long as the budget, and its spacing."""

    @abstractmethod
    def figure(self, start_m: Floats, spacing_m: float, phase: float) -> Floats:
        """A safe (N, 2) figure from the start. Its first line lies `phase` spacings in from the edge."""

    def first_pass_m(self) -> Floats:
        """The (N, 3) path from above the take-off point over every layer."""
        self._extend(0.0)
        return self._path_m

    def plan(self, state: SurveyState) -> Plan | None:
        self._by_battery |= self.context.must_return(state)
        if self.sorties is not None and self._by_battery:
            return self.sorties.plan(state)
        place_m = self._place_m(state)
        self._extend(place_m + MIN_LEG_M)
        if length_m(self._path_m) < place_m + MIN_LEG_M:
            return None
        airspace, ahead_m = self.context.airspace, section(self._path_m, place_m, math.inf)
        if np.linalg.norm(ahead_m[0] - state.position_m) < 1e-6:
            way_m = state.position_m[None]
        else:
            # Off the pattern there is no need to rejoin its transit.
            place_m = max(place_m, length_m(airspace.transit_m))
            ahead_m = section(self._path_m, place_m, math.inf)
            way_m = leg(airspace, state.position_m, ahead_m[0])
        path_m = moving(airspace, np.vstack([way_m, ahead_m[1:]]))
        self._last = path_m, place_m - length_m(way_m), state.flown_m
        # Where the battery may end first, its range is looked at again now and then.
        return Plan(path_m, _COMMIT_S * self.context.speed_mps if self._by_battery else math.inf)

    def _extend(self, reach_m: float) -> None:
        while self._passes == 0 or (self.options.spacing_m is None and length_m(self._path_m) < reach_m):
            start_m, layers_m = self._path_m[-1], self.context.grid.z_m[:: -1 if self._passes % 2 else 1]
            pass_m = stacked(self.context.airspace, start_m, layers_m, self._next_figure)
            self._path_m = merged(np.vstack([self._path_m, pass_m]))
            self._passes += 1

    def _on(self, level: Airspace) -> PatternPlanner:
        """This pattern, for the layers that have this airspace."""
        pattern, context = copy(self), self.context
        layer = next(index for index, z_m in enumerate(context.grid.z_m) if context.airspace.at(z_m) is level)
        pattern.context = replace(context, airspace=level, grid=context.grid.layer(layer))
        return pattern

    def _fitted_for(self, start_m: Floats, budget_m: float, coverage: Coverage) -> Floats:
        return self._on(coverage.airspace).fitted(start_m, budget_m, coverage)[0]

    def _next_figure(self, level: Airspace, start_m: Floats, _: list[float]) -> Floats:
        grid, pattern = self.context.grid, self._on(level)
        if self._passes == 0:
            if self.options.spacing_m is None and math.isfinite(self.context.budget_m):
                level_m = self.context.budget_m - length_m(self._path_m) - np.abs(np.diff(grid.z_m)).sum()
                level_m = max(level_m / len(grid.z_m), MIN_LEG_M)
                battery = self.context.battery
                if battery is not None and battery.terrain is not None and self.context.timed:
                    coverage = Coverage(level, pattern.context.grid, battery)
                    figure_m, self._spacing_m = pattern.fitted(start_m, level_m, coverage)
                else:
                    figure_m, self._spacing_m = pattern.fitted(start_m, level_m)
                return figure_m
            self._spacing_m = self.options.spacing_m or OPEN_ENDED_SPACING_CELLS * grid.cell_m
        return pattern.figure(start_m, self._spacing_m, _PHASES[self._passes % len(_PHASES)])

    def _place_m(self, state: SurveyState) -> float:
        """How much of the pattern is done."""
        done_m = state.flown_m
        if self._last is not None:
            path_m, start_m, flown_m = self._last
            along_m = progress_m(path_m, state.position_m, state.flown_m - flown_m)
            if along_m is not None:
                return max(0.0, start_m + along_m)
            done_m = max(0.0, start_m + state.flown_m - flown_m)
        self._extend(done_m)
        # The distance flown differs from the pattern's by cut corners and by the legs back from battery swaps.
        along_m = progress_m(self._path_m, state.position_m, done_m)
        if along_m is not None and abs(along_m - done_m) <= 0.1 * done_m:
            return along_m
        return self._measured_m(state, done_m)

    def _measured_m(self, state: SurveyState, limit_m: float) -> float:
        """The end of the last stretch with readings along it, up to a limit."""
        from scipy.spatial import cKDTree

        taken_m = state.measurements.position_m
        taken_m = taken_m[np.isfinite(taken_m).all(axis=1)]
        steps_m = np.linalg.norm(np.diff(taken_m, axis=0), axis=1)
        usual_m = float(np.median(steps_m[steps_m > MIN_LEG_M])) if (steps_m > MIN_LEG_M).any() else 0.0
        reach_m = max(0.6 * (self.context.every_m or usual_m), 1.0)
        places_m = np.arange(min(limit_m, length_m(self._path_m)), 0.0, -reach_m)
        if len(places_m) < 8 or not len(taken_m):
            return limit_m
        covered = cKDTree(taken_m).query(points_at(self._path_m, places_m))[0] <= reach_m
        # The way home may have run along the pattern further on, so a gap counts against the readings beyond it.
        balance = np.cumsum(np.where(covered, 1, -2)[::-1])
        return float(places_m[::-1][balance.argmax()]) if balance.max() > 0 else limit_m
