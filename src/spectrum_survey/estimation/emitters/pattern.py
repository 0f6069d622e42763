"""One emitter whose gain is an unknown function of direction.

Both antennas' patterns, the airframe and whatever stands near the emitter all act along rays from it. Real maps show
them as lobes and notches that fan out from the emitter and are finest above it, so that the strongest place may be
far from it. The gain is therefore a Gaussian process on the sphere of directions, and the emitter is the point from
which the map looks most like one. Waves add as amplitudes, so the gain is Gaussian on a fitted scale between dB
and amplitude: in dB alone, the notches would look finer than the lobes and draw the emitter towards them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.emitters.residual import LEAST_NOISE_DB, Residual
from spectrum_survey.estimation.emitters.scene import FARTHEST_SPANS, Problem
from spectrum_survey.estimation.emitters.sources import NEAR_M2
from spectrum_survey.geo.propagation import DB_PER_NEPER, path_loss_db
from spectrum_survey.gp.conditioning import LevelFit, factorise
from spectrum_survey.gp.kernels import exponential, matern32

# The parameters: the position in spans from the middle, then the logarithms of these.
DROP, GAIN_DB, LOBE, SHADOWING_DB, DECAY, NOISE_DB, EXPONENT, WARP = range(2, 10)  # a warp of 1 is amplitude
_ROOT_3 = 3**0.5


@dataclass(frozen=True, eq=False)
class PatternFit:
    parameters: Floats
    cost: float
    position_m: Floats
    power_db: float
    exponent: float


class Pattern:
    def __init__(self, problem: Problem, residual: Residual) -> None:
        """`residual` is that of the map without any emitter."""
        self._places, self._exponent = problem.places, problem.exponent
        span_m, self._noise_db = self._places.span_m, residual.noise_db
        self._scatter_db = residual.noise_db**2 * self._places.noise_share * residual.weights(self._places.level_db)
        self._smooth_db = self._places.level_db - self._scatter_db
        self._low_m = float(self._places.centre_m[:, 2].max())
        # More noise than `_smooth_db` was cleared of would make the transform's expansion pay for itself.
        noise_db = LEAST_NOISE_DB, (2 * self._noise_db**2 + 1 / self._places.noise_share.mean()) ** 0.5
        sizes = [(1.0, 300.0), (0.3, 15.0), (0.05, 3.0), (0.05, 20.0), (0.01 * span_m, span_m), noise_db]
        sizes.append((1.0, 6.0) if problem.exponent[1] > 0.01 else (problem.exponent[0],) * 2)
        self._bounds = np.vstack([[(-FARTHEST_SPANS, FARTHEST_SPANS)] * 2, np.log([*sizes, (0.05, 1.0)])])

    def search(self, hints_m: Floats) -> PatternFit:
        """`hints_m` are (N, 2) places worth a look."""
        places = self._places
        spots_m = np.vstack([hints_m, places.lattice_m(8), places.ring_m((0.75, 1.2), 12)])
        spread_db = max(float(np.std(places.level_db)), 0.5)
        drop_m = np.clip(0.15 * places.span_m, 3, 30) + np.ptp(places.centre_m[:, 2])
        sizes = [
            drop_m,
            0.7 * spread_db,
            0.6,
            0.3 * spread_db,
            0.1 * places.span_m,
            max(self._noise_db, 0.2 * spread_db),
        ]
        start = np.clip(np.append([0, 0], np.log([*sizes, self._exponent[0], 0.6])), *self._bounds.T)
        costs = self.costs(start, spots_m)
        tried = []
        for _ in range(3):
            spot_m = spots_m[costs.argmin()]
            tried.append(self._descend(self._moved(start, spot_m), 10))
            costs[np.linalg.norm(spots_m - spot_m, axis=1) < 0.2 * places.span_m] = np.inf
        parameters = self._descend(min(tried, key=lambda each: each[1])[0], 40)[0]
        cost, _, power_db = self._evaluate(parameters)
        return PatternFit(parameters, cost, self._position_m(parameters), power_db, float(np.exp(parameters[EXPONENT])))

    def cost_without_emitter(self, residual: Residual) -> float:
        """With the emitter so far below that its gain is only more shadowing. The fitted scale and the second
        covariance gain something on any map, and that must not count for an emitter."""
        span_m, spread_db = self._places.span_m, max(residual.shadowing_db, 0.3)
        sizes = [100 * span_m, spread_db / 2, 8e-4, spread_db, residual.decay_m, residual.noise_db]
        start, bounds = np.append([0, 0], np.log([*sizes, self._exponent[0], 0.4])), self._bounds.copy()
        held = [0, 1, DROP, EXPONENT]
        bounds[held], bounds[LOBE] = start[held, None], np.log([2e-4, 2e-3])
        return self._descend(np.clip(start, *bounds.T), 20, bounds)[1]

    def costs(self, parameters: Floats, spots_m: Floats) -> Floats:
        """With the emitter moved to each of (N, 2) spots."""
        rest = self._rest(parameters)
        return np.array([self._evaluate(self._moved(parameters, spot_m), rest)[0] for spot_m in spots_m])

    def _descend(self, start: Floats, steps: int, bounds: Floats | None = None) -> tuple[Floats, float]:
        # The cost is some twenty times more sensitive to the position than to the logarithms.
        scale = np.array([0.05, 0.05, *[0.5] * 6, 0.2, 0.5])

        def scaled(values: Floats) -> tuple[float, Floats]:
            cost, gradient, _ = self._evaluate(values * scale, with_gradient=True)
            return cost, gradient * scale

        options = {"maxfun": steps, "maxiter": steps, "ftol": 2e-5}
        bounds = (self._bounds if bounds is None else bounds) / scale[:, None]
        found = minimize(scaled, start / scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return found.x * scale, float(found.fun)

    def _moved(self, parameters: Floats, spot_m: Floats) -> Floats:
        return np.append((spot_m[:2] - self._places.middle_m[:2]) / self._places.span_m, parameters[2:])

    def _position_m(self, parameters: Floats) -> Floats:
        places = self._places
        return np.append(places.middle_m[:2] + places.span_m * parameters[:2], self._low_m - np.exp(parameters[DROP]))

    def _rest(self, parameters: Floats) -> Floats:
        """The covariance of ordinary shadowing."""
        return np.exp(2 * parameters[SHADOWING_DB]) * exponential(self._places.apart_m / np.exp(parameters[DECAY]), 30)

    def _evaluate(
        self, parameters: Floats, rest: Floats | None = None, with_gradient: bool = False
    ) -> tuple[float, Floats, float]:
        """The negative log posterior, its gradient if wanted, and the level a metre from the emitter."""
        places, size = self._places, np.exp(parameters)
        away_m = places.centre_m - self._position_m(parameters)
        range_m = np.sqrt(np.sum(away_m**2, axis=1, keepdims=True) + NEAR_M2)
        rays = away_m / range_m * (_ROOT_3 / size[LOBE])
        squares = np.sum(rays**2, axis=1)
        chord = np.sqrt(np.maximum(squares[:, None] + squares - 2 * rays @ rays.T, 0.0))
        decay = size[GAIN_DB] ** 2 * exponential(chord, cap=30)
        gain = matern32(chord, decay)
        rest = self._rest(parameters) if rest is None else rest

        # Box and Cox's transform, taken as straight over the noise, which is in dB. With the gains centred, its
        # Jacobian determinant is one.
        loss_db = path_loss_db(range_m[:, 0], size[EXPONENT])
        power_db = float(np.mean(self._smooth_db + loss_db))
        warp, gain_db = size[WARP] / (2 * DB_PER_NEPER), self._smooth_db + loss_db - power_db
        stretch = np.exp(np.clip(warp * gain_db, -10.0, 10.0))
        noise_db2 = size[NOISE_DB] ** 2 * places.noise_share * stretch**2
        covariance = gain + rest
        covariance[np.diag_indices(len(places))] += noise_db2
        root = factorise(covariance.T)
        fit = LevelFit(root, (stretch - 1) / warp + stretch * self._scatter_db)
        pull, level = fit.weights, fit.ones
        steep = (size[EXPONENT] - self._exponent[0]) / self._exponent[1]
        cost = float(fit.restricted_cost() + steep**2 / 2 + np.sum(parameters[:2] ** 2) / 8)
        gradient = np.zeros(len(parameters))
        if not with_gradient:
            return cost, gradient, power_db

        # d cost = sum(weight * d covariance) / 2 + pull . d values
        inverse = np.tril(lapack.dpotri(root, lower=1)[0])
        weight = inverse + np.tril(inverse, -1).T - np.outer(pull, pull) - np.outer(level, level / level.sum())
        bend = weight * decay
        by_ray = bend @ rays - bend.sum(axis=1, keepdims=True) * rays
        across = by_ray - away_m * np.sum(by_ray * away_m, axis=1, keepdims=True) / range_m**2
        by_stretch = pull * stretch * (1 + warp * self._scatter_db) + warp * np.diag(weight) * noise_db2
        by_loss = by_stretch - by_stretch.mean()
        by_position = -np.sum(across / range_m, axis=0) * _ROOT_3 / size[LOBE]
        by_position -= size[EXPONENT] * DB_PER_NEPER * by_loss @ (away_m / range_m**2)
        gradient[:2] = by_position[:2] * places.span_m + parameters[:2] / 4
        gradient[DROP] = -by_position[2] * size[DROP]
        gradient[GAIN_DB] = np.vdot(weight, gain)
        gradient[LOBE] = -np.vdot(by_ray, rays)
        gradient[SHADOWING_DB] = np.vdot(weight, rest)
        gradient[DECAY] = np.vdot(weight * rest, places.apart_m) / size[DECAY] / 2
        gradient[NOISE_DB] = np.diag(weight) @ noise_db2
        gradient[EXPONENT] = by_loss @ loss_db + steep * size[EXPONENT] / self._exponent[1]
        gradient[WARP] = by_stretch @ gain_db - pull @ (stretch - 1) / warp
        return cost, gradient, power_db
