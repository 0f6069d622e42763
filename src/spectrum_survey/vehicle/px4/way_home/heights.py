"""The heights of a stored way home over terrain.

Between two places, PX4 up to 1.17 flies the straight line, and 1.18 changes height at its own rate whatever the
distance. Only 1.14 climbs before it joins a mission. All that holds for every release is that the aircraft stays
between the two heights, so the lower one has to clear all the ground on the way.
"""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.geo.paths import at_height
from spectrum_survey.geo.profile import UnknownGroundError, along_lines, flatten, floor_m, sample_step_m
from spectrum_survey.geo.terrain import Terrain

STAIR_M = 20.0  # the most that the ground rises or falls between two items
_SAG_CLEARANCES = 0.4  # as beside a zone, a join keeps 0.6 of the clearance above one
_SAME_PLACE_M = 1.0


class Heights:
    def __init__(self, terrain: Terrain, clearance_m: float, altitudes_m: tuple[float, ...]) -> None:
        self._terrain, self._clearance_m, self._step_m = terrain, clearance_m, sample_step_m(terrain)
        self._lowest_m, self._highest_m = min(altitudes_m), max(altitudes_m)

    def flattened(self, places_m: Floats) -> Floats:
        """No lower than the lowest layer."""
        flat_m = flatten(places_m, self._terrain, self._clearance_m)
        flat_m[:, 2] = np.maximum(flat_m[:, 2], self._lowest_m)
        return flat_m

    def chain(self, places_m: Floats, tail_m: Floats) -> Floats:
        """The flattened way through (N, 3) places of a route, and on through the corners of a route home."""
        flat_m = self.flattened(places_m)
        height_m = tail_m[:, 2:].max(initial=flat_m[-1, 2])
        return np.vstack([flat_m, at_height(tail_m, min(height_m, self._highest_m))])

    def stairs(self, way_m: Floats, stair_m: float = STAIR_M) -> Floats:
        """Items along a flattened way, each as high as the hops to both of its neighbours need."""
        starts_m, ends_m = (way_m[:-1], way_m[1:]) if len(way_m) > 1 else (way_m, way_m)
        points_m, link = along_lines(starts_m, ends_m, self._step_m)
        points_m[:, 2] += floor_m(points_m, self._terrain, self._clearance_m)
        if np.isnan(points_m).any():
            raise UnknownGroundError("the way home passes over unknown ground")
        stops, tops_m = [0], []
        for last in np.flatnonzero(np.diff(link, append=-1)):
            while (at := stops[-1]) < last:
                z_m = points_m[at : last + 1, 2]
                steps = max(int((np.maximum.accumulate(z_m) - np.minimum.accumulate(z_m) <= stair_m).sum()) - 1, 1)
                stops.append(at + steps)
                tops_m.append(z_m[: steps + 1].max())
        items_m = np.column_stack([points_m[stops, :2], np.maximum([tops_m[0], *tops_m], [*tops_m, tops_m[-1]])])
        return items_m if len(way_m) > 1 else items_m[:1]

    def joins(self, places_m: Floats, items_m: Floats) -> Bools:
        """Whether the hop from each place to its item is clear of the ground, and crosses no deep valley."""
        places_m, items_m = np.broadcast_arrays(places_m, items_m)
        points_m, hop = along_lines(places_m, items_m, self._step_m)
        first, last = np.flatnonzero(np.diff(hop, prepend=-1)), np.flatnonzero(np.diff(hop, append=-1))
        below_m, nearby_m = self._terrain.height_m(points_m), floor_m(points_m, self._terrain, self._clearance_m)
        z_m, low_m = places_m[:, 2], np.minimum(places_m[:, 2], items_m[:, 2])
        # It keeps nearly all of the survey's height over the ground below, and half of it over any slope beside it.
        # Where it is lower than that already, as after take-off, it must not come much nearer.
        sag_m = _SAG_CLEARANCES * self._clearance_m + 1e-6
        height_m = np.clip(z_m - below_m[first], 0.0, self._lowest_m)
        keep_m = np.maximum(height_m - sag_m, height_m / 2)
        beside_m = np.minimum(z_m - nearby_m[first] - sag_m, self._lowest_m / 2)
        is_clear = (
            (low_m >= np.maximum.reduceat(below_m, first) + keep_m)
            & (low_m >= np.maximum.reduceat(nearby_m, first) + beside_m)
            & (np.minimum.reduceat(nearby_m, first) >= np.minimum(nearby_m[first], nearby_m[last]) - STAIR_M)
        )
        is_short = np.hypot(*(items_m - places_m)[:, :2].T) <= max(self._clearance_m / 2, _SAME_PLACE_M)
        return np.asarray(is_clear | is_short)
