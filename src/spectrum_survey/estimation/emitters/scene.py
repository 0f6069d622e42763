"""Emitters, an exponent and a background, fitted to places by generalised least squares."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.estimation.emitters.places import Places
from spectrum_survey.estimation.emitters.residual import Residual
from spectrum_survey.estimation.emitters.sources import (
    BACK,
    BEAM_X,
    BEAM_Y,
    COLUMNS,
    NULL,
    POWER,
    SPEED_X,
    SPEED_Y,
    X,
    Y,
    Z,
    levels_db,
    slopes,
)
from spectrum_survey.geo.propagation import DB_PER_NEPER, power_sum_db
from spectrum_survey.gp.newton import newton_step

EXPONENT, EXPONENT_STD = 2.2, 0.6  # open air is 2, a town 3 to 4
NULL_STD = 0.8  # a dipole is 1, and two facing dipoles 2
FARTHEST_SPANS = 10.0


@dataclass(frozen=True, eq=False)
class Scene:
    sources: Floats  # (K, COLUMNS)
    exponent: float
    floor_db: float  # receiver noise and distant emitters

    def each_db(self, points_m: Floats) -> Floats:
        return levels_db(self.sources, self.exponent, points_m)

    def at(self, points_m: Floats) -> Floats:
        return power_sum_db(self.each_db(points_m), self.floor_db)

    def shares(self, points_m: Floats) -> Floats:
        """(K, N) of the power at each point."""
        each_db = self.each_db(points_m)
        return np.exp((each_db - power_sum_db(each_db, self.floor_db)) / DB_PER_NEPER)

    def jacobian(self, points_m: Floats) -> Floats:
        """(parameters, N), in the order of `vector`."""
        shares = self.shares(points_m)
        by_column, by_exponent = slopes(self.sources, self.exponent, points_m)
        by_source = (by_column * shares[:, None]).reshape(-1, len(points_m))
        return np.vstack([by_source, (by_exponent * shares).sum(axis=0), 1 - shares.sum(axis=0)])

    @property
    def beamed(self) -> Bools:
        return (self.sources[:, BEAM_X] != 0) | (self.sources[:, BEAM_Y] != 0)

    @property
    def vector(self) -> Floats:
        return np.append(self.sources.ravel(), [self.exponent, self.floor_db])

    @classmethod
    def of(cls, vector: Floats) -> Scene:
        return cls(vector[:-2].reshape(-1, COLUMNS), float(vector[-2]), float(vector[-1]))

    def without(self, index: int) -> Scene:
        return replace(self, sources=np.delete(self.sources, index, axis=0))

    def plus(self, source: Floats) -> Scene:
        return replace(self, sources=np.vstack([self.sources, source]))


class _Belief(NamedTuple):
    """A normal prior within bounds. Those of `Problem` were set by hand."""

    mean: float
    std: float
    low: float = -np.inf
    high: float = np.inf


class Problem:
    """The places, with what physics says of each parameter before any is read."""

    def __init__(self, places: Places, exponent: float | None = None) -> None:
        self.places = places
        self.exponent = (EXPONENT, EXPONENT_STD) if exponent is None else (exponent, 1e-3)
        span_m, (x_m, y_m) = places.span_m, places.middle_m[:2]
        z_m, low_db = places.centre_m[:, 2], float(places.level_db.min())
        reach_m = FARTHEST_SPANS * span_m
        by_column = {
            X: _Belief(x_m, std=2 * span_m, low=x_m - reach_m, high=x_m + reach_m),
            Y: _Belief(y_m, std=2 * span_m, low=y_m - reach_m, high=y_m + reach_m),
            Z: _Belief(z_m.min() - 10, std=30 + float(np.ptp(z_m))),
            POWER: _Belief(float(np.median(places.level_db)) + 40, std=300),
            NULL: _Belief(0, std=NULL_STD, low=0, high=3),
            **dict.fromkeys((BEAM_X, BEAM_Y), _Belief(0, std=30, low=-300, high=300)),
            BACK: _Belief(-20, std=10, low=-50, high=0),
            **dict.fromkeys((SPEED_X, SPEED_Y), _Belief(0, std=2, low=-20, high=20)),
        }
        self._source = np.transpose([by_column[column] for column in range(COLUMNS)])
        floor = _Belief(low_db, std=100, low=low_db - 40)
        self._shared = np.transpose([_Belief(*self.exponent, low=1.5, high=6.0), floor])

    def prior(self, scene: Scene) -> Floats:
        return np.hstack([np.tile(self._source, len(scene.sources)), self._shared])

    def left_db(self, scene: Scene) -> Floats:
        return self.places.level_db - self.places.average @ scene.at(self.places.points_m)

    def errors(self, scene: Scene, residual: Residual) -> Floats:
        """Whitened misfits, of the places and then of the prior."""
        mean, std, _, _ = self.prior(scene)
        return np.concatenate([residual.whiten @ self.left_db(scene), (mean - scene.vector) / std])

    def design(self, scene: Scene, residual: Residual) -> Floats:
        """How each parameter lowers `errors`."""
        jacobian = self.places.average @ scene.jacobian(self.places.points_m).T
        return np.vstack([residual.whiten @ jacobian, np.diag(1 / self.prior(scene)[1])])

    def cost(self, scene: Scene, residual: Residual) -> float:
        """The negative log posterior, up to a constant."""
        return float(np.sum(self.errors(scene, residual) ** 2) / 2 + residual.log_root_det)

    def refine(self, scene: Scene, residual: Residual, steps: int = 25, held: tuple[int, ...] = ()) -> Scene:
        """Levenberg-Marquardt within bounds. SciPy's spends most of its time on an SVD at each step."""
        bounds = self.prior(scene)[2:]
        errors, damping = self.errors(scene, residual), 1e-3
        for _ in range(steps):
            design = self.design(scene, residual)
            pull, curvature = errors @ design, design.T @ design
            for _ in range(10):
                moved, _ = newton_step(scene.vector, pull, curvature, damping * np.diag(curvature), bounds, held=held)
                trial = Scene.of(moved)
                trial_errors = self.errors(trial, residual)
                if (gain := errors @ errors - trial_errors @ trial_errors) > 0:
                    break
                damping = max(8 * damping, 1e-4)
            else:
                break
            scene, errors, damping = trial, trial_errors, max(damping / 10, 1e-9)
            if gain < 0.02:
                break
        return scene
