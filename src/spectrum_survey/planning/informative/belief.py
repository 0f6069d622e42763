"""A small Gaussian process that foretells how much error a path's readings would leave in the map."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.estimate import FieldModel
from spectrum_survey.gp.conditioning import inverse_root
from spectrum_survey.gp.kernels import LN2, exponential
from spectrum_survey.planning.informative.targets import Targets

_LEVEL = 1.0  # the prior variance of the unknown mean level; all variances here are in units of the shadowing's
_JITTER = 1e-4
_BLUR = 0.35  # of a block: how far its cells lie from its centre
_AGREEMENT = 1.3  # variances within this factor differ only because this model is coarse
_MAX_RATIO = 30.0


@dataclass(frozen=True)
class ReadingBlocks:
    """Readings already taken, averaged in blocks."""

    points_m: Floats  # (M, 3)
    counts: Floats  # (M,) independent readings in each
    variance_db2: Floats  # (M,) the estimator's there; NaN where it is not to be compared


class Belief:
    """error = sum over targets of weight * variance ** power, after the readings so far and those of a path.

    The covariance is the estimator's stationary model. Where the estimator reports another variance than that model
    predicts, old readings are trusted less and targets are reweighted, so that the estimator has the last word.
    """

    def __init__(
        self,
        model: FieldModel,
        targets: Targets,
        taken: ReadingBlocks,
        pending: ReadingBlocks,
        power: float,
        reach_m: float = 0.0,
    ) -> None:
        """Paths are judged as if the correlation distance were `reach_m`, if that is given."""
        # A correlation shorter than a block would draw paths to the blocks' centres.
        correlation_m = max(model.correlation_m, 1.5 * targets.block_m)
        self._scale = LN2 / np.array([correlation_m, correlation_m, model.vertical_correlation_m])
        self._blur = _BLUR * targets.block_m * self._scale[0]
        self._targets = targets.points_m * self._scale
        self._sill_db2 = model.shadowing_db**2
        self.noise = model.fading_db**2 / self._sill_db2  # of one reading
        self._power = power
        self.area_m2 = targets.area_m2

        points, noise = taken.points_m * self._scale, self.noise / taken.counts + _JITTER
        self._condition(points, noise)
        fresh_noise, noise = noise, self._aged(noise, taken.variance_db2 / self._sill_db2)
        ratio = np.log(np.maximum(targets.variance_db2, 1e-12) / self._variance)
        ratio -= np.median(ratio)
        ratio -= np.clip(ratio, -math.log(_AGREEMENT), math.log(_AGREEMENT))
        self._weights = targets.importance * np.clip(np.exp(ratio), 1 / _MAX_RATIO, _MAX_RATIO) ** power
        # How far the estimator is from the stationary model, in nepers.
        self.surprise = float(np.average(np.abs(ratio), weights=targets.importance))
        self.surprise += float(np.mean(noise > fresh_noise)) if len(noise) else 0.0
        if reach_m:
            # Tracks further apart than the shadowing's correlation would all look alike, wherever they lay. What
            # tells them apart is the path loss, which varies as widely as the area.
            shrink = np.append([correlation_m / max(reach_m, 1.5 * targets.block_m)] * 2, 1.0)
            self._scale, self._targets, self._blur = (
                self._scale * shrink,
                self._targets * shrink,
                self._blur * shrink[0],
            )
        if len(pending.counts) or reach_m:
            points = np.vstack([taken.points_m, pending.points_m]) * self._scale
            self._condition(points, np.append(noise, self.noise / pending.counts + _JITTER))
        self._weights /= self._weights @ self._variance**power

    def follows_from(self, earlier: Belief) -> bool:
        """Whether the readings in between changed nothing that the earlier belief did not foresee."""
        alike = np.allclose(self._scale, earlier._scale, rtol=0.4) and np.isclose(self.noise, earlier.noise, 0.6, 0.02)
        return bool(self._power == 1 and alike and max(self.surprise, earlier.surprise) < 0.05)

    def work(self, samples: int) -> float:
        """About how many multiplications one call of `error` with a gradient takes."""
        taken, targets = len(self._taken), len(self._targets)
        return 2.0 * samples * ((taken + samples + 100) * (targets + taken + samples))

    def error(self, points_m: Floats, count: float, gradient: bool = False) -> tuple[float, Floats]:
        """The share of the present error left after `count` readings at each point, and its (P, 3) gradient."""
        points = points_m * self._scale
        to_targets = np.sqrt(cdist(points, self._targets, "sqeuclidean") + self._blur**2)
        to_taken, to_each = cdist(points, self._taken), cdist(points, points)
        k_targets, k_taken, k_each = exponential(to_targets), exponential(to_taken), exponential(to_each)
        known = (k_taken + _LEVEL) @ self._whiten.T
        cross = k_targets + _LEVEL - known @ self._known_targets
        spread = k_each + _LEVEL - known @ known.T
        spread.flat[:: len(points) + 1] += self.noise / count + _JITTER
        whiten = inverse_root(spread)
        gain = (whiten.T @ whiten) @ cross
        left = np.maximum(self._variance - np.einsum("pt,pt->t", gain, cross), 1e-9)
        error = float(self._weights @ left**self._power)
        if not gradient:
            return error, np.empty((0, 3))
        # By the chain rule through left = variance - cross' spread^-1 cross.
        weighted = gain * (self._power * self._weights * left ** (self._power - 1))
        by_spread = weighted @ gain.T
        by_taken = 2 * (weighted @ self._known_targets.T - by_spread @ known) @ self._whiten
        slope = np.zeros_like(points)
        for by_kernel, kernel, distance, others in (
            (-2 * weighted, k_targets, to_targets, self._targets),
            (by_taken, k_taken, to_taken, self._taken),
            (2 * by_spread, k_each, to_each, points),
        ):
            pull = by_kernel * kernel / np.maximum(distance, 1e-6)
            slope += pull @ others - pull.sum(axis=1)[:, None] * points
        return error, slope * self._scale

    def covariances(self, points_m: Floats) -> tuple[Floats, Floats]:
        """Among the points, and from them to the targets, scaled so that a square is a share of the error."""
        points = points_m * self._scale
        known = (exponential(cdist(points, self._taken)) + _LEVEL) @ self._whiten.T
        among = exponential(cdist(points, points)) + _LEVEL - known @ known.T
        cross = self._to_targets(points) - known @ self._known_targets
        return among, cross * np.sqrt(self._weights * self._variance ** (self._power - 1))

    def _to_targets(self, points: Floats) -> Floats:
        return exponential(np.sqrt(cdist(points, self._targets, "sqeuclidean") + self._blur**2)) + _LEVEL

    def _condition(self, points: Floats, noise: Floats) -> None:
        self._taken = points
        self._whiten = inverse_root(exponential(cdist(points, points)) + _LEVEL + np.diag(noise))
        self._known_targets = self._whiten @ self._to_targets(points)
        self._variance = np.maximum(1 + _LEVEL - (self._known_targets**2).sum(axis=0), 1e-9)

    def _aged(self, noise: Floats, reported: Floats) -> Floats:
        """More noise for the readings at which the estimator is less sure than they should have made it."""
        for _ in range(2):
            # At a reading, variance = noise - noise**2 * inverse(covariance)[i, i]; its cell's centre adds a little.
            own = noise - noise**2 * (self._whiten**2).sum(axis=0) + 3 * self._blur
            excess = np.nan_to_num(reported / (_AGREEMENT * own), nan=0.0)
            if not (excess > 1).any():
                break
            noise = np.where(excess > 1, np.minimum((noise + own) * excess**2 - own, 1e4), noise)
            self._condition(self._taken, noise)
        return noise
