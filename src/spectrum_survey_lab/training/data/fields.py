"""True maps to practise on: patches of sites, and open ground under Gudmundson shadowing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft2, rfft2
from scipy.ndimage import gaussian_filter

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.gp.kernels import halving
from spectrum_survey_lab.training.data.maps import SiteMaps

_NEPERS = np.log(10) / 10
_TRIES = 6


@dataclass(frozen=True, eq=False)
class Patch:
    rss_db: Floats  # (side, side), NaN where it is not known
    blocked: Bools  # what the estimator is told of buildings
    cell_m: float


def cut_patch(site: SiteMaps, side: int, rng: np.random.Generator) -> Patch | None:
    """The sum of one to three transmitters in a random window, or None if little of the site is reached."""
    count, ny, nx = site.rss_db.shape
    for _ in range(_TRIES):
        row, column = rng.integers(0, (max(ny - side, 0) + 1, max(nx - side, 0) + 1))
        window = np.s_[row : row + side, column : column + side]
        chosen = rng.permutation(count)[: (1, 2, 2, 3)[rng.integers(4)]]
        maps_db = site.rss_db[(chosen, *window)].astype(float)
        power = np.nansum(np.exp(_NEPERS * (maps_db + rng.normal(0, 3, (len(chosen), 1, 1)))), axis=0)
        blocked = site.blocked[window]
        reached = (power > 0) & ~blocked
        if reached.sum() > max(0.12 * blocked.size, 0.6 * (~blocked).sum()):
            rss_db = np.log(np.where(reached, power, np.nan)) / _NEPERS
            if blocked.shape != (side, side):
                missing = [(0, side - length) for length in blocked.shape]
                rss_db, blocked = np.pad(rss_db, missing, constant_values=np.nan), np.pad(blocked, missing, "edge")
            return Patch(rss_db, blocked, site.cell_m)
    return None


def vary(patch: Patch, rng: np.random.Generator) -> Patch:
    """What differs between tracers, receivers and real streets: floors, smoothness, depth of shadows, clutter."""
    rss_db, blocked = patch.rss_db, patch.blocked
    holes = np.isnan(rss_db) & ~blocked
    floor_db = np.nanmax(rss_db) - rng.uniform(35, 95)
    treatment = rng.random()
    if treatment < 0.35:
        rss_db = np.where(holes, floor_db, np.maximum(rss_db, floor_db))
    else:
        rss_db = np.log(np.exp(_NEPERS * (rss_db - floor_db + 10)) + 1) / _NEPERS
        if treatment < 0.6:
            blocked = blocked | holes
    if rng.random() < 0.45:
        known = np.isfinite(rss_db)
        total, weight = gaussian_filter(
            np.stack([np.where(known, rss_db, 0), known]), rng.uniform(0.4, 1.1), axes=(1, 2)
        )
        rss_db = np.where(known, total / np.maximum(weight, 1e-9), np.nan)
    if rng.random() < 0.5:
        rss_db = rss_db * rng.uniform(0.5, 1.0)
    if rng.random() < 0.35:
        rss_db = rss_db + rng.uniform(0.5, 3) * shadowing(len(rss_db), _spread(0.5, 8, rng), rng)
    # Logs often come without a map of the buildings.
    return Patch(rss_db, blocked & (rng.random() > 0.1), patch.cell_m)


def open_ground(side: int, zones: Bools, rng: np.random.Generator) -> Patch:
    """Path loss and shadowing. `zones` are no-fly zones, which cast no shadow."""
    cell_m = _spread(1.5, 8, rng)
    axis_m = np.arange(side) * cell_m
    shadowing_db, correlation_m, exponent = _spread(1.5, 8, rng), _spread(8, 80, rng), rng.uniform(2, 3.5)
    power = np.zeros((side, side))
    for _ in range(rng.integers(1, 4)):
        reach = rng.choice([0.5, 0.5, 1.0, 4.0])
        x_m, y_m = (0.5 + rng.uniform(-reach, reach, 2)) * side * cell_m
        range_m2 = (axis_m - x_m) ** 2 + (axis_m[:, None] - y_m) ** 2 + rng.uniform(3, 25) ** 2
        shadows_db = shadowing_db * shadowing(side, correlation_m / cell_m, rng)
        power += np.exp(_NEPERS * shadows_db) * range_m2 ** (-exponent / 2)
    return Patch(np.where(zones, np.nan, np.log(power) / _NEPERS), zones, cell_m)


def shadowing(side: int, correlation_cells: float, rng: np.random.Generator) -> Floats:
    """Unit variance and correlation 2**(-distance / correlation_cells), drawn on a torus of twice the side."""
    lags = np.minimum(np.arange(2 * side), np.arange(2 * side, 0, -1)).astype(np.float32)
    spectrum = rfft2(halving(np.sqrt(lags**2 + lags[:, None] ** 2) * (1 / correlation_cells))).real
    noise = rfft2(rng.standard_normal((2 * side, 2 * side), dtype=np.float32))
    return irfft2(noise * np.sqrt(np.maximum(spectrum, 0)))[:side, :side]


def _spread(low: float, high: float, rng: np.random.Generator) -> float:
    return float(low * (high / low) ** rng.random())
