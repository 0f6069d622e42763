"""Five emitters in a square kilometre, hunted with 1,000 samples: the experiment of Zhang et al."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from spectrum_survey.estimation.emitters import LocateOptions, locate
from spectrum_survey.planning.base import Plan, SurveyState
from spectrum_survey.simulation.radio.worlds import ModelWorld
from spectrum_survey_lab.bench.experiment import Bench, Result
from spectrum_survey_lab.bench.experiments.emitters._emitter_scenes import SAMPLES, SPEED_MPS, five_emitters, match
from spectrum_survey_lab.bench.surveys import Keys, survey_of

FOUND_M = 50.0  # an emitter placed further off than this counts as missed
SETTINGS: dict[str, Keys] = {
    "uncertainty only": {"reward": "uncertainty", "dwell_m": None},
    **{f"a = {a}": {"a": a} for a in (2, 4, 6, 8)},
    "a = 4, plain cross-entropy": {"a": 4, "optimiser": "plain"},
    "a = 8, the paper's horizon alone": {"a": 8, "dwell_m": None, "look_ahead": False},
}


def run(bench: Bench) -> list[Result]:
    settings = bench.size(["a = 2"], list(SETTINGS))
    cases = [(label, False) for label in settings] + [(label, True) for label in settings[:5]]
    seeds = bench.size(1, 2)
    flights = bench.map(_fly, [(*case, seed) for case in cases for seed in range(seeds)])
    results = []
    with bench.plot("paths", columns=len(settings), rows=2) as axes:
        for index, (label, shadowed) in enumerate(cases):
            runs = flights[index * seeds : (index + 1) * seeds]
            case = f"{'shadowing and fading' if shadowed else 'free space'}, {label}"
            results += _rows(case, runs, judged=not shadowed and label == "a = 2")
            axes[index].plot(*runs[0]["path_m"][:, :2].T, linewidth=0.6)
            axes[index].plot(*runs[0]["truth_m"][:, :2].T, "r+")
            axes[index].set_title(case, fontsize=8)
        for unused in axes[len(cases) :]:
            unused.set_axis_off()
    return results


def _rows(case: str, runs: list[dict[str, Any]], judged: bool) -> list[Result]:
    errors_m, radii_m, peaks_m, plan_ms = (
        np.concatenate([each[key] for each in runs]) for key in ("errors_m", "radii_m", "peaks_m", "plan_ms")
    )
    found, slow_ms = errors_m < FOUND_M, float(np.percentile(plan_ms, 99))
    error_m = float(errors_m[found].mean()) if found.any() else np.nan
    peak_m = float(peaks_m[found].mean()) if found.any() else np.nan
    met = bool(found.all() and error_m < 1) if judged else None
    return [
        Result(case, "emitters found (%)", 100 * found.mean()),
        Result(case, "mean error of those (m)", error_m, target="< 1, all found" if judged else "", met=met),
        Result(case, "mean error of map peaks (m)", peak_m),
        Result(
            case,
            "reported but outside their radius",
            sum(each["count"] for each in runs) - int(np.sum(errors_m <= radii_m)),
        ),
        Result(case, "map RMSE (dB)", float(np.mean([each["rmse_db"] for each in runs]))),
        Result(case, "median plan (CPU ms)", float(np.median(plan_ms))),
        Result(case, "99th percentile plan (CPU ms)", slow_ms, target="< 50", met=slow_ms < 50),
    ]


def _fly(run: tuple[str, bool, int]) -> dict[str, Any]:
    label, shadowed, seed = run
    survey = survey_of(five_emitters(seed, shadowed), {"name": "ucb", **SETTINGS[label]}, (SAMPLES - 1) * SPEED_MPS)
    plan, plan_ms = survey.planner.plan, []

    def timed(state: SurveyState) -> Plan | None:
        start_s = time.process_time()
        made = plan(state)
        plan_ms.append(1000 * (time.process_time() - start_s))
        return made

    survey.planner.plan = timed  # type: ignore[method-assign]
    survey.fly_to()
    assert isinstance(survey.radio.world, ModelWorld)
    truth_m, found = survey.radio.world.transmitters_m, locate(survey.measurements)
    errors_m, radii_m = match(truth_m, found)
    return {
        "errors_m": errors_m,
        "radii_m": radii_m,
        "count": len(found),
        "peaks_m": match(truth_m, locate(survey.measurements, LocateOptions(method="peaks")))[0],
        "rmse_db": survey.rmse_db(),
        "plan_ms": np.array(plan_ms),
        "path_m": survey.path_m,
        "truth_m": truth_m,
    }
