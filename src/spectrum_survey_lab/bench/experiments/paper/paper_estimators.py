"""RMSE against the number of readings at random places, for the paper's estimators."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.mission.factories import make_mapper
from spectrum_survey.simulation.radio.world_options import WorldOptions
from spectrum_survey.simulation.radio.worlds import make_world, true_map_db
from spectrum_survey_lab.bench.experiment import Bench, Result
from spectrum_survey_lab.bench.stats import interval, rms
from spectrum_survey_lab.bench.surveys import PAPER_MODEL, Keys, paper_mission

COUNTS = (5, 10, 20, 30, 50, 100)
ESTIMATORS: dict[str, Keys] = {
    "kriging (batch)": {"name": "kriging", **PAPER_MODEL},
    "bayes (online)": {"name": "bayes", **PAPER_MODEL},
    "knn": {"name": "knn"},
    "multikernel": {"name": "multikernel"},
}


def run(bench: Bench) -> list[Result]:
    worlds: dict[str, Path | None] = {"Gudmundson": None}
    if found := bench.data_files("rosslyn.csv"):
        worlds["Rosslyn"] = found[0]
    results = []
    with bench.plot("rmse", columns=len(worlds)) as axes:
        for each, (title, file) in zip(axes, worlds.items(), strict=True):
            errors_db = np.array(bench.map(_errors_db, range(bench.size(3, 30)), file))
            each.plot(COUNTS, rms(errors_db).T, marker=".", label=list(ESTIMATORS))
            each.set(
                title=title, xlabel="readings", ylabel="RMSE (dB)", ylim=(0, 1.5 * np.median(rms(errors_db)[:, 0]))
            )
            each.grid(alpha=0.3)
            each.legend(fontsize=8)
            results += [
                Result(f"{title}, {label}", f"RMSE at {n} (dB)", *interval(rms, errors_db[:, index, COUNTS.index(n)]))
                for index, label in enumerate(ESTIMATORS)
                for n in (30, 100)
            ]
    return results


def _errors_db(seed: int, file: Path | None) -> Floats:
    keys: Keys = paper_mission(seed) | {"planner": "random"}
    if file is not None:
        keys |= {"area": None, "clearance_m": 0, "home_m": [-10, -10]}
        keys["sensor"]["world"] = {"file": file}
    site = lay_site(parse_mission(keys))
    grid, random = site.grid, np.random.default_rng(seed)
    world = make_world(WorldOptions(**keys["sensor"]["world"]), site.airspace.area.bounds, seed)
    truth_db = true_map_db(world, grid)
    points_m = random.choice(grid.points_m, COUNTS[-1])
    points_m[:, :2] += grid.cell_m * random.uniform(-0.5, 0.5, (len(points_m), 2))
    readings = Measurements.of(points_m, world.rss_db(points_m)[0])
    errors_db = np.empty((len(ESTIMATORS), len(COUNTS)))
    for row, estimator in zip(errors_db, ESTIMATORS.values(), strict=True):
        mapper = make_mapper(parse_mission(keys | {"estimator": estimator}), grid)
        for column, count in enumerate(COUNTS):
            mapper.add(readings[mapper.count : count])
            row[column] = np.sqrt(np.nanmean((mapper.estimate().mean_db - truth_db) ** 2))
    return errors_db
