"""The paper's planners against each other, and against a lawnmower fitted to the whole 700 m."""

from __future__ import annotations

from spectrum_survey_lab.bench.experiment import Bench, Result
from spectrum_survey_lab.bench.surveys import Keys, compare_planners

PLANNERS: dict[str, Keys] = {
    "every column in turn": {"name": "lawnmower", "spacing_m": 3, "bearing_deg": 0},
    "spiral, every ring": {"name": "spiral", "spacing_m": 3},
    "random": {"name": "random"},
    "max_uncertainty": {"name": "max_uncertainty"},
    "min_cost, unfiltered": {"name": "min_cost", "filter_cells": 1},
    "min_cost": {"name": "min_cost"},
    "lawnmower, fitted": {"name": "lawnmower"},
}


def run(bench: Bench) -> list[Result]:
    return compare_planners(bench, PLANNERS, bench.size(3, 30))
