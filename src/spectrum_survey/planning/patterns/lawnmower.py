"""Parallel lanes, inset from the edge and along the better axis."""

from __future__ import annotations

import math

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.paths import length_m
from spectrum_survey.planning.patterns.coverage import Coverage
from spectrum_survey.planning.patterns.lanes import LaneLayout, axes_rad, fit_lanes, lane_path
from spectrum_survey.planning.patterns.pattern import MAX_LANES, PatternOptions, PatternPlanner


class LawnmowerOptions(PatternOptions):
    bearing_deg: float | None = None  # of the lanes, clockwise from north


class LawnmowerPlanner(PatternPlanner):
    Options = LawnmowerOptions
    refits = True

    def fitted(self, start_m: Floats, budget_m: float, coverage: Coverage | None = None) -> tuple[Floats, float]:
        airspace, grid = self.context.airspace, self.context.grid
        closest_m = max(grid.cell_m / 2, self.span_m / MAX_LANES)
        path_m, layout = fit_lanes(airspace, grid, start_m, budget_m, self._angles_rad(), closest_m, coverage)
        return path_m, layout.spacing_m

    def figure(self, start_m: Floats, spacing_m: float, phase: float) -> Floats:
        angle_rad = self._angles_rad()[0]  # the long axis, which needs the fewest turns
        layouts = [
            LaneLayout(angle_rad, spacing_m, spacing_m / 2, phase, nearest_first) for nearest_first in (False, True)
        ]
        return min((lane_path(self.context.airspace, start_m, layout) for layout in layouts), key=length_m)

    def _angles_rad(self) -> list[float]:
        if self.options.bearing_deg is None:
            return axes_rad(self.context.airspace)
        return [math.radians(90 - self.options.bearing_deg)]
