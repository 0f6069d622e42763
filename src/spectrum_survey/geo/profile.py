"""Lays flattened paths over the ground, and says what flying them costs.

The height that is flown depends on the place alone: the path's own height above the highest ground nearby. So two legs
that meet in the flattened world meet in the air, whichever way the second goes, and a slope is met by slowing down.
"""

from __future__ import annotations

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
_TOLERANCE_M = 0.2  # by which the profile is straightened
_CORNERS = np.array([[[0, 0]], [[0, 1]], [[1, 0]], [[1, 1]]])


class UnknownGroundError(NoRouteError):
    """A path passes over or near ground that the elevation model does not have."""


def sample_step_m(terrain: Terrain) -> float:
    """How often the ground is looked at along a line."""
    return min(max(terrain.cell_m / 4, 1.0), 5.0)


def floor_m(points_m: Floats, terrain: Terrain | None, clearance_m: float) -> Floats:
    """What heights count from at (N, 2 or 3) points: the highest ground nearby, or NaN where that is unknown."""
    if terrain is None:
        return np.zeros(len(points_m))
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
