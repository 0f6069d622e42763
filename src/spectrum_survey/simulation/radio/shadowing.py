"""A random shadowing field with Gudmundson's correlation, defined at every point of space."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats

_WAVES = 1024
_CHUNK = 2048


class Shadowing:
    """A sum of plane waves drawn from the spectrum of std_db**2 * 2**(-distance / correlation_m).

    Unlike a field drawn on a grid it needs no interpolation, and costs the same for any size of area.
    """

    def __init__(self, std_db: float, correlation_m: float, rng: np.random.Generator) -> None:
        # Wavenumbers are spread evenly in log scale and weighted by the power in their band. Drawn from the
        # spectrum itself, only a handful would describe the field below a few metres.
        edges = np.concatenate([[0.0], np.geomspace(0.05, 3000.0, _WAVES)])
        power = np.diff(np.arctan(edges) - edges / (1 + edges**2))  # radial spectrum of exp(-r) in three dimensions
        directions = rng.normal(size=(3, _WAVES))
        wavenumbers = rng.uniform(edges[:-1], edges[1:]) * np.log(2) / correlation_m
        self._wave_vectors = directions / np.linalg.norm(directions, axis=0) * wavenumbers
        self._amplitudes_db = std_db * np.sqrt(power / power.sum()) * rng.rayleigh(size=_WAVES)
        self._phases = rng.uniform(0, 2 * np.pi, _WAVES)

    def at(self, points_m: Floats) -> Floats:
        values_db = np.empty(len(points_m))
        for start in range(0, len(points_m), _CHUNK):
            phases = points_m[start : start + _CHUNK] @ self._wave_vectors + self._phases
            # Single precision is several times quicker, and its error falls on the weakest waves.
            values_db[start : start + _CHUNK] = np.cos(phases.astype(np.float32)) @ self._amplitudes_db
        return values_db
