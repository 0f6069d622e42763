"""Turns a planner's plan into the next leg to fly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.paths import length_m, section
from spectrum_survey.planning.base import Planner, SurveyState

_SHORTEST_M = 1e-3


@dataclass(frozen=True)
class Leg:
    path_m: Floats  # to be flown
    plan_m: Floats  # all that the planner intends, for display


def next_leg(planner: Planner, state: SurveyState) -> Leg | None:
    """The committed part of the plan, cut to the budget. None when the planner has nothing left."""
    plan = planner.plan(state)
    if plan is None:
        return None
    problem = planner.context.airspace.violation(plan.path_m)
    if problem is None and np.linalg.norm(plan.path_m[0] - state.position_m) > 0.01:
        problem = "does not start where the last one ended"
    if problem is not None:
        raise RuntimeError(f"{type(planner).__name__} planned a path that {problem}")
    path_m = section(plan.path_m, 0.0, min(plan.commit_m, state.remaining_m))
    return Leg(path_m, section(plan.path_m, 0.0, state.remaining_m)) if length_m(path_m) > _SHORTEST_M else None


def final_heading_rad(path_m: Floats) -> float | None:
    steps_m = np.diff(path_m[:, :2], axis=0)
    moves = steps_m[np.linalg.norm(steps_m, axis=1) > _SHORTEST_M]
    return float(np.arctan2(moves[-1, 1], moves[-1, 0])) if len(moves) else None
