"""Where the aircraft may fly, and safe routes through it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry import LineString, Point, Polygon
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.paths import section, without_repeats
from spectrum_survey.geo.routing.approach import MARGIN_M, TOLERANCE_M, Approach, as_shape
from spectrum_survey.geo.routing.router import Router

__all__ = ["MARGIN_M", "Airspace", "NoRouteError"]

_SLIVER = 0.01  # of the largest part's area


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
        self._approach = Approach(area, self.zones, clearance_m)
        free = area.buffer(-MARGIN_M, join_style="mitre") - self._approach.kept_out
        parts = [part for part in shapely.get_parts(free) if part.area]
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
            raise RuntimeError(f"no route from {way_in[-1]} to {_flat(end_m)}, though the flyable space is connected")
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
        line = as_shape(points[:, :2])
        if self.zones.intersects(line):
            return "crosses a no-fly zone"
        if self.clearance_m > TOLERANCE_M and shapely.dwithin(self.zones, line, self.clearance_m - TOLERANCE_M):
            return f"comes closer than {self.clearance_m:g} m to a no-fly zone"
        return None if self._permitted.covers(line) else "leaves the area"

    def reaches(self, path_m: ArrayLike) -> bool:
        """Whether a path with no violation can be joined and left without leaving the area."""
        line = as_shape(_flat(path_m))
        if self._cut_off.intersects(line):
            return False
        # A scrap of ground too narrow to count as a pocket can be cut off just as well.
        return bool(self._corridor.intersects(line) or shapely.dwithin(self.flyable, line, MARGIN_M + TOLERANCE_M))

    @cached_property
    def _corridor(self) -> BaseGeometry:
        return as_shape(self.transit_m).buffer(2 * MARGIN_M)

    @cached_property
    def _cut_off(self) -> BaseGeometry:
        return shapely.MultiPolygon(self.pockets) - self._corridor

    @cached_property
    def _permitted(self) -> BaseGeometry:
        permitted = self.area.buffer(TOLERANCE_M) | self._corridor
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
        inside = self.area.distance(home) <= MARGIN_M
        if inside:
            # Margins can cut off a scrap of ground round home, which is not what the user wants surveyed.
            sliver_m2 = _SLIVER * max((part.area for part in parts), default=0.0)
            parts = sorted(parts, key=lambda part: (part.area < sliver_m2, part.distance(home)))
        else:
            parts = sorted(parts, key=lambda part: -part.area)
        for part in parts:
            transit = self._approach.way(self.home_m, part, confined=inside)
            if transit is not None:
                return part, transit
        raise InputError(
            "no part of the area can be reached from the take-off point; check the no-fly zones and clearance_m",
            place="area",
        )

    def _way_in(self, start_m: Floats) -> Floats:
        if self.contains(start_m)[0]:
            return start_m[None]
        on_transit = self._split_transit(start_m)
        if on_transit is not None:
            return np.vstack([start_m, on_transit[1]])
        way = None
        if self.area.distance(Point(start_m)) <= MARGIN_M:
            way = self._approach.way(start_m, self.flyable, confined=True)
        if way is None:
            way = self._approach.way(start_m, self.flyable, confined=False)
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
        before, after = section(self.transit_m, 0.0, at_m), section(self.transit_m, at_m, np.inf)
        return (before, after) if self._approach.is_safe_step(point_m, after[0]) else None


class NoRouteError(Exception):
    """The aircraft is somewhere from which every way crosses a zone; only a pilot can have put it there."""


def _flat(points_m: ArrayLike) -> Floats:
    return np.asarray(points_m, dtype=float)[..., :2]
