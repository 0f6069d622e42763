"""A way home that PX4's Return can follow from anywhere on a stretch of the route.

With RTL_TYPE 2, Return flies straight to the stored mission's nearest item, whatever lies between, and then on in
order. So a way home covers a place if every item that could be the nearest is in sight from there. Without
terrain all items are at the highest layer, and points are (N, 2). With it they are (N, 3). Places are (N, 3), since the
aircraft may leave for its item below the roof of a zone that the item is above.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.geo.airspace import MARGIN_M, Airspace
from spectrum_survey.geo.paths import along_m, at_height, length_m, points_at, without_repeats
from spectrum_survey.geo.routing.approach import TOLERANCE_M, as_shape
from spectrum_survey.vehicle.px4.way_home.heights import Heights

STEP_M = 1.0  # between the places at which a stretch is tested
# The aircraft is not exactly on its route, so any item within this much of the nearest may be the one that is joined.
# A hop this short, between points that keep a clearance c, still keeps sqrt(c^2 - (1.6 c / 2)^2) = 0.6 c.
_TIE_CLEARANCES, _MAX_TIE_M = 1.6, 5.0
_KEPT_CLEARANCES = 0.6
_SAME_PLACE_M = 1.0
_ENTRY_PLACES = 60
_NEIGHBOURS = 3


class WayHome(NamedTuple):
    points_m: Floats  # ending at home
    entry: int = 0  # where PX4 goes on if this mission arrives just as Return begins


def places_along(path_m: Floats, axes: int = 2) -> tuple[Floats, Floats]:
    """Distances along a path, and the places there. Its corners are among them."""
    corners_m = along_m(path_m)
    distances_m = np.union1d(corners_m, np.arange(0.0, corners_m[-1], STEP_M))
    return distances_m, points_at(path_m, distances_m)[:, :axes]


class WayCover:
    """Straight lines that keep the clearance and stay in the area. Prepared geometry: use one in each thread."""

    def __init__(self, airspace: Airspace, heights: Heights | None = None) -> None:
        self._heights, self._axes = heights, 2 if heights is None else 3
        self._skyline, self._clearance_m = airspace.skyline, airspace.clearance_m
        self._sag_m = np.array([0.0, 0.0, (1 - _KEPT_CLEARANCES) * airspace.clearance_m])
        self._space = _widened(airspace.top.flyable | as_shape(airspace.transit_m))
        self._tie_m = min(_TIE_CLEARANCES * airspace.clearance_m, _MAX_TIE_M)

    def holds(self, places_m: Floats) -> bool:
        return bool(shapely.intersects_xy(self._space, *places_m.T[:2]).all())

    def covered(self, way: WayHome, places_m: Floats, in_transfer: bool = False) -> Bools:
        """For each place of a stretch, whether Return is safe from there."""
        space = self._with(places_m)
        covered = self._covered(space, way.points_m, places_m)
        return covered & self._joins(space, places_m, way.points_m[way.entry]) if in_transfer else covered

    def length_m(self, way: WayHome, place_m: Floats) -> float:
        place_m = place_m[: self._axes]
        nearest = int(np.linalg.norm(way.points_m - place_m, axis=1).argmin())
        return length_m(np.vstack([place_m, way.points_m[nearest:]]))

    def cover(self, places_m: Floats, tails_m: tuple[Floats, Floats]) -> WayHome:
        """Few points that cover a stretch, given the routes home from its first and its last place."""
        backwards = length_m(tails_m[0]) <= length_m(tails_m[1])
        ordered_m, tail_m = (places_m[::-1], tails_m[0]) if backwards else (places_m, tails_m[1])
        ordered_m = without_repeats(ordered_m)
        # Flying the whole chain is safe. Places are kept from it until none joins the way from the wrong side.
        heights = self._heights
        chain_m = (
            np.vstack([ordered_m[:, :2], tail_m[1:, :2]]) if heights is None else heights.chain(ordered_m, tail_m[1:])
        )
        space, needed = self._with(chain_m), {len(chain_m) - 1}
        while True:
            points_m = chain_m[_linked(partial(self._links, space), chain_m, sorted(needed))]
            points_m = without_repeats(points_m) if heights is None else heights.stairs(points_m)
            bare = np.flatnonzero(~self._covered(space, points_m, ordered_m))
            remedy = self._remedy(space, chain_m, len(ordered_m), bare, needed) if len(bare) else None
            if remedy is None:
                break
            needed.add(remedy)
        first_m = places_m[:_ENTRY_PLACES]
        in_sight = np.zeros(len(points_m))
        for index in np.flatnonzero(self._joins(space, first_m[:1], points_m)):
            in_sight[index] = np.append(self._joins(space, first_m, points_m[index]), False).argmin()
        return WayHome(points_m, len(points_m) - 1 - int(np.argmax(in_sight[::-1])))

    def _remedy(self, space: BaseGeometry, chain_m: Floats, places: int, bare: Ints, needed: set[int]) -> int | None:
        """A corner of the route home serves many places at once; failing those, a bare place serves itself."""
        corners = [index for index in range(places, len(chain_m)) if index not in needed]
        seen = [index for index in corners if self._in_sight(space, chain_m[bare[-1:]], chain_m[index])[0]]
        if seen:
            return seen[-1]
        for run in np.split(bare, np.flatnonzero(np.diff(bare) > 1) + 1)[::-1]:
            # On a slope a place's own item may stand too high to be its nearest. Close neighbours bring it down.
            near = range(max(run[0] - _NEIGHBOURS, 0), min(run[-1] + _NEIGHBOURS + 1, places))
            if free := [index for index in near if index not in needed]:
                return free[int(np.abs(np.array(free) - run[len(run) // 2]).argmin())]
        return None  # the way covers only a part of the stretch, which the aircraft then does not leave

    def _covered(self, space: BaseGeometry, points_m: Floats, places_m: Floats) -> Bools:
        distances_m = np.linalg.norm(places_m[:, None, : self._axes] - points_m, axis=2)
        least_m = distances_m.min(axis=1, keepdims=True)
        if self._heights is None:
            place, point = np.nonzero(distances_m <= least_m + self._tie_m)
        else:
            # Items high above are all about as far. An item can be the nearest from an error e = tie / 2 away only if
            # d^2 - d_least^2 <= 2 e |item - nearest item|.
            apart_m = np.linalg.norm(points_m[distances_m.argmin(axis=1), None] - points_m, axis=2)
            place, point = np.nonzero(distances_m**2 <= least_m**2 + self._tie_m * apart_m)
        covered = np.ones(len(places_m), dtype=bool)
        covered[place[~self._joins(space, places_m[place], points_m[point])]] = False
        return covered

    def _joins(self, space: BaseGeometry, places_m: Floats, points_m: Floats) -> Bools:
        in_sight = self._in_sight(space, places_m, points_m)
        if self._skyline and places_m.shape[1] == 3:
            in_sight &= self._clears_roofs(places_m, points_m)
        return in_sight if self._heights is None else in_sight & self._heights.joins(places_m, points_m)

    def _clears_roofs(self, places_m: Floats, points_m: Floats) -> Bools:
        """A hop keeps the clearance from a zone that it is not above, or else comes no nearer than it starts."""
        items_m = np.atleast_2d(points_m)
        items_m = at_height(items_m, math.inf) if self._heights is None else items_m
        gap_m, first_m = self._skyline.gaps_m(
            places_m + self._sag_m, items_m + self._sag_m, self._clearance_m, flattened=False
        )
        hop_m = np.linalg.norm(places_m[:, :2] - items_m[:, :2], axis=1)
        keep_m = np.minimum(first_m, self._clearance_m * np.where(hop_m <= self._tie_m, _KEPT_CLEARANCES, 1.0))
        is_on_the_spot = hop_m <= np.where(first_m > 0, np.minimum(_SAME_PLACE_M, first_m / 2), _SAME_PLACE_M)
        return np.asarray(is_on_the_spot | (gap_m >= np.maximum(keep_m - TOLERANCE_M, 1e-6)))

    def _links(self, space: BaseGeometry, starts_m: Floats, ends_m: Floats) -> Bools:
        """Whether Return may fly straight between points of a chain, which with terrain have flattened heights."""
        seen = _sees(space, starts_m, ends_m)
        if self._skyline and self._heights is not None:
            seen &= self._skyline.gaps_m(starts_m + self._sag_m, ends_m + self._sag_m, self._clearance_m)[0] == math.inf
        return seen

    def _in_sight(self, space: BaseGeometry, places_m: Floats, points_m: Floats) -> Bools:
        is_short = np.linalg.norm(places_m[:, :2] - points_m[..., :2], axis=1) <= self._tie_m + 1e-6
        return is_short | _sees(space, places_m, points_m)

    def _with(self, path_m: Floats) -> BaseGeometry:
        """A pilot may leave the aircraft outside the area. The route that brings it back can be flown too."""
        return self._space if self.holds(path_m) else _widened(as_shape(path_m[:, :2]).simplify(0.01), self._space)


class WayFinder:
    """Works in the router's thread."""

    def __init__(self, heights: Heights | None = None) -> None:
        self._heights = heights
        self._sight: WayCover | None = None

    def covering(self, places_m: Floats, airspace: Airspace) -> WayHome:
        self._sight = self._sight or WayCover(airspace, self._heights)
        ends_m = places_m[[0, -1]]
        if self._heights is None:
            first_m, last_m = (airspace.top.route_home(end_m) for end_m in ends_m)
        else:
            first_m, last_m = (airspace.way_home_m(end_m) for end_m in self._heights.flattened(ends_m))
        return self._sight.cover(places_m, (first_m, last_m))


def _widened(shape: BaseGeometry, other: BaseGeometry | None = None) -> BaseGeometry:
    space = shape.buffer(0.9 * MARGIN_M, quad_segs=2)
    space = space if other is None else space | other
    shapely.prepare(space)
    return space


def _sees(space: BaseGeometry, starts_m: Floats, ends_m: Floats) -> Bools:
    legs_m = np.stack(np.broadcast_arrays(starts_m[..., :2], ends_m[..., :2]), axis=1)
    return np.asarray(shapely.contains_properly(space, shapely.linestrings(legs_m)))


def _linked(sees: Callable[[Floats, Floats], Bools], chain_m: Floats, needed: list[int]) -> list[int]:
    """These points of a chain, with as few others as let each see the next."""
    kept = needed[:1]
    for index in needed[1:]:
        while (at := kept[-1]) < index:
            if sees(chain_m[at][None], chain_m[index])[0]:
                kept.append(index)
            else:
                ahead = np.flatnonzero(sees(chain_m[at + 1 : index + 1], chain_m[at]))
                kept.append(at + 1 + int(ahead.max(initial=0)))
    return kept
