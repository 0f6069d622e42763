"""Ways into the flyable space from outside it: from the take-off point, or from wherever the aircraft was left."""

from __future__ import annotations

import math

import numpy as np
import shapely
from shapely.geometry import LineString, Point, Polygon
from shapely.geometry.base import BaseGeometry
from shapely.ops import nearest_points

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.paths import without_repeats
from spectrum_survey.geo.routing.router import Router

# Routes keep this much further from every limit than the mission asks, which leaves room for tracking error.
MARGIN_M = 0.5
TOLERANCE_M = 0.02
_ARC_STEPS = 2  # per quarter circle: few corners keep routing quick
_SAG_M = 0.005  # of the chords of a tight buffer
_FAR_M = 1e6


class Approach:
    """Routes round the zones that never come nearer to one than the clearance, or than they start."""

    def __init__(self, area: BaseGeometry, zones: BaseGeometry, clearance_m: float) -> None:
        self._zones = zones
        self._least_m = max(clearance_m, MARGIN_M)
        self._roomy_m = clearance_m + MARGIN_M
        self.kept_out = _grown(zones, self._roomy_m)
        self._fence = area.buffer(TOLERANCE_M / 2)
        self._spaces: dict[tuple[bool, float], tuple[Polygon, Router] | None] = {}
        self._spaces_from: tuple[float, ...] = ()

    def way(self, start_m: Floats, part: Polygon, confined: bool) -> Floats | None:
        """From the start to the nearest point of a flyable part. A confined way, once in the area, stays in it."""
        start = Point(start_m)
        if part.intersects(start):
            return start_m[None]
        entry_m = np.array(nearest_points(part, start)[0].coords[0])
        gap_m = self._gap_m(start_m[None])
        straight_m = np.array([start_m, entry_m])
        if self._is_safe(straight_m, min(gap_m, self._roomy_m), confined):
            return straight_m
        if self._spaces_from != tuple(start_m):
            self._spaces, self._spaces_from = {}, tuple(start_m)
        # The margin is given up only where nothing else gets through.
        for keep_m in (self._roomy_m, min(max(gap_m, TOLERANCE_M), self._least_m)):
            if (confined, keep_m) not in self._spaces:
                self._spaces[confined, keep_m] = self._space(start, keep_m, confined)
            found = self._spaces[confined, keep_m]
            if found is None:
                continue
            route_m = found[1].route(np.array(nearest_points(found[0], start)[0].coords[0]), entry_m)
            if route_m is not None:
                way_m = without_repeats(np.vstack([start_m, route_m]))
                if gap_m == 0 or self._is_safe(way_m, min(gap_m, self._least_m), confined):
                    return way_m
        return None

    def is_safe_step(self, start_m: Floats, end_m: Floats) -> bool:
        """Whether a straight step comes no nearer to a zone than the clearance, or than its ends are."""
        keep_m = min(self._gap_m(start_m[None]), self._gap_m(end_m[None]), self._least_m)
        return self._is_safe(np.array([start_m, end_m]), keep_m, confined=False)

    def _space(self, start: Point, keep_m: float, confined: bool) -> tuple[Polygon, Router] | None:
        """The piece of the air at least `keep_m` from the zones that is nearest to the start."""
        kept_out = self.kept_out
        if keep_m != self._roomy_m:
            steps = math.ceil(1.5 * math.pi / (4 * math.acos(1 - _SAG_M / keep_m)))
            kept_out = self._zones.buffer(keep_m, quad_segs=steps)
        air = self._fence if confined else start.buffer(_FAR_M, quad_segs=2)
        pieces = [piece for piece in shapely.get_parts(air - kept_out) if piece.area]
        if not pieces:
            return None
        space = min(pieces, key=start.distance)
        return space, Router(space)

    def _gap_m(self, path_m: Floats) -> float:
        return math.inf if self._zones.is_empty else float(self._zones.distance(as_shape(path_m)))

    def _is_safe(self, path_m: Floats, keep_m: float, confined: bool) -> bool:
        if self._gap_m(path_m) < max(keep_m - 0.75 * TOLERANCE_M, 1e-6):
            return False
        if not confined:
            return True
        outside_m = (as_shape(path_m) - self._fence.buffer(TOLERANCE_M / 4)).length
        return bool(outside_m <= 2 * self._fence.distance(Point(path_m[0])))


def as_shape(path_m: Floats) -> BaseGeometry:
    points_m = without_repeats(path_m)
    return LineString(points_m) if len(points_m) > 1 else Point(points_m[0])


def _grown(zones: BaseGeometry, distance_m: float) -> BaseGeometry:
    """A buffer whose chords, not just its vertices, keep the distance."""
    # GEOS rounds the number of chords at a corner, so one may span up to 1.5 times the nominal angle.
    rounded = zones.buffer(distance_m / np.cos(1.5 * np.pi / (4 * _ARC_STEPS)), quad_segs=_ARC_STEPS)
    # The square-cornered buffer is exact along walls, which keeps narrow streets open.
    return rounded & zones.buffer(distance_m, join_style="mitre", mitre_limit=100.0)
