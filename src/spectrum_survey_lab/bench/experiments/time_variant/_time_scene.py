"""The scene of Gao et al., with Gudmundson shadowing in place of their ray tracing, and their baselines."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.base import EstimatorContext
from spectrum_survey.estimation.slots import Slots
from spectrum_survey.estimation.time_variant.estimator import TimeVariantEstimator
from spectrum_survey.estimation.time_variant.options import TimeVariantOptions
from spectrum_survey.geo.grid import Grid
from spectrum_survey.gp.conditioning import LevelFit, factorise
from spectrum_survey.gp.kernels import exponential, matern32
from spectrum_survey.planning.placement import place_sensors
from spectrum_survey.simulation.radio.world_options import WorldOptions
from spectrum_survey.simulation.radio.worlds import ModelWorld

SIDE, CELL_M, SLOTS = 50, 20.0, 5
GRID = Grid.regular(SIDE, SIDE, CELL_M, (2.0,))
SHADOWING_DB = 6.0
_HALF_M = 50.0
# Table I: three pedestrians, two vehicles, two base stations and a mobile radio.
_EMITTERS: list[dict[str, Any]] = [
    *[{"z_m": 1.5, "speed_mps": 1}] * 3,
    *[{"z_m": 1.0, "speed_mps": 5}] * 2,
    {"z_m": 20.0},
    {"z_m": 30.0, "antenna": "directional", "beamwidth_deg": 15},
    {"z_m": 2.0, "speed_mps": 3},
]


def true_maps_db(seed: int, slot_s: float = 1.0, slots: int = SLOTS) -> Floats:
    """(slots, cells). The paper's slots last a second, in which no emitter crosses even one cell."""
    keys = {"model": "gudmundson", "frequency_hz": 2.45e9, "exponent": 2.7, "correlation_m": _HALF_M}
    transmitters = [each | {"power_db": 20} for each in _EMITTERS]
    options = WorldOptions.model_validate(keys | {"shadowing_db": SHADOWING_DB, "transmitters": transmitters})
    world = ModelWorld(options, (0, 0, (SIDE - 1) * CELL_M, (SIDE - 1) * CELL_M), seed)
    return np.vstack([world.rss_db(GRID.points_m, slot * slot_s) for slot in range(slots)])


def sampled(layout: str, missing: float, seed: int) -> Bools:
    """(slots, cells). "scattered" draws new cells in each slot; the others are fixed sensors."""
    rng, count = np.random.default_rng([seed, 4]), round((1 - missing) * SIDE**2)
    seen = np.zeros((SLOTS, SIDE**2), dtype=bool)
    if layout in ("scattered", "fixed"):
        for row in seen:
            row[rng.choice(SIDE**2, count, replace=False)] = True
        return seen if layout == "scattered" else seen[[0] * SLOTS]
    places_m = place_sensors(GRID.points_m[:, :2], count, 2 * CELL_M, layout, seed)
    seen[:, KDTree(GRID.points_m[:, :2]).query(places_m)[1]] = True
    return seen


def time_variant(read_db: Floats, seen: Bools, **keys: Any) -> tuple[Floats, float]:
    """The maps, and the CPU seconds for each."""
    start_s, (slot, cell) = time.process_time(), np.nonzero(seen)
    estimator = TimeVariantEstimator(TimeVariantOptions(**keys), EstimatorContext(GRID))
    estimator.add(Measurements.of(GRID.points_m[cell], read_db[seen], slot))
    estimator.divide(Slots(0.0, 1.0, SLOTS))
    maps_db = [estimator.predict_at(GRID.points_m, np.full(SIDE**2, float(each))).mean_db for each in range(SLOTS)]
    return np.array(maps_db), (time.process_time() - start_s) / SLOTS


def idw(read_db: Floats, seen: Bools) -> Floats:
    maps_db = []
    for values_db, mask in zip(read_db, seen, strict=True):
        distance_m, near = KDTree(GRID.points_m[mask]).query(GRID.points_m, 8)
        weights = (distance_m + 1e-3) ** -2.0
        maps_db.append(np.sum(weights * values_db[mask][near], axis=1) / weights.sum(axis=1))
    return np.array(maps_db)


def kriging(read_db: Floats, seen: Bools) -> Floats:
    """Each slot alone, with all its readings. Shape, length and nugget are the likeliest on part of the first slot."""

    def root(among: Floats, nugget: float) -> Floats:
        return factorise(among + nugget * np.eye(len(among)))

    def correlation(first_m: Floats, second_m: Floats, model: tuple[bool, float, float]) -> Floats:
        scaled = cdist(first_m, second_m) / model[1]
        return matern32(scaled) if model[0] else exponential(scaled)

    part = np.flatnonzero(seen[0])
    part = part[np.argsort(np.abs(GRID.points_m[part, :2] - SIDE * CELL_M / 2).max(axis=1))[:300]]
    lengths_m, nuggets = (35.0, 70.0, 140.0, 280.0, 560.0), (1e-3, 0.01, 0.03, 0.1, 0.3)
    models = [(smooth, length_m, nugget) for smooth in (False, True) for length_m in lengths_m for nugget in nuggets]
    part_m, part_db = GRID.points_m[part], read_db[0, part]
    model = min(models, key=lambda m: LevelFit(root(correlation(part_m, part_m, m), m[2]), part_db).profile_cost())
    maps_db, among = np.empty_like(read_db), correlation(GRID.points_m, GRID.points_m[seen.any(axis=0)], model)
    for mask in {each.tobytes(): each for each in seen}.values():
        towards = among[:, mask[seen.any(axis=0)]]
        shared = root(towards[mask], model[2])
        for slot in np.flatnonzero((seen == mask).all(axis=1)):
            fit = LevelFit(shared, read_db[slot, mask])
            maps_db[slot] = fit.level + towards @ fit.weights
    return maps_db


def halrtc(read_db: Floats, seen: Bools, steps: int = 120) -> Floats:
    """Liu et al.'s low-rank tensor completion: ADMM on the nuclear norms of the three unfoldings."""
    shape, mean_db = (SLOTS, SIDE, SIDE), read_db[seen].mean()
    known, mask = (read_db - mean_db).reshape(shape), seen.reshape(shape)
    tensor, duals, rho = np.where(mask, known, 0.0), np.zeros((3, *shape)), 1e-3
    for _ in range(steps):
        parts = np.empty_like(duals)
        for axis in range(3):
            moved = np.moveaxis(tensor + duals[axis] / rho, axis, 0)
            flat = moved.reshape(len(moved), -1)
            squares, vectors = np.linalg.eigh(flat @ flat.T)
            kept = np.maximum(1 - 1 / (3 * rho * np.sqrt(np.maximum(squares, 1e-12))), 0)
            parts[axis] = np.moveaxis(((vectors * kept) @ vectors.T @ flat).reshape(moved.shape), 0, axis)
        tensor = np.where(mask, known, np.mean(parts - duals / rho, axis=0))
        duals -= rho * (parts - tensor)
        rho *= 1.05
    return tensor.reshape(SLOTS, -1) + mean_db


BASELINES = {"IDW": idw, "kriging": kriging, "HaLRTC": halrtc}
