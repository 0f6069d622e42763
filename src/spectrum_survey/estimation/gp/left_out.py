"""What the rest of its block predicts for each reading, as the readings' own variances change."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.estimation.gp.blocks import IGNORED_DB2, LEVEL_DB2, Blocks
from spectrum_survey.estimation.gp.field import Field
from spectrum_survey.gp.conditioning import factorise

BLOCKS_AT_ONCE = 32  # so that they stay in the cache


class LeftOut:
    """With K = L L' a block's covariance, it keeps W = L^-1. Forming K^-1 = W'W would take half as long again."""

    def __init__(self, points_m: Floats, index: Ints, field: Field) -> None:
        """`index` is a partition of the points."""
        self.field, self._index = field, index
        self._parts = [slice(start, start + BLOCKS_AT_ONCE) for start in range(0, len(index), BLOCKS_AT_ONCE)]
        self._covariance, self._whiten = np.empty((2, *index.shape, index.shape[1]))
        for part in self._parts:
            distance_m = Blocks(points_m, index[part]).distance_m(field.stretch)
            np.add(field.shared_covariance(distance_m), LEVEL_DB2, out=self._covariance[part])
        self._own_db2, self._precision = np.full((2, *index.shape), np.nan)
        self._places = np.empty(len(points_m), int)  # of each reading in the blocks
        self._places[index[index >= 0]] = np.flatnonzero(index >= 0)

    def set_extra(self, extra_db2: Floats) -> None:
        """What each reading's variance has on top of the scatter. Only the blocks in which it changes cost time."""
        own_db2 = np.append(self.field.scatter_db**2 + extra_db2, IGNORED_DB2)[self._index]  # padding takes the last
        changed, self._own_db2 = np.flatnonzero((own_db2 != self._own_db2).any(axis=1)), own_db2
        identity = np.eye(own_db2.shape[1])
        for start in range(0, len(changed), BLOCKS_AT_ONCE):
            some = changed[start : start + BLOCKS_AT_ONCE]
            roots, whiten = self._covariance[some], np.tile(identity, (len(some), 1, 1))
            np.einsum("bii->bi", roots)[:] += own_db2[some]
            for block, root, solved in zip(some, roots.transpose(0, 2, 1), whiten.transpose(0, 2, 1), strict=True):
                if lapack.dpotrf(root, lower=1, clean=0, overwrite_a=1)[1]:
                    root[:] = factorise(self._covariance[block] + np.diag(own_db2[block]), LEVEL_DB2)
                blas.dtrsm(1.0, root, solved, side=1, lower=1, trans_a=1, overwrite_b=1)
            self._whiten[some], self._precision[some] = whiten, np.einsum("bij,bij->bj", whiten, whiten)

    def predict(self, values_db: Floats) -> tuple[Floats, Floats]:
        """The mean y - (K^-1 y) / diag(K^-1) of each reading, and its variance 1 / diag(K^-1)."""
        weights = np.append(values_db, 0.0)[self._index][:, None]
        for part in self._parts:
            weights[part] = weights[part] @ self._whiten[part].transpose(0, 2, 1) @ self._whiten[part]
        variance = 1 / self._precision.take(self._places)
        return values_db - weights.take(self._places) * variance, variance
