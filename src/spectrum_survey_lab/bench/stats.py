"""Confidence intervals by the bootstrap, and the flight that one planner saves over another."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from spectrum_survey.core.arrays import Floats

_RESAMPLES = 2000


def rms(values: Floats) -> Floats:
    """Over the first axis: RMSEs of several worlds combine as squares."""
    return np.sqrt(np.mean(np.square(values), axis=0))


def interval(
    statistic: Callable[..., ArrayLike], *samples: ArrayLike, groups: ArrayLike | None = None
) -> tuple[float, float, float]:
    """The statistic and its 95% interval. Row i of every sample is from world i, and they are drawn together.

    Worlds in one group, such as surveys of one recorded flight, are not independent and are drawn as a whole.
    """
    arrays = [np.asarray(sample) for sample in samples]
    labels = np.arange(len(arrays[0])) if groups is None else np.asarray(groups)
    members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    values = []
    for draw in np.random.default_rng(0).integers(len(members), size=(_RESAMPLES, len(members))):
        rows = np.concatenate([members[index] for index in draw])
        values.append(statistic(*(array[rows] for array in arrays)))
    low, high = np.percentile(np.array(values), [2.5, 97.5])
    return float(np.asarray(statistic(*arrays))), float(low), float(high)


def flight_needed_m(flown_m: ArrayLike, errors: ArrayLike, error: float) -> float:
    """Where a curve of error against flight first falls to this error, taking it as straight on log-log axes.

    Beyond its ends, the curve is continued with its overall slope.
    """
    flown, curve, wanted = np.log(flown_m), np.log(np.minimum.accumulate(np.asarray(errors))), np.log(error)
    if not curve[-1] < wanted < curve[0]:
        end = 0 if wanted >= curve[0] else -1
        slope = min((curve[-1] - curve[0]) / (flown[-1] - flown[0]), -0.01)
        return float(np.exp(flown[end] + (wanted - curve[end]) / slope))
    after = int(np.argmax(curve <= wanted))
    return float(np.exp(np.interp(wanted, curve[[after, after - 1]], flown[[after, after - 1]])))
