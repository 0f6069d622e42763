"""The flight that `informative` saves over `min_cost` and a fitted lawnmower, for the same map error."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.simulation.survey import SimulatedSurvey
from spectrum_survey_lab.bench.experiment import Bench, Result
from spectrum_survey_lab.bench.sites import among_buildings, over_file, service_mission
from spectrum_survey_lab.bench.stats import flight_needed_m, interval, rms
from spectrum_survey_lab.bench.surveys import Keys, paper_mission, survey_of

DEVELOPMENT_FLIGHTS = {f"usrp-{number:03}" for number in range(8)}  # the planner was tuned on these
DEAD_FLIGHT = "usrp-008"  # most of it reads a flat floor
_RIVALS: dict[str, Keys] = {"lawnmower": {}, "min_cost": {}, "min_cost, unfiltered": {"filter_cells": 1}}


@dataclass(frozen=True)
class Case:
    """`informative` flies `budget_m`; each rival flies these multiples of it."""

    name: str
    missions: Sequence[Keys]
    budget_m: float
    targets_pct: dict[str, float | None]  # the flight to be saved over each rival
    multiples: tuple[float, ...] = (1.0, 1.25, 1.6)
    service: bool = False
    groups: Sequence[int] | None = None


def run(bench: Bench) -> list[Result]:
    cases = _cases(bench)
    results = []
    with bench.plot("curves", columns=3, rows=-(-len(cases) // 3)) as axes:
        for case, each in zip(cases, axes, strict=False):
            results += measure(bench, case, each)
        for unused in axes[len(cases) :]:
            unused.set_visible(False)
    return results


def _cases(bench: Bench) -> list[Case]:
    seeds = range(bench.size(3, 40))
    open_ground = [paper_mission(seed) for seed in seeds]
    on_open: dict[str, float | None] = {"lawnmower": 0, "min_cost": 30, "min_cost, unfiltered": None}
    elsewhere: dict[str, float | None] = {"lawnmower": 20, "min_cost": 30}
    cases = [
        *(Case("open ground", open_ground, m, on_open, (0.8, 1, 1.25, 1.6)) for m in bench.size([350], [250, 500])),
        Case("among buildings", [among_buildings(seed) for seed in seeds], 300, elsewhere),
        Case("service map", [service_mission(seed) for seed in seeds], 700, {"lawnmower": 50}, (1, 1.5, 2, 3), True),
    ]
    if flights := held_out_flights(bench):
        cases.append(real_flights(flights[: bench.size(3, len(flights))], bench.size(1, 8)))
    for file in bench.data_files("rosslyn.csv"):
        starts = range(bench.size(2, 12))
        cases.append(Case("Rosslyn", [over_file(file, start / len(starts), 3, 7) for start in starts], 250, elsewhere))
    return cases


def held_out_flights(bench: Bench) -> list[Path]:
    return [f for f in bench.data_files("flights/usrp-*.csv") if f.stem not in {*DEVELOPMENT_FLIGHTS, DEAD_FLIGHT}]


def real_flights(files: Sequence[Path], starts: int) -> Case:
    missions = [over_file(file, start / starts, 2, 1) for file in files for start in range(starts)]
    groups = np.repeat(np.arange(len(files)), starts).tolist()
    return Case("real flights", missions, 150, {"lawnmower": 20, "min_cost": 30}, (0.7, 1, 1.4, 2), groups=groups)


def measure(bench: Bench, case: Case, axes: Any) -> list[Result]:
    flown_m, rivals = case.budget_m * np.array(case.multiples), list(case.targets_pct)
    runs = bench.map(_errors, case.missions, case.budget_m, flown_m, rivals, case.service)
    ours, theirs = np.array([run[0] for run in runs]), np.array([run[1] for run in runs])
    pooled: Callable[[Floats], Floats] = (lambda values: np.mean(values, axis=0)) if case.service else rms
    metric = "misclassified area (%)" if case.service else "RMSE (dB)"
    title = f"{case.name}, {case.budget_m:g} m, {len(runs)} runs"

    def saved_pct(own: Floats, curves: Floats) -> float:
        return 100 * (1 - case.budget_m / flight_needed_m(flown_m, pooled(curves), float(pooled(own))))

    results = [Result(title, f"informative: {metric}", *interval(pooled, ours, groups=case.groups))]
    for index, (rival, target_pct) in enumerate(case.targets_pct.items()):
        level = theirs[:, index, case.multiples.index(1)]
        results.append(Result(title, f"{rival}: {metric}", *interval(pooled, level, groups=case.groups)))
        saved = interval(saved_pct, ours, theirs[:, index], groups=case.groups)
        verdict = ("", None) if target_pct is None else (f"{target_pct:g} or more", saved[0] >= target_pct)
        results.append(Result(title, f"flight saved over {rival} (%)", *saved, *verdict))
    axes.plot(flown_m, pooled(theirs).T, marker=".", label=rivals if len(rivals) > 1 else rivals[0])
    axes.plot(case.budget_m, pooled(ours), "k*", markersize=11, label="informative")
    axes.axhline(pooled(ours), color="k", linewidth=0.6, linestyle=":")
    axes.set(title=title, xlabel="distance flown (m)", ylabel=metric)
    axes.legend(fontsize=8)
    return results


def _errors(mission: Keys, budget_m: float, flown_m: Floats, rivals: list[str], service: bool) -> tuple[float, Floats]:
    # The default estimator, as users fly it: it must learn the model that the planner then relies on.
    mission = {key: value for key, value in mission.items() if key != "estimator"}
    survey = survey_of(mission, {"name": "informative", "objective": "service" if service else "power"}, budget_m)
    truth_db = survey.truth_db()[..., survey.site.grid.mask]

    def error(survey: SimulatedSurvey, distance_m: float) -> float:
        survey.fly_to(distance_m)
        mean_db, threshold_db = (
            survey.estimate().mean_db[..., survey.site.grid.mask],
            mission.get("service_threshold_db", 0.0),
        )
        if service:
            return 100 * float(np.mean((mean_db >= threshold_db) != (truth_db >= threshold_db)))
        return float(np.sqrt(np.mean((mean_db - truth_db) ** 2)))

    theirs = np.empty((len(rivals), len(flown_m)))
    for row, rival in zip(theirs, rivals, strict=True):
        if rival == "lawnmower":  # fitted afresh to each length
            row[:] = [error(survey_of(mission, {"name": rival}, each_m), each_m) for each_m in flown_m]
        else:
            other = survey_of(mission, {"name": "min_cost", **_RIVALS[rival]}, flown_m[-1])
            row[:] = [error(other, each_m) for each_m in flown_m]
    return error(survey, budget_m), theirs
