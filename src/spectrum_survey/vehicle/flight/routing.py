"""Finds routes without holding up the setpoints: among hundreds of zones, one can take a small computer seconds."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import cached_property
from typing import TypeVar

import numpy as np
import shapely

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.airspace import MARGIN_M, Airspace, NoRouteError
from spectrum_survey.geo.paths import at_height
from spectrum_survey.geo.profile import drape, flatten
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.vehicle.config import FlightConfig
from spectrum_survey.vehicle.flight.position import Vector

T = TypeVar("T")

_NEAR_M = 1.4
_OFF_LAYER_M = 0.5  # as far as the path gate allows
_ASIDE_M = 60.0  # how far a landing looks for clear ground


class Routing:
    """Routes are (N, 3) as they are flown, and fail with NoRouteError.

    Without a `worker` of one thread they are found at once.
    """

    def __init__(
        self, airspace: Airspace, config: FlightConfig, worker: Executor | None, terrain: Terrain | None = None
    ) -> None:
        self._config, self._worker, self._terrain, self._clearance_m = config, worker, terrain, airspace.clearance_m
        self._recipe, self._shared = airspace.recipe(), None if worker else airspace

    def onto(self, start_m: Vector, path_m: Floats) -> Future[Floats]:
        """To a path, and along it. If there is no safe way to it, only as near as is safe.

        It is joined at its first point where a survey may be, since the rest of an interrupted route can begin wherever
        a pilot once left the aircraft.
        """

        def find() -> Floats:
            flat_m, layers_m = flatten(path_m, self._terrain, self._clearance_m), self._config.altitudes_m
            is_between = (flat_m[:, 2] >= min(layers_m) - _OFF_LAYER_M) & (flat_m[:, 2] <= max(layers_m) + _OFF_LAYER_M)
            for first in np.flatnonzero(is_between):
                if self._airspace.violation(flat_m[first, None] + (0, 0, _OFF_LAYER_M)) is None:
                    route_m, arrives = self._to(start_m, flat_m[first])
                    return np.vstack([route_m, path_m[first:]]) if arrives else route_m
            return self._into_area(start_m)

        return self._submit(find)

    def into_area(self, start_m: Vector) -> Future[Floats]:
        """To the nearest place from which a survey can carry on."""
        return self._submit(lambda: self._into_area(start_m))

    def home(self, start_m: Vector) -> Future[Floats]:
        return self._submit(lambda: self._home(start_m))

    def aside(self, start_m: Vector) -> Future[Floats]:
        """To the nearest place from which a descent meets no zone, or else home."""

        def find() -> Floats:
            airspace, here = self._airspace, shapely.Point(start_m[:2])
            outlines = airspace.skyline.outlines[airspace.skyline.near(np.array(start_m), 2 * _ASIDE_M)]
            kept_out = shapely.union_all(outlines).buffer(self._clearance_m + 2 * MARGIN_M)
            clear = (airspace.flyable & here.buffer(_ASIDE_M)) - kept_out
            if clear.is_empty:
                return self._home(start_m)
            goal_m = shapely.get_coordinates(shapely.shortest_line(clear, here))[0]
            return self._flown(self._across(start_m, lambda level: level.route(start_m[:2], goal_m)))

        return self._submit(find)

    def way_home_s(self, start_m: Vector) -> Future[float]:
        """In seconds of level flight, which a climb uses up faster than the clock."""
        cost = self._config.cost

        def find() -> float:
            try:
                flown_m = np.vstack([start_m, self._home(start_m)])
            except NoRouteError:  # it would land here
                return cost.landing_s(self._height_m(start_m))
            return cost.way_home_s(flown_m, flown_m[-1, 2])

        return self._submit(find)

    def find(self, search: Callable[[Airspace], T]) -> Future[T]:
        """Anything else that needs routes. `search` is given the worker's own airspace."""
        return self._submit(lambda: search(self._airspace))

    @cached_property
    def _airspace(self) -> Airspace:
        return self._shared or self._recipe()

    def _home(self, start_m: Vector) -> Floats:
        if math.dist(start_m[:2], self._airspace.home_m) <= _NEAR_M:
            return np.array([start_m])
        return self._flown(self._across(start_m, lambda level: level.route_home(start_m[:2])))

    def _into_area(self, start_m: Vector) -> Floats:
        layer_m = min(self._config.altitudes_m, key=lambda each_m: abs(each_m - self._height_m(start_m)))
        goal_m = self._airspace.at(layer_m).nearest(start_m)
        return self._flown(self._across(start_m, lambda level: level.route(start_m[:2], goal_m), layer_m), layer_m)

    def _to(self, start_m: Vector, end_m: Floats) -> tuple[Floats, bool]:
        """The route to a flattened point, and whether it gets there."""

        def find(level: Airspace) -> Floats:
            if (route_m := _between(level, np.array(start_m[:2]), end_m[:2])) is None:
                raise NoRouteError
            return route_m

        try:
            return self._flown(self._across(start_m, find, end_m[2]), end_m[2]), True
        except NoRouteError:
            near_m = self._airspace.at(end_m[2]).nearest(end_m)
            route_m = self._across(start_m, lambda level: level.route(start_m[:2], near_m), end_m[2])
            return self._flown(route_m, end_m[2]), False

    def _height_m(self, point_m: Floats | Vector) -> float:
        return float(flatten(np.array([point_m]), self._terrain, self._clearance_m)[0, 2])

    def _across(self, start_m: Vector, find: Callable[[Airspace], Floats], least_m: float = 0.0) -> Floats:
        """Flattened and level: it climbs first and descends last, since the lower level is the one with obstacles."""
        layers_m = self._config.altitudes_m
        height_m = max(min(layers_m), self._height_m(start_m), least_m)
        if self._terrain is not None:
            # A pilot may leave it high over a valley, and that height must not be carried over the next hill.
            height_m = min(height_m, max(layers_m))
        return self._airspace.across(np.array([*start_m[:2], height_m]), find)

    def _flown(self, route_m: Floats, end_height_m: float | None = None) -> Floats:
        last_m = route_m[-1:] if end_height_m is None else at_height(route_m[-1:], end_height_m)
        return drape(np.vstack([route_m, last_m]), self._terrain, self._clearance_m)

    def _submit(self, find: Callable[[], T]) -> Future[T]:
        if self._worker is not None:
            return self._worker.submit(find)
        found: Future[T] = Future()
        try:
            found.set_result(find())
        except NoRouteError as error:
            found.set_exception(error)
        return found


def _between(level: Airspace, start_m: Floats, end_m: Floats) -> Floats | None:
    direct_m = np.array([start_m, end_m])
    if level.zones.intersects(shapely.Point(end_m)):
        return None
    if math.dist(start_m, end_m) < _NEAR_M < level.clearance_m:
        return direct_m
    if level.violation(direct_m) is None and not level.contains(direct_m).all():
        return direct_m
    there_m = level.route(start_m, end_m)
    # A route stops at the edge of the flyable space; an end beyond it is reached as it would be left.
    beyond_m = level.route(end_m, there_m[-1])[::-1]
    return None if level.violation(beyond_m) else np.vstack([there_m, beyond_m])
