"""The missions that experiments fly, and curves of error against distance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.mission import parse_mission
from spectrum_survey.simulation.survey import SimulatedSurvey
from spectrum_survey_lab.bench.experiment import Bench, Result
from spectrum_survey_lab.bench.stats import interval, rms

Keys = dict[str, Any]
PAPER_MODEL: Keys = {"shadowing_db": 10**0.5, "correlation_m": 50, "fading_db": 0}
FLOWN_M = (100, 150, 200, 275, 350, 425, 500, 600, 700)


def rectangle(west_m: float, south_m: float, east_m: float, north_m: float) -> Keys:
    return {"polygon_m": [[west_m, south_m], [east_m, south_m], [east_m, north_m], [west_m, north_m]]}


def paper_mission(seed: int) -> Keys:
    """The setting of Spectrum Surveying: 32 x 32 cells of 3 m, two transmitters, and a noiseless reading every 7 m."""
    return {
        "area": rectangle(0, 0, 93, 93),
        "cell_m": 3,
        "altitude_m": 15,
        "estimator": {"name": "kriging", **PAPER_MODEL},  # the same map as `bayes`, and quicker for so few readings
        "sensor": {"name": "simulated", "every_m": 7, "world": {"model": "gudmundson"}},
        "seed": seed,
    }


def survey_of(mission: Keys, planner: Keys, budget_m: float) -> SimulatedSurvey:
    return SimulatedSurvey(parse_mission(mission | {"planner": planner, "budget": {"distance_m": budget_m}}))


def compare_planners(bench: Bench, planners: Mapping[str, Keys], worlds: int) -> list[Result]:
    """Fly each planner in the paper's worlds, and plot RMSE and uncertainty as it goes."""
    curves = np.array(bench.map(_curves, range(worlds), list(planners.values())))  # world, planner, distance, metric
    with bench.plot("curves", columns=2) as axes:
        for metric, label in enumerate(["RMSE (dB)", "uncertainty (dB)"]):
            axes[metric].plot(FLOWN_M, rms(curves[..., metric]).T, marker=".", label=list(planners))
            axes[metric].set(xlabel="distance flown (m)", ylabel=label)
            axes[metric].grid(alpha=0.3)
        axes[0].legend(fontsize=8)
    return [
        Result(label, f"RMSE at {flown_m} m (dB)", *interval(rms, curves[:, index, FLOWN_M.index(flown_m), 0]))
        for index, label in enumerate(planners)
        for flown_m in (350, 700)
    ]


def _curves(seed: int, planners: Sequence[Keys]) -> Floats:
    table, truth_db = np.empty((len(planners), len(FLOWN_M), 2)), None
    for row, planner in zip(table, planners, strict=True):
        survey = survey_of(paper_mission(seed), planner, FLOWN_M[-1])
        truth_db = survey.truth_db() if truth_db is None else truth_db
        for column, flown_m in enumerate(FLOWN_M):
            survey.fly_to(flown_m)
            estimate = survey.estimate()
            row[column] = np.sqrt(np.nanmean((estimate.mean_db - truth_db) ** 2)), estimate.total_std_db()
    return table
