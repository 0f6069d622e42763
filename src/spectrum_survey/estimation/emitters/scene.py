"""Emitters, an exponent and a background, fitted to places by generalised least squares."""

from __future__ import annotations

from dataclasses import dataclass, replace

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


class Problem:
    """The places, with what physics says of each parameter before any is read."""

    def __init__(self, places: Places, exponent: float | None = None) -> None:
        self.places = places
        self.exponent = (EXPONENT, EXPONENT_STD) if exponent is None else (exponent, 1e-3)
        span_m, middle_m = places.span_m, places.middle_m
        # By column: the prior's mean and deviation, and the bounds.
        self._source = np.zeros((4, COLUMNS))
        for axis in (X, Y):
            reach_m = FARTHEST_SPANS * span_m
            self._source[:, axis] = middle_m[axis], 2 * span_m, middle_m[axis] - reach_m, middle_m[axis] + reach_m
        self._source[:, Z] = places.centre_m[:, 2].min() - 10, 30 + np.ptp(places.centre_m[:, 2]), -np.inf, np.inf
        self._source[:, POWER] = np.median(places.level_db) + 40, 300, -np.inf, np.inf
        self._source[:, NULL] = 0, NULL_STD, 0, 3
        self._source[:, BEAM_X] = self._source[:, BEAM_Y] = 0, 30, -300, 300
        self._source[:, BACK] = -20, 10, -50, 0
        self._source[:, SPEED_X] = self._source[:, SPEED_Y] = 0, 2, -20, 20
        low_db = float(places.level_db.min())
        self._shared = np.array([[*self.exponent, 1.5, 6.0], [low_db, 100, low_db - 40, np.inf]]).T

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
