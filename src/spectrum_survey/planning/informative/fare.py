"""What a path costs the battery over terrain, and how that changes as the path is bent."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.planning.battery import Battery

_SAMPLES = 6  # of the ground under each leg
_PAIR_SAMPLES = 16


def cost_slope(battery: Battery, path_m: Floats) -> Floats:
    """The (N, 2) gradient of the cost, by differences over a few model cells, which looks past the smallest bumps."""
    step_m = 1.0 if battery.terrain is None else 1.5 * battery.terrain.cell_m
    starts_m, ends_m = path_m[:-1, :2], path_m[1:, :2]
    moves_m = step_m * np.array([[[1, 0]], [[0, 1]], [[-1, 0]], [[0, -1]]])
    moved_m = np.concatenate([starts_m + moves_m, ends_m + moves_m]).reshape(-1, 2)
    fixed_m = np.concatenate([ends_m + 0 * moves_m, starts_m + 0 * moves_m]).reshape(-1, 2)
    costs_m = battery.legs_m(moved_m, fixed_m, _SAMPLES).reshape(2, 2, 2, -1)  # which end, sign, axis, leg
    by_start, by_end = (costs_m[:, 0] - costs_m[:, 1]) / (2 * step_m)
    slope = np.zeros((len(path_m), 2))
    slope[:-1] += by_start.T
    slope[1:] += by_end.T
    return slope


def steepness_to(battery: Battery, start_m: Floats, places_m: Floats) -> Floats:
    """The cost of a metre on the straight line from a point to each place."""
    costs_m = battery.legs_m(np.broadcast_to(start_m, places_m.shape), places_m, _PAIR_SAMPLES)
    return np.maximum(costs_m / np.maximum(np.linalg.norm(places_m - start_m, axis=1), 1e-6), 1.0)


def steepness_among(battery: Battery, places_m: Floats) -> Floats:
    """(N, N): the same between any two places."""
    table = np.ones((len(places_m), len(places_m)))
    for row in range(1, len(places_m)):
        table[row, :row] = table[:row, row] = steepness_to(battery, places_m[row], places_m[:row])
    return table
