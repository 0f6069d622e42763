"""The levels that a simulated radio was given to measure."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spectrum_survey.mission import Mission, Site
from spectrum_survey.mission.factories import make_sensor
from spectrum_survey.results.contents import Results
from spectrum_survey.sensors import SENSORS
from spectrum_survey.simulation.radio.measured_world import MeasuredWorld
from spectrum_survey.simulation.radio.worlds import World, true_map_db


def with_truth(results: Results, mission: Mission, site: Site) -> Results:
    """The results with the world that they were measured in, if the sensor has one."""
    if not mission.sensor.is_at_hand or not mission.sensor.kind(SENSORS).is_simulated:
        return results
    radio = make_sensor(mission)
    radio.place(site, mission.seed)
    world, channels = getattr(radio, "world", None), results.estimate.channels
    if isinstance(world, MeasuredWorld):
        results = replace(results, summary=results.summary | {"notes": results.summary.get("notes", []) + world.notes})
    if not isinstance(world, World) or not set(channels) <= set(world.channels):
        return results
    time_s = float(np.nanmax(results.measurements.time_s, initial=0.0))
    truth_db = true_map_db(world, results.estimate.grid, time_s)[list(map(world.channels.index, channels))]
    return replace(results, truth_db=truth_db + radio.options.offset_db)
