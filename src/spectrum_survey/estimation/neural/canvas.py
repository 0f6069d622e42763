"""The raster that a network works on: the map's grid, at a scale and size that it was trained for."""

from __future__ import annotations

import math
from copy import copy
from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_edt, map_coordinates

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.estimation.neural.inputs import SIDE_MULTIPLE
from spectrum_survey.geo.grid import Grid

SMALLEST_SIDE, LARGEST_SIDE = 32, 512
USUAL_CELL_M = 2.5
CELLS_PER_READING = 400  # the sparsest in training
CORRUPT_DB = 120.0  # from the median of the readings


class Canvas:
    """Each cell is `factor` x `factor` of the grid's. The margins that pad it are open or built as the edge is."""

    def __init__(self, grid: Grid, readings: int, buildings: bool, largest_side: int = LARGEST_SIDE) -> None:
        grid = grid.dense
        ny, nx = grid.mask.shape
        wanted = max(round(USUAL_CELL_M / grid.cell_m), round(math.sqrt(nx * ny / (CELLS_PER_READING * readings))))
        factor = max(1, min(wanted, round(max(nx, ny) / SMALLEST_SIDE)), math.ceil(max(nx, ny) / largest_side))
        sides = [SIDE_MULTIPLE * math.ceil(max(n / factor, SMALLEST_SIDE) / SIDE_MULTIPLE) for n in (ny, nx)]
        spare = [side * factor - n for side, n in zip(sides, (ny, nx), strict=True)]
        fine = np.pad(grid.blocked & buildings, [(n // 2, n - n // 2) for n in spare], mode="edge")
        self.blocked: Bools = fine.reshape(sides[0], factor, sides[1], factor).mean(axis=(1, 3)) > 0.6
        self.cell_m = factor * grid.cell_m
        self._first_m = np.add((grid.x0_m, grid.y0_m), grid.cell_m * ((factor - 1) / 2 - np.array(spare[::-1]) // 2))

    def window(self, centre_m: Floats, side: int) -> Canvas:
        """The part with at most this many cells a side that is as nearly centred on the point as the edges allow."""
        part, spare = copy(self), np.maximum(np.array(self.blocked.shape[::-1]) - side, 0)
        column, row = first = np.clip(np.rint(self.cells(centre_m[None])[0] - side / 2), 0, spare).astype(int)
        part.blocked = self.blocked[row : row + side, column : column + side]
        part._first_m = self._first_m + self.cell_m * first
        vars(part).pop("_nearest_open", None)
        return part

    def points_m(self, z_m: float) -> Floats:
        """(N, 3) centres of all cells, row by row."""
        rows, columns = np.indices(self.blocked.shape).reshape(2, -1)
        return np.column_stack(
            [self._first_m + self.cell_m * np.column_stack([columns, rows]), np.full(len(rows), z_m)]
        )

    def cells(self, points_m: Floats) -> Floats:
        """Columns and rows, unrounded."""
        return (points_m[:, :2] - self._first_m) / self.cell_m

    def index(self, points_m: Floats) -> Ints:
        """The nearest cell, counted row by row."""
        column, row = np.rint(self.cells(points_m)).astype(int).T
        return np.asarray(np.ravel_multi_index((row, column), self.blocked.shape, mode="clip"))

    def outside_m(self, points_m: Floats) -> Floats:
        half = np.array(self.blocked.shape[::-1]) / 2
        return self.cell_m * np.hypot(*np.maximum(np.abs(self.cells(points_m) + 0.5 - half) - half, 0).T)

    def sample(self, image: Floats, points_m: Floats) -> Floats:
        """Bilinear, and level beyond the edge. A building's cells, never trained, count as the nearest open one."""
        places = np.clip(self.cells(points_m), 0, np.array(self.blocked.shape[::-1]) - 1)
        return map_coordinates(image[self._nearest_open], places.T[::-1], order=1, mode="nearest")

    @cached_property
    def _nearest_open(self) -> tuple[np.ndarray, ...]:
        blocked = self.blocked & ~self.blocked.all()
        return tuple(distance_transform_edt(blocked, return_distances=False, return_indices=True))


def by_layer(grid: Grid, points_m: Floats, rss_db: Floats, floor_db: float | None) -> dict[int, tuple[Floats, Floats]]:
    """The places and values of the readings nearest to each layer that has any, less corrupt ones."""
    if not len(rss_db):
        return {}
    rss_db = rss_db if floor_db is None else np.maximum(rss_db, floor_db)
    sound = np.abs(rss_db - np.quantile(rss_db, 0.5, method="lower")) < CORRUPT_DB
    points_m, rss_db = points_m[sound], rss_db[sound]
    layers = grid.nearest(points_m)[0]
    return {int(layer): (points_m[layers == layer], rss_db[layers == layer]) for layer in np.unique(layers)}
