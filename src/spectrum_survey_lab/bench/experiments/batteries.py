"""A site of 1.5 x 1 km, surveyed battery by battery, against single lawnmowers of the same lengths."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.mission import parse_mission
from spectrum_survey.simulation.survey import SimulatedSurvey
from spectrum_survey_lab.bench.experiment import Bench, Result
from spectrum_survey_lab.bench.stats import interval, rms
from spectrum_survey_lab.bench.surveys import Keys, rectangle

FLIGHTS = 3
_FIRST_SEED = 2000  # the planner was developed on the seeds below 100
_TARGETS_PCT = {1: 5.0, FLIGHTS: 10.0}


def site_mission(seed: int) -> Keys:
    """Cells of 20 m only sample the map for its RMSE; everything else is the default."""
    return {"area": rectangle(0, 0, 1500, 1000), "altitude_m": 60, "cell_m": 20, "sensor": "simulated", "seed": seed}


def run(bench: Bench) -> list[Result]:
    worlds = bench.map(fly_world, range(_FIRST_SEED, _FIRST_SEED + bench.size(3, 20)))
    errors_db, results = np.array([errors_db for errors_db, _ in worlds]), []
    for row, (flights, limit_pct) in enumerate(_TARGETS_PCT.items()):
        case, (ours, theirs) = f"after battery {flights}, {len(worlds)} worlds", errors_db[:, row].T
        excess = interval(lambda own, other: 100 * (rms(own) / rms(other) - 1), ours, theirs)
        results += [
            Result(case, "RMSE (dB)", *interval(rms, ours)),
            Result(case, "RMSE of one lawnmower as long (dB)", *interval(rms, theirs)),
            Result(case, "excess RMSE (%)", *excess, f"at most {limit_pct:g}", excess[0] <= limit_pct),
        ]
    with bench.plot("tours") as (axes,):
        for number, path_m in enumerate(worlds[0][1], 1):
            axes.plot(*path_m[:, :2].T, label=f"battery {number}")
        axes.set(xlabel="east (m)", ylabel="north (m)", aspect=1)
        axes.legend(fontsize=8, ncols=FLIGHTS, loc="lower center", bbox_to_anchor=(0.5, 1))
    return results


def fly_world(seed: int) -> tuple[Floats, list[Floats]]:
    """Rows of the survey's RMSE and the lawnmower's, for each target; and each battery's path."""
    survey = SimulatedSurvey(parse_mission(site_mission(seed) | {"budget": {"flights": FLIGHTS}}))
    errors_db, paths_m = [], []
    for flights in range(1, FLIGHTS + 1):
        first = len(survey.path_m) - 1
        survey.fly_to(flights=flights)
        paths_m.append(survey.path_m[first:])
        if flights in _TARGETS_PCT:
            # The lawnmower never lands, and does not pay for its way home.
            keys = {"planner": "lawnmower", "endurance_s": 86_400, "budget": {"distance_m": survey.status.distance_m}}
            mower = SimulatedSurvey(parse_mission(site_mission(seed) | keys))
            mower.fly_to()
            errors_db.append((survey.rmse_db(), mower.rmse_db()))
    return np.array(errors_db), paths_m
