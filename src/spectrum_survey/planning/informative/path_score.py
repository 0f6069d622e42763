"""Scores a path by the error it leaves and the time it takes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.flight_cost import ACCELERATION_MPS2
from spectrum_survey.geo.paths import along_m, length_m, points_at, section
from spectrum_survey.planning.battery import Battery
from spectrum_survey.planning.informative.belief import Belief

CLIMB_MPS = 1.5
_SAMPLES = 6  # of the ground under each leg


@dataclass(frozen=True)
class Judge:
    """score = log(error left) + log(1 + overhead_weight * overhead / length); lower is better.

    Error falls about in inverse proportion to the length flown, so the sum weighs a second lost in turns, climbs and
    the way home against what a second of surveying gains.
    """

    belief: Belief
    budget_m: float
    marks_m: Floats  # along the path, where it is measured
    count: float  # of readings at each mark
    speed_mps: float
    heading_rad: float | None
    overhead_weight: float
    way_home_m: Callable[[Floats], tuple[float, Floats]] | None  # its length and gradient; None if a pass follows
    closed: bool = False  # every path ends at the transit, and is flown whole
    climbs: Battery | None = None  # with it, the budget and the marks are in what a path costs over its terrain

    def cost_m(self, path_m: Floats) -> float:
        return length_m(path_m) if self.climbs is None else self.climbs.cost_m(path_m)

    def cut(self, path_m: Floats, share: float = 1.0) -> Floats:
        """An open path as far as this share of the budget reaches."""
        if self.closed:
            return path_m
        per_m = 1.0 if self.climbs is None else max(self.cost_m(path_m) / max(length_m(path_m), 1e-9), 1.0)
        return section(path_m, 0.0, share * self.budget_m / per_m)

    def work(self) -> float:
        return self.belief.work(len(self.marks_m))

    def score(self, path_m: Floats) -> float:
        """Of the path as flown: cut at the budget, and measuring nothing new once it has ended."""
        path_m = self.cut(path_m)
        if len(path_m) < 2:
            return math.inf
        cost_m = max(self.cost_m(path_m), 1e-9)
        marks_m = self.marks_m[: max(1, np.searchsorted(self.marks_m, cost_m + 1e-6))]
        error, _ = self.belief.error(points_at(path_m, marks_m * (length_m(path_m) / cost_m)), self.count)
        # The marks end at the budget. A tour that is longer must also give up flight to get home.
        overrun = max(cost_m / self.budget_m - 1, 0.0) if self.closed else 0.0
        return math.log(error) + self._overhead(path_m)[0] + overrun

    def slope(self, path_m: Floats) -> tuple[float, Floats, Floats]:
        """The score with the marks stretched to the path's length; its gradient and the cost's, both (N, 2)."""
        knots_m, steps_m = along_m(path_m), np.diff(path_m, axis=0)
        lengths_m = np.maximum(np.diff(knots_m), 1e-9)
        headings = steps_m / lengths_m[:, None]
        shares = self.marks_m / self.budget_m
        legs = np.clip(np.searchsorted(knots_m, shares * knots_m[-1]) - 1, 0, len(steps_m) - 1)
        parts = (shares * knots_m[-1] - knots_m[legs]) / lengths_m[legs]
        error, by_mark = self.belief.error(path_m[legs] + parts[:, None] * steps_m[legs], self.count, gradient=True)
        by_mark /= error
        slope = np.zeros_like(path_m)
        np.add.at(slope, legs, (1 - parts[:, None]) * by_mark)
        np.add.at(slope, legs + 1, parts[:, None] * by_mark)
        # Lengthening one leg also slides the marks along all the others.
        along = (by_mark * headings[legs]).sum(axis=1)
        on_leg = np.bincount(legs, along, len(steps_m))
        later = on_leg.sum() - np.cumsum(on_leg)
        by_length = along @ shares - later - np.bincount(legs, along * parts, len(steps_m))
        overhead, by_overhead = self._overhead(path_m)
        slope = (slope + _at_vertices(by_length[:, None] * headings))[:, :2] + by_overhead
        by_cost = _at_vertices(headings)[:, :2] if self.climbs is None else _cost_slope(self.climbs, path_m)
        return math.log(error) + overhead, slope, by_cost

    def _overhead(self, path_m: Floats) -> tuple[float, Floats]:
        steps_m = np.diff(path_m, axis=0)
        flat_m = np.maximum(np.linalg.norm(steps_m[:, :2], axis=1), 1e-3)
        headings = steps_m[:, :2] / flat_m[:, None]
        arrival = (
            headings[:1] if self.heading_rad is None else [[math.cos(self.heading_rad), math.sin(self.heading_rad)]]
        )
        before, after = np.vstack([arrival, headings[:-1]]), np.vstack([headings[1:], [0.0, 0.0]])
        # Stopping and starting again loses speed / acceleration seconds; a gentler turn loses (1 - cos) / 2 of that.
        stop_m = self.speed_mps**2 / ACCELERATION_MPS2
        turns_m = stop_m / 2 * (1 - (before * headings).sum(axis=1)).sum()
        pull = -stop_m / 2 * (before + after)
        pull -= headings * (pull * headings).sum(axis=1, keepdims=True)
        slope = _at_vertices(pull / np.maximum(flat_m, 0.25 * flat_m.mean())[:, None])
        climbs_m = np.maximum(np.abs(steps_m[:, 2]) * self.speed_mps / CLIMB_MPS - np.hypot(flat_m, steps_m[:, 2]), 0)
        home_m, by_home = self.way_home_m(path_m[-1, :2]) if self.way_home_m else (0.0, np.zeros(2))
        slope[-1] += by_home
        total_m = self.budget_m + self.overhead_weight * (turns_m + climbs_m.sum() + home_m)
        return math.log(total_m / self.budget_m), slope * self.overhead_weight / total_m


def _cost_slope(battery: Battery, path_m: Floats) -> Floats:
    """The (N, 2) gradient of the cost, by differences over a few model cells, which looks past the smallest bumps."""
    step_m = 1.0 if battery.terrain is None else 1.5 * battery.terrain.cell_m
    starts_m, ends_m = path_m[:-1, :2], path_m[1:, :2]
    moves_m = step_m * np.array([[[1, 0]], [[0, 1]], [[-1, 0]], [[0, -1]]])
    moved_m = np.concatenate([starts_m + moves_m, ends_m + moves_m]).reshape(-1, 2)
    fixed_m = np.concatenate([ends_m + 0 * moves_m, starts_m + 0 * moves_m]).reshape(-1, 2)
    costs_m = battery.legs_m(moved_m, fixed_m, _SAMPLES).reshape(2, 2, 2, -1)  # which end, sign, axis, leg
    by_start, by_end = (costs_m[:, 0] - costs_m[:, 1]) / (2 * step_m)
    slope = np.zeros((len(path_m), 2))
    slope[:-1] += by_start.T
    slope[1:] += by_end.T
    return slope


def _at_vertices(by_step: Floats) -> Floats:
    """A gradient with respect to each leg's vector, as one with respect to the vertices."""
    slope = np.zeros((len(by_step) + 1, by_step.shape[1]))
    slope[1:] += by_step
    slope[:-1] -= by_step
    return slope
