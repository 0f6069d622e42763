"""Regular paths for the search to start from, where the ground is open enough for them to be good."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import shapely

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.paths import at_height, length_m, section
from spectrum_survey.planning.base import PlannerContext, SurveyState
from spectrum_survey.planning.informative.aim import Aim
from spectrum_survey.planning.informative.offsets import tours_beside
from spectrum_survey.planning.patterns.lawnmower import LawnmowerOptions, LawnmowerPlanner

_RIM = 0.06  # of the gap between the first tour's tracks


class Starts:
    def __init__(self, context: PlannerContext, even: bool) -> None:
        """`even` says that every cell matters as much."""
        flyable, battery = context.airspace.flyable, context.battery
        self._context, self._even = context, even
        self._open_share = flyable.area / flyable.convex_hull.area
        self._is_open = self._open_share >= 0.75 and shapely.get_num_coordinates(flyable) <= 400
        self._battery_m = math.inf if battery is None else battery.full_m / battery.steepness
        self.rim_m = 0.0  # of the area, that the first tour leaves to the one outside it
        self._lanes_m: list[Floats] = []
        self._beside_m: list[Floats] | None = None  # tours beside the first: for this battery, then for later ones

    def dense_mower(self, longest_pass_m: float) -> LawnmowerPlanner | None:
        """On open ground of even importance, many close lanes in one pass beat several passes."""
        budget_m = self._context.budget_m
        is_long = longest_pass_m < min(budget_m, self._battery_m) and math.isfinite(budget_m)
        if not (self._even and is_long and self._open_share >= 0.9):
            return None
        mower = LawnmowerPlanner(LawnmowerOptions(), self._context)
        if budget_m < self._battery_m:
            mower.first_pass_m()  # fitted now, when no deadline runs
        return mower

    def fit_lanes(self, pass_m: float) -> None:
        """For the first pass, before any deadline runs. Those of a battery are fitted when its range is known."""
        context = self._context
        if self._is_open and pass_m <= self._battery_m:
            transit_m = length_m(context.airspace.transit_m)
            path_m = LawnmowerPlanner(LawnmowerOptions(), replace(context, budget_m=transit_m + pass_m)).first_pass_m()
            start_m = np.append(context.airspace.transit_m[-1], context.grid.z_m[0])
            self._lanes_m = [np.vstack([start_m, section(path_m, transit_m, math.inf)[1:]])]

    def later_m(self, state: SurveyState, aim: Aim) -> list[Floats]:
        """The tours that this battery leaves to later ones."""
        context = self._context
        if self._beside_m is None:
            self._beside_m = []
            if (batteries := self._sharing(state, aim)) >= 3:
                if state.flown_m < 0.1 * state.range_m:
                    self.rim_m = _RIM * context.airspace.flyable.area / aim.cost_m
                tours_m = tours_beside(context.airspace, state.measurements.position_m, batteries, aim.cost_m)
                self._beside_m = [at_height(tour_m, context.grid.z_m[0]) for tour_m in tours_m]
        return self._beside_m[1:] if state.remaining_m > 1.3 * state.range_m else []

    def _sharing(self, state: SurveyState, aim: Aim) -> int:
        """How many batteries may space their tours evenly. Without a length, any battery may be the last."""
        is_plain = self._even and self._is_open and aim.climbs is None and len(self._context.grid.z_m) == 1
        if not (is_plain and aim.closed and math.isfinite(state.remaining_m)):
            return 1
        return round((state.flown_m + state.remaining_m) / state.range_m)

    def paths_m(self, state: SurveyState, lead_m: Floats, aim: Aim) -> list[Floats]:
        """Each starts at the end of the way in."""
        if not aim.closed:
            return [path_m for path_m in self._lanes_m if np.array_equal(path_m[0], lead_m[-1])]
        if self._beside_m and np.allclose(self._beside_m[0][0], lead_m[-1]):
            return [np.vstack([lead_m[-1], self._beside_m[0][1:]])]
        sorties = LawnmowerPlanner(LawnmowerOptions(), self._context).sorties
        if sorties is None or not self._is_open:
            return []
        airspace, path_m = self._context.airspace, section(sorties.figure_m(state), length_m(lead_m), math.inf)
        back_m = at_height(airspace.at(path_m[-1, 2]).route(path_m[-1], airspace.transit_m[-1]), path_m[-1, 2])
        return [np.vstack([lead_m[-1], path_m[1:], back_m[1:]])]
