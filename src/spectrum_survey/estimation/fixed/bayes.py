"""The online Bayesian estimator: a Kalman filter whose state is the map."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import blas, solve_triangular
from scipy.sparse import csr_matrix
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.base import Estimator, EstimatorContext, Prediction
from spectrum_survey.estimation.fixed.gudmundson import JITTER, GudmundsonModel, GudmundsonOptions
from spectrum_survey.geo.estimate import FieldModel
from spectrum_survey.geo.grid import Grid
from spectrum_survey.gp.conditioning import factorise, local_weights
from spectrum_survey.gp.kernels import distances_within

MAX_COVARIANCE_BYTES = 2**30  # over all channels
STENCIL_CELLS = 16
BLOCK_READINGS = 128
BLOCK_POINTS = 2048


class BayesEstimator(Estimator):
    """The state is level + shadowing in each mapped cell, and last the level alone.

    A point off the grid is kriged from its nearest cells only. They screen it from the rest, so no inverse of the
    prior covariance is built or stored.
    """

    Options = GudmundsonOptions
    ignores_floor = True

    def __init__(self, options: GudmundsonOptions, context: EstimatorContext) -> None:
        super().__init__(options, context)
        self.check_size(options, context, channels=1)
        self._model = GudmundsonModel(options, context.channel)
        self._cells = self._model.scaled(context.grid.points_m)
        self._tree = KDTree(self._cells)
        self._grid_trend_db = self._model.trend_db(context.grid.points_m)
        self._mean = np.zeros(len(self._cells) + 1)
        # Only the lower triangle is used, and the upper stays zero. None until the first reading.
        self._covariance: Floats | None = None

    @classmethod
    def check_size(cls, options: GudmundsonOptions, context: EstimatorContext, channels: int) -> None:
        grid = context.grid
        cells = int(grid.mapped.sum())
        limit = math.isqrt(MAX_COVARIANCE_BYTES // (8 * channels))
        if cells > limit:
            each = f" on each of {channels} channels" if channels > 1 else ""
            raise InputError(
                f"{cells:,} cells{each} need {8 * channels * cells**2 / 2**30:,.1f} GiB for the covariance of 'bayes', "
                f"whose limit is {MAX_COVARIANCE_BYTES / 2**30:g} GiB; use cells of {_cell_that_fits_m(grid, limit):g} "
                "m or more, or another estimator",
                place="cell_m",
            )

    def add(self, measurements: Measurements) -> None:
        done = 0
        while done < len(measurements):
            rows = slice(done, done + (1 if self._covariance is None else BLOCK_READINGS))
            points_m = measurements.position_m[rows]
            self._update(points_m, measurements.rss_db[rows] - self._model.trend_db(points_m))
            done += len(points_m)

    def predict(self, points_m: Floats) -> Prediction:
        mean_db = self._model.trend_db(points_m)
        variance = np.full(len(points_m), self._model.unread_db2)
        if self._covariance is not None:
            for start in range(0, len(points_m), BLOCK_POINTS):
                rows = slice(start, start + BLOCK_POINTS)
                index, weights, residual = self._stencils(points_m[rows])
                left, right = index[:, :, None], index[:, None, :]
                local = self._covariance[np.maximum(left, right), np.minimum(left, right)]
                mean_db[rows] += (weights * self._mean[index]).sum(axis=1)
                variance[rows] = np.einsum("ni,nij,nj->n", weights, local, weights) + residual
        return Prediction.of(mean_db, variance, self._model.scatter_db2)

    def predict_grid(self) -> Prediction:
        if self._covariance is None:
            return super().predict_grid()
        mean_db = self._grid_trend_db + self._mean[:-1]
        return Prediction.of(mean_db, self._covariance.diagonal()[:-1], self._model.scatter_db2)

    def field_model(self) -> FieldModel:
        return self._model.field

    def _stencils(self, points_m: Floats) -> tuple[Ints, Floats, Floats]:
        """Each point as `weights @ state[index]`, and the variance of shadowing that those cells leave open."""
        count = min(STENCIL_CELLS, len(self._cells))
        distance, near = (a.reshape(-1, count) for a in self._tree.query(self._model.scaled(points_m), count))
        among = self._model.covariance_db2(distances_within(self._cells[near]))
        weights, explained = local_weights(among, self._model.covariance_db2(distance))
        residual = np.maximum(self._model.shadowing_db2 - explained, 0.0)
        index = np.column_stack([near, np.full(len(near), len(self._cells))])
        return index, np.column_stack([weights, 1 - weights.sum(axis=1)]), residual

    def _update(self, points_m: Floats, values_db: Floats) -> None:
        """The Kalman-gain form, which neither inverts the covariance nor divides by the noise."""
        first = self._covariance is None
        if self._covariance is None:
            self._covariance = self._prior_covariance()
        covariance = self._covariance
        index, weights, residual = self._stencils(points_m)
        noise = residual + self._model.scatter_db2 + JITTER * self._model.shadowing_db2
        surprise = values_db - (weights * self._mean[index]).sum(axis=1)
        if len(values_db) > 1:
            self._update_block(covariance, index, weights, noise, surprise)
            return
        observed = np.zeros(len(self._mean))
        observed[index[0]] = weights[0]
        cross = blas.dsymv(1.0, covariance, observed, lower=1)  # g = P h
        spread = observed @ cross + noise[0]  # s = h' P h + r
        if first and not self._model.level_known:
            # The limit of an infinite prior variance along u = (1, ..., 1): P - u g' - g u' + s u u'.
            self._mean += surprise[0]
            blas.dsyr2(-1.0, np.ones(len(cross)), cross - spread / 2, a=covariance, lower=1, overwrite_a=1)
        else:
            self._mean += cross * (surprise[0] / spread)
            blas.dsyr(-1 / spread, cross, a=covariance, lower=1, overwrite_a=1)  # P - g g' / s

    def _update_block(self, covariance: Floats, index: Ints, weights: Floats, noise: Floats, surprise: Floats) -> None:
        """Many readings in one pass over the covariance: the same result, at the speed of a matrix product."""
        used, column = np.unique(index, return_inverse=True)
        starts = np.arange(0, index.size + 1, index.shape[1])
        observed = csr_matrix((weights.ravel(), column.ravel(), starts), shape=(len(index), len(used)))
        upper = covariance.T  # in C order, so that rows are gathered from contiguous memory
        cross = csr_matrix((weights.ravel(), index.ravel(), starts), shape=(len(index), len(upper))) @ upper
        for start in range(0, used[-1] + 1, 256):
            strip = upper[start : start + 256]
            cross[:, start : start + 256] += observed @ strip.take(used, axis=1).T
        cross[:, used] -= observed.toarray() * upper[used, used]  # both triangles hold the diagonal
        # With H P H' + R = L L' and G = L^-1 H P: mean += G' L^-1 surprise, and P -= G'G.
        root = factorise(observed @ cross[:, used].T + np.diag(noise))
        gain = solve_triangular(root, cross, lower=True, check_finite=False)
        self._mean += solve_triangular(root, surprise, lower=True, check_finite=False) @ gain
        blas.dsyrk(-1.0, gain, beta=1.0, c=covariance, trans=1, lower=1, overwrite_c=1)

    def _prior_covariance(self) -> Floats:
        size = len(self._cells)
        covariance = np.zeros((size + 1, size + 1), order="F")
        for start in range(0, size, 256):
            stop = min(start + 256, size)
            strip = self._model.covariance_db2(cdist(self._cells[start:stop], self._cells[start:]))
            covariance[start:size, start:stop] = np.triu(strip).T
        return covariance


def _cell_that_fits_m(grid: Grid, limit: int) -> float:
    """Found by resampling the mask, since edges and narrow shapes do not scale with area."""
    ny, nx = grid.mask.shape
    cell_m = grid.cell_m
    while True:
        unit_m = 10.0 ** (math.floor(math.log10(cell_m) + 1e-9) - 1)
        cell_m = round((round(cell_m / unit_m) + 1) * unit_m, 6)  # the next size with two digits
        rows, columns = (np.arange(0, count, cell_m / grid.cell_m).astype(int) for count in (ny, nx))
        cells = int(grid.mask[np.ix_(rows, columns)].sum())
        if cells <= 1 or 1.03 * cells * len(grid.z_m) <= limit:
            return cell_m
