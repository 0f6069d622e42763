"""One damped Newton step within bounds. Each fit has its own curvature, and its own test of whether to go on."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from spectrum_survey.core.arrays import Floats


def newton_step(
    start: Floats,
    slope: Floats,
    curvature: Floats,
    damping: Floats | float,
    bounds: tuple[Floats, Floats] | Floats,
    longest: float = math.inf,
    held: Sequence[int] = (),
) -> tuple[Floats, float]:
    """Where the step up `slope` ends, and the gain that it promises before the bounds cut it short.

    (curvature + diag(damping)) step = slope, for the parameters that are neither `held` nor pressed against a bound.
    The damping, which is positive, grows until none of them moves further than `longest`.
    """
    low, high = bounds
    free = ~(((start <= low) & (slope < 0)) | ((start >= high) & (slope > 0)))
    free[list(held)] = False
    step, curvature = np.zeros(len(start)), curvature[np.ix_(free, free)]
    ridge = np.diag((step + damping)[free])
    step[free] = np.linalg.solve(curvature + ridge, slope[free])
    while np.abs(step).max() > longest:
        ridge *= 3
        step[free] = np.linalg.solve(curvature + ridge, slope[free])
    return np.clip(start + step, low, high), float(slope @ step) / 2
