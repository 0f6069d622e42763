"""Where the aircraft may fly, and safe routes through it."""

from __future__ import annotations

import copy
import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry import LineString, Point, Polygon
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.paths import at_height, section, without_repeats
from spectrum_survey.geo.routing.approach import MARGIN_M, TOLERANCE_M, Approach, as_shape
from spectrum_survey.geo.routing.router import Router
from spectrum_survey.geo.skyline import Skyline, Solid

__all__ = ["MARGIN_M", "Airspace", "NoRouteError", "check_takeoff"]

_SLIVER = 0.01  # of the largest part's area
_ON_LAYER_M = 0.5  # an aircraft this far below a layer is taken to be on it


class Airspace:
    """The area less the zones and their clearance, as far as it can be reached from the take-off point.

    `flyable` is where routes are planned, `pockets` are the parts that cannot be reached, and `transit_m` is the one
    route that may lie outside the area: from the take-off point to the nearest flyable point.

    All of that holds on the lowest layer, and so on every layer. `at` gives the wider airspace of a higher one, which
    flies over some zones. Heights are flattened: with terrain they are above the ground.
    """

    def __init__(
        self,
        area: BaseGeometry,
        zones: Sequence[BaseGeometry] = (),
        clearance_m: float = 0.0,
        home_m: ArrayLike = (0.0, 0.0),
        solids: Sequence[Solid] = (),
        layers_m: Sequence[float] = (0.0,),
    ) -> None:
        """`zones` hold at all heights, and `solids` up to their tops and the clearance."""
        self.area, self.clearance_m, self.layers_m = area, clearance_m, tuple(sorted(layers_m))
        self.home_m: Floats = np.asarray(home_m, dtype=float)[:2]
        is_tall = [solid.top_m + clearance_m > self.layers_m[-1] for solid in solids]
        self._tall = [*zones, *(solid.outline for solid, tall in zip(solids, is_tall, strict=True) if tall)]
        self.skyline = Skyline([solid for solid, tall in zip(solids, is_tall, strict=True) if not tall])
        reaching = self._reaching(self.layers_m[0])
        self.zones = self._zones(reaching)
        check_takeoff(self.home_m, [self.zones], clearance_m)
        self._levels: dict[int, Airspace] = {int(reaching.sum()): self}  # by how many solids reach them; shared
        self._lay(self._enter)

    def at(self, z_m: float) -> Airspace:
        """The airspace of the highest layer that is not above this height, or else of the lowest."""
        reaching = self._reaching(self.layers_m[self._layer(z_m)])
        if (count := int(reaching.sum())) not in self._levels:
            level = self._levels[count] = copy.copy(self)
            vars(level).pop("_cut_off", None)
            level.zones = self._zones(reaching)
            # The transit serves every layer, so that each can be left for any other.
            level._lay(lambda parts: (min(parts, key=Point(self.transit_m[-1]).distance), self.transit_m))
        return self._levels[count]

    @property
    def top(self) -> Airspace:
        """That of the highest layer, which holds every place that is flown over."""
        return self.at(math.inf)

    def by_level(self, z_m: Floats) -> Iterator[tuple[Airspace, Bools]]:
        """The airspace at each of these heights, with those that it serves."""
        layers = np.maximum(np.searchsorted(self.layers_m, z_m + 1e-6) - 1, 0) * bool(self.skyline)
        for layer in np.unique(layers):
            yield self.at(self.layers_m[layer]), layers == layer

    def across(self, start_m: Floats, find: Callable[[Airspace], Floats], least_m: float = 0.0) -> Floats:
        """The level (N, 3) route that `find` makes from above a start, no lower than it, the layers or `least_m`.

        It is raised to a higher layer if the start is over a zone of its own, or if `find` raises NoRouteError there.
        """
        z_m = max(float(start_m[2]), least_m)
        standing_m = self.skyline.tops_m[self.skyline.near(start_m)].max(initial=-math.inf) + self.clearance_m
        for layer_m in self.layers_m[self._layer(z_m + _ON_LAYER_M) :]:
            try:
                if layer_m >= standing_m:
                    return at_height(find(self.at(layer_m)), max(z_m, layer_m))
            except NoRouteError:
                if self.at(layer_m) is self.top:
                    raise
        raise AssertionError("the highest layer clears the whole skyline")

    def way_home_m(self, point_m: Floats) -> Floats:
        """The (N, 3) route from a point to above the take-off point. It climbs first if it must."""
        return without_repeats(np.vstack([point_m, self.across(point_m, lambda level: level.route_home(point_m))]))

    def recipe(self) -> Callable[[], Airspace]:
        """Makes the same airspace anew for another thread, since prepared geometry must not be shared."""
        parts = self.area, self._tall, self.clearance_m, self.home_m, self.skyline.solids, self.layers_m
        return partial(Airspace, *copy.deepcopy(parts))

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
        if math.dist(start, self.home_m) <= TOLERANCE_M:  # or it would go by the entry, and never count as arrived
            return without_repeats(np.vstack([start, self.home_m]))
        on_transit = self._split_transit(start)
        if on_transit is not None:
            return without_repeats(np.vstack([start, on_transit[0][::-1]]))
        return without_repeats(np.vstack([self.route(start, self.transit_m[-1]), self.transit_m[::-1]]))

    def violation(self, path_m: ArrayLike) -> str | None:
        """Why this (N, 2 or 3) path must not be flown, or None. One without heights must suit this layer."""
        points = np.asarray(path_m, dtype=float)
        if points.ndim != 2 or len(points) == 0:
            return "is empty"
        if not np.isfinite(points).all():
            return "holds a value that is not a number"
        if np.abs(points).max() > 1e7:
            return "leaves the area"
        line, zones, gap_m, keep_m = as_shape(points[:, :2]), self.zones, math.inf, self.clearance_m - TOLERANCE_M
        if self.skyline and points.shape[1] > 2:
            ends_m = np.vstack([points[1:], points[-1:]])
            zones, gap_m = self.top.zones, self.skyline.gaps_m(points, ends_m, self.clearance_m)[0].min()
        if gap_m == 0 or zones.intersects(line):
            return "crosses a no-fly zone"
        if gap_m < keep_m or (keep_m > 0 and shapely.dwithin(zones, line, keep_m)):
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

    def _layer(self, z_m: float) -> int:
        return max(bisect_right(self.layers_m, z_m + 1e-6) - 1, 0)

    def _reaching(self, z_m: float) -> Bools:
        return self.skyline.tops_m + self.clearance_m > z_m

    def _zones(self, reaching: Bools) -> BaseGeometry:
        outlines = [*self._tall, *self.skyline.outlines[reaching]]
        return shapely.union_all(outlines) if outlines else Polygon()

    def _lay(self, enter: Callable[[list[Polygon]], tuple[Polygon, Floats]]) -> None:
        self._approach = Approach(self.area, self.zones, self.clearance_m)
        free = self.area.buffer(-MARGIN_M, join_style="mitre") - self._approach.kept_out
        parts = [part for part in shapely.get_parts(free) if part.area]
        self.flyable, self.transit_m = enter(parts)
        self.pockets: list[Polygon] = [part for part in parts if part is not self.flyable]
        self._router = Router(self.flyable)
        self._edge = self.flyable.boundary
        shapely.prepare([self.zones, self._edge])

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


def check_takeoff(home_m: ArrayLike, zones: Sequence[BaseGeometry], clearance_m: float) -> None:
    home = Point(_flat(home_m))
    where = f"the take-off point ({home.x:.1f}, {home.y:.1f})"
    gap_m = min((zone.distance(home) for zone in zones if not zone.is_empty), default=math.inf)
    if gap_m == 0:
        raise InputError(f"{where} is inside a no-fly zone", place="home_m")
    if gap_m < clearance_m:
        cause = f"{where} is {gap_m:.1f} m from a no-fly zone, within the clearance of {clearance_m:g} m"
        raise InputError(cause, place="home_m")


def _flat(points_m: ArrayLike) -> Floats:
    return np.asarray(points_m, dtype=float)[..., :2]
