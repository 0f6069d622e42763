"""The product-sum space-time variogram, and its fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.estimation.time_variant.samples import Samples
from spectrum_survey.gp.kernels import CAP, distances_within, exponential, matern32

_BLOCKS, _NEAR, _FURTHER = 48, 24, 12
_LEAST_DB2 = 1e-4
_SAME_PLACE_M = 0.05


@dataclass(frozen=True)
class Variogram:
    """covariance = changing * space * time + static * space + common * time, and the variogram is its fall from lag 0.

    `time` is exponential, and `space` is exponential or, if smooth, Matern 3/2. A local term adds change that one
    place shows and its neighbours do not. Unlike noise it lasts a while, and is part of the map.
    """

    changing_db2: float
    static_db2: float
    common_db2: float
    noise_db2: float
    length_m: float
    duration_s: float
    smooth: bool = False
    local_db2: float = 0.0
    local_s: float = 1.0

    @property
    def sill_db2(self) -> float:
        return self.changing_db2 + self.static_db2 + self.common_db2 + self.local_db2

    def covariance_db2(self, apart_m: Floats, apart_s: Floats) -> Floats:
        space, time = self.correlations(apart_m, apart_s)
        product_sum = (self.changing_db2 * time + self.static_db2) * space + self.common_db2 * time
        return product_sum + self.local_covariance_db2(apart_m, apart_s)

    def local_covariance_db2(self, apart_m: Floats, apart_s: Floats) -> Floats:
        covariance, same = np.zeros_like(apart_m), apart_m < _SAME_PLACE_M
        covariance[same] = self.local_db2 * exponential(apart_s[same] / self.local_s, CAP)
        return covariance

    def correlations(self, apart_m: Floats, apart_s: Floats) -> tuple[Floats, Floats]:
        scaled = np.minimum(apart_m / self.length_m, CAP)
        return matern32(scaled) if self.smooth else exponential(scaled), exponential(apart_s / self.duration_s, CAP)


def lags(points_m: Floats, time_s: Floats) -> tuple[Floats, Floats]:
    """Distances and intervals within each of (B, N, 3) blocks."""
    return distances_within(points_m), np.abs(time_s[:, :, None] - time_s[:, None])


class BlockLikelihood:
    """Of blocks of neighbours, as if the blocks were independent. Unlike binned pairs, it copes with any layout."""

    def __init__(self, samples: Samples, left_db: Floats) -> None:
        blocks = _blocks(samples)
        self._apart_m, self._apart_s = lags(samples.points_m[blocks], samples.time_s[blocks])
        self._left_db = left_db[blocks][..., None]
        self._noise = samples.noise_share[blocks][..., None] * np.eye(blocks.shape[1])
        self._weight = min(1.0, len(samples) / blocks.size)  # blocks overlap
        again_s = np.where((self._apart_m < _SAME_PLACE_M) & (self._apart_s > 0), self._apart_s, np.inf).min(axis=2)
        again_s = again_s[np.isfinite(again_s)]
        self.repeat_s = float(np.median(again_s)) if len(again_s) >= 50 else 0.0  # between readings of one place

    def __call__(self, logs: Floats, smooth: bool) -> tuple[float, Floats]:
        """The negative log likelihood, and its gradient by the logarithms of the variogram's numbers."""
        model = _variogram(logs, smooth)
        space, time = model.correlations(self._apart_m, self._apart_s)
        parts = [
            model.changing_db2 * space * time,
            model.static_db2 * space,
            model.common_db2 * time,
            model.noise_db2 * self._noise,
        ]
        local = model.local_covariance_db2(self._apart_m, self._apart_s)
        covariance = parts[0] + parts[1] + parts[2] + parts[3] + local
        inverse = np.linalg.inv(covariance)
        pull = inverse @ self._left_db
        cost = np.vdot(pull, self._left_db) + np.linalg.slogdet(covariance)[1].sum()
        scaled = self._apart_m / model.length_m
        parts.append((parts[0] + parts[1]) * (scaled**2 / (1 + scaled) if smooth else scaled))
        parts.append((parts[0] + parts[2]) * self._apart_s / model.duration_s)
        parts += [local, local * self._apart_s / model.local_s]
        # d cost = sum((K^-1 - w w') * d K) / 2, with w = K^-1 y
        weight = inverse - pull * pull.transpose(0, 2, 1)
        return float(self._weight * cost / 2), self._weight / 2 * np.array([np.vdot(weight, each) for each in parts])


def fit_variogram(
    samples: Samples, left_db: Floats, span_m: float, longest_s: float, drift_db: float = 0.0
) -> Variogram:
    """`drift_db` is the least that changes, and `longest_s` the longest that it stays correlated."""
    spread_db2 = max(float(np.mean(left_db**2)), _LEAST_DB2) + (25 / len(samples) if drift_db else 0.0)
    usual = np.log([*(spread_db2 * np.array([0.3, 0.5, 0.02, 0.15])), span_m / 6, longest_s / (1 if drift_db else 5)])
    low = np.log([max(drift_db**2, _LEAST_DB2), *[_LEAST_DB2] * 3, span_m / 200, longest_s / 200])
    high = np.log([*[10 * spread_db2 + drift_db**2] * 4, span_m, longest_s])
    low[3] = np.log(max(1e-4 * spread_db2, _LEAST_DB2))  # keeps the systems well conditioned
    likelihood = BlockLikelihood(samples, left_db)
    # Only places that are read again can tell the local term from noise, and only if it outlasts the interval.
    local_db2 = 0.05 * spread_db2 if likelihood.repeat_s else _LEAST_DB2 / 10
    repeat_s = likelihood.repeat_s or 1.0
    usual = np.append(usual, np.log([local_db2, 3 * repeat_s]))
    low = np.append(low, np.log([_LEAST_DB2 / 10, 1.5 * repeat_s]))
    high = np.append(high, np.log([20 * local_db2, 20 * repeat_s]))

    def cost(logs: Floats, smooth: bool) -> tuple[float, Floats]:
        value, gradient = likelihood(logs, smooth)
        # A weak pull towards the usual settles what the samples cannot tell, such as change under a single drone.
        return value + float(np.sum((logs - usual) ** 2)) / 8, gradient + (logs - usual) / 4

    bounds, options = np.column_stack([low, high]), {"maxfun": 35, "ftol": 1e-4}
    fits = [
        minimize(cost, np.clip(usual, low, high), (smooth,), "L-BFGS-B", jac=True, bounds=bounds, options=options)
        for smooth in (False, True)
    ]
    smooth = bool(fits[1].fun < fits[0].fun - 3)
    return _variogram(fits[smooth].x, smooth)


def _variogram(logs: Floats, smooth: bool) -> Variogram:
    changing, static, common, noise, length_m, duration_s, local, local_s = np.exp(logs).tolist()
    return Variogram(changing, static, common, noise, length_m, duration_s, smooth, local, local_s)


def _blocks(samples: Samples) -> Ints:
    """Rows of near neighbours at any time, with a few further ones to show the longer lags."""
    if len(samples) <= 2 * (_NEAR + _FURTHER):
        return np.arange(len(samples))[None]
    rng = np.random.default_rng(0)
    centres = rng.choice(len(samples), min(_BLOCKS, len(samples) // 12), replace=False)
    # Time counts a little, so that a block under a fixed sensor is not that sensor alone.
    times_m = 0.1 * samples.span_m * (samples.time_s - samples.time_s.min()) / (np.ptp(samples.time_s) + 1e-9)
    points_m = np.column_stack([samples.points_m, times_m])
    near = KDTree(points_m).query(points_m[centres], min(len(samples), 300))[1]
    return near[:, np.append(np.arange(_NEAR), np.geomspace(_NEAR + 1, near.shape[1] - 1, _FURTHER).astype(int))]
