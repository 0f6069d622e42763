"""Rings that follow the area's outline inwards."""

from __future__ import annotations

import numpy as np
import shapely
from shapely.geometry import Point, Polygon
from shapely.geometry.polygon import orient

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.paths import section
from spectrum_survey.planning.patterns.coverage import Coverage
from spectrum_survey.planning.patterns.pattern import MAX_LANES, PatternPlanner
from spectrum_survey.planning.routes import merged, through

_FIT_STEPS = 8


class SpiralPlanner(PatternPlanner):
    def fitted(self, start_m: Floats, budget_m: float, coverage: Coverage | None = None) -> tuple[Floats, float]:
        coverage = coverage or Coverage(self.context.airspace, self.context.grid)
        fits = [self._fitted(start_m, budget_m, coverage, phase) for phase in (0.5, *coverage.phases)]
        return min(fits, key=lambda each: coverage.gap_m(each[0], budget_m, each[1]))

    def _fitted(self, start_m: Floats, budget_m: float, coverage: Coverage, phase: float) -> tuple[Floats, float]:
        closest_m = max(self.context.grid.cell_m / 2, self.span_m / MAX_LANES)
        spacing_m = self.context.airspace.flyable.area * coverage.steepness / budget_m
        tried = []
        for _ in range(_FIT_STEPS):
            spacing_m = max(min(spacing_m, self.span_m), closest_m)
            path_m = self.figure(start_m, spacing_m, phase)
            tried.append((path_m, spacing_m))
            ratio = coverage.cost_m(path_m) / budget_m
            if abs(ratio - 1) < 0.01 or (ratio < 1 and spacing_m == closest_m):
                break
            spacing_m *= min(max(ratio, 0.5), 2.0) ** 0.8  # damped, as the length jumps with each new ring
        return min(tried, key=lambda each: abs(coverage.cost_m(each[0]) - budget_m))

    def figure(self, start_m: Floats, spacing_m: float, phase: float) -> Floats:
        airspace = self.context.airspace
        outline = Polygon(airspace.flyable.exterior)
        inner = outline.buffer(-phase * spacing_m, join_style="mitre")
        # Too narrow an area gets one lap of its edge. Where the rings part, each lobe is finished before the next.
        pending = list(shapely.get_parts(outline if inner.is_empty else inner))
        points_m = [start_m[None]]
        while pending:
            lobe = pending.pop()
            ring_m = _lap(lobe, points_m[-1][-1], spacing_m)
            if not airspace.sees(ring_m[:-1], ring_m[1:]).all():
                step_m = min(spacing_m / 2, self.context.grid.cell_m)
                ring_m = shapely.get_coordinates(shapely.segmentize(shapely.linestrings(ring_m), step_m))
                ring_m = ring_m[airspace.contains(ring_m)]
            if len(ring_m):
                points_m.append(ring_m)
            parts = _inside(lobe, spacing_m)
            pending += sorted(parts, key=Point(points_m[-1][-1]).distance, reverse=True)
        return through(airspace, merged(np.vstack(points_m)))


def _inside(lobe: Polygon, spacing_m: float) -> list[Polygon]:
    """The next rings in. A neck too narrow for a full step gets a shorter one, or its middle would be missed."""
    full = lobe.buffer(-spacing_m, join_style="mitre")
    short = lobe.buffer(-0.7 * spacing_m, join_style="mitre")
    if (short - full.buffer(0.31 * spacing_m, join_style="mitre")).area > 0.25 * spacing_m**2:
        full = short
    return [part for part in shapely.get_parts(full) if part.area]


def _lap(lobe: Polygon, from_m: Floats, spacing_m: float) -> Floats:
    """Once round from the nearest point, stopping a spacing short."""
    ring = orient(lobe).exterior
    points_m = shapely.get_coordinates(ring)
    start_m = ring.project(Point(from_m))
    lap_m = max(ring.length - spacing_m, ring.length / 2)
    return section(np.vstack([points_m, points_m[1:]]), start_m, start_m + lap_m)
