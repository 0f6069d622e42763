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
from spectrum_survey.geo.paths import at_height
from spectrum_survey.vehicle.config import FlightConfig
from spectrum_survey.vehicle.flight.battery import way_home_s
from spectrum_survey.vehicle.flight.position import Vector

T = TypeVar("T")

_NEAR_M = 1.4


class Routing:
    """Routes are (N, 3), and fail with NoRouteError. Without a `worker` of one thread they are found at once."""

    def __init__(self, airspace: Airspace, config: FlightConfig, worker: Executor | None) -> None:
        self._config, self._worker = config, worker
        # Prepared geometry must not be shared between threads.
        self._outlines = copy.deepcopy((airspace.area, [airspace.zones], airspace.clearance_m, airspace.home_m))
        self._shared = None if worker else airspace

    def onto(self, start_m: Vector, path_m: Floats) -> Future[Floats]:
        """To the start of a path, and along it. If there is no safe way to it, only as near as is safe."""

        def find() -> Floats:
            route_m = self._between(np.array(start_m[:2]), path_m[0, :2])
            if route_m is None:
                return _level(self._airspace.route(start_m[:2], path_m[0, :2]), start_m[2], path_m[0, 2])
            return np.vstack([_level(route_m, start_m[2], path_m[0, 2]), path_m])

        return self._submit(find)

    def into_area(self, start_m: Vector) -> Future[Floats]:
        """To the nearest place from which a survey can carry on."""
        layer_m = min(self._config.altitudes_m, key=lambda each_m: abs(each_m - start_m[2]))
        return self._submit(lambda: _level(self._airspace.route(start_m[:2], start_m[:2]), start_m[2], layer_m))

    def home(self, start_m: Vector) -> Future[Floats]:
        def find() -> Floats:
            if math.dist(start_m[:2], self._airspace.home_m) <= _NEAR_M:
                return np.array([start_m])
            height_m = max(start_m[2], min(self._config.altitudes_m))
            return _level(self._airspace.route_home(start_m[:2]), start_m[2], height_m)

        return self._submit(find)

    def way_home_s(self, start_m: Vector) -> Future[float]:
        def find() -> float:
            try:
                route_m = self._airspace.route_home(start_m[:2])
            except NoRouteError:
                route_m = np.array([start_m[:2]])  # it would land here
            return way_home_s(route_m, start_m[2], self._config.speed_mps)

        return self._submit(find)

    def find(self, search: Callable[[Airspace], T]) -> Future[T]:
        """Anything else that needs routes. `search` is given the worker's own airspace."""
        return self._submit(lambda: search(self._airspace))

    @cached_property
    def _airspace(self) -> Airspace:
        return self._shared or Airspace(*self._outlines)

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


def _level(route_m: Floats, start_height_m: float, end_height_m: float) -> Floats:
    """Climb first and descend last, since the lower level is the one with obstacles."""
    return np.vstack([at_height(route_m, max(start_height_m, end_height_m)), at_height(route_m[-1:], end_height_m)])
