"""Where to put fixed sensors."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError, suggest
from spectrum_survey.gp.kernels import halving

MAX_SENSORS = 1000
DEFAULT_METHOD = "variance"
_DENSE_CANDIDATES = 2500  # for the methods that hold a value for every pair


class _Choice:
    """The candidates chosen so far, and those that the spacing still allows."""

    def __init__(self, candidates_m: Floats, count: int, spacing_m: float) -> None:
        self.candidates_m, self.count, self._spacing_m = candidates_m, count, spacing_m
        self.chosen: list[int] = []
        self._free = np.ones(len(candidates_m), dtype=bool)

    def take(self, merit: Floats) -> int:
        if not self._free.any():
            cause = (
                f"only {len(self.chosen):,} of {self.count:,} sensors found a place {self._spacing_m:g} m from the rest"
            )
            raise InputError(f"{cause}; ask for fewer, a smaller --spacing-m or smaller cells", place="--count")
        index = int(np.where(self._free, merit, -np.inf).argmax())
        self.chosen.append(index)
        self._free &= self.distance_m(self.candidates_m[index]) > max(self._spacing_m - 1e-6, 0.0)
        return index

    def distance_m(self, point_m: Floats) -> Floats:
        return np.hypot(*(self.candidates_m - point_m).T)


def _regular(choice: _Choice, rng: np.random.Generator) -> None:
    """Even rows, relaxed by Lloyd's method so that every sensor stands in the middle of the ground nearest to it."""
    cells_m, count = choice.candidates_m, choice.count
    width_m, height_m = np.ptp(cells_m, axis=0) + 1e-3
    rows = int(np.clip(round(math.sqrt(count * height_m / width_m)), 1, count))
    by_north = cells_m[np.lexsort(cells_m.T)]
    in_row = [len(each) for each in np.array_split(range(count), rows)]
    bands = np.split(by_north, np.cumsum(in_row)[:-1] * len(cells_m) // count)
    parts = [np.array_split(band[np.lexsort(band.T[::-1])], n) for band, n in zip(bands, in_row, strict=True)]
    centres_m = np.array([part.mean(axis=0) for row in parts for part in row])
    cells = KDTree(cells_m)
    for _ in range(40):
        owner = KDTree(centres_m).query(cells_m)[1]
        size = np.bincount(owner, minlength=count)[:, None]
        total_m = np.column_stack([np.bincount(owner, axis_m, count) for axis_m in cells_m.T])
        centres_m = np.where(size > 0, total_m / np.maximum(size, 1), centres_m)
        # The middle of the ground round a zone may lie in the zone.
        gap_m, nearest = cells.query(centres_m)
        adrift = gap_m > cells.query(cells_m[nearest], [2])[0][:, 0]
        centres_m[adrift] = cells_m[nearest[adrift]]
    for centre_m in centres_m:
        choice.take(-choice.distance_m(centre_m))


def _random(choice: _Choice, rng: np.random.Generator) -> None:
    merit = rng.random(len(choice.candidates_m))
    for _ in range(choice.count):
        choice.take(merit)


def _variance(choice: _Choice, rng: np.random.Generator) -> None:
    """Each sensor goes where it most lowers the map's total variance, under Gudmundson shadowing."""
    cells_m, noise = choice.candidates_m, 0.05
    half_m = max(float(np.ptp(cells_m, axis=0).max()), 1e-3) / math.sqrt(choice.count)
    prior = halving(cdist(cells_m, cells_m) / half_m)
    # The posterior is prior - taken.T @ taken. Its columns' squared lengths are kept, so it is never formed.
    taken, variance, squares = np.zeros((choice.count, len(cells_m))), np.ones(len(cells_m)), np.sum(prior**2, axis=0)
    for step in range(choice.count):
        index, before = choice.take(squares / (variance + noise)), taken[:step]
        # With P the posterior, a sensor at i makes it P - g g', where g = P[i] / sqrt(P[i, i] + noise).
        gain = (prior[index] - before[:, index] @ before) / math.sqrt(variance[index] + noise)
        # |P[j] - g[j] g|**2 = |P[j]|**2 + g[j]**2 g'g - 2 g[j] (P g)[j]
        squares += gain**2 * (gain @ gain) - 2 * gain * (prior @ gain - (before @ gain) @ before)
        variance -= gain**2
        taken[step] = gain


def _matching(choice: _Choice, rng: np.random.Generator) -> None:
    """Gao et al.: descend on |S'S - I|**2 for the sensing matrix S, then give each row the place most like it."""
    cells_m = choice.candidates_m
    near_m = max(float(np.ptp(cells_m, axis=0).max()), 1e-3) / math.sqrt(len(cells_m))
    dictionary = (1 / (1 + cdist(cells_m, cells_m, "sqeuclidean") / near_m**2)).astype(np.float32)
    dictionary /= np.linalg.norm(dictionary, axis=1, keepdims=True)
    sensing = dictionary[rng.choice(len(cells_m), choice.count, replace=False)]
    cost, step = coherence_cost(sensing), 0.01
    for _ in range(25):
        # The paper's (16), multiplied through by the dictionary.
        direction = (sensing @ sensing.T @ sensing - sensing) @ dictionary.T @ dictionary
        while not (lower := coherence_cost(sensing - step * direction)) < cost and step > 1e-9:
            step /= 2
        sensing, cost, step = sensing - step * direction, lower, 2 * step
    for likeness in sensing @ dictionary.T:  # rows of one length: the nearest is the most aligned
        choice.take(likeness)


def coherence_cost(sensing: Floats) -> float:
    """|S'S - I|**2 less a constant, from the small Gram matrix."""
    return float(np.sum((sensing @ sensing.T - np.eye(len(sensing))) ** 2))


METHODS: dict[str, Callable[[_Choice, np.random.Generator], None]] = {
    "regular": _regular,
    "variance": _variance,
    "matching": _matching,
    "random": _random,
}


def place_sensors(
    candidates_m: Floats, count: int, spacing_m: float, method: str = DEFAULT_METHOD, seed: int = 0
) -> Floats:
    """`count` of the (N, 2) candidates, no two closer than `spacing_m`."""
    if method not in METHODS:
        raise InputError(f"unknown method '{method}'; {suggest(method, METHODS)}", place="--method")
    if not 1 <= count <= MAX_SENSORS:
        raise InputError(f"expected 1 to {MAX_SENSORS:,} sensors, not {count:,}", place="--count")
    if not 0 <= spacing_m < math.inf:
        raise InputError(f"expected a distance of 0 or more, not {spacing_m:g}", place="--spacing-m")
    candidates_m = _thinned(candidates_m, _DENSE_CANDIDATES if method in ("variance", "matching") else 40_000)
    if count > len(candidates_m):
        cause = f"{count:,} sensors do not fit in the area's {len(candidates_m):,} free cells"
        raise InputError(f"{cause}; ask for fewer, or use smaller cells", place="--count")
    choice = _Choice(candidates_m, count, spacing_m)
    METHODS[method](choice, np.random.default_rng(seed))
    return candidates_m[choice.chosen]


def _thinned(points_m: Floats, most: int) -> Floats:
    kept_m, box_m = points_m, float(np.ptp(points_m, axis=0).max()) / 1000 if len(points_m) else 0.0
    while len(kept_m) > most:
        boxes = np.floor((kept_m - points_m.min(axis=0)) / box_m) @ (1, 1e4)
        first = np.unique(boxes, return_index=True)[1]
        if len(first) <= most or len(kept_m) > 50 * most:
            kept_m = kept_m[first]
        box_m *= 1.1
    return kept_m
