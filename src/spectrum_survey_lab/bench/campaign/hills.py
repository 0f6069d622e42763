"""Random hills: the true ground for the drone, and a coarser elevation model of it for the mission."""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.mission import parse_mission
from spectrum_survey_lab.bench.campaign.scenarios import Hills, Scenario, between

Ground = Callable[[Floats, Floats], Floats]  # the height at x and y
_REACH_M = 300.0
_TRUE_STEP_M = 1.0


def random_ground(rng: random.Random, cell_m: float) -> Hills:
    """Sometimes with a cliff. Nothing is so narrow that the model would miss it."""
    slope = between(rng, -0.3, 0.3), between(rng, -0.3, 0.3)
    bumps_m = [
        (between(rng, -80, 80), between(rng, -80, 80), between(rng, -30, 45), max(between(rng, 12, 40), 1.5 * cell_m))
        for _ in range(rng.randint(1, 4))
    ]
    cliff = between(rng, 0, math.tau), between(rng, 20, 60), rng.choice([0, 0, between(rng, -40, 40)])
    return Hills(cell_m, slope, bumps_m, *cliff, elevation_m=between(rng, 100, 3000))


def with_ground(
    scenario: Scenario, ground: Ground, cell_m: float, folder: Path, elevation_m: float = 900.0
) -> Scenario:
    """The scenario on this ground, whose model is written to the folder."""
    import rasterio

    cells, file = 2 * math.ceil(_REACH_M / cell_m), folder / "hills.tif"
    centres_m = cell_m * (np.arange(cells) + 0.5 - cells / 2)
    transform = rasterio.Affine(cell_m, 0, -cell_m * cells / 2, 0, -cell_m, cell_m * cells / 2)
    layout = {"width": cells, "height": cells, "count": 1, "dtype": "float32", "transform": transform}
    with rasterio.open(file, "w", driver="GTiff", crs=LocalFrame(*scenario.place).crs, **layout) as model:
        model.write(elevation_m + ground(*np.meshgrid(centres_m, centres_m[::-1])), 1)
    nodes_m, home_m = np.arange(-_REACH_M, _REACH_M + 1, _TRUE_STEP_M), float(ground(*np.zeros((2, 1)))[0])
    true_m = np.broadcast_to(ground(nodes_m[None], nodes_m[:, None]), (len(nodes_m),) * 2) - home_m
    truth = Terrain(true_m, -_REACH_M, -_REACH_M, _TRUE_STEP_M, _TRUE_STEP_M, elevation_m + home_m)
    keys = {"origin": dict(zip(("lat", "lon"), scenario.place, strict=True)), "terrain": {"file": str(file)}}
    mission = parse_mission(scenario.mission.model_dump(exclude_unset=True) | keys)
    return replace(scenario, mission=mission, setup=replace(scenario.setup, terrain=truth), hills=None)


def laid(scenario: Scenario, folder: Path) -> Scenario:
    """On its own hills, if it has any."""
    hills = scenario.hills
    return scenario if hills is None else with_ground(scenario, hills, hills.cell_m, folder, hills.elevation_m)


def with_hills(scenario: Scenario) -> Scenario:
    """The same mission, faults and orders with random ground, sometimes with an aircraft that climbs slowly."""
    rng = random.Random(f"hills {scenario.seed}")
    hills, parameters = random_ground(rng, rng.choice([3.0, 5.0, 10.0, 10.0, 30.0])), scenario.setup.parameters
    if rng.random() < 0.25 and not scenario.plans_battery:  # a forecast knows nothing of the aircraft's limits
        parameters = parameters | {"MPC_Z_VEL_MAX_UP": between(rng, 1, 2), "MPC_Z_VEL_MAX_DN": between(rng, 1, 1.5)}
    return replace(scenario, hills=hills, setup=replace(scenario.setup, parameters=parameters))


def among_hills(scenario: Scenario, folder: Path) -> Scenario:
    return laid(with_hills(scenario), folder)
