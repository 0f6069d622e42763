"""Missions beyond the paper's open square."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import shapely
from shapely.geometry import Point, Polygon, box

from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.world_file import read_world
from spectrum_survey.simulation.radio.world_options import WorldOptions
from spectrum_survey.simulation.radio.worlds import make_world
from spectrum_survey_lab.bench.surveys import Keys, paper_mission, rectangle

_BUILDINGS, _TRIES = 6, 200
_STREET_M, _CLEARANCE_M = 9.0, 2.0


def among_buildings(seed: int) -> Keys:
    """The paper's square with up to six buildings of 12 to 32 m a side, a street's width apart."""
    random = np.random.default_rng([seed, 3])
    buildings: list[Polygon] = []
    for _ in range(_TRIES):
        corner_m = random.uniform(-5, 85, 2)
        building = box(*corner_m, *(corner_m + random.uniform(12, 32, 2)))
        if len(buildings) < _BUILDINGS and all(building.distance(o) > _STREET_M for o in [Point(0, 0), *buildings]):
            buildings.append(building)
    return paper_mission(seed) | {
        "no_fly": [rectangle(*each.bounds) for each in buildings],
        "clearance_m": _CLEARANCE_M,
    }


def service_mission(seed: int) -> Keys:
    """The paper's square, with a threshold that leaves half of it served."""
    world = make_world(WorldOptions(model="gudmundson"), (0, 0, 93, 93), seed)
    levels_db = world.rss_db(Grid.regular(32, 32, 3.0, [15.0]).points_m)
    return paper_mission(seed) | {"service_threshold_db": float(np.median(levels_db))}


def over_file(file: Path, start: float, cell_m: float, every_m: float) -> Keys:
    """A world file, with the estimator's default model. Take-off is this share of the way round its edge."""
    world = read_world(file)
    open_ground = world.extent - shapely.union_all(world.buildings).buffer(2 * _CLEARANCE_M)
    largest = max(shapely.get_parts(open_ground), key=lambda part: part.area)
    home_m = shapely.shortest_line(largest, world.extent.exterior.interpolate(start, normalized=True)).coords[0]
    return {
        "home_m": home_m,
        "cell_m": cell_m,
        "clearance_m": _CLEARANCE_M,
        "estimator": {"name": "kriging"},
        "sensor": {"name": "simulated", "every_m": every_m, "world": {"file": file}},
    }
