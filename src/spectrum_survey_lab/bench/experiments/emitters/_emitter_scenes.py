"""The five-emitter scene of Zhang et al., and how found emitters are scored."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.emitters import Located
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey_lab.bench.surveys import Keys, rectangle

# Table I: watts, height in metres, longitude, latitude.
TABLE = [
    (1.2, 5, -71.3561, 42.3346),
    (0.2, 3, -71.3573, 42.3412),
    (0.8, 2, -71.3635, 42.3403),
    (1.5, 4, -71.3624, 42.3369),
    (0.5, 1, -71.3661, 42.3342),
]
SIDE_M, SPEED_MPS, SAMPLES = 1000.0, 8.0, 1000
_FRAME = LocalFrame(42.3332, -71.3672)  # the paper gives no outline; this one leaves about 100 m round the emitters


def five_emitters(seed: int, shadowed: bool) -> Keys:
    transmitters = []
    for watts, z_m, lon, lat in TABLE:
        x_m, y_m = _FRAME.to_local(lat, lon)
        transmitters.append({"x_m": x_m, "y_m": y_m, "z_m": z_m, "power_db": 30 + 10 * math.log10(watts)})
    model = {"model": "gudmundson", "shadowing_db": 4, "fading_db": 4} if shadowed else {"model": "free_space"}
    return {
        "area": rectangle(0, 0, SIDE_M, SIDE_M),
        "home_m": np.random.default_rng(seed).uniform(0.05 * SIDE_M, 0.95 * SIDE_M, 2).tolist(),
        "cell_m": 25,
        "altitude_m": 10,
        "speed_mps": SPEED_MPS,
        "estimator": {"name": "kriging", "correlation_m": 150},
        "sensor": {"name": "simulated", "every_m": SPEED_MPS, "world": model | {"transmitters": transmitters}},
        "seed": seed,
    }


def match(truth_m: Floats, found: Sequence[Located]) -> tuple[Floats, Floats]:
    """For each true emitter the error and the stated radius of the one paired with it, or NaN."""
    errors_m, radii_m = np.full((2, len(truth_m)), np.nan)
    if found and len(truth_m):
        apart_m = cdist(truth_m[:, :2], [(each.x_m, each.y_m) for each in found])
        rows, columns = linear_sum_assignment(np.sqrt(apart_m))
        errors_m[rows], radii_m[rows] = apart_m[rows, columns], [found[column].radius95_m for column in columns]
    return errors_m, radii_m
