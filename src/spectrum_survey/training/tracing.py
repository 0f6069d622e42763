"""Maps from Sionna RT's solver: three dimensions, six reflections and one diffraction."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.training.maps import Site
from spectrum_survey.training.scenes import Scenes, Square

SIDE_CELLS = 64
TRANSMITTERS = 3


def trace_site(scenes: Scenes, district: str, rays: int, rng: np.random.Generator) -> Site:
    rt, square = scenes.rt, scenes.square(district, SIDE_CELLS, rng)
    scene = square.scene
    scene.frequency = square.frequency_hz
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    through_walls = bool(rng.random() < 0.5)
    gains = np.empty((TRANSMITTERS, SIDE_CELLS, SIDE_CELLS))
    for gain in gains:
        scene.add(rt.Transmitter("source", position=_transmitter_m(square, rng).tolist()))
        traced = rt.RadioMapSolver()(
            scene,
            center=[*square.cells_m.mean(axis=(0, 1)).tolist(), square.height_m],
            orientation=[0.0, 0.0, 0.0],
            size=[SIDE_CELLS * square.cell_m] * 2,
            cell_size=[square.cell_m] * 2,
            samples_per_tx=rays,
            max_depth=6,
            refraction=through_walls,
            diffraction=True,
        )
        gain[:] = traced.path_gain.numpy()[0]
        scene.remove("source")
    return Site(10 * np.log10(np.where(gains > 0, gains, np.nan)), square.blocked, square.cell_m)


def _transmitter_m(square: Square, rng: np.random.Generator) -> Floats:
    """In a street or on a roof."""
    roofs_m = square.roofs_m.ravel()
    on_roof = rng.random() < 0.4 and (roofs_m > 5).any()
    cell = rng.choice(np.flatnonzero(roofs_m > 5 if on_roof else roofs_m <= max(1.0, roofs_m.min())))
    z_m = roofs_m[cell] + (rng.uniform(3, 15) if on_roof else rng.uniform(5, 30))
    # Rays that graze the map's plane seldom cross it, and leave it full of holes.
    return np.array([*square.cells_m.reshape(-1, 2)[cell], z_m if abs(z_m - square.height_m) > 5 else z_m + 10])
