"""Kriging with a covariance that a network chose for each cell.

The network moves each cell in a space of ten dimensions, and correlation falls with the distance there. So cells on
either side of a wall or a shadow's edge can be far apart, and the ends of a street close together.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.gp.kernels import exponential

PLACES = 10  # the first two are added to the row and the column
KERNEL_CHANNELS = ("amplitude", "nugget", "softness", *(f"place_{axis}" for axis in range(PLACES)))
RANGE_CELLS = 20.0
AT_ONCE = 400  # measured cells; more are kriged in boxes
IN_A_BOX, FEWEST_NEAR = 96, 160
_CHUNK = 2**17  # pairs of cells, which then stay in the processor's cache


def krige(residuals: Floats, measured: Bools, kernel: Floats) -> Floats:
    """Spread the residuals of the measured cells over the (ny, nx) image."""
    amplitude, nugget, softness = kernel[:3].reshape(3, -1).astype(float)
    places = kernel[3:].reshape(PLACES, -1).T.astype(float)
    places[:, :2] += np.indices(measured.shape).reshape(2, -1).T / RANGE_CELLS
    # With two more columns, a matrix product gives the squared distances.
    squares, ones = (places**2).sum(axis=1) + softness, np.ones(measured.size)
    left, spread = np.column_stack([places, squares, ones]), np.zeros(measured.size)
    for cells, read in boxes_of(measured, AT_ONCE):
        right = np.vstack([-2 * places[read].T, ones[read], squares[read]])
        covariance = _correlation(left[read] @ right) + np.diag(nugget[read] / amplitude[read] ** 2)
        weights = np.linalg.solve(covariance, residuals.flat[read] / amplitude[read])
        for chunk in np.array_split(cells, 1 + len(cells) * len(read) // _CHUNK):
            spread[chunk] = _correlation(left[chunk] @ right) @ weights
    return (amplitude * spread).reshape(measured.shape)


def _correlation(squared_distances: Floats) -> Floats:
    distances = np.sqrt(squared_distances, dtype=np.float32)
    return exponential(distances, out=distances)


def boxes_of(measured: Bools, most_near: int) -> Iterator[tuple[Ints, Ints]]:
    """The flat indices of each box's cells, and of the measured cells that it is kriged from."""
    index, read = np.arange(measured.size).reshape(measured.shape), np.flatnonzero(measured)
    if len(read) <= AT_ONCE:
        yield index.ravel(), read
        return
    tree, boxes = KDTree(np.argwhere(measured)), [index]
    count = int(np.clip(AT_ONCE * (1000 / len(read)) ** (1 / 3), FEWEST_NEAR, most_near))  # keeps the work level
    while boxes:
        box = boxes.pop()
        if measured.flat[box].sum() > IN_A_BOX:
            boxes += np.array_split(box, 2, axis=int(np.argmax(box.shape)))
        else:
            corners = np.array(np.unravel_index(box[[0, -1], [0, -1]], measured.shape))
            near = tree.query(corners.mean(axis=1), min(2 * count, len(read)))[1]
            near = np.union1d(near, np.searchsorted(read, box[measured.flat[box]]))
            outside = np.maximum(corners[:, 0] - tree.data[near], tree.data[near] - corners[:, 1]).max(axis=1)
            yield box.ravel(), read[near[np.argsort(outside, kind="stable")[:count]]]
