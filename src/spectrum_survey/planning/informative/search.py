"""Looks for the best path: many quick tours, then gradient descent on the most promising."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.paths import length_m
from spectrum_survey.planning.informative.path_score import Judge
from spectrum_survey.planning.informative.polish import polished
from spectrum_survey.planning.informative.tours import Tours
from spectrum_survey.planning.routes import MIN_LEG_M

# Effort is counted in steps, not seconds, so that a seed always gives the same path.
_TOURS, _STOPS = 22, 500  # per search, whichever runs out first
_STEPS, _WORK = 70, 4.5e9  # of descent per search, and their multiplications; likewise
_REBUILT_SHARE = 0.35
_SWITCH = 0.03  # a new path must gain this much more than the one being flown


@dataclass(frozen=True)
class Search:
    judge: Judge
    airspace: Airspace
    tours: Tours
    gap_m: float  # between neighbouring stretches of the path, roughly
    random: np.random.Generator
    late: Callable[[], bool]
    steepness: float = 1.0  # what a metre usually takes of the budget

    def afresh(self, suggestions: list[Floats]) -> Floats:
        """The best path found; just the start if there is nowhere to go."""
        starts = [*suggestions, *self._best_tours(1.0)][:3]
        best_m = min((self._improved(path_m, 0.17, 0.15) for path_m in starts), key=self.judge.score)
        return self._improved(best_m, 0.5, 0.12)

    def refined(self, flown_m: Floats) -> Floats:
        """The path being flown, bent to the new map, unless another is clearly better."""
        kept_m = self._improved(flown_m, 0.15, 0.07)
        rival_m = self._improved(self._best_tours(0.25)[0], 0.15, 0.15)
        kept = self.judge.score(kept_m)
        return rival_m if self.judge.score(rival_m) < kept - _SWITCH * abs(kept) - 1e-3 else kept_m

    def _best_tours(self, effort: float) -> list[Floats]:
        count = max(2, round(effort * min(_TOURS, _STOPS * self.gap_m * self.steepness / self.judge.budget_m)))
        found: list[tuple[float, Floats, list[int]]] = []
        for attempt in range(count):
            if found and self.late():
                break
            kept: list[int] = []
            if attempt >= count / 2:
                # The second half of the attempts clear one neighbourhood of the best tour and fill it again.
                stops, places_m = found[0][2], self.tours.stops_m
                away_m = np.linalg.norm(places_m[stops] - places_m[self.random.choice(stops)], axis=1)
                kept = np.array(stops)[away_m > np.quantile(away_m, _REBUILT_SHARE)].tolist()
            stops = self.tours.build(kept, self.judge.budget_m, self.random.random(), self.random)
            path_m = self.tours.path_m(stops)
            found = sorted([*found, (self.judge.score(path_m), path_m, stops)], key=lambda each: each[0])
        return [path_m for _, path_m, _ in found]

    def _improved(self, path_m: Floats, effort: float, stride: float) -> Floats:
        if length_m(path_m) < MIN_LEG_M or self.late():
            return path_m
        steps = max(3, round(effort * min(_STEPS, _WORK / self.judge.work())))
        bent_m = polished(path_m, self.judge, self.airspace, self.gap_m, steps, stride, self.late)
        return min((path_m, bent_m), key=self.judge.score)
