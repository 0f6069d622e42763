"""Plans the rest of the budget for the least map error, and refines the plan as the map changes."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np
from pydantic import Field

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.options import Options
from spectrum_survey.geo.paths import length_m
from spectrum_survey.planning.base import Plan, Planner, PlannerContext, SurveyState
from spectrum_survey.planning.battery import SIMULATED_LEGS
from spectrum_survey.planning.informative.aim import Aim, Searches, aim_of
from spectrum_survey.planning.informative.belief import Belief
from spectrum_survey.planning.informative.cell_weights import Interest, Objective, WeightedArea
from spectrum_survey.planning.informative.roadmap import Roadmap
from spectrum_survey.planning.informative.starts import Starts
from spectrum_survey.planning.routes import MIN_LEG_M, ahead_of, lead_in, moving

# Lengths in sides: that of a square with the area of all the layers.
_LONGEST_PASS = 12.0  # beyond this, the belief cannot tell neighbouring lanes apart
_OPEN_ENDED_PASS = 3.0
_WHOLE_BATTERY = 8.0  # a battery shorter than this is one pass, even if the survey may end at any time
_SERVICE_PASS = 2.5  # short, as each pass moves the boundary
_COMMIT = 0.6
_SCOUTING_SHARE = 0.42  # of a service survey, spent on the power map: a boundary never seen is never followed
_COMMIT_S = (5.0, 60.0)
_PLACES = 320
_LEAVE_LANES = 0.3  # the surprise at which even lanes stop being the best
_SLACK = 0.02  # of the length: a plan this close to the budget still fits it
_REFIT = 0.12  # of the length: a tour further from the range than this is planned afresh
_FIRST_REACH = 1.0  # in gaps: the first tour has to find the path loss, which varies as widely as the area


class InformativeOptions(Options):
    objective: Objective = "power"
    weights: list[WeightedArea] = Field(default_factory=list, max_length=200)
    overhead_weight: float | None = Field(None, ge=0, le=1)  # of a second in turns, climbs and the way home
    deadline_s: float = Field(1.0, gt=0, le=600)  # for each plan in flight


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
        self._roadmap = Roadmap(context.airspace.top, min(_PLACES, 2 * _PLACES // layers))
        self._side_m = math.sqrt(max(context.airspace.flyable.area, self._interest.area_m2) * layers)
        self._scouting_m = self._scouting_length_m()
        self._searches = Searches(
            context, self._roadmap, self._interest.reading_m, self._side_m, options.overhead_weight
        )
        self._starts = Starts(context, even=options.objective == "power" and not options.weights)
        self._mower = self._starts.dense_mower(_LONGEST_PASS * self._side_m)
        if self._mower is None:
            self._starts.fit_lanes(self._pass_m(0.0, max(context.budget_m - length_m(context.airspace.transit_m), 1.0)))
        self._last: tuple[Floats, float] | None = None  # the last plan, and the distance flown at its start
        self._searched: Belief | None = None
        self._pass_end_m, self._homeward = 0.0, False

    def plan(self, state: SurveyState) -> Plan:
        # What is left of the deadline is for the step under way, and for checking and sending the path.
        stop_s = time.monotonic() + 0.75 * self.options.deadline_s if self.context.in_flight else math.inf
        context, lead_m = self.context, lead_in(self.context.airspace, state.position_m)
        aim = aim_of(context, state, lead_m)
        flown_m, remaining_m = state.flown_m + length_m(lead_m), aim.cost_m / aim.steepness
        if remaining_m < 2 * MIN_LEG_M:
            return Plan(moving(context.airspace, lead_m))
        least_m, most_m = (seconds * context.speed_mps for seconds in _COMMIT_S)
        commit_m = length_m(lead_m) + min(max(_COMMIT * self._side_m, least_m), most_m)
        sure_m = 0.0
        if aim.closed and context.battery is not None and not context.in_flight:
            # Legs are short so that the plan follows the battery. A simulated one holds no surprise, and maps are slow.
            sure_m = context.battery.full_m / aim.steepness / SIMULATED_LEGS
        reach_m = self._reach_m(flown_m + remaining_m, aim)
        later_m = self._starts.later_m(state, aim)
        belief = self._interest.belief(
            state, flown_m >= self._scouting_m - 0.3 * self._side_m, reach_m, later_m, self._starts.rim_m
        )
        if self._mower is not None and belief.surprise < _LEAVE_LANES and (lanes := self._mower.plan(state)):
            return Plan(lanes.path_m, max(commit_m if math.isinf(lanes.commit_m) else lanes.commit_m, sure_m))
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
            aim = Aim(pass_m, final=False)
        # A plan that leads home must be made as one, and made again if the battery is far from what it was.
        if ahead_m is not None and (aim.closed != self._homeward or (aim.closed and aim.misfit(ahead_m) > _REFIT)):
            ahead_m = None
        self._homeward = aim.closed

        if ahead_m is None or not self._still_good(ahead_m, aim, belief):
            start = replace(state, position_m=lead_m[-1], flown_m=flown_m)
            search, self._searched = self._searches.search(start, belief, aim, stop_s), belief
            ahead_m = (
                search.afresh(self._starts.paths_m(state, lead_m, aim)) if ahead_m is None else search.refined(ahead_m)
            )
        path_m = moving(context.airspace, np.vstack([lead_m, ahead_m[1:]]))
        self._last = path_m, state.flown_m
        return Plan(path_m, max(commit_m, sure_m * aim.closed))

    def _reach_m(self, total_m: float, aim: Aim) -> float:
        """The correlation distance that a tour is judged by: the gap between tracks, and more for the first battery."""
        if not aim.closed or (battery := self.context.battery) is None:
            return 0.0
        own_share = min(battery.full_m / aim.steepness / total_m, 1.0)
        return (1 + _FIRST_REACH * own_share**2) * self._side_m**2 / max(total_m, self._side_m)

    def _still_good(self, ahead_m: Floats, aim: Aim, belief: Belief) -> bool:
        fits = aim.misfit(ahead_m) * aim.cost_m <= _SLACK * max(aim.cost_m, self._side_m)
        return fits and self._searched is not None and belief.follows_from(self._searched)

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
