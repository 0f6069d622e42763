"""What each part of `time_variant` is worth, with 250 fixed sensors and emitters that move between slots."""

from __future__ import annotations

from typing import Any

import numpy as np

from spectrum_survey.planning.placement import DEFAULT_METHOD
from spectrum_survey_lab.bench.experiment import Bench, Result
from spectrum_survey_lab.bench.experiments.time_variant._time_scene import kriging, sampled, time_variant, true_maps_db
from spectrum_survey_lab.bench.stats import interval

SLOT_S, NOISE_DB2 = 15.0, 2.0
# The layout, and the estimator's keys. The first is the default.
VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "default": (DEFAULT_METHOD, {}),
    "without emitters": (DEFAULT_METHOD, {"max_emitters": 0}),
    "with dictionary refinement": (DEFAULT_METHOD, {"refine_dictionary": True}),
    "with heterogeneous kriging": (DEFAULT_METHOD, {"kriging": "heterogeneous"}),
    "with the matching layout": ("matching", {}),
    "with a random layout": ("random", {}),
}


def run(bench: Bench) -> list[Result]:
    labels = bench.size(list(VARIANTS)[:3], list(VARIANTS))
    errors_db = np.transpose(bench.map(_errors, range(bench.size(1, 2)), labels))
    results = [Result("default", "MAE (dB)", *interval(np.mean, errors_db[0]))]
    for label, each in zip([*labels[1:], "kriging each slot alone"], errors_db[1:], strict=True):
        results.append(Result(label, "MAE above the default's (dB)", *interval(np.mean, each - errors_db[0])))
    return results


def _errors(seed: int, labels: list[str]) -> list[float]:
    truth_db = true_maps_db(seed, SLOT_S)
    read_db = truth_db + np.random.default_rng([seed, 5]).normal(0, NOISE_DB2**0.5, truth_db.shape)
    seen = {layout: sampled(layout, 0.9, seed) for layout in {VARIANTS[label][0] for label in labels}}
    maps_db = [time_variant(read_db, seen[VARIANTS[label][0]], **VARIANTS[label][1])[0] for label in labels]
    return [float(np.abs(each - truth_db).mean()) for each in [*maps_db, kriging(read_db, seen[DEFAULT_METHOD])]]
