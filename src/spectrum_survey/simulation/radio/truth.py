"""The true map of a simulated survey."""

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.grid import Grid
from spectrum_survey.simulation.radio.worlds import World


def true_map_db(world: World, grid: Grid, time_s: float = 0.0) -> Floats:
    """(channels, layers, ny, nx), like an estimate."""
    return np.stack([grid.spread(values) for values in world.rss_db(grid.points_m, time_s)])
