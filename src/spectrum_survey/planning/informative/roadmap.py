"""A few hundred places spread over the flyable space, and the ways between any two of them."""

from __future__ import annotations

import math
from itertools import takewhile

import numpy as np
import shapely
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.paths import length_m, without_repeats

_NEIGHBOURS = 20
_LOOK_AHEAD = 24


class Roadmap:
    """`places_m` is (N, 2), the end of the transit first. `between_m` is within a few percent of the shortest."""

    def __init__(self, airspace: Airspace, count: int, above: Roadmap | None = None) -> None:
        """One below another has the places of the one `above`, and `reached` says which of them it can use."""
        self.airspace = airspace
        self.places_m: Floats = (
            above.places_m if above else np.vstack([airspace.transit_m[-1], _spread(airspace, count)])
        )
        self._join(airspace, keeps_places=above is not None)
        self.reached: Bools = np.isfinite(self.between_m[0]) & (above.reached if above else True)
        lower = list(takewhile(lambda level: level is not airspace, map(airspace.at, airspace.layers_m)))
        self._below = Roadmap(lower[-1], count, self) if lower else None

    def at(self, z_m: float) -> Roadmap:
        """That of the layer at this height, which must not be above this one's."""
        return self if self._below is None or self.airspace.at(z_m) is self.airspace else self._below.at(z_m)

    def _join(self, airspace: Airspace, keeps_places: bool) -> None:
        flyable = airspace.flyable
        self._open = flyable.area >= flyable.convex_hull.area * (1 - 1e-12) and not keeps_places
        if self._open:
            self.between_m: Floats = cdist(self.places_m, self.places_m)
            return
        # The walls are roads too: they join places that cannot see each other, however narrow the street.
        rings_m = [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(flyable)]
        self._points_m = np.vstack([self.places_m, *rings_m])
        between_m, came_from = dijkstra(
            self._roads([len(ring_m) for ring_m in rings_m]),
            directed=False,
            indices=np.arange(len(self.places_m)),
            return_predecessors=True,
        )
        joined = np.flatnonzero(np.isfinite(between_m[0, : len(self.places_m)]) | keeps_places)
        self._vertex, self._came_from = joined, came_from[joined]
        self.places_m, self.between_m = self.places_m[joined], between_m[np.ix_(joined, joined)]

    def from_point(self, point_m: Floats) -> tuple[Floats, Floats, Ints]:
        """From a flyable point: the length to each place, a way onto the roadmap, and where each route joins it."""
        straight_m = np.linalg.norm(self.places_m - point_m, axis=1)
        seen = np.flatnonzero(self.reached & (self._open or self.airspace.sees(point_m, self.places_m)))
        way_m = point_m[None]
        if self._open:
            return straight_m, way_m, seen
        if not len(seen):
            seen = np.array([np.where(self.reached, straight_m, np.inf).argmin()])
            way_m = self.airspace.route(point_m, self.places_m[seen[0]])
            straight_m[seen] = length_m(way_m)
        via_m = straight_m[seen, None] + self.between_m[seen]
        return via_m.min(axis=0), way_m, seen[via_m.argmin(axis=0)]

    def way(self, lead_m: Floats, start: int, end: int) -> Floats:
        """A safe path that begins with `lead_m`, whose last point sees the place `start`, and goes on to `end`."""
        if self._open:
            return np.vstack([lead_m, self.places_m[end]])
        chain = [self._vertex[end]]
        while chain[-1] != self._vertex[start]:
            chain.append(self._came_from[start, chain[-1]])
        return self._pulled(without_repeats(np.vstack([lead_m, self._points_m[chain[::-1]]])))

    def way_home_m(self, point_m: Floats) -> tuple[float, Floats]:
        """About how far it is to the transit, and the gradient of that."""
        entry_m, nearest = self.places_m[0], np.linalg.norm(self.places_m - point_m, axis=1).argmin()
        straight_m = max(math.dist(point_m, entry_m), 1e-6)
        detour_m = self.between_m[0, nearest] - math.dist(self.places_m[nearest], entry_m)
        return straight_m + detour_m, (point_m - entry_m) / straight_m

    def _pulled(self, path_m: Floats) -> Floats:
        kept = [0]
        while kept[-1] < len(path_m) - 2:
            ahead = kept[-1] + 2
            seen = np.flatnonzero(self.airspace.sees(path_m[kept[-1]], path_m[ahead : ahead + _LOOK_AHEAD]))
            kept.append(ahead + seen[-1] if len(seen) else ahead - 1)
        return path_m[sorted({*kept, len(path_m) - 1})]

    def _roads(self, ring_sizes: list[int]) -> csr_matrix:
        points_m, places = self._points_m, len(self.places_m)
        count = len(points_m)
        pairs = [
            _nearest_pairs(self.places_m, self.places_m, _NEIGHBOURS),
            _nearest_pairs(self.places_m, points_m, _NEIGHBOURS),
            _nearest_pairs(points_m, self.places_m, 2),
            _nearest_pairs(points_m, points_m, _NEIGHBOURS // 2),
        ]
        for first, size in zip(places + np.cumsum([0, *ring_sizes[:-1]]), ring_sizes, strict=True):
            pairs.append(first + np.column_stack([np.arange(size), np.roll(np.arange(size), 1)]))
        ends = np.sort(np.vstack(pairs), axis=1)
        low, high = np.divmod(np.unique(ends[:, 0] * count + ends[:, 1]), count)
        clear = (low != high) & self.airspace.sees(points_m[low], points_m[high])
        low, high = low[clear], high[clear]
        lengths_m = np.maximum(np.linalg.norm(points_m[low] - points_m[high], axis=1), 1e-9)
        return csr_matrix((lengths_m, (low, high)), shape=(count, count))


def _nearest_pairs(from_m: Floats, to_m: Floats, count: int) -> Ints:
    near = cKDTree(to_m).query(from_m, min(count, len(to_m)))[1].reshape(len(from_m), -1)
    return np.column_stack([np.repeat(np.arange(len(from_m)), near.shape[1]), near.ravel()])


def _spread(airspace: Airspace, count: int) -> Floats:
    """The point nearest to the middle of each square that the flyable space enters."""
    flyable = airspace.flyable
    west, south, east, north = flyable.bounds
    side_m = max(math.sqrt(flyable.area / count), math.sqrt((east - west) * (north - south) / (100 * count)))
    side_m = max(side_m, max(east - west, north - south) / count)
    while True:
        x_m = np.linspace(west, east, 2 * math.ceil((east - west) / side_m) + 1)[1::2]
        y_m = np.linspace(south, north, 2 * math.ceil((north - south) / side_m) + 1)[1::2]
        middles_m = np.stack(np.meshgrid(x_m, y_m), axis=-1).reshape(-1, 2)
        points_m = airspace.nearest_each(middles_m)
        points_m = points_m[np.abs(points_m - middles_m).max(axis=1) <= side_m / 2]
        if len(points_m) <= 1.1 * count:
            return points_m
        side_m *= math.sqrt(len(points_m) / count)
