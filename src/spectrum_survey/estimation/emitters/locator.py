"""From one channel's readings to its emitters."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.emitters import Located, LocateOptions
from spectrum_survey.estimation.emitters.pattern import Pattern
from spectrum_survey.estimation.emitters.peaks import map_peaks_m
from spectrum_survey.estimation.emitters.places import Places
from spectrum_survey.estimation.emitters.radius import SIGMAS_95, edge_radius_m, pattern_radius_m, scene_radius_m
from spectrum_survey.estimation.emitters.scene import Problem
from spectrum_survey.estimation.emitters.search import Fit, Search
from spectrum_survey.estimation.emitters.sources import POWER
from spectrum_survey.estimation.history import LIMIT_DB

PLACES = 350
LEAST_PLACES = 12
LEAST_SPAN_M = 2.0
PATTERN_PRICE = 18.0  # in log likelihood; on shadowing alone the pattern has gained up to 16


def locate_channel(readings: Measurements, options: LocateOptions) -> tuple[list[Located], str]:
    """The emitters, and where there is none, why."""
    readings = readings[(np.abs(readings.rss_db) < LIMIT_DB) & (np.abs(readings.position_m) < 1e8).all(axis=1)]
    if len(readings) < LEAST_PLACES:
        return [], f"{len(readings)} readings are too few; at least {LEAST_PLACES} are needed"
    places = Places.of(readings.position_m, readings.rss_db, PLACES)
    if len(places) < LEAST_PLACES or places.span_m < LEAST_SPAN_M:
        return [], f"the readings must come from at least {LEAST_PLACES} places, spread over {LEAST_SPAN_M:g} m or more"
    if np.ptp(places.level_db) < 1e-6:
        return [], "the level is the same everywhere"
    problem = Problem(places, options.exponent)
    search = Search(problem)
    fit = search.run(min(options.max_emitters, len(places) // 8))
    found = _likeliest(problem, search.empty, fit)
    if options.method == "peaks":
        found = [_at_peak(peak_m, found) for peak_m in map_peaks_m(places, search.empty.residual, len(found))]
    shared_m, channel = SIGMAS_95 * options.position_error_m, str(readings.channel[0])
    found = [replace(each, radius95_m=float(np.hypot(each.radius95_m, shared_m)), channel=channel) for each in found]
    return found, "" if found else "noise and shadowing explain the readings as well as an emitter does"


def _likeliest(problem: Problem, empty: Fit, fit: Fit) -> list[Located]:
    """The plain emitters of `fit`, one emitter with an uneven antenna, or none."""
    places = problem.places
    if fit.residual.shadowing_db >= 0.2:  # otherwise nothing is left for a pattern to explain
        pattern = Pattern(problem, empty.residual)
        chance = max(empty.cost - pattern.cost_without_emitter(empty.residual), 0.0)
        best = pattern.search(fit.scene.sources[:, :2])
        if best.cost + PATTERN_PRICE + chance < fit.cost:
            radius_m = pattern_radius_m(places, pattern, best)
            return [_located(places, best.position_m, best.power_db, radius_m, best.exponent)]
        if fit.cost + chance >= empty.cost:
            return []
    return [
        _located(places, source[:3], source[POWER], scene_radius_m(problem, fit, index), fit.scene.exponent)
        for index, source in enumerate(fit.scene.sources)
    ]


def _located(places: Places, position_m: Floats, power_db: float, radius_m: float, exponent: float) -> Located:
    x_m, y_m, z_m = position_m.tolist()
    heights_m = places.centre_m[:, 2]
    if np.ptp(heights_m) < 1.0:
        z_m = float(heights_m.mean() - abs(z_m - heights_m.mean()))
    radius_m = max(radius_m, edge_radius_m(places, position_m))
    return Located(
        x_m, y_m, z_m, float(power_db), radius_m, exponent=exponent, outside=places.outside_m(position_m) > 0
    )


def _at_peak(peak_m: Floats, fitted: list[Located]) -> Located:
    """A peak has no error of its own to state, so its circle takes in that of the nearest fitted emitter."""
    x_m, y_m = peak_m[:2].tolist()
    gap_m, index = min((float(np.hypot(each.x_m - x_m, each.y_m - y_m)), index) for index, each in enumerate(fitted))
    return replace(fitted[index], x_m=x_m, y_m=y_m, radius95_m=fitted[index].radius95_m + gap_m)
