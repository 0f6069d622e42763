"""The layouts of `place-sensors`, by the error of the map kriged from their readings."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Bools
from spectrum_survey.planning.placement import METHODS
from spectrum_survey_lab.bench.experiment import Bench, Result
from spectrum_survey_lab.bench.experiments.time_variant._time_scene import GRID, kriging, sampled, true_maps_db
from spectrum_survey_lab.bench.stats import interval

REFERENCE = "regular"


def run(bench: Bench) -> list[Result]:
    results, counts = [], bench.size((50,), (20, 50, 250))
    with bench.plot("layouts", columns=len(METHODS), rows=len(counts)) as axes:
        for row, count in enumerate(counts):
            layouts = [sampled(method, 1 - count / len(GRID.points_m), 0)[:1] for method in METHODS]
            errors_db = np.transpose(bench.map(_errors, range(bench.size(3, 12)), layouts))
            reference_db = errors_db[list(METHODS).index(REFERENCE)]
            results.append(Result(f"{count} sensors, {REFERENCE}", "MAE (dB)", *interval(np.mean, reference_db)))
            for column, (method, seen, each) in enumerate(zip(METHODS, layouts, errors_db, strict=True)):
                case, panel = f"{count} sensors, {method}", axes[row * len(METHODS) + column]
                if method != REFERENCE:
                    results.append(
                        Result(case, "MAE above the regular layout's (dB)", *interval(np.mean, each - reference_db))
                    )
                panel.plot(*GRID.points_m[seen[0], :2].T, ".")
                panel.set(title=case, aspect="equal")
    return results


def _errors(seed: int, layouts: list[Bools]) -> list[float]:
    truth_db = true_maps_db(seed, slots=1)
    return [float(np.abs(kriging(truth_db, seen) - truth_db).mean()) for seen in layouts]
