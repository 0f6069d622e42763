"""Coverage holes: connected patches of known cells in which no channel reaches the threshold."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.geo.grid import Grid

MAX_HOLES = 200


@dataclass(frozen=True, eq=False)
class Hole:
    grid: Grid
    layer: int
    rows: Ints  # of its cells, row by row
    columns: Ints
    lowest_db: float
    certainty: float  # the chance that a cell of it is truly not served, on average

    @property
    def area_m2(self) -> float:
        return len(self.rows) * self.grid.cell_m**2

    @cached_property
    def place_m(self) -> tuple[float, float]:
        """Its cell that lies deepest inside, since the middle of a ring is not in the ring."""
        from scipy.ndimage import distance_transform_cdt

        depth = distance_transform_cdt(self._framed)[self._framed]
        off_centre = np.hypot(self.rows - self.rows.mean(), self.columns - self.columns.mean())
        cell = np.where(depth == depth.max(), off_centre, np.inf).argmin()
        return float(self.grid.x_m[self.columns[cell]]), float(self.grid.y_m[self.rows[cell]])

    @cached_property
    def outline(self) -> BaseGeometry:
        from rasterio.features import shapes

        parts = [shapely.geometry.shape(part) for part, _ in shapes(self._framed.astype(np.uint8), self._framed)]
        cell_m = self.grid.cell_m
        corner_m = np.array([self.grid.x_m[self.columns.min()], self.grid.y_m[self.rows.min()]]) - 1.5 * cell_m
        return shapely.transform(shapely.MultiPolygon(parts), lambda cells: corner_m + cells * cell_m)

    @property
    def _framed(self) -> Bools:
        """Its cells, with one more all round."""
        inside = np.zeros((np.ptp(self.rows) + 3, np.ptp(self.columns) + 3), dtype=bool)
        inside[self.rows - self.rows.min() + 1, self.columns - self.columns.min() + 1] = True
        return inside


def find_holes(grid: Grid, unserved: Bools, level_db: Floats, served_chance: Floats) -> tuple[list[Hole], int]:
    """The largest, in order, and how many there are. Arrays are (layers, ny, nx), and each layer has its own holes."""
    if not unserved.any():
        return [], 0
    from scipy import ndimage

    neighbours = np.zeros((3, 3, 3), dtype=bool)
    neighbours[1] = True
    labels, count = ndimage.label(unserved, neighbours)
    boxes, holes = ndimage.find_objects(labels), []
    for index in np.argsort(-np.bincount(labels[unserved])[1:], kind="stable")[:MAX_HOLES]:
        inside = np.nonzero(labels[boxes[index]] == index + 1)
        cells = layers, rows, columns = tuple(at + side.start for at, side in zip(inside, boxes[index], strict=True))
        lowest_db, certainty = float(level_db[cells].min()), float(1 - served_chance[cells].mean())
        holes.append(Hole(grid, int(layers[0]), rows, columns, lowest_db, certainty))
    return holes, count
