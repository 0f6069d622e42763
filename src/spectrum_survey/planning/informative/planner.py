"""Plans the rest of the budget for the least map error, and refines the plan as the map changes."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np
import shapely
from pydantic import Field

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.options import Options
from spectrum_survey.geo.paths import at_height, length_m, section
from spectrum_survey.planning.base import Plan, Planner, PlannerContext, SurveyState
from spectrum_survey.planning.battery import Battery
from spectrum_survey.planning.informative.belief import Belief
from spectrum_survey.planning.informative.cell_weights import Interest, Objective, WeightedArea
from spectrum_survey.planning.informative.fare import steepness_among, steepness_to
from spectrum_survey.planning.informative.offsets import tours_beside
from spectrum_survey.planning.informative.path_score import Judge
from spectrum_survey.planning.informative.roadmap import Roadmap
from spectrum_survey.planning.informative.search import Search
from spectrum_survey.planning.informative.tours import Tours
from spectrum_survey.planning.patterns.lawnmower import LawnmowerOptions, LawnmowerPlanner
from spectrum_survey.planning.routes import MIN_LEG_M, ahead_of, lead_in, moving

# Lengths in sides: that of a square with the area of all the layers.
_LONGEST_PASS = 12.0  # beyond this, the belief cannot tell neighbouring lanes apart
_OPEN_ENDED_PASS = 3.0
_WHOLE_BATTERY = 8.0  # a battery shorter than this is one pass, even if the survey may end at any time
_SERVICE_PASS = 2.5  # short, as each pass moves the boundary
_COMMIT = 0.6
_SCOUTING_SHARE = 0.42  # of a service survey, spent on the power map: a boundary never seen is never followed
_COMMIT_S = (5.0, 60.0)
_MAX_MARKS = 150
_PLACES = 320
_LEAVE_LANES = 0.3  # the surprise at which even lanes stop being the best
_SLACK = 0.02  # of the length: a plan this close to the budget still fits it
_REFIT = 0.12  # of the length: a tour further from the range than this is planned afresh
_REACH = 1.0  # the shortest correlation that a tour is judged by, in gaps between its tracks


class InformativeOptions(Options):
    objective: Objective = "power"
    weights: list[WeightedArea] = Field(default_factory=list, max_length=200)
    overhead_weight: float | None = Field(None, ge=0, le=1)  # of a second in turns, climbs and the way home
    deadline_s: float = Field(1.0, gt=0, le=600)  # for each plan in flight


@dataclass(frozen=True)
class _Aim:
    """The pass that is being planned."""

    cost_m: float
    final: bool = True  # of this flight
    closed: bool = False  # it ends at the transit
    climbs: Battery | None = None  # with it, `cost_m` counts climbs
    counted_m: float = math.inf  # the survey's budget may end on the way

    @property
    def steepness(self) -> float:
        return 1.0 if self.climbs is None else self.climbs.steepness

    def misfit(self, path_m: Floats) -> float:
        """By what share a path misses the cost."""
        return abs((length_m(path_m) if self.climbs is None else self.climbs.cost_m(path_m)) / self.cost_m - 1)


class InformativePlanner(Planner):
    """A long survey is planned in passes, each over the whole area and between the earlier ones.

    Where the battery may end before the budget does, the last pass of each flight is a tour that leads home.
    """

    Options = InformativeOptions
    map_cells = 4000

    def __init__(self, options: InformativeOptions, context: PlannerContext) -> None:
        super().__init__(options, context)
        layers = len(context.grid.z_m)
        self._interest = Interest(options.objective, options.weights, context)
        self._roadmap = Roadmap(context.airspace, min(_PLACES, 2 * _PLACES // layers))
        self._side_m = math.sqrt(max(context.airspace.flyable.area, self._interest.area_m2) * layers)
        self._scouting_m = self._scouting_length_m()
        battery = context.battery
        self._climbs = battery if battery is not None and battery.terrain is not None else None
        self._steepness = None if self._climbs is None else steepness_among(self._climbs, self._roadmap.places_m)
        self._mower = self._dense_mower()
        self._lanes_m: list[Floats] = []
        if self._mower is None and context.budget_m <= self._battery_m:
            self._lanes_m = self._first_lanes()  # fitted now, when no deadline runs
        self._last: tuple[Floats, float] | None = None  # the last plan, and the distance flown at its start
        self._searched: Belief | None = None
        self._beside_m: list[Floats] | None = None  # tours beside the first: for this battery, then for later ones
        self._pass_end_m, self._homeward = 0.0, False

    def plan(self, state: SurveyState) -> Plan:
        # What is left of the deadline is for the step under way, and for checking and sending the path.
        stop_s = time.monotonic() + 0.75 * self.options.deadline_s if self.context.in_flight else math.inf
        context, lead_m = self.context, lead_in(self.context.airspace, state.position_m)
        aim = self._aim(state, lead_m)
        flown_m, remaining_m = state.flown_m + length_m(lead_m), aim.cost_m / aim.steepness
        if remaining_m < 2 * MIN_LEG_M:
            return Plan(moving(context.airspace, lead_m))
        least_m, most_m = (seconds * context.speed_mps for seconds in _COMMIT_S)
        commit_m = length_m(lead_m) + min(max(_COMMIT * self._side_m, least_m), most_m)
        reach_m = _REACH * self._side_m**2 / max(flown_m + remaining_m, self._side_m) if aim.closed else 0.0
        if self._beside_m is None:
            self._beside_m = self._tours_beside(state, aim)
        later_m = self._beside_m[1:] if state.remaining_m > 1.3 * state.range_m else []
        belief = self._interest.belief(state, flown_m >= self._scouting_m - 0.3 * self._side_m, reach_m, later_m)
        if self._mower is not None and belief.surprise < _LEAVE_LANES and (lanes := self._mower.plan(state)):
            return Plan(lanes.path_m, commit_m if math.isinf(lanes.commit_m) else lanes.commit_m)
        self._mower = None

        ahead_m = None
        if self._last is not None and len(lead_m) == 1:
            ahead_m = ahead_of(*self._last, state.position_m, state.flown_m)
        if not self._homeward and self._pass_end_m - flown_m < 0.3 * self._side_m < remaining_m - 0.2 * self._side_m:
            ahead_m = None
        if ahead_m is None:
            open_ended = math.isinf(state.remaining_m) and remaining_m > _WHOLE_BATTERY * self._side_m
            self._pass_end_m, self._homeward = flown_m + self._pass_m(flown_m, remaining_m, open_ended), False
        pass_m = self._pass_end_m - flown_m
        if not self._homeward and remaining_m - pass_m >= (1.5 if aim.closed else 0.5) * self._side_m:
            aim = _Aim(pass_m, final=False)
        # A plan that leads home must be made as one, and made again if the battery is far from what it was.
        if ahead_m is not None and (aim.closed != self._homeward or (aim.closed and aim.misfit(ahead_m) > _REFIT)):
            ahead_m = None
        self._homeward = aim.closed

        if ahead_m is None or not self._still_good(ahead_m, aim, belief):
            start = replace(state, position_m=lead_m[-1], flown_m=flown_m)
            search, self._searched = self._search(start, belief, aim, stop_s), belief
            ahead_m = (
                search.afresh(self._suggestions(state, lead_m, aim)) if ahead_m is None else search.refined(ahead_m)
            )
        path_m = moving(context.airspace, np.vstack([lead_m, ahead_m[1:]]))
        self._last = path_m, state.flown_m
        return Plan(path_m, commit_m)

    @property
    def _battery_m(self) -> float:
        """About how long a path one battery flies."""
        battery = self.context.battery
        return math.inf if battery is None else battery.full_m / battery.steepness

    def _aim(self, state: SurveyState, lead_m: Floats) -> _Aim:
        """All that is left of this flight, from the end of the way in."""
        context, battery, climbs = self.context, self.context.battery, self._climbs
        if battery is not None and context.must_return(state):
            in_m, left_m = battery.cost_m(lead_m), context.cost_left_m(state)
            return _Aim(state.range_m - in_m - battery.transit_m[1], True, True, climbs, left_m - in_m)
        if climbs is not None and context.timed:
            return _Aim(state.remaining_m - climbs.cost_m(lead_m), climbs=climbs)
        return _Aim(state.remaining_m - length_m(lead_m))

    def _still_good(self, ahead_m: Floats, aim: _Aim, belief: Belief) -> bool:
        fits = aim.misfit(ahead_m) * aim.cost_m <= _SLACK * max(aim.cost_m, self._side_m)
        return fits and self._searched is not None and belief.follows_from(self._searched)

    def _suggestions(self, state: SurveyState, lead_m: Floats, aim: _Aim) -> list[Floats]:
        """The fitted lawnmower, where the ground is open enough for it to be a good start."""
        if not aim.closed:
            return [path_m for path_m in self._lanes_m if np.array_equal(path_m[0], lead_m[-1])]
        if self._beside_m and np.allclose(self._beside_m[0][0], lead_m[-1]):
            return [np.vstack([lead_m[-1], self._beside_m[0][1:]])]
        sorties = LawnmowerPlanner(LawnmowerOptions(), self.context).sorties
        if sorties is None or not self._is_open():
            return []
        airspace, path_m = self.context.airspace, section(sorties.figure_m(state), length_m(lead_m), math.inf)
        back_m = at_height(airspace.route(path_m[-1], airspace.transit_m[-1]), path_m[-1, 2])
        return [np.vstack([lead_m[-1], path_m[1:], back_m[1:]])]

    def _tours_beside(self, state: SurveyState, aim: _Aim) -> list[Floats]:
        context, even = self.context, self.options.objective == "power" and not self.options.weights
        if not (aim.closed and aim.climbs is None and even and len(context.grid.z_m) == 1 and self._is_open()):
            return []
        # With no end in sight, three batteries are provided for.
        batteries = 3 if math.isinf(state.remaining_m) else (state.flown_m + state.remaining_m) / state.range_m + 0.5
        tours_m = tours_beside(context.airspace, state.measurements.position_m, batteries, aim.cost_m)
        return [at_height(tour_m, context.grid.z_m[0]) for tour_m in tours_m]

    def _is_open(self) -> bool:
        flyable = self.context.airspace.flyable
        return bool(flyable.area >= 0.75 * flyable.convex_hull.area and shapely.get_num_coordinates(flyable) <= 400)

    def _scouting_length_m(self) -> float:
        budget_m = self.context.budget_m
        if math.isinf(budget_m):
            return _OPEN_ENDED_PASS * self._side_m
        transit_m = length_m(self.context.airspace.transit_m)
        return transit_m + max(_SCOUTING_SHARE * (budget_m - transit_m), min(2.2 * self._side_m, 0.6 * budget_m))

    def _pass_m(self, flown_m: float, remaining_m: float, open_ended: bool = False) -> float:
        longest_m = _LONGEST_PASS * self._side_m
        if self.options.objective == "service":
            scouting_m = self._scouting_m - flown_m
            wanted_m = scouting_m if scouting_m > 0.3 * self._side_m else _SERVICE_PASS * self._side_m
            return min(remaining_m, wanted_m, longest_m)
        if open_ended or math.isinf(remaining_m):
            # The survey may end at any time, so it starts coarse and doubles.
            return min(max(_OPEN_ENDED_PASS * self._side_m, flown_m), longest_m)
        return remaining_m / math.ceil(remaining_m / longest_m)

    def _search(self, state: SurveyState, belief: Belief, aim: _Aim, stop_s: float) -> Search:
        context, reading_m, budget_m = self.context, self._interest.reading_m, aim.cost_m / aim.steepness
        gap_m = min(belief.area_m2 / (budget_m + 0.5 * state.flown_m), budget_m / 4, self._side_m / 3)
        gap_m = max(gap_m, budget_m / _MAX_MARKS)
        # Where readings are sparse, the marks are the very places at which they will be taken.
        step_m = max(reading_m, budget_m / _MAX_MARKS, gap_m / 4)
        first_m = step_m - state.flown_m % step_m if step_m == reading_m else step_m / 2
        last_m = max(min(budget_m, aim.counted_m / aim.steepness), MIN_LEG_M)
        marks_m = aim.steepness * np.arange(min(first_m, last_m), last_m + 1e-9, step_m)
        weight = self.options.overhead_weight
        if weight is None:
            # A distance budget does not pay for overheads; the battery does.
            weight = 1.0 if aim.closed or math.isinf(state.remaining_m) else 0.05
        way_home = self._roadmap.way_home_m if aim.final and not aim.closed else None
        judge = Judge(
            belief,
            aim.cost_m,
            marks_m,
            step_m / reading_m,
            context.speed_mps,
            state.heading_rad,
            weight,
            way_home,
            aim.closed,
            aim.climbs,
        )
        steepness = None
        if aim.climbs is not None and self._steepness is not None:
            steepness = self._steepness, steepness_to(aim.climbs, state.position_m[:2], self._roadmap.places_m)
        count, home_weight = max(1.0, gap_m / reading_m), 1.0 if aim.closed else weight * aim.final
        tours = Tours(
            self._roadmap, context.grid.z_m, state.position_m, belief, count, home_weight, aim.closed, steepness
        )
        random = np.random.default_rng([context.seed, round(state.flown_m)])
        return Search(judge, context.airspace, tours, gap_m, random, lambda: time.monotonic() > stop_s, aim.steepness)

    def _dense_mower(self) -> LawnmowerPlanner | None:
        """On open ground of even importance, many close lanes in one pass beat several passes."""
        context, flyable = self.context, self.context.airspace.flyable
        even = self.options.objective == "power" and not self.options.weights
        if not (even and _LONGEST_PASS * self._side_m < min(context.budget_m, self._battery_m)):
            return None
        if math.isinf(context.budget_m) or flyable.area < 0.9 * flyable.convex_hull.area:
            return None
        mower = LawnmowerPlanner(LawnmowerOptions(), context)
        if context.budget_m < self._battery_m:
            mower.first_pass_m()  # fitted now, when no deadline runs
        return mower

    def _first_lanes(self) -> list[Floats]:
        context = self.context
        if not self._is_open():
            return []
        transit_m = length_m(context.airspace.transit_m)
        budget_m = transit_m + self._pass_m(0.0, max(context.budget_m - transit_m, 1.0))
        path_m = LawnmowerPlanner(LawnmowerOptions(), replace(context, budget_m=budget_m)).first_pass_m()
        start_m = np.append(context.airspace.transit_m[-1], context.grid.z_m[0])
        return [np.vstack([start_m, section(path_m, transit_m, math.inf)[1:]])]
