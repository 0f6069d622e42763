"""The map's cells as a graph of safe moves."""

from __future__ import annotations

import math

import numpy as np
import shapely

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.geo.airspace import MARGIN_M, Airspace
from spectrum_survey.geo.grid import Grid

MAX_NODES = 300_000  # a finer grid is thinned to this
_FORWARD = ((0, 1), (1, -1), (1, 0), (1, 1))  # rows and columns; the other four moves are these reversed


class Lattice:
    """A node per flyable cell and layer, joined to its eight neighbours and to the nodes above and below.

    A cell just outside the flyable space gets the nearest flyable point, which keeps edges and narrow streets in play.
    `neighbours` and `lengths_m` are (nodes, moves); a move that is not allowed is infinitely long.
    """

    def __init__(self, airspace: Airspace, grid: Grid) -> None:
        self._stride = max(1, math.ceil(math.sqrt(math.prod(grid.shape) / MAX_NODES)))
        self.step_m = grid.cell_m * self._stride
        self._mask, flat_m, deep = self._place(airspace, grid)
        neighbours, lengths_m = self._join(airspace, flat_m, deep)
        self.points_m: Floats = np.vstack([np.column_stack([flat_m, np.full(len(flat_m), z)]) for z in grid.z_m])
        self.neighbours, self.lengths_m = _stack(neighbours, lengths_m, np.array(grid.z_m))

    def __len__(self) -> int:
        return len(self.points_m)

    def at_nodes(self, cells: Floats) -> Floats:
        """A (layers, ny, nx) array as a value per node."""
        return cells[:, :: self._stride, :: self._stride][:, self._mask].ravel()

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

    def _join(self, airspace: Airspace, points_m: Floats, deep: Bools) -> tuple[Ints, Floats]:
        count = len(points_m)
        index = np.full((self._mask.shape[0] + 2, self._mask.shape[1] + 2), -1)
        rows, columns = (axis + 1 for axis in np.nonzero(self._mask))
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


def _stack(neighbours: Ints, lengths_m: Floats, z_m: Floats) -> tuple[Ints, Floats]:
    """One layer's moves on every layer, with two more to the next layers down and up."""
    if len(z_m) == 1:
        return neighbours, lengths_m
    count, by_height = len(neighbours), np.argsort(z_m)
    all_neighbours, all_lengths_m = [], []
    for layer, rank in enumerate(np.argsort(by_height)):
        others = by_height[np.clip([rank - 1, rank + 1], 0, len(z_m) - 1)]
        climbs_m = np.where(others == layer, np.inf, np.abs(z_m[others] - z_m[layer]))
        all_neighbours.append(np.hstack([neighbours + layer * count, np.arange(count)[:, None] + others * count]))
        all_lengths_m.append(np.hstack([lengths_m, np.tile(climbs_m, (count, 1))]))
    return np.vstack(all_neighbours), np.vstack(all_lengths_m)
