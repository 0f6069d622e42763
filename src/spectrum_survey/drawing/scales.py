"""Colour scales that stay put while a map fills in."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from spectrum_survey.core.arrays import Floats

STEP_DB = 5.0
LEAST_SPAN_DB = 20.0
_SLACK = 3.0  # a scale is given up once it is this many times as wide as the map needs
Limits = tuple[float, float]


@dataclass(frozen=True)
class Scale:
    """The palettes are those of map.png: even in lightness, so they read with any colour vision."""

    palette: str
    low: float
    high: float
    unit: str

    def colours(self, values: Floats) -> NDArray[np.uint8]:
        """(..., 3) red, green and blue."""
        share = np.nan_to_num((values - self.low) / (self.high - self.low))
        return palette(self.palette)[np.rint(np.clip(share, 0, 1) * 255).astype(int)]

    def ticks(self) -> list[float]:
        span = self.high - self.low
        unit = 10.0 ** math.floor(math.log10(span / 6))
        step = next(unit * factor for factor in (1, 2, 5, 10) if span / (unit * factor) <= 6.001)
        return [round(n * step, 6) for n in range(math.ceil(self.low / step), math.floor(self.high / step + 1e-6) + 1)]


@cache
def palette(name: str) -> NDArray[np.uint8]:
    from matplotlib import colormaps

    return np.asarray(colormaps[name](np.arange(256), bytes=True))[:, :3]


def power_limits(mean_db: Floats, earlier: Limits | None) -> Limits:
    low, high = np.nanpercentile(mean_db, [0.5, 99.5]).tolist()
    return _settled(_snapped(low, high), earlier, holds=earlier is not None and earlier[0] <= low <= high <= earlier[1])


def uncertainty_limits(std_db: Floats, earlier: Limits | None) -> Limits:
    needed = 0.0, float(max(math.ceil(np.nanpercentile(std_db, 99.5)), 1))
    return _settled(needed, earlier, holds=False)


def _snapped(low: float, high: float) -> Limits:
    spare = max(LEAST_SPAN_DB - STEP_DB - (high - low), 0.0) / 2
    return STEP_DB * math.floor((low - spare) / STEP_DB), STEP_DB * math.ceil((high + spare) / STEP_DB)


def _settled(needed: Limits, earlier: Limits | None, holds: bool) -> Limits:
    """A scale only widens, unless it was set by a guess: the map before the first readings can be far off."""
    if earlier is None:
        return needed
    both = earlier if holds else (min(needed[0], earlier[0]), max(needed[1], earlier[1]))
    return both if both[1] - both[0] <= _SLACK * (needed[1] - needed[0]) else needed
