"""The colours, scales and ticks of every picture. All the colours can be told apart with any colour vision.

The palettes and ticks are Matplotlib's, restated because the flight's nodes have no memory to spare for importing it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from spectrum_survey.core.arrays import Floats, Ints

Pixels = NDArray[np.uint8]
Limits = tuple[float, float]

# Evenly spaced stops of viridis, magma and cividis, which read by lightness alone.
PALETTES = {
    "level": ("#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725"),
    "spread": ("#000004", "#1d1147", "#51127c", "#832681", "#b73779", "#e75263", "#fc8961", "#fec488", "#fcfdbf"),
    "service": ("#00224e", "#1a386f", "#434e6c", "#61656f", "#7d7c78", "#9b9476", "#bcae6c", "#dec958", "#fee838"),
    "heat": ("#7a0177", "#dd3497", "#fa9fb5", "#ffffff"),  # lies over the others, so it has none of their hues
}
# Okabe and Ito's colours, then Tol's muted ones.
SERVERS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#332288", "#882255", "#999933")
OTHERS, UNKNOWN, GROUND = "#555555", "#dfe3e8", "#cdbfa5"
INK, ZONE, TRACK, EMITTER, DRONE = "#1c2530", "#d55e00", "#56b4e9", "#e0143c", "#e69f00"
KEEP_OUT = "#c2189b"  # always hatched or labelled too, so its hue is not needed
REFUSED = "#b3122f"  # behind white words
FLIGHTS = (TRACK, "#e69f00", "#cc79a7", "#009e73", "#f0e442", "#0072b2")  # a battery each, then round again
OVER_A_PICTURE = 0.65  # the opacity of a map on a basemap or hillshade
BY_NAME = {"ink": INK, "zone": ZONE, "track": TRACK, "emitter": EMITTER, "drone": DRONE, "unknown": UNKNOWN}
BY_NAME |= {"keep-out": KEEP_OUT, "refused": REFUSED}
STEP_DB = 5.0
LEAST_SPAN_DB = 20.0
_SLACK = 3.0  # a live scale is given up once it is this many times as wide as the map needs


@dataclass(frozen=True)
class Scale:
    palette: str
    low: float
    high: float
    unit: str

    def colours(self, values: Floats) -> Pixels:
        """(..., 3) red, green and blue."""
        return paint(np.nan_to_num(values, nan=self.low), self.palette, (self.low, self.high))[..., :3]

    def ticks(self) -> list[float]:
        return round_values(self.low, self.high, 7)


@dataclass(frozen=True)
class Quantity:
    key: str
    title: str
    unit: str
    palette: str
    limits: Limits
    values: Floats  # (channels, layers, ny, nx), NaN where unknown


def palette(name: str) -> Pixels:
    """(256, 3) red, green and blue, of one of PALETTES or any of Matplotlib's colour maps."""
    return _table(name)[:, :3]


def paint(values: Floats, palette: str, limits: Limits) -> Pixels:
    """RGBA, transparent where the value is NaN."""
    share = np.clip((np.nan_to_num(values) - limits[0]) / (limits[1] - limits[0]), 0, 1)
    pixels = _table(palette).take(np.rint(255 * share).astype(np.uint8), axis=0)
    pixels[np.isnan(values)] = 0
    return pixels


def paint_servers(channel: Ints, ranking: Sequence[int]) -> Pixels:
    """RGBA for channel numbers, transparent at -1."""
    return np.vstack([_rgba(server_colours(ranking)), np.zeros((1, 4), dtype=np.uint8)])[channel]


def server_colours(ranking: Sequence[int]) -> list[str]:
    """By channel. Those that serve the most get a colour of their own."""
    own = dict(zip(ranking, SERVERS, strict=False))
    return [own.get(index, OTHERS) for index in range(len(ranking))]


def flight_colour(flight: int) -> str:
    """Batteries count from 1."""
    return FLIGHTS[(flight - 1) % len(FLIGHTS)]


def round_values(low: float, high: float, at_most: int) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten, for ticks and contours, as MaxNLocator chooses them."""
    if not high > low:
        return [low]
    power = 10.0 ** math.floor(math.log10((high - low) / at_most))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if (high - low) / (power * factor) < at_most)
    return [round(step * n, 10) for n in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def power_limits(mean_db: Floats, earlier: Limits | None) -> Limits:
    """For a map that is filling in: they stay put as long as they can."""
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


@cache
def _table(name: str) -> Pixels:
    if name not in PALETTES:
        from matplotlib import colormaps

        return np.asarray(colormaps[name](np.arange(256), bytes=True))
    stops = _rgba(PALETTES[name])
    table = np.column_stack([np.interp(range(256), np.linspace(0, 255, len(stops)), part) for part in stops.T])
    return np.rint(table).astype(np.uint8)


def _rgba(colours: Sequence[str]) -> Pixels:
    return np.array([[*bytes.fromhex(colour[1:]), 255] for colour in colours], dtype=np.uint8)
