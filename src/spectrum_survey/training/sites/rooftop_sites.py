"""Sites for the rooftop tracer: a district, its materials and its transmitters, drawn at random."""

from __future__ import annotations

import numpy as np

from spectrum_survey.estimation.fixed.gudmundson import LIGHT_MPS
from spectrum_survey.training.data.maps import Site
from spectrum_survey.training.sites.rooftops import RooftopTracer, Walls
from spectrum_survey.training.sites.scenes import CELLS_M, FREQUENCIES_HZ, Scenes

SIDE_CELLS, TRANSMITTERS = 112, 5
HEIGHT_RANGES_M = ((1.5, 3.0), (5.0, 12.0), (13.0, 22.0))
LEAST_BUILT_SHARE = 0.04


def rooftop_sites(scenes: Scenes, district: str, rays: int, rng: np.random.Generator) -> list[Site]:
    """One place at up to three heights."""
    cell_m, frequency_hz = float(rng.choice(CELLS_M)), float(rng.choice(FREQUENCIES_HZ))
    heights_m = np.array([rng.uniform(*each) for each in HEIGHT_RANGES_M])
    mesh = scenes.mesh(district, SIDE_CELLS * cell_m, rng)
    tracer, edges = RooftopTracer(mesh, SIDE_CELLS, cell_m, heights_m), mesh.edges(eaves=rng.random() < 0.5)
    walls = Walls(rng.uniform(4, 8), rng.uniform(0.1, 0.9) * (rng.random() < 0.5), rng.random() < 0.6)
    gains = []
    for _ in range(TRANSMITTERS):
        cell = tuple(rng.integers(8, SIDE_CELLS - 8, 2))
        roof_m = tracer.roofs_m[cell]
        z_m = roof_m + (rng.uniform(2, 15) if roof_m > 1 else rng.uniform(4, 40))
        source_m = np.append(tracer.cells_m[cell] + rng.uniform(-0.3, 0.3, 2), z_m)
        gains.append(tracer.reflected(source_m, rays, walls, int(rng.integers(2**31))))
        gains[-1] += tracer.diffracted(source_m, edges, frequency_hz, walls, rng)
    gain = np.stack(gains, axis=1) * (LIGHT_MPS / frequency_hz / (4 * np.pi)) ** 2
    sites = [
        Site.of_gain(layer, tracer.roofs_m > height_m, cell_m) for layer, height_m in zip(gain, heights_m, strict=True)
    ]
    return sites[:1] + [site for site in sites[1:] if site.blocked.mean() > LEAST_BUILT_SHARE]
