"""Kriging from one coarse summary of all the sites, which leaves no seams on the ground between and beyond them."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.estimation.gp.field import Field
from spectrum_survey.estimation.gp.krige import krige
from spectrum_survey.estimation.gp.reading_octree import Octree

SITES = 350
TOP_NODES = 8 * SITES  # the summary is sought among these, which are the last of the tree
KNOTS = 4000
# The summary takes over between these distances from its nearest site, counted in diagonals of its widest one.
# It stands for tracks better than for a filled patch, whose rim it blurs.
FROM_TRACKS, FROM_PATCHES = (0.6, 1.2), (1.5, 3.0)


class Overview:
    """Many points are interpolated from a lattice of knots. `weights` is each point's share of the overview."""

    def __init__(self, tree: Octree, field: Field, points_m: Floats) -> None:
        nodes, diagonal_m = _summary(tree)
        self._sites, self._field, self._points_m = tree.nodes[nodes], field, points_m
        low_m, high_m = np.array([(axis.min(), axis.max()) for axis in points_m.T]).T
        # Single precision is twice as quick, and enough unless the summary is tiny against the distances.
        extent_m = np.ptp(np.vstack([low_m, high_m, self._sites.points_m]), axis=0).max()
        self._precision = np.float32 if diagonal_m > extent_m / 100 else np.float64
        step_m = max(diagonal_m / 2, 1e-3)
        while np.prod(shape := np.ceil((high_m - low_m) / step_m) + 1) > KNOTS:
            step_m *= 1.1
        self._shape = None if shape.prod() >= len(points_m) else tuple(shape.astype(int))
        self._knots_m = points_m
        if self._shape is not None:
            self._knots_m = low_m + step_m * np.indices(self._shape).reshape(3, -1).T
            self._low_m, self._step_m, diagonal_m = low_m, step_m, 2 * step_m
        sites = KDTree(self._sites.points_m)
        # The eighth neighbour is four times as far as the second along a line, and twice as far in a plane.
        second_m, eighth_m = np.median(sites.query(self._sites.points_m[::4], [3, 9])[0], axis=0)
        near, far = FROM_TRACKS if eighth_m > 2.8 * second_m else FROM_PATCHES
        apart = sites.query(self._knots_m)[0] / max(diagonal_m, 1e-3)
        self._needed = apart > near - 3**0.5 / 2  # the knots of every cube that has a weight at some corner
        along = np.clip((apart - near) / (far - near), 0, 1)
        weights = along**2 * (3 - 2 * along)
        self.weights = self._spread(weights, slice(None)).round(9) if along.any() else np.zeros(len(points_m))

    def predict(self, rows: Ints) -> tuple[Floats, Floats]:
        """The local mean and its variance at those points."""
        knots_m = self._knots_m[rows if self._shape is None else self._needed]
        found = krige(self._field, self._sites, [len(self._sites)], knots_m, [len(knots_m)], self._precision)
        if self._shape is None:
            return found
        values = np.zeros((2, len(self._knots_m)))
        values[:, self._needed] = found
        return self._spread(values[0], rows), self._spread(values[1], rows)

    def _spread(self, values: Floats, rows: Ints | slice) -> Floats:
        if self._shape is None:
            return values[rows]
        from scipy.ndimage import map_coordinates

        axes = np.flatnonzero(np.array(self._shape) > 1) if max(self._shape) > 1 else [0]
        steps = [(self._points_m[rows, axis] - self._low_m[axis]) / self._step_m for axis in axes]
        return map_coordinates(values.reshape([self._shape[axis] for axis in axes]), steps, order=1, mode="nearest")


def _summary(tree: Octree) -> tuple[Ints, float]:
    """The nodes left by opening the widest ones first, and the diagonal of the widest that is left."""
    top = np.arange(len(tree.first))[::-1][:TOP_NODES]  # parents before their children
    top = top[tree.children[top] > 0]
    diagonals_m = np.linalg.norm(tree.high_m[:, top] - tree.low_m[:, top], axis=0)
    top = top[np.argsort(-diagonals_m, kind="stable")]
    opened = top[np.cumsum(tree.children[top] - 1) < SITES]
    children = [
        np.arange(first, first + count) for first, count in zip(tree.first[opened], tree.children[opened], strict=True)
    ]
    nodes = np.setdiff1d(np.concatenate(children), opened)
    return nodes, float(np.linalg.norm(tree.high_m[:, nodes] - tree.low_m[:, nodes], axis=0).max())
