"""The paper's closed-loop comparison in cities: do `drue` and `min_cost` need half the readings of the others?"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.share import shared_file
from spectrum_survey_lab.bench.experiment import Bench, Result
from spectrum_survey_lab.bench.learning_cases import can_be_flown, city_files, city_mission
from spectrum_survey_lab.bench.stats import flight_needed_m, interval, rms
from spectrum_survey_lab.bench.surveys import Keys, survey_of

READINGS = (10, 20, 30, 45, 60, 80, 100)
EVERY_M = 7.0
PROPOSED = "drue, min_cost"


def run(bench: Bench) -> list[Result]:
    results = []
    cities = city_files(bench)
    if not cities:
        return []
    with bench.plot("curves", columns=len(cities)) as axes:
        for each, (title, files) in zip(axes, cities.items(), strict=True):
            files = [file for file in files if can_be_flown(file)] or files
            count = bench.size(1, 16)
            draws = [(seed, files[seed * len(files) // count]) for seed in range(count)]
            errors_db, labels = np.array(bench.map(_errors_db, draws)), list(_schemes(3.0))
            each.plot(READINGS, rms(errors_db).T, marker=".", label=labels)
            each.set(title=title, xlabel="readings", ylabel="RMSE (dB)")
            each.grid(alpha=0.3)
            for index, label in enumerate(labels):
                case = f"{title}: {label}"
                for count in (30, 100):
                    rmse = interval(rms, errors_db[:, index, READINGS.index(count)])
                    results.append(Result(case, f"RMSE at {count} (dB)", *rmse))
                if index:
                    share = interval(_share_needed, errors_db[:, 0], errors_db[:, index])
                    results.append(Result(case, f"readings that {PROPOSED} needs for its RMSE at 100 (%)", *share))
        axes[0].legend(fontsize=7)
    return results


def _schemes(cell_m: float) -> dict[str, tuple[Keys, Keys]]:
    drue, hybrid = {"name": "drue"}, {"name": "hybrid"}
    return {
        PROPOSED: (drue, {"name": "min_cost"}),
        "drue, every column": (drue, {"name": "lawnmower", "spacing_m": cell_m, "bearing_deg": 0}),
        "drue, spiral": (drue, {"name": "spiral", "spacing_m": cell_m}),
        "drue, random": (drue, {"name": "random"}),
        "Gaussian loss, max_uncertainty": (
            drue | {"model": shared_file("models/dgpl.onnx")},
            {"name": "max_uncertainty"},
        ),
        "drue, fitted lawnmower": (drue, {"name": "lawnmower"}),
        "hybrid, informative": (hybrid, {"name": "informative"}),
        "gp, informative": ({"name": "gp"}, {"name": "informative"}),
        "auto, informative": ({"name": "auto"}, {"name": "informative"}),
    }


def _share_needed(ours_db: Floats, theirs_db: Floats) -> float:
    return 100 * flight_needed_m(READINGS, rms(ours_db), float(rms(theirs_db)[-1])) / READINGS[-1]


def _errors_db(draw: tuple[int, Path]) -> Floats:
    keys = city_mission(draw[1], draw[0])
    schemes = _schemes(keys["cell_m"]).values()
    errors_db = np.empty((len(schemes), len(READINGS)))
    for row, (estimator, planner) in zip(errors_db, schemes, strict=True):
        survey = survey_of(keys | {"estimator": estimator}, planner, EVERY_M * READINGS[-1])
        for column, count in enumerate(READINGS):
            survey.fly_to(EVERY_M * count)
            row[column] = survey.rmse_db()
    return errors_db
