"""Where a map is read, and what a radio reads there. Places are (column, row) in cells."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import label

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.geo.paths import length_m, points_at


def scattered(known: Bools, count: int, rng: np.random.Generator) -> Floats:
    cells = np.argwhere(known)[:, ::-1]
    return cells[rng.permutation(len(cells))[:count]].astype(float)


def along_path(known: Bools, count: int, rng: np.random.Generator) -> Floats:
    """Lanes, or legs between random places. The parts that cross buildings are left out."""
    side = len(known)
    if rng.random() < 0.5:
        # A drone that stays below the roofs cannot reach the courtyards.
        spaces = label(known, np.ones((3, 3)))[0]
        known = spaces == 1 + np.bincount(spaces.ravel())[1:].argmax()
    spacing = rng.uniform(0.8, 3.2)
    cells = np.argwhere(known)[:, ::-1]
    if rng.random() < 0.25:
        gap = np.clip(len(cells) / (count * spacing) * rng.uniform(0.5, 1.2), 1, side / 2)
        lanes = np.arange(rng.uniform(0, gap), side - 0.5, gap)
        corners = np.column_stack([np.repeat(lanes, 2), np.resize([1, side - 2, side - 2, 1], 2 * len(lanes))])
        corners = corners[:, :: rng.choice([1, -1])]
    else:
        corners = cells[rng.integers(len(cells), size=4 + count // 2)].astype(float)
    places = points_at(corners, np.arange(0, length_m(corners) + 1e-9, spacing)[: 4 * count])
    column, row = np.rint(places).astype(int).T
    places = places[known[row, column]][:count]
    return places if len(places) else scattered(known, count, rng)


def read(rss_db: Floats, places: Floats) -> Floats:
    """Bilinear among those of the four cells around each place that have a value."""
    corners = np.floor(places)[:, None] + np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    weights = (1 - np.abs(corners - places[:, None])).prod(axis=2)
    index = np.clip(corners, 0, np.array(rss_db.shape[::-1]) - 1).astype(int)
    values_db = rss_db[index[..., 1], index[..., 0]]
    weights *= np.isfinite(values_db)
    return (weights * np.where(weights > 0, values_db, 0)).sum(axis=1) / weights.sum(axis=1)


def fading_db(count: int, rng: np.random.Generator) -> Floats:
    """Receiver noise, or Rician fading from none of the power in a steady ray to most. Zero on average in dB."""
    if rng.random() < 0.5:
        return rng.normal(0, rng.uniform(0.5, 4.5), count)
    steady = rng.uniform(0, 4)
    levels_db = 10 * np.log10((steady + rng.normal(size=count + 500)) ** 2 + rng.normal(size=count + 500) ** 2)
    return levels_db[:count] - levels_db.mean()
