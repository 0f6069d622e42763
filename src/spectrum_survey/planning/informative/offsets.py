"""Tours that run beside the first one, and that together space the tracks of several batteries evenly.

A battery that thinks only of itself takes the middle of every gap, and leaves the next no even share of them.
"""

from __future__ import annotations

import numpy as np
import shapely
from scipy.spatial import cKDTree

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.paths import length_m, section
from spectrum_survey.planning.routes import spaced, through

_MOST_TOURS = 7
_LENGTHS = (0.6, 1.5)  # of a tour worth following, over the range of this battery


def tours_beside(airspace: Airspace, taken_m: Floats, batteries: float, range_m: float) -> list[Floats]:
    """The (N, 2) tours from the transit and back that are still to fly, given the readings in the order taken."""
    entry_m, count = airspace.transit_m[-1], int(min(batteries, _MOST_TOURS) - 1) // 2
    first_m = _first_tour_m(taken_m[np.isfinite(taken_m).all(axis=1), :2], entry_m, range_m)
    if count < 1 or first_m is None:
        return []
    step_m = airspace.flyable.area / length_m(first_m) / (2 * count + 1)
    inside = shapely.make_valid(shapely.Polygon(first_m).simplify(step_m / 10))
    taken, tours_m = cKDTree(taken_m[np.isfinite(taken_m).all(axis=1), :2]), []
    for offset in (sign * steps for steps in range(count, 0, -1) for sign in (-1, 1)):
        shape = inside.buffer(offset * step_m, quad_segs=2) & airspace.flyable.convex_hull.buffer(-step_m / 4)
        parts = [part for part in shapely.get_parts(shape) if part.area]
        if not parts:
            continue
        ring = max(parts, key=lambda part: part.area).exterior
        corners_m, at_m = shapely.get_coordinates(ring), ring.project(shapely.Point(entry_m))
        lap_m = section(np.vstack([corners_m, corners_m[1:]]), at_m + step_m, at_m + ring.length - step_m)
        if ring.length > _LENGTHS[0] * range_m and np.median(taken.query(spaced(lap_m, step_m))[0]) > step_m / 2:
            tours_m.append(through(airspace, np.vstack([entry_m, airspace.nearest_each(lap_m), entry_m])))
    return tours_m


def _first_tour_m(taken_m: Floats, entry_m: Floats, range_m: float) -> Floats | None:
    """Up to the first return to the transit. None if the readings make no tour like this battery's."""
    if len(taken_m) < 10:
        return None
    away_m = np.linalg.norm(taken_m - entry_m, axis=1)
    back = np.flatnonzero(away_m < 0.1 * np.maximum.accumulate(away_m) - 0.005 * range_m)
    if not len(back):
        return None
    start = int(away_m[: away_m[: back[0]].argmax() + 1].argmin())
    tour_m = np.vstack([entry_m, taken_m[start : back[0] : 1 + back[0] // 2000], entry_m])
    return tour_m if len(tour_m) > 4 and _LENGTHS[0] < length_m(tour_m) / range_m < _LENGTHS[1] else None
