"""Maps from Sionna RT's solver: three dimensions, up to six reflections and one diffraction."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey_lab.training.data.maps import SiteMaps
from spectrum_survey_lab.training.sites.scenes import CitySquares, Square

SIDE_CELLS = 64
TRANSMITTERS = 3
WIDE_SIDE_CELLS, WIDE_TRANSMITTERS = 128, 4
WIDE_MARGIN_CELLS = 16  # a transmitter at the edge would spend most of its rays elsewhere


def trace_site(scenes: CitySquares, district: str, rays: int, rng: np.random.Generator) -> SiteMaps:
    """A small square, so that a transmitter is never far."""
    square = scenes.square(district, SIDE_CELLS, rng)
    through_walls = bool(rng.random() < 0.5)
    sources_m = [transmitter_m(square, 0, rng) for _ in range(TRANSMITTERS)]
    return solve(scenes, square, sources_m, rays, 6, through_walls)


def trace_wide_site(scenes: CitySquares, district: str, rays: int, rng: np.random.Generator) -> SiteMaps:
    """A district, most of which is lit from afar."""
    square = scenes.square(district, WIDE_SIDE_CELLS, rng)
    through_walls, depth = bool(rng.random() < 0.6), int(rng.integers(3, 7))
    sources_m = [transmitter_m(square, WIDE_MARGIN_CELLS, rng) for _ in range(WIDE_TRANSMITTERS)]
    return solve(scenes, square, sources_m, rays, depth, through_walls)


def solve(
    scenes: CitySquares, square: Square, sources_m: list[Floats], rays: int, depth: int, through_walls: bool
) -> SiteMaps:
    rt, scene, side = scenes.rt, square.scene, len(square.roofs_m)
    scene.frequency = square.frequency_hz
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    gains = np.empty((len(sources_m), side, side))
    for gain, source_m in zip(gains, sources_m, strict=True):
        scene.add(rt.Transmitter("source", position=source_m.tolist()))
        traced = rt.RadioMapSolver()(
            scene,
            center=[*square.cells_m.mean(axis=(0, 1)).tolist(), square.height_m],
            orientation=[0.0, 0.0, 0.0],
            size=[side * square.cell_m] * 2,
            cell_size=[square.cell_m] * 2,
            samples_per_tx=rays,
            max_depth=depth,
            refraction=through_walls,
            diffraction=True,
        )
        gain[:] = traced.path_gain.numpy()[0]
        scene.remove("source")
    return SiteMaps.of_gain(gains, square.blocked, square.cell_m)


def transmitter_m(square: Square, margin_cells: int, rng: np.random.Generator) -> Floats:
    """In a street or on a roof."""
    inner = (slice(margin_cells, len(square.roofs_m) - margin_cells),) * 2
    roofs_m = square.roofs_m[inner].ravel()
    on_roof = rng.random() < 0.4 and (roofs_m > 5).any()
    cell = rng.choice(np.flatnonzero(roofs_m > 5 if on_roof else roofs_m <= max(1.0, roofs_m.min())))
    z_m = roofs_m[cell] + (rng.uniform(3, 15) if on_roof else rng.uniform(5, 30))
    # Rays that graze the map's plane seldom cross it, and leave it full of holes.
    return np.array([*square.cells_m[inner].reshape(-1, 2)[cell], z_m if abs(z_m - square.height_m) > 5 else z_m + 10])
