"""A random shadowing field with Gudmundson's correlation, defined at every point of space."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats

_WAVES = 1024
_CHUNK = 64  # points at a time, whose phases stay in the processor's cache
_LATTICE_POINTS = 2000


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
        if len(points_m) >= _LATTICE_POINTS:
            (x_m, column), (y_m, row), (z_m, layer) = (np.unique(axis, return_inverse=True) for axis in points_m.T)
            if len(x_m) * len(y_m) * len(z_m) <= 8 * len(points_m) and max(len(x_m), len(y_m)) <= 4096:
                return np.stack([self._on_lattice(x_m, y_m, each_m) for each_m in z_m])[layer, row, column]
        values_db = np.empty(len(points_m))
        for start in range(0, len(points_m), _CHUNK):
            phases = points_m[start : start + _CHUNK] @ self._wave_vectors + self._phases
            # Single precision is several times quicker, and its error falls on the weakest waves.
            values_db[start : start + _CHUNK] = np.cos(phases.astype(np.float32)) @ self._amplitudes_db
        return values_db

    def _on_lattice(self, x_m: Floats, y_m: Floats, z_m: float) -> Floats:
        """(ny, nx), as two matrix products: cos(a + b) = cos a cos b - sin a sin b."""
        east = np.outer(self._wave_vectors[0], x_m)
        north = np.outer(y_m, self._wave_vectors[1]) + z_m * self._wave_vectors[2] + self._phases
        return (self._amplitudes_db * np.cos(north)) @ np.cos(east) - (self._amplitudes_db * np.sin(north)) @ np.sin(
            east
        )
