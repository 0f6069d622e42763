"""The cells of a map."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.core.errors import InputError

MAX_CELLS = 4_200_000  # 2048 x 2048, over all layers
MAX_SIDE_CELLS = 100_000
_PICTURE_CELLS = 1_000_000  # on each layer of a packed grid's `dense`
_BAND_ROWS = 64

Cells = TypeVar("Cells", Floats, Bools, Ints)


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

        `zones` may be a function of a layer's height. An area whose bounds alone are too large gets a `PackedGrid`.
        """
        west, south, east, north = area.bounds
        nx, ny = (math.floor(span_m / cell_m + 1e-6) + 1 for span_m in (east - west, north - south))
        is_packed = nx * ny * len(z_m) > MAX_CELLS
        # No more cells touch an area than its own, and a row of them along half of its outline.
        cells = min(nx * ny, area.area / cell_m**2 + area.length / cell_m / 2 + 1) * len(z_m)
        if is_packed and (cells > MAX_CELLS or max(nx, ny) > MAX_SIDE_CELLS):
            fit_m = math.ceil(10.1 * cell_m * max(math.sqrt(cells / MAX_CELLS), max(nx, ny) / MAX_SIDE_CELLS)) / 10
            limit = f"{MAX_CELLS:,} cells" if cells > MAX_CELLS else f"{MAX_SIDE_CELLS:,} cells a side"
            raise InputError(
                f"{east - west:,.0f} x {north - south:,.0f} m in {cell_m:g} m cells is more than the limit of "
                f"{limit}; use cells of {fit_m:g} m or more",
                place="cell_m",
            )
        rows, columns = _cells_in(area, cell_m, nx, ny) if is_packed else np.indices((ny, nx), sparse=True)
        x_m, y_m = np.broadcast_arrays(west + cell_m * columns, south + cell_m * rows)
        shapes = [zones(each_m) if callable(zones) else zones or shapely.Polygon() for each_m in z_m]
        covered = {shape: _covers(shape, x_m, y_m) for shape in set(shapes)}
        blocked = np.array([covered[shape] for shape in shapes])
        mask, by_layer = _covers(area, x_m, y_m) & ~blocked.all(axis=0), blocked if len(covered) > 1 else None
        parts = west, south, cell_m, tuple(map(float, z_m)), mask, np.asarray(blocked.any(axis=0)), by_layer
        return PackedGrid(*parts, rows=rows[0], columns=columns[0]) if is_packed else cls(*parts)

    @classmethod
    def regular(cls, nx: int, ny: int, cell_m: float, z_m: Sequence[float] = (0.0,)) -> Grid:
        """Open ground with its first cell at the origin."""
        return cls(0.0, 0.0, cell_m, tuple(z_m), np.ones((ny, nx), dtype=bool), np.zeros((ny, nx), dtype=bool))

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of the arrays that hold a value for each cell."""
        return len(self.z_m), self.mask.shape[0], self.mask.shape[1]

    @property
    def sides(self) -> tuple[int, int]:
        """The rows and columns on the ground."""
        return self.mask.shape[0], self.mask.shape[1]

    @property
    def x_m(self) -> Floats:
        return self.x0_m + self.cell_m * np.arange(self.sides[1], dtype=float)

    @property
    def y_m(self) -> Floats:
        return self.y0_m + self.cell_m * np.arange(self.sides[0], dtype=float)

    @property
    def span_m(self) -> float:
        """About the greatest distance within the map."""
        return self.cell_m * max(self.sides)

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

    def cells_of(self, chosen: Bools) -> tuple[Ints, Ints]:
        """The row and column on the ground of each cell that an (ny, nx) array chooses, row by row."""
        rows, columns = np.nonzero(chosen)
        return rows, columns

    @cached_property
    def points_m(self) -> Floats:
        """(N, 3) centres of the mapped cells, layer by layer and row by row."""
        flats_m = map(self._centres_m, self.mapped)
        return np.vstack([np.insert(flat_m, 2, z_m, axis=1) for flat_m, z_m in zip(flats_m, self.z_m, strict=True)])

    @property
    def places_m(self) -> Floats:
        """(N, 2) centres of the cells of `mask`, row by row."""
        return self._centres_m(self.mask)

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
        ny, nx = self.sides
        return (
            np.abs(z_m[:, None] - np.array(self.z_m)).argmin(axis=1),
            np.clip(np.rint((y_m - self.y0_m) / self.cell_m), 0, ny - 1).astype(int),
            np.clip(np.rint((x_m - self.x0_m) / self.cell_m), 0, nx - 1).astype(int),
        )

    @property
    def dense(self) -> Grid:
        """The grid for whatever treats a map as a picture: this one, unless it is packed."""
        return self

    def to_dense(self, values: Cells) -> Cells:
        """An array that ends in (ny, nx), on the cells of `dense`."""
        return values

    def unpacked(self, values: Floats) -> Floats:
        """An array that ends in (ny, nx), on all the rows and columns on the ground."""
        return values

    def _centres_m(self, chosen: Bools) -> Floats:
        rows, columns = self.cells_of(chosen)
        return np.column_stack([self.x_m[columns], self.y_m[rows]])


@dataclass(frozen=True, eq=False)
class PackedGrid(Grid):
    """Only the cells of a long, thin area, so that the cost follows them and not its bounds.

    Its arrays hold them all in one row: ny is 1, and nx their number. What works cell by cell need not know that.
    """

    rows: Ints = field(kw_only=True)  # on the ground, of each cell; row by row
    columns: Ints = field(kw_only=True)

    @property
    def sides(self) -> tuple[int, int]:
        return int(self.rows.max(initial=0)) + 1, int(self.columns.max(initial=0)) + 1

    @property
    def span_m(self) -> float:
        return self.cell_m * math.hypot(*self.sides)

    def cells_of(self, chosen: Bools) -> tuple[Ints, Ints]:
        return self.rows[chosen[0]], self.columns[chosen[0]]

    def nearest(self, points_m: ArrayLike) -> tuple[Ints, Ints, Ints]:
        layers, rows, columns = super().nearest(points_m)
        return layers, 0 * rows, self._tree.query(np.column_stack([rows, columns]))[1]

    @cached_property
    def dense(self) -> Grid:
        """In squares of several cells, each of which shows its cell that is nearest to the middle."""
        shift_m, by_layer = (self._step - 1) / 2 * self.cell_m, self.blocked_by_layer
        mask, blocked = self.to_dense(self.mask), self.to_dense(self.blocked)
        by_layer = None if by_layer is None else self.to_dense(by_layer)
        return Grid(
            self.x0_m + shift_m, self.y0_m + shift_m, self._step * self.cell_m, self.z_m, mask, blocked, by_layer
        )

    def to_dense(self, values: Cells) -> Cells:
        return self._laid_out(values, self._shown, self._step)

    def unpacked(self, values: Floats) -> Floats:
        return self._laid_out(values, np.arange(len(self.rows)), 1)

    def _laid_out(self, values: Cells, cells: Ints, step: int) -> Cells:
        ny, nx = (math.ceil(side / step) for side in self.sides)
        raster = np.full((*values.shape[:-2], ny, nx), np.nan if values.dtype.kind == "f" else 0, values.dtype)
        raster[..., self.rows[cells] // step, self.columns[cells] // step] = values[..., 0, cells]
        return raster

    @cached_property
    def _step(self) -> int:
        return math.ceil(math.sqrt(math.prod(self.sides) / min(_PICTURE_CELLS, MAX_CELLS / len(self.z_m))))

    @cached_property
    def _shown(self) -> Ints:
        squares, within = np.divmod([self.rows, self.columns], self._step)
        order = np.argsort(np.hypot(*(within - (self._step - 1) / 2)), kind="stable")
        return order[np.unique((squares[0] * self.sides[1] + squares[1])[order], return_index=True)[1]]

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(np.column_stack([self.rows, self.columns]))


def _cells_in(area: BaseGeometry, cell_m: float, nx: int, ny: int) -> Ints:
    """(2, 1, N): the rows and columns of the cells in an area. Only those near it are tested, in bands of rows."""
    west, south, east, _ = area.bounds
    found = []
    for first in range(0, ny, _BAND_ROWS):
        rows, is_near = np.arange(first, min(first + _BAND_ROWS, ny)), np.zeros(nx, dtype=bool)
        band = shapely.box(west - cell_m, south + cell_m * (first - 1), east + cell_m, south + cell_m * (rows[-1] + 1))
        parts = area & band
        for low_m, _, high_m, _ in shapely.bounds(shapely.get_parts(parts)) if not parts.is_empty else ():
            is_near[int((low_m - west) / cell_m) : int((high_m - west) / cell_m) + 2] = True
        cells = np.array(np.meshgrid(rows, np.flatnonzero(is_near), indexing="ij"))
        found.append(cells[:, _covers(parts, west + cell_m * cells[1], south + cell_m * cells[0])])
    return np.hstack(found)[:, None]


def _covers(shape: BaseGeometry, x_m: Floats, y_m: Floats) -> Bools:
    # Rounding must not drop the cells that lie exactly on an edge.
    grown = shape.buffer(1e-6, join_style="mitre")
    shapely.prepare(grown)
    return shapely.intersects_xy(grown, x_m, y_m)
