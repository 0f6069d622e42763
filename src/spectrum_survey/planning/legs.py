"""Turns a planner's plan into the next leg to fly."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.paths import length_m, section
from spectrum_survey.planning.base import Planner, SurveyState
from spectrum_survey.planning.battery import Battery
from spectrum_survey.planning.stop import SPENT_M, Budget

_SHORTEST_M = 1e-3
_HALVINGS = 12
_LOOK_M, _MOST_LOOKS = 50.0, 50


@dataclass(frozen=True)
class Leg:
    path_m: Floats  # to be flown
    plan_m: Floats  # all that the planner intends, for display


def next_leg(planner: Planner, state: SurveyState, whole: bool = False) -> Leg | None:
    """The committed part of the plan, or the `whole`, cut to the budget and the battery; at last the way home.

    None when the planner or the battery has nothing left.
    """
    battery = planner.context.battery if math.isfinite(state.range_m) else None
    if battery is not None and is_drained(battery, state):
        path_m = section(battery.way_home_m(state.position_m), 0.0, state.remaining_m)
        return Leg(path_m, path_m) if length_m(path_m) > SPENT_M else None
    plan = planner.plan(replace(state, get_estimate=lambda: state.get_estimate().dense()))
    if plan is None:
        return None
    problem = planner.context.airspace.violation(plan.path_m)
    if problem is None and np.linalg.norm(plan.path_m[0] - state.position_m) > 0.01:
        problem = "does not start where the last one ended"
    if problem is not None:
        raise RuntimeError(f"{type(planner).__name__} planned a path that {problem}")
    path_m = section(plan.path_m, 0.0, min(math.inf if whole else plan.commit_m, state.remaining_m))
    if battery is not None:
        path_m = _within_range(battery, path_m, state.range_m)
    return Leg(path_m, section(plan.path_m, 0.0, state.remaining_m)) if length_m(path_m) > _SHORTEST_M else None


def is_drained(battery: Battery, state: SurveyState) -> bool:
    """Whether the battery has nothing to spare beyond the way home."""
    needed_m = battery.return_m(state.position_m)
    if math.dist(state.position_m[:2], battery.airspace.home_m) <= SPENT_M:
        needed_m = battery.round_trip_m + battery.spare_m / 2  # to be worth setting out again
    return state.range_m < needed_m + battery.spare_m


def flyable_m(budget: Budget, battery: Battery, flight: int, range_m: float, charge_pct: float) -> float:
    """How much more the batteries of this budget allow; infinite if it takes as many as it needs."""
    limit_m = math.inf
    if budget.battery_pct is not None and math.isfinite(charge_pct):
        # A little over, so that the charge ends the flight and not the plan.
        limit_m = max(charge_pct - budget.battery_pct, 0.0) * battery.metres_per_pct + battery.spare_m
    if budget.batteries is None:
        return limit_m
    # The last battery's way home is flown even if it turns out dearer than the range.
    later_m = max(budget.batteries - flight, 0) * battery.full_m
    return min(limit_m, max(range_m, 0.0) + later_m + battery.spare_m)


def _within_range(battery: Battery, path_m: Floats, range_m: float) -> Floats:
    """The path up to where the battery must turn for home."""

    def fits(part_m: Floats) -> bool:
        return battery.needed_m(part_m) + battery.return_m(part_m[-1]) <= range_m

    # On hills, the straight way home from the middle of a path can cost more than the rest of it along the contours.
    whole_m, good_m = length_m(path_m), 0.0
    is_tight = battery.terrain is not None and battery.needed_m(path_m) + battery.furthest_m > range_m
    looks = min(math.ceil(whole_m / _LOOK_M), _MOST_LOOKS) if is_tight else 1
    for bad_m in np.linspace(0.0, whole_m, max(looks, 1) + 1)[1:].tolist():
        if not fits(section(path_m, 0.0, bad_m)):
            break
        good_m = bad_m
    else:
        return path_m
    bad_m = min(bad_m, range_m / battery.tours.pace)
    for _ in range(_HALVINGS):
        middle_m = (good_m + bad_m) / 2
        good_m, bad_m = (middle_m, bad_m) if fits(section(path_m, 0.0, middle_m)) else (good_m, middle_m)
        if good_m > 0 and bad_m - good_m < battery.spare_m / 4:
            break
    return section(path_m, 0.0, good_m) if good_m > SPENT_M else battery.way_home_m(path_m[0])


def final_heading_rad(path_m: Floats) -> float | None:
    steps_m = np.diff(path_m[:, :2], axis=0)
    moves = steps_m[np.linalg.norm(steps_m, axis=1) > _SHORTEST_M]
    return float(np.arctan2(moves[-1, 1], moves[-1, 0])) if len(moves) else None
