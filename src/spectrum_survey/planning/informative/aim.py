"""What the next pass may cost and where it must end, and a search set up for it."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.paths import length_m
from spectrum_survey.planning.base import PlannerContext, SurveyState
from spectrum_survey.planning.battery import Battery
from spectrum_survey.planning.informative.belief import Belief
from spectrum_survey.planning.informative.path_score import Judge
from spectrum_survey.planning.informative.roadmap import Roadmap
from spectrum_survey.planning.informative.search import Search
from spectrum_survey.planning.informative.tours import Tours
from spectrum_survey.planning.routes import MIN_LEG_M

_MAX_MARKS = 150
_PAIR_SAMPLES = 16  # of the ground between two places


@dataclass(frozen=True)
class Aim:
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


def aim_of(context: PlannerContext, state: SurveyState, lead_m: Floats) -> Aim:
    """All that is left of this flight, from the end of the way in."""
    battery, climbs = context.battery, _over_terrain(context)
    if battery is not None and context.must_return(state):
        in_m, left_m = battery.cost_m(lead_m), context.cost_left_m(state)
        return Aim(state.range_m - in_m - battery.transit_m[1], True, True, climbs, left_m - in_m)
    if climbs is not None and context.timed:
        return Aim(state.remaining_m - climbs.cost_m(lead_m), climbs=climbs)
    return Aim(state.remaining_m - length_m(lead_m))


class Searches:
    def __init__(
        self, context: PlannerContext, roadmap: Roadmap, reading_m: float, side_m: float, overhead_weight: float | None
    ) -> None:
        self._context, self._roadmap, self._reading_m, self._side_m = context, roadmap, reading_m, side_m
        self._overhead_weight, climbs = overhead_weight, _over_terrain(context)
        self._steepness = None if climbs is None else _steepness_among(climbs, roadmap.places_m)

    def search(self, state: SurveyState, belief: Belief, aim: Aim, stop_s: float) -> Search:
        context, reading_m, budget_m = self._context, self._reading_m, aim.cost_m / aim.steepness
        gap_m = min(belief.area_m2 / (budget_m + 0.5 * state.flown_m), budget_m / 4, self._side_m / 3)
        gap_m = max(gap_m, budget_m / _MAX_MARKS)
        # Where readings are sparse, the marks are the very places at which they will be taken.
        step_m = max(reading_m, budget_m / _MAX_MARKS, gap_m / 4)
        first_m = step_m - state.flown_m % step_m if step_m == reading_m else step_m / 2
        last_m = max(min(budget_m, aim.counted_m / aim.steepness), MIN_LEG_M)
        marks_m = aim.steepness * np.arange(min(first_m, last_m), last_m + 1e-9, step_m)
        weight = self._overhead_weight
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
            steepness = self._steepness, _steepness_to(aim.climbs, state.position_m[:2], self._roadmap.places_m)
        count, home_weight = max(1.0, gap_m / reading_m), 1.0 if aim.closed else weight * aim.final
        tours = Tours(
            self._roadmap, context.grid.z_m, state.position_m, belief, count, home_weight, aim.closed, steepness
        )
        random = np.random.default_rng([context.seed, round(state.flown_m)])
        return Search(judge, context.airspace, tours, gap_m, random, lambda: time.monotonic() > stop_s, aim.steepness)


def _over_terrain(context: PlannerContext) -> Battery | None:
    return context.battery if context.battery is not None and context.battery.terrain is not None else None


def _steepness_to(battery: Battery, start_m: Floats, places_m: Floats) -> Floats:
    """The cost of a metre on the straight line from a point to each place."""
    costs_m = battery.legs_m(np.broadcast_to(start_m, places_m.shape), places_m, _PAIR_SAMPLES)
    return np.maximum(costs_m / np.maximum(np.linalg.norm(places_m - start_m, axis=1), 1e-6), 1.0)


def _steepness_among(battery: Battery, places_m: Floats) -> Floats:
    """(N, N): the same between any two places."""
    table = np.ones((len(places_m), len(places_m)))
    for row in range(1, len(places_m)):
        table[row, :row] = table[:row, row] = _steepness_to(battery, places_m[row], places_m[:row])
    return table
