"""The trade in `min_cost` between a quick route and an uncertain one."""

from __future__ import annotations

from spectrum_survey_lab.bench.experiment import Bench, Result
from spectrum_survey_lab.bench.surveys import compare_planners


def run(bench: Bench) -> list[Result]:
    planners = {f"eta {eta:g}": {"name": "min_cost", "eta": eta} for eta in (0, 0.25, 0.5, 0.75, 1)}
    return compare_planners(bench, planners, bench.size(3, 30))
