"""A smooth penalty that steers trajectories away from the edge of the airspace. Safety is checked elsewhere."""

from __future__ import annotations

import numpy as np
import shapely
from scipy.ndimage import distance_transform_edt
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.arrays import Floats

_SIDE = 200


class Walls:
    def __init__(self, flyable: BaseGeometry, reach_m: float) -> None:
        """`reach_m` is how far outside a trajectory can get."""
        low_m, high_m = np.reshape(flyable.bounds, (2, 2))
        self._corner_m = low_m - reach_m
        self._cell_m = float((high_m - low_m).max() + 2 * reach_m) / _SIDE
        x_m, y_m = (corner_m + self._cell_m * np.arange(_SIDE + 1) for corner_m in self._corner_m)
        inside = shapely.contains_xy(flyable, x_m[:, None], y_m)
        beyond = distance_transform_edt(~inside) - np.minimum(distance_transform_edt(inside), 1)
        self._depth_m = (beyond + 1) * self._cell_m / 2 if inside.any() else np.zeros(inside.shape)

    def depth_m(self, points_m: Floats) -> tuple[Floats, Floats]:
        """Roughly how far (N, 2) points lie outside, and its gradient."""
        at = np.clip((points_m - self._corner_m) / self._cell_m, 0, _SIDE - 1e-6)
        (column, row), (east, north) = at.astype(int).T, (at % 1).T
        west_m, east_m = (self._depth_m[column + step, [row, row + 1]] for step in (0, 1))
        south_m, north_m = west_m + east * (east_m - west_m)
        by_east = (east_m - west_m)[0] * (1 - north) + (east_m - west_m)[1] * north
        return south_m + north * (north_m - south_m), np.column_stack([by_east, north_m - south_m]) / self._cell_m
