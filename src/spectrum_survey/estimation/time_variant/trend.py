"""The emitters of a few slots, each moving in a straight line, and the map that they give."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.estimation.emitters.locator import LEAST_PLACES, LEAST_SPAN_M
from spectrum_survey.estimation.emitters.places import Places
from spectrum_survey.estimation.emitters.scene import Problem, Scene
from spectrum_survey.estimation.emitters.search import EmitterSearch, Fit
from spectrum_survey.estimation.emitters.sources import COLUMNS, SPEED_X, SPEED_Y, source_at
from spectrum_survey.estimation.time_variant.samples import Samples
from spectrum_survey.estimation.time_variant.sparse import recover_m

PLACES = 420
_TIME_SPANS = 0.12  # the samples' duration counts as this much of their span, when they are merged into places
_CLEAR_SHARE = 0.85  # of the power: 8 dB above the rest
_MOVING_CHI2 = 14.0  # one fixed emitter in a thousand exceeds this


@dataclass(frozen=True, eq=False)
class Trend:
    scene: Scene
    first_s: float
    last_s: float
    metres_per_s: float  # scales time to the scene's fourth coordinate

    def scaled(self, time_s: Floats | float) -> Floats:
        """Held at the ends: nothing says that an emitter carries on."""
        return (np.clip(time_s, self.first_s, self.last_s) - (self.first_s + self.last_s) / 2) * self.metres_per_s

    def timed(self, points_m: Floats, time_s: Floats | float) -> Floats:
        return np.column_stack([points_m, np.broadcast_to(self.scaled(time_s), len(points_m))])

    def at(self, points_m: Floats, time_s: Floats | float) -> Floats:
        return self.scene.at(self.timed(points_m, time_s))

    def positions_m(self, time_s: float) -> Floats:
        return self.scene.sources[:, :2] + self.scene.sources[:, SPEED_X : SPEED_Y + 1] * self.scaled(time_s)

    def clear(self, samples: Samples) -> Bools:
        """For each emitter, whether it stands out anywhere. A bump in a moving emitter's shadowing moves with it, and
        is worth a place in the trend, but is no emitter."""
        return self.scene.shares(self.timed(samples.points_m, samples.time_s)).max(axis=1) >= _CLEAR_SHARE

    def heard(self, samples: Samples) -> Bools:
        """For each emitter, whether it is prominent in these samples and they fit better with it than without."""
        points_m, scene = self.timed(samples.points_m, samples.time_s), self.scene
        misfit = np.sum((samples.rss_db - scene.at(points_m)) ** 2)
        without = [np.sum((samples.rss_db - scene.without(k).at(points_m)) ** 2) for k in range(len(scene.sources))]
        return (np.array(without) > misfit) & (scene.shares(points_m).max(axis=1, initial=0.0) > 0.25)


def fit_trend(samples: Samples, most: int) -> Trend:
    first_s, last_s = float(samples.time_s.min()), float(samples.time_s.max())
    flat = Scene(np.empty((0, COLUMNS)), 2.0, float(samples.rss_db.mean()))
    trend = Trend(flat, first_s, last_s, _TIME_SPANS * samples.span_m / max(last_s - first_s, 1e-6))
    most = min(most, len(np.unique(samples.points_m.round(), axis=0)) // 6)
    if not most or len(samples) < LEAST_PLACES or samples.span_m < LEAST_SPAN_M or np.ptp(samples.rss_db) < 1e-6:
        return trend
    places = Places.of(trend.timed(samples.points_m, samples.time_s), samples.rss_db, PLACES)
    if len(places) < LEAST_PLACES or places.span_m < LEAST_SPAN_M:
        return trend
    problem = Problem(places)
    fit = EmitterSearch(problem, _hints(samples, trend, most)).run(most)
    return replace(trend, scene=_stilled(problem, fit)) if len(fit.scene.sources) else trend


def _hints(samples: Samples, trend: Trend, most: int) -> Floats:
    """Every straight path from an emitter recovered in the first slot to one recovered in the last."""
    first, last = (samples[samples.slot == slot] for slot in (samples.slot.min(), samples.slot.max()))
    start, end = (float(trend.scaled(each.time_s.mean())) for each in (first, last))
    if min(len(first), len(last)) < LEAST_PLACES or end <= start:
        return np.empty((0, COLUMNS))
    starts_m, ends_m = (recover_m(each.points_m, each.rss_db, most + 2) for each in (first, last))
    hints = []
    for start_m in starts_m:
        for speed in (ends_m - start_m) / (end - start):
            source = source_at(np.append(start_m - speed * start, samples.points_m[:, 2].min() - 10))
            source[SPEED_X : SPEED_Y + 1] = speed
            hints.append(source)
    return np.reshape(hints, (-1, COLUMNS))


def _stilled(problem: Problem, fit: Fit) -> Scene:
    """With every emitter fixed whose speed could be chance."""
    design = problem.design(fit.scene, fit.residual)
    covariance = np.linalg.pinv(design.T @ design, hermitian=True)
    vector, held = fit.scene.vector, []
    for index in range(len(fit.scene.sources)):
        speed = [index * COLUMNS + SPEED_X, index * COLUMNS + SPEED_Y]
        if vector[speed] @ np.linalg.pinv(covariance[np.ix_(speed, speed)]) @ vector[speed] < _MOVING_CHI2:
            held += speed
    vector[held] = 0.0
    return problem.refine(Scene.of(vector), fit.residual, held=tuple(held))
