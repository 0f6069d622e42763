"""The cost functions of `min_cost`."""

from __future__ import annotations

from spectrum_survey_lab.bench.experiment import Bench, Result
from spectrum_survey_lab.bench.surveys import compare_planners


def run(bench: Bench) -> list[Result]:
    planners = {cost: {"name": "min_cost", "cost": cost} for cost in ("reciprocal", "exponential", "constant")}
    return compare_planners(bench, planners, bench.size(3, 30))
