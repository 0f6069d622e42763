"""The most probable field statistics, given readings and what radio fields are usually like.

The priors were tuned by hand on the eleven development flights of the USRP data. The bounds were set by hand.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.gp.blocks import invert
from spectrum_survey.estimation.gp.field import Field
from spectrum_survey.estimation.gp.scales import AveragingScale
from spectrum_survey.geo.grid import Grid
from spectrum_survey.gp.kernels import CAP, LN2, exponential, matern32
from spectrum_survey.gp.newton import newton_step


class _Prior(NamedTuple):
    """Of the logarithm of one of a `Field`'s parameters, about that of `usual_field`."""

    lowest: float
    highest: float
    width: float  # in natural logarithms
    heavy: bool = False  # Student's t, for fading, which may be absent
    walled: bool = False  # inverse-gamma below its centre: a stretch of equal readings is weak proof of a flat world


_PRIORS = {
    "shadowing_db": _Prior(lowest=0.1, highest=60.0, width=0.6, walled=True),
    "correlation_m": _Prior(lowest=4.0, highest=1000.0, width=0.9),
    "trend_db": _Prior(lowest=0.1, highest=100.0, width=0.9, walled=True),
    "trend_m": _Prior(lowest=5.0, highest=1e5, width=0.7),
    "fade_db": _Prior(lowest=0.03, highest=30.0, width=1.0, heavy=True),
    "fade_m": _Prior(lowest=0.03, highest=1.5, width=0.7),
    "scatter_db": _Prior(lowest=0.05, highest=60.0, width=0.6, heavy=True),
    "stretch": _Prior(lowest=0.2, highest=50.0, width=1.0),
}
_lowest, _highest, WIDTH, HEAVY, WALLED = map(np.array, zip(*(_PRIORS[name] for name in Field._fields), strict=True))
LOWEST, HIGHEST = np.log(_lowest), np.log(_highest)
TAIL = 1.0  # the degrees of freedom of the heavy priors
MIN_SPAN_M = 30.0
MAX_STEPS = 25
ENOUGH = 0.02  # of log probability left to gain
_DAMPING, _LONGEST_STEP = 0.1, 1.2  # the step in natural logarithms


def span_of(grid: Grid) -> float:
    """The width of the mapped area, in metres."""
    return max(MIN_SPAN_M, grid.span_m)


def usual_field(span_m: float) -> Field:
    """The centre of the prior, for an area of that span."""
    return Field(
        shadowing_db=3.5,
        correlation_m=15.0,
        trend_db=5.0,
        trend_m=span_m / 3,
        fade_db=1.0,
        fade_m=0.3,
        scatter_db=3.0,
        stretch=2.0,
    )


def fit(scales: list[AveragingScale], values_db: Floats, extra_db2: Floats, usual: Field, start: Field) -> Field:
    """Newton steps on the logarithms, with the average information for the Hessian (Gilmour's AI-REML).

    `values_db` are centred, and `extra_db2` is what each reading's variance has on top of the scatter.
    """
    data = [(scale, *scale.averages(values_db, extra_db2, start.scatter_db)) for scale in scales]
    centre = np.log(usual)
    best = trial = np.clip(np.log(start), LOWEST, HIGHEST)
    best_score = -np.inf
    for _ in range(MAX_STEPS):
        field = Field(*np.exp(trial).tolist())
        terms = [_prior(trial - centre), *(likelihood(field, *each) for each in data)]
        score, slope, curvature = (np.sum(parts, axis=0) for parts in zip(*terms, strict=True))
        if not score > best_score:
            trial = (trial + 2 * best) / 3
            if np.abs(trial - best).max() < 0.02:
                break
            continue
        best, best_score = trial, score
        trial, promised = newton_step(best, slope, curvature, _DAMPING, (LOWEST, HIGHEST), _LONGEST_STEP)
        if promised < ENOUGH:
            break
    return Field(*np.exp(best).tolist())


def _prior(offset: Floats) -> tuple[float, Floats, Floats]:
    """Log density, its slope and its curvature: normal, or Student's t where heavy."""
    squared = (offset / WIDTH) ** 2
    density = -np.where(HEAVY, (TAIL + 1) * np.log1p(squared / TAIL), squared) / 2
    curvature = np.where(HEAVY, (TAIL + 1) / (TAIL + squared), 1.0) / WIDTH**2
    slope = -offset * curvature
    for walled in np.flatnonzero(WALLED & (offset < 0)):
        scale = 1 / (4 * WIDTH[walled] ** 2)
        wall = scale * np.exp(-2 * offset[walled])
        density[walled] = scale * (1 - 2 * offset[walled]) - wall
        slope[walled], curvature[walled] = 2 * (wall - scale), 4 * wall
    return float(density.sum()), slope, np.diag(curvature)


def likelihood(
    field: Field, scale: AveragingScale, values_db: Floats, extra_db2: Floats
) -> tuple[float, Floats, Floats]:
    """The log likelihood up to a constant, its slope by the logarithm of each parameter, and the information."""
    blocks = scale.blocks
    distance_m = blocks.distance_m(field.stretch)
    # The derivative of the covariance by the logarithm of each parameter; that of a std is twice its term.
    change = np.zeros((len(field), *distance_m.shape))
    u = distance_m * (LN2 / field.correlation_m)
    change[0] = 2 * field.shadowing_db**2 * exponential(u, CAP)
    change[1] = change[0] * u / 2
    u = distance_m / field.trend_m
    decay = field.trend_db**2 * exponential(u, CAP)
    change[2] = 2 * matern32(u, decay)
    change[3] = u * u * decay
    change[4] = 2 * field.fade_covariance(distance_m)
    change[5] = change[4] * distance_m * (LN2 / field.fade_m / 2)
    own = np.einsum("pbii->pbi", change)
    own[4], own[5] = _fade_of_averages(field, np.einsum("bii->bi", distance_m), scale.shares, own[4], own[5])
    own[6] = 2 * field.scatter_db**2 * scale.shares
    if blocks.height_m2 is not None:
        vertical = field.stretch**2 * blocks.height_m2 / np.maximum(distance_m**2, 1e-18)
        change[7] = -(change[1] + change[3] + change[5]) * vertical
    inverse, log_determinant = invert((change[0] + change[2] + change[4]) / 2, own[6] / 2 + extra_db2)
    # With w = K^-1 y and D a derivative of K: 2 slope = w'D w - trace(K^-1 D), and 2 information = w'D K^-1 D w.
    weights = inverse @ values_db[:, :, None]
    moved = (change @ weights)[..., 0].transpose(1, 2, 0)  # (blocks, readings, parameters)
    slope = (weights * moved).sum(axis=(0, 1)) - change.reshape(len(field), -1) @ inverse.ravel()
    information = (moved.transpose(0, 2, 1) @ inverse @ moved).sum(axis=0)
    return -(float(weights.ravel() @ values_db.ravel()) + log_determinant) / 2, slope / 2, information / 2


def _fade_of_averages(field: Field, within_m: Floats, shares: Floats, least: Floats, its_slope: Floats) -> Floats:
    """Twice the variance that fades leave in each average, and its slope by the logarithm of their length.

    A straight track meets a fresh fade every patch, but no more of them than it has readings. `least` is the kernel's
    own value, below which the covariance would not be valid.
    """
    fresh = (6**0.5 * within_m / field.fade_patch_m) ** 1.5
    along_track = 2 * field.fade_db**2 * (1 + fresh) ** (-2 / 3)  # a smooth min(1, patch / length)
    variances = np.array([least, along_track, 2 * field.fade_db**2 * shares])
    slopes = np.array([its_slope, along_track * fresh / (2 + 2 * fresh), np.zeros_like(shares)])
    largest = variances.argmax(axis=0)
    return np.array([np.choose(largest, variances), np.choose(largest, slopes)])
