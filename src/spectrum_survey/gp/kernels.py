"""Correlation as a function of a scaled distance u.

Throughout the package, `correlation_m` is the distance over which correlation halves. A `cap` on u keeps the answer
clear of subnormal numbers, which are slow. `out` may be u itself, which may fill a gigabyte.
"""

from __future__ import annotations

import math

import numpy as np

from spectrum_survey.core.arrays import Floats

LN2 = math.log(2)
CAP = 40


def halving(u: Floats, cap: float | None = None, out: Floats | None = None) -> Floats:
    """2**-u: Gudmundson's shadowing, with u = distance / correlation_m."""
    exponent = _negated(u, cap, out)
    return np.exp2(exponent, out=exponent)


def exponential(u: Floats, cap: float | None = None, out: Floats | None = None) -> Floats:
    """exp(-u): the same shape, with u = distance / the 1/e distance. Of u squared, it is the Gaussian kernel."""
    exponent = _negated(u, cap, out)
    return np.exp(exponent, out=exponent)


def matern32(u: Floats, decay: Floats | None = None) -> Floats:
    """(1 + u) exp(-u). Gradients need `decay`, which is exp(-u) times any variance, so a caller may have it at hand."""
    return (1 + u) * (exponential(u) if decay is None else decay)


def halving_plus_matern32(
    distance_m: Floats, rough_db: float, half_m: float, smooth_db: float, length_m: float
) -> Floats:
    """rough**2 halving(d / half) + smooth**2 matern32(d / length), in few passes: most of a map's time is here."""
    farthest_m = distance_m.max(initial=0.0)

    def halvings(each_m: float) -> Floats:
        exponent = distance_m * (-1 / each_m)
        return np.maximum(exponent, -CAP, out=exponent) if farthest_m > CAP * each_m else exponent

    # With h = -u / ln 2: (1 + u) exp(-u) = -ln 2 (h - 1 / ln 2) 2**h
    term = halvings(LN2 * length_m)
    covariance = np.exp2(term)
    term -= 1 / LN2
    term *= -LN2 * smooth_db**2
    covariance *= term
    term = halvings(half_m)
    np.exp2(term, out=term)
    term *= rough_db**2
    covariance += term
    return covariance


def squared_gaps(values: Floats) -> Floats:
    """(B, N, N) squared differences within each row of (B, N) values."""
    gaps = values[:, :, None] - values[:, None, :]
    return np.square(gaps, out=gaps)


def distances_within(points_m: Floats) -> Floats:
    """(B, N, N) distances within each of (B, N, axes) blocks."""
    return np.sqrt(sum(squared_gaps(axis) for axis in np.moveaxis(points_m, 2, 0)))


def _negated(u: Floats, cap: float | None, out: Floats | None) -> Floats:
    exponent = np.asarray(np.negative(u, out=out))
    return exponent if cap is None else np.maximum(exponent, -cap, out=exponent)
