"""Finds routes without holding up the setpoints: among hundreds of zones, one can take a small computer seconds."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import cached_property
from typing import TypeVar

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.airspace import Airspace, NoRouteError
from spectrum_survey.geo.paths import at_height, length_m
from spectrum_survey.geo.profile import drape, flatten, level_equivalent_m
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.vehicle.config import FlightConfig
from spectrum_survey.vehicle.flight.battery import KINKS_FACTOR, way_home_s
from spectrum_survey.vehicle.flight.position import Vector

T = TypeVar("T")

_NEAR_M = 1.4


class Routing:
    """Routes are (N, 3) as they are flown, and fail with NoRouteError.

    Without a `worker` of one thread they are found at once.
    """

    def __init__(
        self, airspace: Airspace, config: FlightConfig, worker: Executor | None, terrain: Terrain | None = None
    ) -> None:
        self._config, self._worker, self._terrain, self._clearance_m = config, worker, terrain, airspace.clearance_m
        # Prepared geometry must not be shared between threads.
        self._outlines = copy.deepcopy((airspace.area, [airspace.zones], airspace.clearance_m, airspace.home_m))
        self._shared = None if worker else airspace

    def onto(self, start_m: Vector, path_m: Floats) -> Future[Floats]:
        """To the start of a path, and along it. If there is no safe way to it, only as near as is safe."""

        def find() -> Floats:
            route_m = self._between(np.array(start_m[:2]), path_m[0, :2])
            height_m = self._height_m(path_m[0])
            if route_m is None:
                return self._flown(self._airspace.route(start_m[:2], path_m[0, :2]), start_m, height_m)
            return np.vstack([self._flown(route_m, start_m, height_m), path_m])

        return self._submit(find)

    def into_area(self, start_m: Vector) -> Future[Floats]:
        """To the nearest place from which a survey can carry on."""
        layer_m = min(self._config.altitudes_m, key=lambda each_m: abs(each_m - self._height_m(start_m)))
        return self._submit(lambda: self._flown(self._airspace.route(start_m[:2], start_m[:2]), start_m, layer_m))

    def home(self, start_m: Vector) -> Future[Floats]:
        return self._submit(lambda: self._home(start_m)[1])

    def way_home_s(self, start_m: Vector) -> Future[float]:
        """In seconds of level flight, which a climb uses up faster than the clock."""
        config = self._config

        def find() -> float:
            try:
                route_m, flown_m = self._home(start_m)
            except NoRouteError:  # it would land here
                height_m = max(min(config.altitudes_m), self._height_m(start_m))
                return way_home_s(np.array([start_m[:2]]), height_m, config.speed_mps)
            if self._terrain is None:
                return way_home_s(route_m, start_m[2], config.speed_mps)
            flown_m = np.vstack([start_m, flown_m])
            level_m = level_equivalent_m(flown_m, config.speed_mps, config.climb_mps, config.descent_mps)
            slopes_s = (KINKS_FACTOR * level_m - length_m(route_m)) / config.speed_mps
            return way_home_s(route_m, flown_m[-1, 2], config.speed_mps) + slopes_s

        return self._submit(find)

    def find(self, search: Callable[[Airspace], T]) -> Future[T]:
        """Anything else that needs routes. `search` is given the worker's own airspace."""
        return self._submit(lambda: search(self._airspace))

    @cached_property
    def _airspace(self) -> Airspace:
        return self._shared or Airspace(*self._outlines)

    def _home(self, start_m: Vector) -> tuple[Floats, Floats]:
        """The way home on the map, and as it is flown."""
        if math.dist(start_m[:2], self._airspace.home_m) <= _NEAR_M:
            return np.array([start_m[:2], self._airspace.home_m]), np.array([start_m])
        route_m, layers_m = self._airspace.route_home(start_m[:2]), self._config.altitudes_m
        height_m = max(self._height_m(start_m), min(layers_m))
        return route_m, self._flown(route_m, start_m, min(height_m, max(layers_m)) if self._terrain else height_m)

    def _height_m(self, point_m: Floats | Vector) -> float:
        return float(flatten(np.array([point_m]), self._terrain, self._clearance_m)[0, 2])

    def _flown(self, route_m: Floats, start_m: Vector, end_height_m: float) -> Floats:
        """Climb first and descend last, since the lower level is the one with obstacles."""
        height_m, layers_m = max(self._height_m(start_m), end_height_m), self._config.altitudes_m
        if self._terrain is not None:
            # A pilot may leave it high over a valley, and that height must not be carried over the next hill.
            height_m = min(max(height_m, min(layers_m)), max(layers_m))
        flat_m = np.vstack([at_height(route_m, height_m), at_height(route_m[-1:], end_height_m)])
        return drape(flat_m, self._terrain, self._clearance_m)

    def _between(self, start_m: Floats, end_m: Floats) -> Floats | None:
        airspace, direct_m = self._airspace, np.array([start_m, end_m])
        if math.dist(start_m, end_m) < _NEAR_M < airspace.clearance_m:
            return direct_m
        if airspace.violation(direct_m) is None and not airspace.contains(direct_m).all():
            return direct_m
        there_m = airspace.route(start_m, end_m)
        # A route stops at the edge of the flyable space; an end beyond it is reached as it would be left.
        try:
            beyond_m = airspace.route(end_m, there_m[-1])[::-1]
        except NoRouteError:
            return None
        return None if airspace.violation(beyond_m) else np.vstack([there_m, beyond_m])

    def _submit(self, find: Callable[[], T]) -> Future[T]:
        if self._worker is not None:
            return self._worker.submit(find)
        found: Future[T] = Future()
        try:
            found.set_result(find())
        except NoRouteError as error:
            found.set_exception(error)
        return found
