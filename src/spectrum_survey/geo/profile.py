"""Lays flattened paths over the ground, and says what flying them costs.

The height that is flown depends on the place alone: the path's own height above a floor, which is the highest ground
nearby with its hollows filled. So two legs that meet in the flattened world meet in the air, whichever way the second
goes, and a slope is met by slowing down.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.geo.airspace import NoRouteError
from spectrum_survey.geo.terrain import Terrain

# Below PX4's default limits of 3 and 1.5 m/s, which leaves its controller room to catch up.
CLIMB_MPS = 2.0
DESCENT_MPS = 1.2
# Seconds of level flight that a metre of climb costs on top of its time: g / (0.55 efficiency * 120 W/kg to hover).
CLIMB_COST_S_PER_M = 0.15
MAX_HEIGHT_M = 120.0  # above the ground: the usual legal limit
_BAND_SHARE = 0.4  # of the lowest layer, by which the aircraft may fly above it
_TRACKING_M = 1.5  # of the band, left for straightening and for the aircraft's own errors
_EASY_SLOPE = 0.15  # which a descent follows at 8 m/s
_FILL_STEP_M, _FILL_ROUNDS = 10.0, 30  # a hill's influence spreads by one step in each round
_TOLERANCE_M = 0.2  # by which the profile is straightened
_CORNERS = np.array([[[0, 0]], [[0, 1]], [[1, 0]], [[1, 1]]])
_FILLED: WeakKeyDictionary[Terrain, dict[float, Terrain]] = WeakKeyDictionary()  # by clearance


class UnknownGroundError(NoRouteError):
    """A path passes over or near ground that the elevation model does not have."""


def sample_step_m(terrain: Terrain) -> float:
    """How often the ground is looked at along a line."""
    return min(max(terrain.cell_m / 4, 1.0), 5.0)


def band_m(altitudes_m: Sequence[float]) -> float:
    """The `Terrain.band_m` for these layers. It never takes the highest over the legal limit."""
    return max(min(_BAND_SHARE * min(altitudes_m), MAX_HEIGHT_M - max(altitudes_m)) - _TRACKING_M, 0.0)


def floor_m(points_m: Floats, terrain: Terrain | None, clearance_m: float) -> Floats:
    """What heights count from at (N, 2 or 3) points, or NaN where the ground nearby is unknown.

    It is never below the highest ground nearby, and above that only within the terrain's band over the ground below.
    """
    if terrain is None:
        return np.zeros(len(points_m))
    nearby_m = _nearby_m(points_m, terrain, clearance_m)
    if terrain.band_m <= 0:
        return nearby_m
    filled = _FILLED.setdefault(terrain, {})
    if clearance_m not in filled:
        filled[clearance_m] = _filled(terrain, clearance_m)
    raised_m = np.minimum(filled[clearance_m].height_m(points_m), terrain.height_m(points_m) + terrain.band_m)
    return np.where(raised_m > nearby_m, raised_m, nearby_m)


def _filled(terrain: Terrain, clearance_m: float) -> Terrain:
    """A sheet that is pulled taut between the highest ground nearby and the top of the band, on coarser nodes."""
    step_m = max(_FILL_STEP_M, terrain.cell_m, 2 * terrain.step_m)
    # On multiples of the step, so that the part of the model that was read does not matter.
    x_m, y_m = (
        step_m * np.arange(first_m // step_m, (first_m + nodes * terrain.step_m) // step_m + 2)
        for first_m, nodes in zip((terrain.x0_m, terrain.y0_m), terrain.heights_m.shape[::-1], strict=True)
    )
    sheet_m, top_m = np.empty((2, len(y_m), len(x_m)))
    for row, north_m in enumerate(y_m):  # all at once would take many times the terrain's own memory
        nodes_m = np.column_stack([x_m, np.full(len(x_m), north_m)])
        sheet_m[row] = _nearby_m(nodes_m, terrain, clearance_m)
        top_m[row] = terrain.height_m(nodes_m) + terrain.band_m
    inner_m, around_m = (
        sheet_m[1:-1, 1:-1],
        (sheet_m[:-2, 1:-1], sheet_m[2:, 1:-1], sheet_m[1:-1, :-2], sheet_m[1:-1, 2:]),
    )
    for _ in range(_FILL_ROUNDS):
        # z = max(z, min(mean of the neighbours, highest neighbour - easy slope * step, top))
        # The second term leaves gentle ground alone. Beside unknown ground all are NaN, and the node stays.
        wanted_m = np.minimum(sum(around_m) / 4, reduce(np.maximum, around_m) - _EASY_SLOPE * step_m)
        np.fmax(inner_m, np.minimum(wanted_m, top_m[1:-1, 1:-1]), out=inner_m, where=np.isfinite(inner_m))
    return Terrain(sheet_m, float(x_m[0]), float(y_m[0]), step_m, step_m)


def _nearby_m(points_m: Floats, terrain: Terrain, clearance_m: float) -> Floats:
    """The highest ground within the clearance and a cell of the model."""
    # Under a fine model, the radius still has to span the gap between two samples.
    reach_m = max(clearance_m + terrain.cell_m, sample_step_m(terrain))
    # The terrain rounds a place to a node and a radius up to whole nodes. The first makes steps that nothing could fly,
    # and the second adds metres of height on a slope, so both are interpolated.
    origin_m, (reach, beyond) = np.array([terrain.x0_m, terrain.y0_m]), divmod(reach_m / terrain.step_m, 1.0)
    node, share = np.divmod((points_m[:, :2] - origin_m) / terrain.step_m, 1.0)
    corners_m = (origin_m + (node + _CORNERS) * terrain.step_m).reshape(-1, 2)
    reaches = int(reach), int(reach) + (beyond > 0)
    near_m, far_m = (terrain.highest_within_m(corners_m, nodes).reshape(len(_CORNERS), -1) for nodes in reaches)
    weights = np.where(_CORNERS, share, 1 - share).prod(axis=2)
    return np.asarray((weights * (near_m + beyond * (far_m - near_m))).sum(axis=0))


def along_lines(starts_m: Floats, ends_m: Floats, step_m: float) -> tuple[Floats, Ints]:
    """Points on each line, its ends among them, at most `step_m` apart over the ground; and the line of each."""
    steps = np.maximum(np.ceil(np.hypot(*(ends_m - starts_m)[:, :2].T) / step_m), 1).astype(int)
    line = np.repeat(np.arange(len(steps)), steps + 1)
    share = ((np.arange(len(line)) - np.searchsorted(line, line)) / steps[line])[:, None]
    return (1 - share) * starts_m[line] + share * ends_m[line], line


def drape(path_m: Floats, terrain: Terrain | None, clearance_m: float) -> Floats:
    """The (M, 3) path that is flown for a flattened (N, 3) one, with all its corners. Raises UnknownGroundError."""
    if terrain is None or len(path_m) == 0:
        return path_m
    starts_m, ends_m = (path_m[:-1], path_m[1:]) if len(path_m) > 1 else (path_m, path_m)
    points_m, leg = along_lines(starts_m, ends_m, sample_step_m(terrain))
    points_m[:, 2] += floor_m(points_m, terrain, clearance_m)
    if np.isnan(points_m[:, 2]).any():
        x_m, y_m, _ = points_m[np.isnan(points_m[:, 2]).argmax()]
        raise UnknownGroundError(f"the elevation model has no ground near ({x_m:.0f}, {y_m:.0f})")
    # Each leg is straightened as seen from the side. The third coordinate only carries the point's index along.
    side_m = np.column_stack([np.hypot(*(points_m - starts_m[leg])[:, :2].T), points_m[:, 2], np.arange(len(leg))])
    straightened = shapely.simplify(shapely.linestrings(side_m, indices=leg), _TOLERANCE_M, preserve_topology=False)
    is_kept = np.zeros(len(leg), dtype=bool)
    is_kept[shapely.get_coordinates(straightened, include_z=True)[:, 2].astype(int)] = True
    # A leg's first point is the last of the one before.
    is_kept[np.flatnonzero(np.diff(leg)) + 1] = False
    is_kept[np.flatnonzero(np.diff(leg))] = is_kept[0] = True
    is_kept[-1] = len(path_m) > 1
    return points_m[is_kept]


def flatten(flown_m: Floats, terrain: Terrain | None, clearance_m: float) -> Floats:
    """The flattened (N, 3) points that `drape` lays at these. Their heights are NaN over unknown ground."""
    return np.column_stack([flown_m[:, :2], flown_m[:, 2] - floor_m(flown_m, terrain, clearance_m)])


def times_s(
    flown_m: Floats, speed_mps: float, climb_mps: float = CLIMB_MPS, descent_mps: float = DESCENT_MPS
) -> Floats:
    """The time at each point of an (N, 3) path, slowing for its slopes but not for its corners."""
    steps_m = np.diff(flown_m, axis=0)
    vertical_s = np.maximum(steps_m[:, 2] / climb_mps, -steps_m[:, 2] / descent_mps)
    return np.concatenate([[0.0], np.cumsum(np.maximum(np.linalg.norm(steps_m, axis=1) / speed_mps, vertical_s))])


def level_equivalent_m(
    flown_m: Floats, speed_mps: float, climb_mps: float = CLIMB_MPS, descent_mps: float = DESCENT_MPS
) -> float:
    """The level distance that costs the battery as much as this path. A descent gives nothing back."""
    climbed_m = np.maximum(np.diff(flown_m[:, 2]), 0.0).sum()
    return speed_mps * float(times_s(flown_m, speed_mps, climb_mps, descent_mps)[-1] + CLIMB_COST_S_PER_M * climbed_m)
