"""A pattern by batteries: each gets a figure of its own over the whole area, between the earlier ones."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.paths import along_m, length_m
from spectrum_survey.planning.base import Plan, PlannerContext, SurveyState
from spectrum_survey.planning.battery import Battery
from spectrum_survey.planning.patterns.coverage import Coverage
from spectrum_survey.planning.routes import MIN_LEG_M, ahead_of, lead_in, merged, spaced, stacked

Fit = Callable[[Floats, float, Coverage], Floats]  # a safe (N, 2) figure from a start, for a budget
_REFIT = 0.06  # of a battery: a figure that misses the range by more is fitted again
_COMMIT = 0.04  # of a battery, at least
_MOST_PHASES = 12


class Sorties:
    def __init__(self, context: PlannerContext, battery: Battery, fit: Fit, refits: bool) -> None:
        """`refits` says that `fit` can take up a figure that is half flown."""
        self._context, self._battery, self._fit = context, battery, fit
        self._refits = refits and len(context.grid.z_m) == 1
        self._last: tuple[Floats, float, float] | None = None  # a path, the metres flown before it, and its slack

    def plan(self, state: SurveyState) -> Plan:
        path_m = None if self._last is None else ahead_of(*self._last[:2], state.position_m, state.flown_m)
        if self._last is None or path_m is None:
            path_m = self.figure_m(state)
            slack_m = self._slack_m(path_m, state)
        else:
            slack_m = self._last[2]
            if self._refits and abs(self._slack_m(path_m, state) - slack_m) > _REFIT * self._battery.full_m:
                path_m = self.figure_m(state)
                slack_m = self._slack_m(path_m, state)
        self._last = path_m, state.flown_m, slack_m
        # Whole lines are handed over, so that a new figure leaves none half flown.
        knots_m = along_m(path_m)
        far_enough_m = knots_m[knots_m >= _COMMIT * self._battery.full_m]
        return Plan(path_m, float(far_enough_m.min(initial=math.inf)))

    def figure_m(self, state: SurveyState) -> Floats:
        """The (N, 3) path for what is left of this battery, without its way home."""
        context, battery = self._context, self._battery
        lead_m = lead_in(context.airspace, state.position_m)
        at_start = math.dist(state.position_m[:2], context.airspace.home_m) < MIN_LEG_M
        layers_m = context.grid.z_m if at_start else (float(lead_m[-1, 2]),)
        left_m, closed = context.cost_left_m(state), context.must_return(state)
        if closed:
            left_m = min(state.range_m - battery.transit_m[1], left_m + battery.furthest_m)
        level_m = (left_m - battery.cost_m(lead_m) - np.abs(np.diff(layers_m)).sum()) / len(layers_m)
        taken_m = self._taken_m(state)

        def figure(level: Airspace, start_m: Floats, heights_m: list[float]) -> Floats:
            # Over an even number of layers the figure is flown back to its start.
            home_share = (closed and heights_m[-1] == layers_m[-1]) * (len(heights_m) % 2) / len(heights_m)
            grid = context.grid.layer(int(context.grid.nearest([*start_m, heights_m[0]])[0][0]))
            coverage = Coverage(level, grid, battery, home_share, taken_m, self._phases(taken_m))
            return self._fit(start_m, max(level_m, MIN_LEG_M), coverage)

        return merged(np.vstack([lead_m, stacked(context.airspace, lead_m[-1], layers_m, figure)]))

    def _slack_m(self, path_m: Floats, state: SurveyState) -> float:
        """It stays the same for as long as the battery drains as it was expected to."""
        if not self._context.must_return(state):
            return 0.0
        return state.range_m - self._battery.cost_m(path_m)

    def _phases(self, taken_m: Floats | None) -> list[float]:
        """Those that space the lines of all the batteries evenly."""
        if taken_m is None:
            return []
        batteries = self._context.budget_m / self._battery.full_m
        count = max(2, math.ceil(min(batteries - 0.05, _MOST_PHASES)))
        return [(0.5 + step / count) % 1 for step in range(1, count)]

    def _taken_m(self, state: SurveyState) -> Floats | None:
        taken_m = state.measurements.position_m
        if len(state.pending_m) and length_m(state.pending_m) > 0:
            taken_m = np.vstack([taken_m, spaced(state.pending_m, self._context.grid.cell_m)])
        taken_m = taken_m[np.isfinite(taken_m).all(axis=1)]
        return taken_m[:: 1 + len(taken_m) // 50_000] if len(taken_m) and state.flown_m > 0 else None
