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
    rows: Ints
    columns: Ints
    lowest_db: float
    certainty: float  # the chance that a cell of it is truly not served, on average

    @property
    def area_m2(self) -> float:
        return len(self.rows) * self.grid.cell_m**2

    @cached_property
    def place_m(self) -> tuple[float, float]:
        """Its cell nearest to its middle, since the middle of a ring is not in the ring."""
        cell = np.hypot(self.rows - self.rows.mean(), self.columns - self.columns.mean()).argmin()
        return float(self.grid.x_m[self.columns[cell]]), float(self.grid.y_m[self.rows[cell]])

    @cached_property
    def outline(self) -> BaseGeometry:
        from rasterio.features import shapes

        corner = np.array([self.columns.min(), self.rows.min()])
        inside = np.zeros((np.ptp(self.rows) + 1, np.ptp(self.columns) + 1), dtype=bool)
        inside[self.rows - corner[1], self.columns - corner[0]] = True
        parts = [shapely.geometry.shape(part) for part, _ in shapes(inside.astype(np.uint8), inside)]
        west_south_m = np.array(self.grid.extent_m[::2])
        return shapely.transform(
            shapely.MultiPolygon(parts), lambda at: west_south_m + (corner + at) * self.grid.cell_m
        )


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
