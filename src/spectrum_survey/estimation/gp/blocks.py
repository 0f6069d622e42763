"""Small groups of readings, each treated as an exact Gaussian process of its own."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lapack

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.gp.conditioning import factorise
from spectrum_survey.gp.kernels import squared_gaps

EXACT_READINGS = 320  # up to here all readings form one block
BLOCK_READINGS = 48
LEVEL_DB2 = 20.0**2  # the prior variance of a block's level about the readings' median
IGNORED_DB2 = 1e7  # the variance of a reading that is to have no effect


class Blocks:
    """Rows of `index` are blocks. Padding is -1."""

    def __init__(self, points_m: Floats, index: Ints) -> None:
        self.index = index
        self.real = index >= 0
        x_m, y_m, z_m = (points_m[:, axis][index] for axis in range(3))
        self.flat_m2 = squared_gaps(x_m) + squared_gaps(y_m)
        self.height_m2 = squared_gaps(z_m) if np.ptp(z_m) > 0 else None

    def distance_m(self, stretch: float) -> Floats:
        return np.sqrt(self.flat_m2 if self.height_m2 is None else self.flat_m2 + stretch**2 * self.height_m2)

    def gather(self, values: Floats, padding: float) -> Floats:
        return np.where(self.real, values[self.index], padding)

    def scatter(self, values: Floats) -> Floats:
        """Undo `gather`, for blocks that hold every reading once."""
        flat = np.empty(int(self.real.sum()))
        flat[self.index[self.real]] = values[self.real]
        return flat


def invert(covariance: Floats, own_db2: Floats) -> tuple[Floats, float]:
    """The inverse of each block's covariance + level + diag(own), and the sum of their log determinants."""
    roots = covariance + LEVEL_DB2
    diagonal = np.einsum("bii->bi", roots)
    diagonal += own_db2
    for index, block in enumerate(roots):
        if lapack.dpotrf(block.T, lower=1, overwrite_a=1)[1]:
            # The jitter goes by the level: readings that are ignored make the diagonal's largest far too large.
            own = np.diag(np.broadcast_to(own_db2, diagonal.shape)[index])
            block.T[:] = factorise(covariance[index] + LEVEL_DB2 + own, LEVEL_DB2)
        lapack.dtrtri(block.T, lower=1, overwrite_c=1)  # fails only on a zero in the diagonal, which no root has
    return roots @ roots.transpose(0, 2, 1), -2 * float(np.log(diagonal).sum())


def partition(points_m: Floats) -> Ints:
    """Compact blocks of equal size that hold every point once, by halving along the longer side."""
    count = len(points_m)
    if count <= EXACT_READINGS:
        return np.arange(count)[None]
    halvings = math.ceil(math.log2(count / BLOCK_READINGS))
    padding = -count % 2**halvings
    source = np.concatenate([np.arange(count), np.linspace(0, count - 1, padding).astype(int)])
    axes_m = np.ascontiguousarray(points_m[source].T)
    index = np.arange(len(source))[None]
    for _ in range(halvings):
        longest = np.ptp(axes_m.take(index, axis=1), axis=2).argmax(axis=0)
        order = np.argpartition(axes_m[longest[:, None], index], index.shape[1] // 2, axis=1)
        index = np.take_along_axis(index, order, axis=1).reshape(2 * len(index), -1)
    return np.where(index < count, index, -1)
