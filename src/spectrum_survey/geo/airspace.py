"""Where the aircraft may fly, and safe routes through it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry import LineString, Point, Polygon
from shapely.geometry.base import BaseGeometry
from shapely.ops import nearest_points

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.paths import section, without_repeats
from spectrum_survey.geo.router import Router

# Routes keep this much further from every limit than the mission asks, which leaves room for tracking error.
MARGIN_M = 0.5
_TOLERANCE_M = 0.02
_ARC_STEPS = 2  # per quarter circle: few corners keep routing quick


class Airspace:
    """The area less the zones and their clearance, as far as it can be reached from the take-off point.

    `flyable` is where routes are planned, `pockets` are the parts that cannot be reached, and `transit_m` is the one
    route that may lie outside the area: from the take-off point to the nearest flyable point.
    """

    def __init__(
        self,
        area: BaseGeometry,
        zones: Sequence[BaseGeometry] = (),
        clearance_m: float = 0.0,
        home_m: ArrayLike = (0.0, 0.0),
    ) -> None:
        self.area = area
        self.zones = shapely.union_all(list(zones)) if len(zones) else Polygon()
        self.clearance_m = clearance_m
        self.home_m: Floats = np.asarray(home_m, dtype=float)[:2]
        self._check_home()
        self._kept_out = _grown(self.zones, clearance_m + MARGIN_M)
        parts = [p for p in shapely.get_parts(area.buffer(-MARGIN_M, join_style="mitre") - self._kept_out) if p.area]
        self.flyable, self.transit_m = self._enter(parts)
        self.pockets: list[Polygon] = [part for part in parts if part is not self.flyable]
        self._router = Router(self.flyable)
        self._edge = self.flyable.boundary
        shapely.prepare([self.zones, self._edge])

    def contains(self, points_m: ArrayLike) -> Bools:
        """Whether routes may pass through each of (N, 2 or 3) points."""
        return self.sees(points_m, points_m)

    def sees(self, starts_m: ArrayLike, ends_m: ArrayLike) -> Bools:
        """Whether each straight leg stays in the flyable space."""
        return self._router.sees(_flat(starts_m), _flat(ends_m))

    def nearest(self, point_m: ArrayLike) -> Floats:
        """The flyable point nearest to this one."""
        return self.nearest_each(_flat(point_m)[None])[0]

    def nearest_each(self, points_m: ArrayLike) -> Floats:
        """The (N, 2) flyable points nearest to (N, 2 or 3) points."""
        nearest_m = _flat(points_m).copy()
        outside = ~self.contains(nearest_m)
        if outside.any():
            links = shapely.shortest_line(self._edge, shapely.points(nearest_m[outside]))
            nearest_m[outside] = shapely.get_coordinates(links)[::2]
        return nearest_m

    def route(self, start_m: ArrayLike, end_m: ArrayLike) -> Floats:
        """The shortest safe (N, 2) route to the flyable point nearest to `end_m`, from anywhere."""
        way_in = self._way_in(_flat(start_m))
        inside = self._router.route(way_in[-1], self.nearest(end_m))
        if inside is None:
            raise RuntimeError(f"no route from {way_in[-1]} to {end_m}, though the flyable space is connected")
        return without_repeats(np.vstack([way_in, inside]))

    def route_home(self, start_m: ArrayLike) -> Floats:
        start = _flat(start_m)
        on_transit = self._split_transit(start)
        if on_transit is not None:
            return without_repeats(np.vstack([start, on_transit[0][::-1]]))
        return without_repeats(np.vstack([self.route(start, self.transit_m[-1]), self.transit_m[::-1]]))

    def violation(self, path_m: ArrayLike) -> str | None:
        """Why this (N, 2 or 3) path must not be flown, or None. Heights are checked only for being numbers."""
        points = np.asarray(path_m, dtype=float)
        if points.ndim != 2 or len(points) == 0:
            return "is empty"
        if not np.isfinite(points).all():
            return "holds a value that is not a number"
        if np.abs(points).max() > 1e7:
            return "leaves the area"
        line = _line(points[:, :2])
        if self.zones.intersects(line):
            return "crosses a no-fly zone"
        if not self.zones.is_empty and self.zones.distance(line) < self.clearance_m - _TOLERANCE_M:
            return f"comes closer than {self.clearance_m:g} m to a no-fly zone"
        return None if self._permitted.covers(line) else "leaves the area"

    @cached_property
    def _permitted(self) -> BaseGeometry:
        permitted = self.area.buffer(_TOLERANCE_M) | _line(self.transit_m).buffer(2 * MARGIN_M)
        shapely.prepare(permitted)
        return permitted

    def _check_home(self) -> None:
        home = Point(self.home_m)
        where = f"the take-off point ({home.x:.1f}, {home.y:.1f})"
        if self.zones.intersects(home):
            raise InputError(f"{where} is inside a no-fly zone", place="home_m")
        if not self.zones.is_empty and self.zones.distance(home) < self.clearance_m:
            gap_m = self.zones.distance(home)
            raise InputError(
                f"{where} is {gap_m:.1f} m from a no-fly zone, within the clearance of {self.clearance_m:g} m",
                place="home_m",
            )

    def _enter(self, parts: list[Polygon]) -> tuple[Polygon, Floats]:
        """The part to survey and the transit to it. From inside the area, a transit may not leave it."""
        home = Point(self.home_m)
        if self.area.distance(home) <= MARGIN_M:
            parts = sorted(
                (p for p in parts if p.distance(home) < 1 + self.clearance_m + 8 * MARGIN_M), key=home.distance
            )
        else:
            parts = sorted(parts, key=lambda part: -part.area)
        for part in parts:
            transit = self._way_to(part, self.home_m)
            if transit is not None and self._keeps_clearance(transit):
                return part, transit
        raise InputError(
            "no part of the area can be reached from the take-off point; check the no-fly zones and clearance_m",
            place="area",
        )

    def _keeps_clearance(self, path_m: Floats) -> bool:
        return self.zones.is_empty or self.zones.distance(_line(path_m)) >= max(self.clearance_m - _TOLERANCE_M, 1e-6)

    def _way_to(self, part: Polygon, start_m: Floats) -> Floats | None:
        """A route from anywhere to the nearest point of `part`, round the zones but not confined to the area."""
        if part.intersects(Point(start_m)):
            return start_m[None]
        open_air, router = self._open_air
        entry = np.array(nearest_points(part, Point(start_m))[0].coords[0])
        if Point(start_m).distance(Point(entry)) < 2 * MARGIN_M and not self.zones.intersects(_line([start_m, entry])):
            return np.array([start_m, entry])
        clear = start_m
        if self._kept_out.intersects(Point(start_m)):
            clear = np.array(nearest_points(open_air, Point(start_m))[0].coords[0])
        route = router.route(clear, entry)
        return None if route is None else without_repeats(np.vstack([start_m, route]))

    @cached_property
    def _open_air(self) -> tuple[BaseGeometry, Router]:
        space = Point(self.home_m).buffer(1e6, quad_segs=2) - self._kept_out
        return space, Router(space)

    def _way_in(self, start_m: Floats) -> Floats:
        if self.contains(start_m)[0]:
            return start_m[None]
        on_transit = self._split_transit(start_m)
        if on_transit is not None:
            return np.vstack([start_m, on_transit[1]])
        way = self._way_to(self.flyable, start_m)
        if way is None:
            raise NoRouteError(f"no-fly zones enclose the point ({start_m[0]:.1f}, {start_m[1]:.1f})")
        return way

    def _split_transit(self, point_m: Floats) -> tuple[Floats, Floats] | None:
        """The transit before and after a point that lies on it."""
        if len(self.transit_m) < 2 or self.contains(point_m)[0]:
            return None
        line, point = LineString(self.transit_m), Point(point_m)
        if line.distance(point) > MARGIN_M:
            return None
        at_m = line.project(point)
        return section(self.transit_m, 0.0, at_m), section(self.transit_m, at_m, np.inf)


class NoRouteError(Exception):
    """The aircraft is somewhere from which every way crosses a zone; only a pilot can have put it there."""


def _flat(points_m: ArrayLike) -> Floats:
    return np.asarray(points_m, dtype=float)[..., :2]


def _line(points_m: ArrayLike) -> BaseGeometry:
    points = without_repeats(np.asarray(points_m, dtype=float))
    return LineString(points) if len(points) > 1 else Point(points[0])


def _grown(zones: BaseGeometry, distance_m: float) -> BaseGeometry:
    """A buffer whose chords, not just its vertices, keep the distance."""
    # GEOS rounds the number of chords at a corner, so one may span up to 1.5 times the nominal angle.
    rounded = zones.buffer(distance_m / np.cos(1.5 * np.pi / (4 * _ARC_STEPS)), quad_segs=_ARC_STEPS)
    # The square-cornered buffer is exact along walls, which keeps narrow streets open.
    return rounded & zones.buffer(distance_m, join_style="mitre", mitre_limit=100.0)
