"""Conditioning on readings y, and their likelihood. K = L L' is their covariance, and k that with a point."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, cho_solve, get_lapack_funcs, lapack

from spectrum_survey.core.arrays import Floats


def factorise(covariance: Floats, variance: float | None = None, overwrite: bool = False) -> Floats:
    """L, in the precision given. Where rounding has left K indefinite, its diagonal gets a share of `variance`.

    That defaults to the diagonal's largest. With `overwrite` there is no second try, so K needs noise of its own.
    """
    potrf = get_lapack_funcs("potrf", dtype=covariance.dtype)
    root, failed = potrf(covariance, lower=1, overwrite_a=overwrite)
    share = 1e-6
    while failed:
        if overwrite or share > len(covariance):  # by then the diagonal outweighs any row
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        share *= 4
        jitter = share * (variance or covariance.diagonal().max())
        root, failed = potrf(covariance + jitter * np.eye(len(covariance), dtype=covariance.dtype), lower=1)
    return root


def inverse_root(covariance: Floats, overwrite: bool = False) -> Floats:
    """L^-1, which whitens. Row i of L^-1 k is what reading i adds to those before it."""
    if not len(covariance):
        return covariance
    return lapack.dtrtri(factorise(covariance, overwrite=overwrite), lower=1, overwrite_c=1)[0]


def solve(root: Floats, values: Floats) -> Floats:
    """K^-1 values, from L."""
    return cho_solve((root, True), values, check_finite=False)


def local_weights(among: Floats, towards: Floats) -> tuple[Floats, Floats]:
    """For B points with N neighbours each: the (B, N) weights K^-1 k, and the variance k' K^-1 k that they explain."""
    weights = np.linalg.solve(among, towards[..., None])[..., 0]
    return weights, (weights * towards).sum(axis=1)


class LevelFit:
    """Generalised least squares for readings about an unknown level. The mean at a point is level + k' weights."""

    def __init__(self, root: Floats, values: Floats) -> None:
        solved, self.ones = solve(root, np.column_stack([values, np.ones(len(values))])).T  # K^-1 y and K^-1 1
        self.level = float(solved.sum() / self.ones.sum())
        self.weights: Floats = solved - self.level * self.ones
        self.misfit = float(self.weights @ (values - self.level))  # (y - level)' K^-1 (y - level)
        self.scale = max(self.misfit / len(values), 1e-6)  # the likeliest factor on K
        self._log_root_det = float(np.log(np.diag(root)).sum())

    def restricted_cost(self) -> float:
        """-log likelihood with the level integrated out, less a constant: (misfit + log |K| + log 1' K^-1 1) / 2."""
        return float(self.misfit / 2 + self._log_root_det + np.log(self.ones.sum()) / 2)

    def profile_cost(self) -> float:
        """-log likelihood at the best level and scale, less a constant: (n log scale + log |K|) / 2."""
        return float(len(self.ones) / 2 * np.log(self.scale) + self._log_root_det)


class Posterior:
    """Simple kriging where the level is known to be zero, ordinary kriging where it is not. It overwrites K and k."""

    def __init__(self, covariance: Floats, values: Floats, level_known: bool) -> None:
        self._whiten = inverse_root(covariance, overwrite=True)
        self._ones, whitened = self._whiten.sum(axis=1), self._whiten @ values
        # With everything whitened and u the ones: level = u'y / u'u, whose variance is 1 / u'u.
        self._level_variance = 0.0 if level_known else 1 / (self._ones @ self._ones)
        self._level = self._level_variance * (self._ones @ whitened)
        self._residuals = whitened - self._level * self._ones

    def at(self, cross: Floats, prior: float) -> tuple[Floats, Floats]:
        """For (N, points) k: the mean level + k'(y - level u), and the variance prior - k'k + (1 - u'k)**2 / u'u."""
        cross = blas.dtrmm(1.0, self._whiten, cross, lower=1, overwrite_b=1)
        unexplained = prior - np.einsum("ij,ij->j", cross, cross)
        return self._level + self._residuals @ cross, unexplained + self._level_variance * (1 - self._ones @ cross) ** 2
