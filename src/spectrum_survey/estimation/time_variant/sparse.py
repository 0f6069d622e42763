"""Sparse recovery of emitters on a close-in dictionary, by ADMM."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter, uniform_filter
from scipy.spatial.distance import cdist

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.emitters.places import Places
from spectrum_survey.gp.conditioning import factorise, solve

_SIDE = 24
_EXPONENT = 2.5


def close_in_gains(receivers_m: Floats, emitters_m: Floats, near_m: float, exponent: float = _EXPONENT) -> Floats:
    """(receivers, emitters) linear gains, up to a constant. `near_m` stands for height and for the size of a cell."""
    return (1 + cdist(receivers_m[:, :2], emitters_m[:, :2], "sqeuclidean") / near_m**2) ** (-exponent / 2)


def lasso(matrix: Floats, values: Floats, penalty: float, steps: int = 150, rho: float = 0.5) -> Floats:
    """Minimises |values - matrix @ x|**2 / 2 + penalty * sum(x) over x >= 0: the paper's (21), as powers are positive.

    The inverse is taken over the rows, which are fewer than the columns.
    """
    solved, fixed = solve(factorise(matrix @ matrix.T + rho * np.eye(len(matrix))), matrix), matrix.T @ values
    sparse, dual = np.zeros((2, matrix.shape[1]))
    for _ in range(steps):
        wanted = fixed + rho * (sparse - dual)
        dense = (wanted - (matrix @ wanted) @ solved) / rho
        sparse = np.maximum(dense + dual - penalty / rho, 0.0)
        dual += dense - sparse
    return sparse


def recover_m(points_m: Floats, rss_db: Floats, most: int) -> Floats:
    """The (most or fewer, 2) places that carry the most power in one slot's sparse solution."""
    places = Places.of(points_m, rss_db, 250)
    cells_m, cell_m = places.lattice_m(_SIDE), max(places.span_m, 1.0) / (_SIDE - 1)
    # Each row is divided by its reading: shadowing multiplies, and the strongest sensor would otherwise decide all.
    matrix = close_in_gains(places.centre_m, cells_m, cell_m / 2)
    matrix *= 10 ** (np.clip(np.median(places.level_db) - places.level_db, -60, 20) / 10)[:, None]
    sizes = np.linalg.norm(matrix, axis=0)
    power = (lasso(matrix / sizes, np.ones(len(places)), penalty=0.05) / sizes).reshape(_SIDE, _SIDE)
    around = uniform_filter(power, 3, mode="constant")
    peaks = np.flatnonzero((power > 0) & (power == maximum_filter(power, 3)))
    peaks = peaks[np.argsort(-around.flat[peaks])[:most]]
    centres_m = [
        uniform_filter(power * axis.reshape(power.shape), 3, mode="constant").flat[peaks] for axis in cells_m.T
    ]
    return np.column_stack(centres_m) / around.flat[peaks][:, None]
