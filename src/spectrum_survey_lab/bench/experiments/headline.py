"""The defaults against a fitted lawnmower followed by PyKrige, in the same worlds and from the same take-off points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey_lab.bench.estimator_tools import installed, pykrige
from spectrum_survey_lab.bench.experiment import Bench, Result
from spectrum_survey_lab.bench.experiments.informative import held_out_flights
from spectrum_survey_lab.bench.learning_cases import can_be_flown, city_files, city_mission
from spectrum_survey_lab.bench.sites import over_file
from spectrum_survey_lab.bench.stats import flight_needed_m, interval, rms
from spectrum_survey_lab.bench.surveys import Keys, paper_mission, survey_of

MULTIPLES = (0.7, 1.0, 1.5, 2.0)  # of the budget; the lawnmower is fitted afresh to each


class HeadlineCase(NamedTuple):
    name: str
    missions: Sequence[Keys]
    budget_m: float
    groups: Sequence[str] | None = None  # surveys of one site are not independent


def run(bench: Bench) -> list[Result]:
    if not installed(bench, "pykrige", "pykrige"):
        return []
    return [result for case in cases(bench) for result in measure(bench, case)]


def cases(bench: Bench) -> list[HeadlineCase]:
    found = [HeadlineCase("open ground", [paper_mission(seed) for seed in range(bench.size(2, 24))], 400)]
    for title, files in city_files(bench).items():
        files = [file for file in files if can_be_flown(file)] or files
        runs = bench.size(2, len(files) if len(files) > 1 else 10)
        missions = [city_mission(files[seed % len(files)], seed) for seed in range(runs)]
        sites = [file.stem.rpartition("-")[0] for file in files[:runs]]
        found.append(HeadlineCase(title, missions, 400, sites if len(set(sites)) > 1 else None))
    if flights := held_out_flights(bench)[: bench.size(2, None)]:
        missions = [over_file(file, index / len(flights), 2, 1) for index, file in enumerate(flights)]
        found.append(HeadlineCase("real fields", missions, 150))
    return found


def measure(bench: Bench, case: HeadlineCase) -> list[Result]:
    table = np.array(bench.map(_scores, case.missions, case.budget_m))
    ours_db, covered, theirs_db = table[:, 0], table[:, 1], table[:, 2:]
    level_db = theirs_db[:, MULTIPLES.index(1)]

    def saved_pct(own_db: Floats, curves_db: Floats) -> float:
        needed = flight_needed_m(MULTIPLES, rms(curves_db), float(rms(own_db)))
        return 100 * (1 - 1 / min(needed, MULTIPLES[-1]))  # no longer lawnmower was flown

    rows: dict[str, tuple[Any, ...]] = {
        "defaults: RMSE (dB)": (rms, ours_db),
        "lawnmower and PyKrige: RMSE (dB)": (rms, level_db),
        "the same with twice the flight (dB)": (rms, theirs_db[:, MULTIPLES.index(2)]),
        "less error (%)": (lambda own_db, other_db: 100 * (1 - rms(own_db) / rms(other_db)), ours_db, level_db),
        "flight saved (%; 50 means 50 or more)": (saved_pct, ours_db, theirs_db),
    }
    if case.name != "real fields":  # whose truth is single readings, fading and all
        rows["defaults: cells in 95% intervals (%)"] = (np.mean, 100 * covered)
    title = f"{case.name}, {case.budget_m:g} m, {len(table)} runs"
    return [Result(title, metric, *interval(*row, groups=case.groups)) for metric, row in rows.items()]


def _scores(mission: Keys, budget_m: float) -> list[float]:
    """The RMSE of the defaults and the share of cells in their 95% intervals, then the RMSE of each lawnmower."""
    mission = {key: value for key, value in mission.items() if key != "estimator"}
    survey = survey_of(mission, {"name": "informative"}, budget_m)
    survey.fly_to()
    grid, estimate = survey.site.grid, survey.estimate()
    truth_db, mean_db, std_db = (
        each[0, 0, grid.mask] for each in (survey.truth_db(), estimate.mean_db, estimate.std_db)
    )
    scores = [float(rms(mean_db - truth_db)), float(np.mean(np.abs(mean_db - truth_db) < 1.96 * std_db))]
    for multiple in MULTIPLES:
        lanes = survey_of(mission, {"name": "lawnmower"}, multiple * budget_m)
        lanes.fly_to()
        seen = np.column_stack([lanes.measurements.position_m, lanes.measurements.rss_db])
        scores.append(float(rms(pykrige(seen, grid.points_m)[0] - truth_db)))
    return scores
