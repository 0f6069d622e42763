"""The likelihood of one channel's levels with the emitter at a given spot, and all else integrated out.

level = power - exponent * 10 log10(range) + null * 10 log10(cos(elevation)**2) + gains + shadowing + noise

The gains are short Fourier series: over elevation, over the bearing from the aircraft's nose, and for a sector antenna
over the bearing from the emitter. Every unknown enters linearly with a Gaussian prior, so the integral is exact.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.emitters.posterior.envelope import Envelope
from spectrum_survey.estimation.emitters.sources import NEAR_M2, NULL_DEPTH
from spectrum_survey.geo.propagation import DB_PER_NEPER, Sightline, dipole_db, path_loss_db

# The same in all directions; a whip, with a null overhead and heard through a real airframe; or that with a beam.
Antenna = Literal["even", "whip", "sector"]

# The priors of the exponent and the null were tuned on AERPAW's hunts for a rover.
EXPONENT, EXPONENT_STD = 2.6, 0.7  # above free space's 2: near the ground, low rays lose more
NULL, NULL_STD = 1.5, 0.5  # a dipole is 1, and two facing dipoles 2
ELEVATION_DB, AIRFRAME_DB, SECTOR_DB = 1.5, 1.5, 4.0  # the deviations of the gains' first terms
USUAL_SHADOWING_DB, USUAL_LENGTH_M = 6.0, 100.0  # stronger or longer shadowing is ever less likely
# The residual's lengths in spans, each with the power of distance: 1 is Gudmundson's shape, and 2 a smooth one.
# In the search it is short, so that the emitter has to explain the trend. Against shadowing alone it takes any shape.
_SHAPES = [(0.03, 1), (0.1, 1)]
_SHAPES_OF_TOPS = [(0.06, 1)]
_OTHER_SHAPES = [(0.3, 1), (1.0, 1), (0.06, 2), (0.12, 2), (0.25, 2)]
_KNEE = EXPONENT / DB_PER_NEPER
_SHADOWING_DB, _NOISE_DB = (each.ravel() for each in np.meshgrid(np.geomspace(0.2, 25, 22), np.geomspace(0.3, 20, 16)))


@dataclass(frozen=True, eq=False)
class Scatter:
    """Shadowing and noise of the likeliest size."""

    log_likelihood: float
    whiten: NDArray[np.float32]  # (N, N); it also takes out the unknown power
    size_db: float  # at a typical place


class _Basis(NamedTuple):
    """In it, shadowing of one shape and the noise are both diagonal."""

    variances: Floats
    rotation: Floats
    rarity: float


class LinkLikelihood:
    def __init__(self, envelope: Envelope, exponent: float | None = None) -> None:
        self.envelope = envelope
        self._exponent = (EXPONENT, EXPONENT_STD) if exponent is None else (exponent, 0.0)
        self._level_db = envelope.level_db - envelope.level_db.mean()
        self._bases = [self._basis(*shape) for shape in (_SHAPES_OF_TOPS if envelope.loses_lock else _SHAPES)]
        self.noise_alone = self._scatter([self._basis(1e-9, 1)], self._level_db[None])
        self.first_guess = self._scatter(self._bases, self._level_db[None])
        self._all_bases = self._bases + [self._basis(*shape) for shape in _OTHER_SHAPES]
        self.shadowing_alone = self._scatter(self._all_bases, self._level_db[None])

    def log_likelihoods(self, spots_m: Floats, antenna: Antenna, scatter: Scatter) -> Floats:
        """For (S, 3) spots, up to a constant that depends on `scatter`."""
        terms = self._terms(spots_m, antenna)
        white = (terms.reshape(-1, terms.shape[2]) @ scatter.whiten.T).reshape(terms.shape).astype(float)
        return _integrated(white @ white.transpose(0, 2, 1))

    def scatter_at(self, spot_m: Floats, antenna: Antenna, any_shape: bool = False) -> Scatter:
        return self._scatter(self._all_bases if any_shape else self._bases, self._terms(spot_m[None], antenna)[0])

    def power_and_exponent(self, spot_m: Floats, antenna: Antenna, scatter: Scatter) -> tuple[float, float]:
        """The likeliest. The power is the level a metre away, with the mean gain of the directions flown."""
        terms = self._terms(spot_m[None], antenna)[0]
        white = (terms @ scatter.whiten.T).astype(float)
        sizes = np.linalg.solve(white[:-1] @ white[:-1].T + np.eye(len(white) - 1), white[:-1] @ white[-1])
        exponent = float(self._exponent[0] + self._exponent[1] * sizes[0])
        range_m = np.sqrt(np.sum((self.envelope.centre_m - spot_m) ** 2, axis=1) + NEAR_M2)
        return float(np.mean(self.envelope.level_db + path_loss_db(range_m, exponent))), exponent

    def _terms(self, spots_m: Floats, antenna: Antenna) -> NDArray[np.float32]:
        """(S, terms, N): each unknown's effect at one prior deviation, and last what the prior's mean leaves."""
        away_m = self.envelope.centre_m.T[:, None] - spots_m.T[:, :, None]
        east_m, north_m, up_m = away_m.astype(np.float32)
        line = Sightline.of(east_m, north_m, up_m, NEAR_M2)
        range_m = line.range_m
        loss_db, null_db = -path_loss_db(range_m, 1.0), dipole_db(line, NULL_DEPTH)
        if floored := self.envelope.on_floor:
            # The floor adds in watts, and equals the signal at the range beyond which that many places lie.
            floor_db = np.partition(loss_db, floored, axis=1)[:, floored, None]
            loss_db = np.logaddexp(_KNEE * loss_db, _KNEE * floor_db) / _KNEE
        loss_db -= loss_db.mean(axis=1, keepdims=True)
        terms = [self._exponent[1] * loss_db, NULL_STD * null_db]
        # Its length is cos(elevation): straight overhead, the bearing does not matter.
        bearing, waves = (east_m + 1j * north_m) / range_m, []
        if antenna != "even":
            terms += [ELEVATION_DB / k**0.5 * np.cos(np.pi * k * up_m / range_m) for k in (1, 2, 3)]
            from_nose = bearing * (self.envelope.course @ (1, -1j)).astype(np.complex64)
            waves += [AIRFRAME_DB * from_nose, AIRFRAME_DB * from_nose**2]
        if antenna == "sector":
            waves += [SECTOR_DB / k**0.5 * bearing**k for k in (1, 2, 3, 4)]
            # Above a tilted beam the aircraft flies through side lobes, which lie in rings about the mast.
            waves += [SECTOR_DB / 2 / k * (np.cos(k * loss_db / 4) + 1j * np.sin(k * loss_db / 4)) for k in (1, 2)]
        terms += [part for wave in waves for part in (wave.real, wave.imag)]
        terms.append(self._level_db - self._exponent[0] * loss_db - NULL * (antenna != "even") * null_db)
        return np.stack(terms, axis=1, dtype=np.float32)

    def _basis(self, spans: float, power: int) -> _Basis:
        centre_m, scale = self.envelope.centre_m, self.envelope.noise_share**-0.5
        length_m = spans * self.envelope.span_m
        apart = (cdist(centre_m, centre_m) / length_m) ** power
        variances, vectors = np.linalg.eigh(scale[:, None] * np.exp(-np.minimum(apart, 30)) * scale)
        return _Basis(np.maximum(variances, 0.0), vectors.T * scale, _rarity(length_m / USUAL_LENGTH_M, 0.6))

    def _scatter(self, bases: list[_Basis], terms: NDArray[np.floating[Any]]) -> Scatter:
        power = np.full(terms.shape[1], 100.0)  # a prior so wide that it says nothing
        fits = []
        for variances, rotation, rarity in bases:
            rotated = rotation @ np.vstack([power, terms]).T
            total_db2 = _SHADOWING_DB[:, None] ** 2 * variances + _NOISE_DB[:, None] ** 2
            products = (1 / total_db2) @ (rotated[:, :, None] * rotated[:, None]).reshape(len(rotated), -1)
            likelihood = _integrated(products.reshape(len(products), len(terms) + 1, -1))
            likelihood -= np.log(total_db2).sum(axis=1) / 2
            likelihood -= rarity + _rarity(_SHADOWING_DB / USUAL_SHADOWING_DB, 0.3)
            best = int(likelihood.argmax())
            fits.append((float(likelihood[best]), best, rotation / np.sqrt(total_db2[best])[:, None]))
        log_likelihood, best, whiten = max(fits, key=lambda each: each[0])
        ones = whiten.sum(axis=1)
        whiten = whiten - np.outer(ones, ones @ whiten) / (ones @ ones)
        size_db = np.hypot(_SHADOWING_DB[best], _NOISE_DB[best] * np.median(self.envelope.noise_share) ** 0.5)
        return Scatter(log_likelihood, whiten.astype(np.float32), float(size_db))


def _rarity(ratio: Any, deviation: float) -> Any:
    """-log prior of a size that is `ratio` times the usual: flat up to 1, and log-normal beyond."""
    return (np.maximum(np.log(ratio), 0.0) / deviation) ** 2 / 2


def _integrated(products: Floats) -> Floats:
    """With whitened terms F and levels y, `products` are (S, ., .) matrices [F y]' [F y].

    log likelihood = -(log |I + F'F| + y'y - y'F (I + F'F)^-1 F'y) / 2, and one Cholesky factor gives both parts.
    """
    size = products.shape[1]
    diagonal = np.diagonal(np.linalg.cholesky(products * (1 + 1e-9 * np.eye(size)) + np.eye(size)), axis1=1, axis2=2)
    return -np.log(diagonal[:, :-1]).sum(axis=1) - (diagonal[:, -1] ** 2 - 1) / 2
