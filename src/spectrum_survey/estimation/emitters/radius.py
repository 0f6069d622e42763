"""How far an emitter can be moved before the readings object."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import shapely

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.emitters.pattern import Pattern, PatternFit
from spectrum_survey.estimation.emitters.places import Places
from spectrum_survey.estimation.emitters.scene import FARTHEST_SPANS, Problem
from spectrum_survey.estimation.emitters.search import Fit
from spectrum_survey.estimation.emitters.sources import COLUMNS, X, Y

SIGMAS_95 = 2.448  # of a circular Gaussian
# Rises of the negative log likelihood. A true model would need 3; these allow for the covariance being fitted to the
# same readings, and for the pattern's statistics being held while the emitter moves.
SCENE_RISE = 4.5
PATTERN_RISE = 9.0
# Two emitters taken for one, or a shadow taken for a skirt, err in ways that no likelihood shows. Chosen on
# simulated scenes, in which the bare radius held about 87 times in 100.
SCENE_MARGIN, PATTERN_MARGIN = 1.6, 1.3
_GROWTH = 1.6

Walk = Callable[[Floats], float]  # the rise with the emitter at a spot; called with ever more distant ones


def scene_radius_m(problem: Problem, fit: Fit, index: int) -> float:
    scene, residual = fit.scene, fit.residual
    held = (index * COLUMNS + X, index * COLUMNS + Y)
    design = problem.design(scene, residual)
    variances, axes = np.linalg.eigh(np.linalg.pinv(design.T @ design, hermitian=True)[np.ix_(held, held)])
    base = problem.cost(scene, residual)
    spare = max(len(problem.places) - 5 * len(scene.sources) - 4, 1)
    rise = SCENE_RISE * len(problem.places) / spare

    def walk() -> Walk:
        moved = scene

        def rise_at(spot_m: Floats) -> float:
            nonlocal moved
            sources = moved.sources.copy()
            sources[index, :2] = spot_m
            moved = problem.refine(replace(moved, sources=sources), residual, steps=4, held=held)
            return problem.cost(moved, residual) - base

        return rise_at

    first_m = float(np.clip(np.sqrt(2 * rise * abs(variances[-1])), 0.01, 0.2 * problem.places.span_m))
    heading_rad = float(np.arctan2(axes[1, -1], axes[0, -1]))
    return SCENE_MARGIN * _reach_m(problem.places, walk, scene.sources[index, :2], heading_rad, first_m, rise)


def pattern_radius_m(places: Places, pattern: Pattern, fit: PatternFit) -> float:
    def rise_at(spot_m: Floats) -> float:
        return float(pattern.costs(fit.parameters, spot_m[None])[0] - fit.cost)

    east_m, north_m = fit.position_m[:2] - places.middle_m[:2]
    heading_rad = float(np.arctan2(north_m, east_m))
    reach_m = _reach_m(places, lambda: rise_at, fit.position_m[:2], heading_rad, 0.03 * places.span_m, PATTERN_RISE)
    # Reflectors beside an antenna radiate too, and from above they cannot be told from it.
    return float(np.hypot(PATTERN_MARGIN * reach_m, 0.4 * _drop_m(places, fit.position_m)))


def edge_radius_m(places: Places, position_m: Floats) -> float:
    """The least radius of an emitter that the readings do not surround.

    Seen from one side, range rests wholly on the assumed exponent and antenna, which no fit can check.
    """
    beyond_m = places.outside_m(position_m)
    if beyond_m == 0 and places.outline.area > 0:
        beyond_m = -float(places.outline.boundary.distance(shapely.Point(position_m[:2])))
    return 2.0 * max(beyond_m + min(_drop_m(places, position_m), 0.25 * places.span_m), 0.0)


def _drop_m(places: Places, position_m: Floats) -> float:
    return float(np.abs(places.centre_m[:, 2] - position_m[2]).min())


def _reach_m(
    places: Places, walk: Callable[[], Walk], start_m: Floats, heading_rad: float, first_m: float, rise: float
) -> float:
    """The farthest point, along eight rays, at which the cost has risen by less than `rise`."""
    reach_m, limit_m = 0.0, FARTHEST_SPANS * places.span_m
    for angle_rad in heading_rad + np.array([0, 4, 2, 6, 1, 3, 5, 7]) * np.pi / 4:
        ray, rise_at = np.array([np.cos(angle_rad), np.sin(angle_rad)]), walk()
        inner_m, inner, outer_m = 0.0, 0.0, first_m
        while (outer := rise_at(start_m + outer_m * ray)) < rise and outer_m < limit_m:
            inner_m, inner, outer_m = outer_m, max(outer, 0.0), outer_m * _GROWTH
        # Near its minimum the cost is a parabola, whose root is straight.
        reach_m = max(reach_m, float(np.interp(rise**0.5, np.sqrt([inner, max(outer, rise)]), [inner_m, outer_m])))
    return reach_m
