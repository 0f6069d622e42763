"""Plans the rest of the budget for the least map error, and refines the plan as the map changes."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np
import shapely
from pydantic import Field

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.options import Options
from spectrum_survey.geo.paths import at_height, length_m, section
from spectrum_survey.planning.base import Plan, Planner, PlannerContext, SurveyState
from spectrum_survey.planning.informative.belief import Belief
from spectrum_survey.planning.informative.cell_weights import Interest, Objective, WeightedArea
from spectrum_survey.planning.informative.path_score import Judge
from spectrum_survey.planning.informative.roadmap import Roadmap
from spectrum_survey.planning.informative.search import Search
from spectrum_survey.planning.informative.tours import Tours
from spectrum_survey.planning.patterns.lawnmower import LawnmowerOptions, LawnmowerPlanner
from spectrum_survey.planning.routes import MIN_LEG_M, leg, moving, progress_m

# Lengths in sides: that of a square with the area of all the layers.
_LONGEST_PASS = 12.0  # beyond this, the belief cannot tell neighbouring lanes apart
_OPEN_ENDED_PASS = 3.0
_SERVICE_PASS = 2.5  # short, as each pass moves the boundary
_COMMIT = 0.6
_SCOUTING_SHARE = 0.42  # of a service survey, spent on the power map: a boundary never seen is never followed
_COMMIT_S = (5.0, 60.0)
_MAX_MARKS = 150
_PLACES = 320
_LEAVE_LANES = 0.3  # the surprise at which even lanes stop being the best
_SLACK = 0.02  # of the length: a plan this close to the budget still fits it


class InformativeOptions(Options):
    objective: Objective = "power"
    weights: list[WeightedArea] = Field(default_factory=list, max_length=200)
    overhead_weight: float | None = Field(None, ge=0, le=1)  # of a second in turns, climbs and the way home
    deadline_s: float = Field(1.0, gt=0, le=600)  # for each plan in flight


class InformativePlanner(Planner):
    """A long survey is planned in passes, each over the whole area and between the earlier ones."""

    Options = InformativeOptions

    def __init__(self, options: InformativeOptions, context: PlannerContext) -> None:
        super().__init__(options, context)
        layers = len(context.grid.z_m)
        self._interest = Interest(options.objective, options.weights, context)
        self._roadmap = Roadmap(context.airspace, min(_PLACES, 2 * _PLACES // layers))
        self._side_m = math.sqrt(max(context.airspace.flyable.area, self._interest.area_m2) * layers)
        self._scouting_m = self._scouting_length_m()
        self._mower = self._dense_mower()
        self._lanes_m = [] if self._mower else self._first_lanes()
        self._last: tuple[Floats, float] | None = None  # the last plan, and the distance flown at its start
        self._searched: Belief | None = None
        self._pass_end_m = 0.0

    def plan(self, state: SurveyState) -> Plan:
        # What is left of the deadline is for the step under way, and for checking and sending the path.
        stop_s = time.monotonic() + 0.75 * self.options.deadline_s if self.context.in_flight else math.inf
        airspace, lead_m = self.context.airspace, self._lead_m(state.position_m)
        flown_m, remaining_m = state.flown_m + length_m(lead_m), state.remaining_m - length_m(lead_m)
        if remaining_m < 2 * MIN_LEG_M:
            return Plan(moving(airspace, lead_m))
        least_m, most_m = (seconds * self.context.speed_mps for seconds in _COMMIT_S)
        commit_m = length_m(lead_m) + min(max(_COMMIT * self._side_m, least_m), most_m)
        belief = self._interest.belief(state, boundary=flown_m >= self._scouting_m - 0.3 * self._side_m)
        if self._mower is not None and belief.surprise < _LEAVE_LANES and (lanes := self._mower.plan(state)):
            return Plan(lanes.path_m, commit_m)
        self._mower = None

        ahead_m = self._ahead_m(state, length_m(lead_m))
        if self._pass_end_m - flown_m < 0.3 * self._side_m < remaining_m - 0.2 * self._side_m:
            ahead_m = None
        if ahead_m is None:
            self._pass_end_m = flown_m + self._pass_m(flown_m, remaining_m)
        budget_m = self._pass_end_m - flown_m
        if remaining_m - budget_m < 0.5 * self._side_m:
            budget_m = remaining_m

        if ahead_m is None or not self._still_good(ahead_m, budget_m, belief):
            start = replace(state, position_m=lead_m[-1], flown_m=flown_m, remaining_m=remaining_m)
            search, self._searched = self._search(start, belief, budget_m, stop_s), belief
            if ahead_m is None:
                ahead_m = search.afresh([path_m for path_m in self._lanes_m if np.array_equal(path_m[0], lead_m[-1])])
            else:
                ahead_m = search.refined(ahead_m)
        path_m = moving(airspace, np.vstack([lead_m, ahead_m[1:]]))
        self._last = path_m, state.flown_m
        return Plan(path_m, commit_m)

    def _lead_m(self, position_m: Floats) -> Floats:
        """The way into the flyable space."""
        airspace = self.context.airspace
        if airspace.contains(position_m)[0]:
            return position_m[None]
        if np.allclose(position_m[:2], airspace.home_m):
            return at_height(airspace.transit_m, position_m[2])
        return leg(airspace, position_m, position_m)

    def _ahead_m(self, state: SurveyState, lead_m: float) -> Floats | None:
        """What is left of the last plan, if the aircraft is on it."""
        if self._last is None:
            return None
        path_m, began_m = self._last
        expected_m = state.flown_m - began_m
        along_m = progress_m(path_m, state.position_m, expected_m)
        # After a battery swap the aircraft is back at the start of a plan that it has partly flown.
        if along_m is None or lead_m > 0 or along_m < 0.5 * expected_m or length_m(path_m) - along_m < 2 * MIN_LEG_M:
            return None
        return np.vstack([state.position_m, section(path_m, along_m, math.inf)[1:]])

    def _still_good(self, ahead_m: Floats, budget_m: float, belief: Belief) -> bool:
        fits = abs(length_m(ahead_m) - budget_m) <= _SLACK * max(budget_m, self._side_m)
        return fits and self._searched is not None and belief.follows_from(self._searched)

    def _scouting_length_m(self) -> float:
        budget_m = self.context.budget_m
        if math.isinf(budget_m):
            return _OPEN_ENDED_PASS * self._side_m
        transit_m = length_m(self.context.airspace.transit_m)
        return transit_m + max(_SCOUTING_SHARE * (budget_m - transit_m), min(2.2 * self._side_m, 0.6 * budget_m))

    def _pass_m(self, flown_m: float, remaining_m: float) -> float:
        longest_m = _LONGEST_PASS * self._side_m
        if self.options.objective == "service":
            scouting_m = self._scouting_m - flown_m
            wanted_m = scouting_m if scouting_m > 0.3 * self._side_m else _SERVICE_PASS * self._side_m
            return min(remaining_m, wanted_m, longest_m)
        if math.isinf(remaining_m):
            # The survey may end at any time, so it starts coarse and doubles.
            return min(max(_OPEN_ENDED_PASS * self._side_m, flown_m), longest_m)
        return remaining_m / math.ceil(remaining_m / longest_m)

    def _search(self, state: SurveyState, belief: Belief, budget_m: float, stop_s: float) -> Search:
        context, reading_m = self.context, self._interest.reading_m
        gap_m = min(belief.area_m2 / (budget_m + 0.5 * state.flown_m), budget_m / 4, self._side_m / 3)
        gap_m = max(gap_m, budget_m / _MAX_MARKS)
        # Where readings are sparse, the marks are the very places at which they will be taken.
        step_m = max(reading_m, budget_m / _MAX_MARKS, gap_m / 4)
        first_m = step_m - state.flown_m % step_m if step_m == reading_m else step_m / 2
        marks_m = np.arange(min(first_m, budget_m), budget_m + 1e-9, step_m)
        weight = self.options.overhead_weight
        if weight is None:
            # A distance budget does not pay for overheads; the battery does.
            weight = 1.0 if math.isinf(state.remaining_m) else 0.05
        final = budget_m >= state.remaining_m
        way_home = self._roadmap.way_home_m if final else None
        judge = Judge(
            belief, budget_m, marks_m, step_m / reading_m, context.speed_mps, state.heading_rad, weight, way_home
        )
        count = max(1.0, gap_m / reading_m)
        tours = Tours(self._roadmap, context.grid.z_m, state.position_m, belief, count, weight * final)
        random = np.random.default_rng([context.seed, round(state.flown_m)])
        return Search(judge, context.airspace, tours, gap_m, random, lambda: time.monotonic() > stop_s)

    def _dense_mower(self) -> LawnmowerPlanner | None:
        """On open ground of even importance, many close lanes in one pass beat several passes."""
        context, flyable = self.context, self.context.airspace.flyable
        even = self.options.objective == "power" and not self.options.weights
        if not (even and _LONGEST_PASS * self._side_m < context.budget_m < math.inf):
            return None
        if flyable.area < 0.9 * flyable.convex_hull.area:
            return None
        mower = LawnmowerPlanner(LawnmowerOptions(), context)
        mower.first_pass_m()  # fitted now, when no deadline runs
        return mower

    def _first_lanes(self) -> list[Floats]:
        """The fitted lawnmower, where the ground is open enough for it to be a good start."""
        context, flyable = self.context, self.context.airspace.flyable
        if flyable.area < 0.75 * flyable.convex_hull.area or shapely.get_num_coordinates(flyable) > 400:
            return []
        transit_m = length_m(context.airspace.transit_m)
        budget_m = transit_m + self._pass_m(0.0, max(context.budget_m - transit_m, 1.0))
        path_m = LawnmowerPlanner(LawnmowerOptions(), replace(context, budget_m=budget_m)).first_pass_m()
        start_m = np.append(context.airspace.transit_m[-1], context.grid.z_m[0])
        return [np.vstack([start_m, section(path_m, transit_m, math.inf)[1:]])]
