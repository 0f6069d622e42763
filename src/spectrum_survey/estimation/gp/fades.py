"""Lopsided scatter: readings fall far below their local mean much more often than they rise above it."""

from __future__ import annotations

from functools import cache

import numpy as np

from spectrum_survey.core.arrays import Floats

BLURS = np.geomspace(1e-3, 1e3, 25)  # the variance of the local mean, over that of the scatter


def _shape(chance: float, share: float) -> Floats:
    """Weights, means and variances of three normals with mean 0 and variance 1 together.

    With that chance a reading is in a fade of roughly exponential depth; fades make that share of the variance.
    """
    weights = np.array([1 - chance, 0.55 * chance, 0.45 * chance])
    means, variances = np.array([0.0, -0.45, -1.7]), np.array([0.0, 0.3, 0.7]) ** 2
    means -= weights @ means
    scale = share / (weights @ (means**2 + variances))
    return np.array([weights, means * scale**0.5, variances * scale + 1 - share])


NORMAL = 0
SHAPES = np.array([_shape(0.5, 0.0), *(_shape(c, s) for c in (0.15, 0.35, 0.7) for s in (0.5, 0.75, 0.9))])
LOG_PRIOR = np.log([0.4, *[0.6 / 9] * 9])


def likeliest_shape(residuals: Floats, blur: Floats) -> int:
    """Residuals are in standard deviations of the scatter, and `blur` in its variances."""
    if np.median(blur) > 0.8:
        return NORMAL  # lopsided residuals then come from the edges of shadows, which must not be discounted
    density = _densities(SHAPES.transpose(1, 0, 2)[..., None], residuals, blur)[0].sum(axis=1)
    return int(np.argmax(np.log(density + 1e-5).sum(axis=1) + LOG_PRIOR))


def straighten(shape: int, residuals: Floats, blur: Floats) -> tuple[Floats, Floats]:
    """Normal residuals and variances that tell as much about the local mean as the lopsided ones.

    This is expectation propagation with the expected site precision, which unlike the observed one is never negative.
    """
    variance = np.interp(np.log(blur), np.log(BLURS), _effective_variance(shape))
    return _score(shape, residuals, blur)[0] * (variance + blur), variance


def _densities(shape: Floats, residuals: Floats, blur: Floats | float) -> tuple[Floats, Floats]:
    weights, means, variances = shape
    gap, spread = residuals - means, variances + blur
    pull = gap / spread
    return weights * np.exp(-np.minimum(gap * pull, 600) / 2) / np.sqrt(2 * np.pi * spread), pull


def _score(shape: int, residuals: Floats, blur: Floats | float) -> tuple[Floats, Floats]:
    densities, pull = _densities(SHAPES[shape][..., None], residuals, blur)
    density = densities.sum(axis=0)
    # No single reading may pull harder than one four standard deviations out.
    limit = 4 / np.sqrt(SHAPES[shape][2, 0] + blur)
    return np.clip((densities * pull).sum(axis=0) / density, -limit, limit), density


@cache
def _effective_variance(shape: int) -> Floats:
    """1 / Fisher information - blur, at each of BLURS."""
    found = []
    for blur in BLURS:
        residuals = np.linspace(-10, 6, 400) * np.sqrt(1 + blur)
        densities, pull = _densities(SHAPES[shape][..., None], residuals, blur)
        density = densities.sum(axis=0)
        found.append(density.sum() / ((densities * pull).sum(axis=0) ** 2 / density).sum() - blur)
    return np.clip(found, 0.05, 1.0)
