"""The true map of a simulated survey."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.grid import Grid
from spectrum_survey.mission import Mission, Site
from spectrum_survey.results.contents import Results
from spectrum_survey.simulation.radio.sensor import SimulatedOptions
from spectrum_survey.simulation.radio.worlds import World, make_world


def true_map_db(world: World, grid: Grid, time_s: float = 0.0) -> Floats:
    """(channels, layers, ny, nx), like an estimate."""
    return np.stack([grid.spread(values) for values in world.rss_db(grid.points_m, time_s)])


def with_truth(results: Results, mission: Mission, site: Site) -> Results:
    """The results with the world that they were measured in, if that was simulated."""
    if mission.sensor.name != "simulated":
        return results
    options = SimulatedOptions(**mission.sensor.keys)
    world = make_world(options.world, site.airspace.area.bounds, mission.seed)
    if world.channels != results.estimate.channels:
        return results
    time_s = float(np.nanmax(results.measurements.time_s, initial=0.0))
    return replace(results, truth_db=true_map_db(world, results.estimate.grid, time_s) + options.offset_db)
