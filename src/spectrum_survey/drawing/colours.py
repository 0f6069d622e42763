"""The colours of every picture. All of them can be told apart with any colour vision."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from spectrum_survey.core.arrays import Floats, Ints

Pixels = NDArray[np.uint8]

# Evenly spaced stops. The first two follow viridis and magma.
PALETTES = {
    "level": ("#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725"),
    "spread": ("#000004", "#1d1147", "#51127c", "#832681", "#b73779", "#e75263", "#fc8961", "#fec488", "#fcfdbf"),
    "service": ("#9c3d10", "#e08a3c", "#f7ecc8", "#5ba3cf", "#14508c"),
}
# Okabe and Ito's colours, then Tol's muted ones.
SERVERS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#332288", "#882255", "#999933")
OTHERS, UNKNOWN = "#555555", "#dfe3e8"
INK, ZONE, TRACK, EMITTER = "#1c2530", "#d55e00", "#56b4e9", "#e0143c"


def paint(values: Floats, palette: str, limits: tuple[float, float]) -> Pixels:
    """RGBA, transparent where the value is NaN."""
    stops = _rgba(PALETTES[palette])
    table = np.column_stack([np.interp(range(256), np.linspace(0, 255, len(stops)), part) for part in stops.T])
    share = np.clip((np.nan_to_num(values) - limits[0]) / (limits[1] - limits[0]), 0, 1)
    pixels = np.rint(table).astype(np.uint8)[np.rint(255 * share).astype(np.uint8)]
    pixels[np.isnan(values)] = 0
    return pixels


def paint_servers(channel: Ints, ranking: Sequence[int]) -> Pixels:
    """RGBA for channel numbers, transparent at -1."""
    return np.vstack([_rgba(server_colours(ranking)), np.zeros((1, 4), dtype=np.uint8)])[channel]


def server_colours(ranking: Sequence[int]) -> list[str]:
    """By channel. Those that serve the most get a colour of their own."""
    own = dict(zip(ranking, SERVERS, strict=False))
    return [own.get(index, OTHERS) for index in range(len(ranking))]


def round_values(low: float, high: float, at_most: int) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten, for ticks and contours."""
    if not high > low:
        return [low]
    power = 10.0 ** math.floor(math.log10((high - low) / at_most))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if (high - low) / (power * factor) < at_most)
    return [round(step * n, 10) for n in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def _rgba(colours: Sequence[str]) -> Pixels:
    return np.array([[*bytes.fromhex(colour[1:]), 255] for colour in colours], dtype=np.uint8)
