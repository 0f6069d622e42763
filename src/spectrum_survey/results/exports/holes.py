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
    found = []
    for layer in np.flatnonzero(unserved.any(axis=(1, 2))):
        cells = np.array(grid.cells_of(unserved[layer]))
        patch, values = _patches(*cells), (level_db[layer][unserved[layer]], served_chance[layer][unserved[layer]])
        order, ends = np.argsort(patch, kind="stable"), np.cumsum(np.bincount(patch))
        found += [(layer, cells, values, rows) for rows in np.split(order, ends[:-1])]
    holes = [
        Hole(
            grid,
            int(layer),
            cells[0, rows],
            cells[1, rows],
            float(levels_db[rows].min()),
            float(1 - chances[rows].mean()),
        )
        for layer, cells, (levels_db, chances), rows in sorted(found, key=lambda each: -len(each[3]))[:MAX_HOLES]
    ]
    return holes, len(found)


def _patches(rows: Ints, columns: Ints) -> Ints:
    """Numbers the patches of cells that touch by a side or a corner. The cells come row by row."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    # Runs of cells along a row are joined to the runs that they touch in the next.
    width = columns.max() + 3
    keys = rows * width + columns
    begins = np.diff(keys, prepend=-2) > 1
    first, last = keys[begins], keys[np.roll(begins, -1)]
    low, high = np.searchsorted(last, first + width - 1), np.searchsorted(first, last + width + 1, side="right")
    counts = np.maximum(high - low, 0)
    run = np.repeat(np.arange(len(first)), counts)
    touched = low[run] + np.arange(len(run)) - (np.cumsum(counts) - counts)[run]
    links = coo_matrix((np.ones(len(run)), (run, touched)), shape=(len(first), len(first)))
    return np.asarray(connected_components(links, directed=False)[1][np.cumsum(begins) - 1])
