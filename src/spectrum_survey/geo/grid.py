"""The cells of a map."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.core.errors import InputError

MAX_CELLS = 4_200_000  # 2048 x 2048, over all layers


@dataclass(frozen=True, eq=False)
class Grid:
    """Cell [layer, row, column] is centred at (x0_m + column * cell_m, y0_m + row * cell_m, z_m[layer])."""

    x0_m: float
    y0_m: float
    cell_m: float
    z_m: tuple[float, ...]
    mask: Bools  # (ny, nx): the cells that are mapped, on one layer at least
    blocked: Bools  # (ny, nx): the cells in buildings and no-fly zones, likewise
    blocked_by_layer: Bools | None = None  # (layers, ny, nx), where a higher layer passes over some of them

    @classmethod
    def over(
        cls,
        area: BaseGeometry,
        cell_m: float,
        z_m: Sequence[float] = (0.0,),
        zones: BaseGeometry | Callable[[float], BaseGeometry] | None = None,
    ) -> Grid:
        """Cell centres from the south-west corner of the area's bounds; those on its edge count as inside.

        `zones` may be a function of a layer's height.
        """
        west, south, east, north = area.bounds
        nx, ny = (math.floor(span_m / cell_m + 1e-6) + 1 for span_m in (east - west, north - south))
        if nx * ny * len(z_m) > MAX_CELLS:
            fit_m = math.ceil(10.1 * cell_m * math.sqrt(nx * ny * len(z_m) / MAX_CELLS)) / 10
            raise InputError(
                f"{east - west:,.0f} x {north - south:,.0f} m in {cell_m:g} m cells is more than the limit of "
                f"{MAX_CELLS:,} cells; use cells of {fit_m:g} m or more",
                place="cell_m",
            )
        x_m, y_m = np.meshgrid(west + cell_m * np.arange(nx), south + cell_m * np.arange(ny))
        shapes = [zones(each_m) if callable(zones) else zones or shapely.Polygon() for each_m in z_m]
        covered = {shape: _covers(shape, x_m, y_m) for shape in set(shapes)}
        blocked = np.array([covered[shape] for shape in shapes])
        mask, by_layer = _covers(area, x_m, y_m) & ~blocked.all(axis=0), blocked if len(covered) > 1 else None
        return cls(west, south, cell_m, tuple(map(float, z_m)), mask, np.asarray(blocked.any(axis=0)), by_layer)

    @classmethod
    def regular(cls, nx: int, ny: int, cell_m: float, z_m: Sequence[float] = (0.0,)) -> Grid:
        """Open ground with its first cell at the origin."""
        return cls(0.0, 0.0, cell_m, tuple(z_m), np.ones((ny, nx), dtype=bool), np.zeros((ny, nx), dtype=bool))

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.z_m), self.mask.shape[0], self.mask.shape[1]

    @property
    def x_m(self) -> Floats:
        return self.x0_m + self.cell_m * np.arange(self.mask.shape[1], dtype=float)

    @property
    def y_m(self) -> Floats:
        return self.y0_m + self.cell_m * np.arange(self.mask.shape[0], dtype=float)

    @property
    def extent_m(self) -> tuple[float, float, float, float]:
        """West, east, south and north edges of the outer cells."""
        half_m = self.cell_m / 2
        return self.x0_m - half_m, self.x_m[-1] + half_m, self.y0_m - half_m, self.y_m[-1] + half_m

    @cached_property
    def mapped(self) -> Bools:
        """(layers, ny, nx): the cells that are mapped. `array[..., mapped]` gives the values at `points_m`."""
        if self.blocked_by_layer is None:
            return np.broadcast_to(self.mask, self.shape)
        return self.mask & ~self.blocked_by_layer

    @cached_property
    def points_m(self) -> Floats:
        """(N, 3) centres of the mapped cells, layer by layer and row by row."""
        layers, rows, columns = np.nonzero(self.mapped)
        return np.column_stack([self.x_m[columns], self.y_m[rows], np.array(self.z_m, dtype=float)[layers]])

    @property
    def places_m(self) -> Floats:
        """(N, 2) centres of the cells of `mask`, row by row."""
        rows, columns = np.nonzero(self.mask)
        return np.column_stack([self.x_m[columns], self.y_m[rows]])

    def spread(self, values: Floats) -> Floats:
        """Values at `points_m` as a (layers, ny, nx) array, NaN elsewhere."""
        cells = np.full(self.shape, np.nan)
        cells[self.mapped] = np.ravel(values)
        return cells

    def layer(self, index: int) -> Grid:
        """One layer alone, with the zones that reach it."""
        blocked = self.blocked if self.blocked_by_layer is None else self.blocked_by_layer[index]
        return replace(self, z_m=(self.z_m[index],), mask=self.mapped[index], blocked=blocked, blocked_by_layer=None)

    def nearest(self, points_m: ArrayLike) -> tuple[Ints, Ints, Ints]:
        """Layer, row and column of the cell nearest to each of (N, 3) points."""
        x_m, y_m, z_m = np.atleast_2d(np.asarray(points_m, dtype=float)).T
        _, ny, nx = self.shape
        return (
            np.abs(z_m[:, None] - np.array(self.z_m)).argmin(axis=1),
            np.clip(np.rint((y_m - self.y0_m) / self.cell_m), 0, ny - 1).astype(int),
            np.clip(np.rint((x_m - self.x0_m) / self.cell_m), 0, nx - 1).astype(int),
        )


def _covers(shape: BaseGeometry, x_m: Floats, y_m: Floats) -> Bools:
    # Rounding must not drop the cells that lie exactly on an edge.
    grown = shape.buffer(1e-6, join_style="mitre")
    shapely.prepare(grown)
    return shapely.intersects_xy(grown, x_m, y_m)
