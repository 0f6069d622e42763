"""The map's cells as a graph of safe moves."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import shapely

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.geo.airspace import MARGIN_M, Airspace
from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.paths import at_height

MAX_NODES = 300_000  # a finer grid is thinned to this
_FORWARD = ((0, 1), (1, -1), (1, 0), (1, 1))  # rows and columns; the other four moves are these reversed


class _Plane(NamedTuple):
    mask: Bools
    points_m: Floats
    neighbours: Ints
    lengths_m: Floats


class Lattice:
    """A node per flyable cell and layer, joined to its eight neighbours and to the nodes above and below.

    A cell just outside the flyable space gets the nearest flyable point, which keeps edges and narrow streets in play.
    `neighbours` and `lengths_m` are (nodes, moves); a move that is not allowed is infinitely long.
    """

    def __init__(self, airspace: Airspace, grid: Grid) -> None:
        self._stride = max(1, math.ceil(math.sqrt(math.prod(grid.shape) / MAX_NODES)))
        self.step_m = grid.cell_m * self._stride
        levels = {airspace.at(z_m): index for index, z_m in enumerate(grid.z_m)}
        planes = {level: self._plane(level, grid.layer(index)) for level, index in levels.items()}
        layers = [planes[airspace.at(z_m)] for z_m in grid.z_m]
        self._masks = np.array([layer.mask for layer in layers])
        self.points_m: Floats = np.vstack(
            [at_height(each.points_m, z) for each, z in zip(layers, grid.z_m, strict=True)]
        )
        self.neighbours, self.lengths_m = self._stack(layers, np.array(grid.z_m))

    def __len__(self) -> int:
        return len(self.points_m)

    def at_nodes(self, cells: Floats) -> Floats:
        """A (layers, ny, nx) array as a value per node."""
        return cells[:, :: self._stride, :: self._stride][self._masks]

    def _plane(self, airspace: Airspace, grid: Grid) -> _Plane:
        mask, points_m, deep = self._place(airspace, grid)
        return _Plane(mask, points_m, *self._join(airspace, mask, points_m, deep))

    def _place(self, airspace: Airspace, grid: Grid) -> tuple[Bools, Floats, Bools]:
        mask = grid.mask[:: self._stride, :: self._stride].copy()
        rows, columns = np.nonzero(mask)
        centres_m = np.column_stack([grid.x_m[columns * self._stride], grid.y_m[rows * self._stride]])
        # No move from this far inside can reach the boundary, so most moves need no test.
        core = airspace.flyable.buffer(-1.5 * self.step_m, join_style="mitre")
        shapely.prepare(core)
        deep = shapely.intersects_xy(core, *centres_m.T)
        points_m = centres_m.copy()
        points_m[~deep] = airspace.nearest_each(centres_m[~deep])
        kept = np.linalg.norm(points_m - centres_m, axis=1) <= max(0.75 * self.step_m, 1.5 * MARGIN_M)
        mask[rows[~kept], columns[~kept]] = False
        return mask, points_m[kept], deep[kept]

    def _join(self, airspace: Airspace, mask: Bools, points_m: Floats, deep: Bools) -> tuple[Ints, Floats]:
        count = len(points_m)
        index = np.full((mask.shape[0] + 2, mask.shape[1] + 2), -1)
        rows, columns = (axis + 1 for axis in np.nonzero(mask))
        index[rows, columns] = np.arange(count)
        neighbours, lengths_m = np.tile(np.arange(count)[:, None], 8), np.full((count, 8), np.inf)
        for move, (up, right) in enumerate(_FORWARD):
            ends = index[rows + up, columns + right]
            starts = np.flatnonzero(ends >= 0)
            ends = ends[starts]
            clear = deep[starts] | deep[ends]
            clear[~clear] = airspace.sees(points_m[starts[~clear]], points_m[ends[~clear]])
            starts, ends = starts[clear], ends[clear]
            neighbours[starts, move], neighbours[ends, move + 4] = ends, starts
            steps_m = np.linalg.norm(points_m[ends] - points_m[starts], axis=1)
            lengths_m[starts, move] = lengths_m[ends, move + 4] = steps_m
        return neighbours, lengths_m

    def _stack(self, layers: list[_Plane], z_m: Floats) -> tuple[Ints, Floats]:
        """Each layer's moves, with two more to the nodes straight below and above."""
        if len(layers) == 1:
            return layers[0].neighbours, layers[0].lengths_m
        index = np.full(self._masks.shape, -1)
        index[self._masks] = np.arange(len(self))
        by_height, all_neighbours, all_lengths_m = np.argsort(z_m), [], []
        for layer, (plane, rank) in enumerate(zip(layers, np.argsort(by_height), strict=True)):
            own = index[layer][plane.mask][:, None]
            others = index[by_height[np.clip([rank - 1, rank + 1], 0, len(z_m) - 1)]][:, plane.mask].T
            steps_m = self.points_m[others] - self.points_m[own]
            allowed = (others >= 0) & (others != own) & ~steps_m[..., :2].any(axis=2)
            all_neighbours.append(np.hstack([own[plane.neighbours, 0], np.where(allowed, others, own)]))
            all_lengths_m.append(np.hstack([plane.lengths_m, np.where(allowed, np.abs(steps_m[..., 2]), np.inf)]))
        return np.vstack(all_neighbours), np.vstack(all_lengths_m)
