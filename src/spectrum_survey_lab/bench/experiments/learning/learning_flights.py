"""RMSE of `drue` and `hybrid` against `gp` at unseen readings of real flights."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.world_file import read_world
from spectrum_survey_lab.bench.estimator_tools import fitted, grid_under
from spectrum_survey_lab.bench.experiment import Bench, Result
from spectrum_survey_lab.bench.learning_cases import NAMES
from spectrum_survey_lab.bench.stats import interval, rms

COUNTS = (30, 100, 300, 3000)
HELD_OUT = 1000
MOST_WORSE_DB = 0.05


def run(bench: Bench) -> list[Result]:
    files = bench.data_files("flights/*.csv")[: bench.size(3, 1000)]
    if not files:
        return []
    scores = np.array(bench.map(_scores, files))  # flight, count, estimator, metric
    results = []
    for column, count in enumerate(COUNTS):
        for index, name in enumerate(NAMES):
            case, (errors_db, covered) = f"{count} readings, {name}", scores[:, column, index].T
            results.append(Result(case, "RMSE (dB)", *interval(np.mean, errors_db)))
            results.append(Result(case, "in 95% intervals (%)", *interval(np.mean, 100 * covered)))
            if name == "hybrid":
                worse = interval(np.mean, errors_db - scores[:, column, 0, 0])
                target = f"at most {MOST_WORSE_DB}"
                results.append(Result(case, "RMSE above gp's (dB)", *worse, target, worse[0] <= MOST_WORSE_DB))
    return results


def _scores(file: Path) -> Floats:
    flight = read_world(file)
    points_m = np.pad(flight.points_m, ((0, 0), (0, 1)))
    order = np.random.default_rng(0).permutation(len(points_m))
    unseen, others = np.split(order, [min(HELD_OUT, len(order) // 2)])
    scores = np.empty((len(COUNTS), len(NAMES), 2))
    for row, count in zip(scores, COUNTS, strict=True):
        given = np.sort(others[:count])
        grid = grid_under(points_m[given])
        for index, name in enumerate(NAMES):
            prediction = fitted(name, grid, points_m[given], flight.rss_db[given]).predict(points_m[unseen])
            error_db = prediction.mean_db - flight.rss_db[unseen]
            row[index] = rms(error_db), np.mean(np.abs(error_db) < 1.96 * prediction.reading_std_db)
    return scores
