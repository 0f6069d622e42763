"""Random hills: the true ground for the drone, and a coarser elevation model of it for the mission."""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from spectrum_survey.bench.campaign.scenarios import Scenario
from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.mission import parse_mission

Ground = Callable[[Floats, Floats], Floats]  # the height at x and y
_REACH_M = 300.0
_TRUE_STEP_M = 1.0


def random_ground(rng: random.Random, cell_m: float) -> Ground:
    """A slope with hills and hollows, and sometimes a cliff. Nothing is so narrow that the model would miss it."""
    east, north = (rng.uniform(-0.3, 0.3) for _ in "xy")
    hills = [
        (rng.uniform(-80, 80), rng.uniform(-80, 80), rng.uniform(-30, 45), max(rng.uniform(12, 40), 1.5 * cell_m))
        for _ in range(rng.randint(1, 4))
    ]
    bearing, away_m, cliff_m = rng.uniform(0, math.tau), rng.uniform(20, 60), rng.choice([0, 0, rng.uniform(-40, 40)])

    def ground(x_m: Floats, y_m: Floats) -> Floats:
        across_m = x_m * math.sin(bearing) + y_m * math.cos(bearing) - away_m
        z_m = east * x_m + north * y_m + cliff_m / 2 * np.tanh(across_m / cell_m)
        for at_x_m, at_y_m, height_m, width_m in hills:
            z_m = z_m + height_m * np.exp(-((x_m - at_x_m) ** 2 + (y_m - at_y_m) ** 2) / (2 * width_m**2))
        return z_m

    return ground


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
    true_m = ground(*np.meshgrid(nodes_m, nodes_m)) - home_m
    truth = Terrain(true_m, -_REACH_M, -_REACH_M, _TRUE_STEP_M, _TRUE_STEP_M, elevation_m + home_m)
    keys = {"origin": dict(zip(("lat", "lon"), scenario.place, strict=True)), "terrain": {"file": str(file)}}
    mission = parse_mission(scenario.mission.model_dump(exclude_unset=True) | keys)
    return replace(scenario, mission=mission, setup=replace(scenario.setup, terrain=truth))


def among_hills(scenario: Scenario, folder: Path) -> Scenario:
    """The same mission, faults and orders on random ground, sometimes with an aircraft that climbs slowly."""
    rng = random.Random(f"hills {scenario.seed}")
    cell_m = rng.choice([3.0, 5.0, 10.0, 10.0, 30.0])
    hilly = with_ground(scenario, random_ground(rng, cell_m), cell_m, folder, rng.uniform(100, 3000))
    if rng.random() < 0.25:
        limits = {"MPC_Z_VEL_MAX_UP": rng.uniform(1.0, 2.0), "MPC_Z_VEL_MAX_DN": rng.uniform(1.0, 1.5)}
        hilly.setup.parameters = hilly.setup.parameters | limits
    return hilly
