"""How far the boxes and tiles of `auto` are from the exact Gaussian process with the same statistics."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.gp.estimator import GpEstimator
from spectrum_survey.estimation.gp.learning import clean
from spectrum_survey.geo.grid import Grid
from spectrum_survey.gp.conditioning import LevelFit, factorise
from spectrum_survey_lab.bench import estimator_tools as tools
from spectrum_survey_lab.bench.experiment import Bench, Result
from spectrum_survey_lab.bench.stats import interval, rms

UNSEEN = 1000
TARGET_DB = 0.05


def run(bench: Bench) -> list[Result]:
    count, seeds = bench.size(1500, 5000), range(bench.size(1, 4))
    cases = {
        f"512 x 512 cells, fading {fading_db} dB": bench.map(_simulated, seeds, count, fading_db)
        for fading_db in (0, 4)
    }
    files = [file for file in bench.data_files("flights/*.csv") if file.stem not in tools.DEVELOPMENT_FLIGHTS]
    if files:
        cases["held-out flights"] = bench.map(_real, bench.size(files[:1], files), count)
    results = []
    for title, rows in cases.items():
        case, (excess_db, apart_db) = f"{title}, {count:,} readings", np.transpose(rows)
        excess = interval(np.mean, excess_db)
        results += [
            Result(case, "RMSE over the exact GP's (dB)", *excess, f"{TARGET_DB} or less", excess[0] <= TARGET_DB),
            Result(case, "the same, worst case (dB)", float(excess_db.max())),
            Result(case, "RMS difference between the maps (dB)", *interval(np.mean, apart_db)),
        ]
    return results


def _simulated(seed: int, count: int, fading_db: float) -> tuple[float, float]:
    """The whole grid is mapped, which makes `auto` use its coarsest tiles."""
    grid, field, random = Grid.regular(512, 512, 1.0), tools.random_field(seed), np.random.default_rng(seed)
    points_m = random.uniform(0, (511, 511, 0), (count, 3))
    seen = np.column_stack([points_m, field(points_m) + random.normal(0, fading_db, count)])
    return _compare(seen, grid, grid.points_m, random.choice(len(grid.points_m), UNSEEN), field(grid.points_m))


def _real(file: Path, count: int) -> tuple[float, float]:
    flight = tools.read_flight(file)
    order = np.random.default_rng(0).permutation(len(flight))
    seen, unseen = flight[np.sort(order[UNSEEN : UNSEEN + count])], flight[order[:UNSEEN]]
    return _compare(seen, tools.grid_under(flight), unseen[:, :3], slice(None), unseen[:, 3])


def _compare(
    seen: Floats, grid: Grid, asked_m: Floats, scored: slice | np.ndarray, truth_db: Floats
) -> tuple[float, float]:
    estimator = tools.fed("auto", grid, seen)
    assert isinstance(estimator, GpEstimator)
    ours_db, model = estimator.predict(asked_m).mean_db[scored], estimator.learnt_model()
    field, readings = model.field, clean(model, seen[:, :3], seen[:, 3])
    points_m = field.stretched(readings.points_m)
    covariance = field.shared_covariance(cdist(points_m, points_m))
    covariance[np.diag_indices(len(points_m))] += field.scatter_db**2 / readings.weights
    fit = LevelFit(factorise(covariance), readings.values_db)
    exact_db = fit.level + field.local_covariance(cdist(field.stretched(asked_m[scored]), points_m)) @ fit.weights
    return float(rms(ours_db - truth_db[scored]) - rms(exact_db - truth_db[scored])), float(rms(ours_db - exact_db))
