"""Carries any simulated sensor along a path, by the calls that a flight would make."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.columns import by_column
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.mission import Mission
from spectrum_survey.sensors.base import Sensor


class CarriedSensor:
    """Calls `follow` and then `read` at every `every_m` of the sensor's keys, or else about once a second."""

    def __init__(self, sensor: Sensor, mission: Mission) -> None:
        self._sensor, self._step_m = sensor, mission.sensor_keys.every_m or mission.speed_mps
        self._ahead_m = 0.0  # from the end of the last path to the next reading

    def move(self, times_s: Floats, points_m: Floats) -> Measurements:
        knots_m = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points_m, axis=0), axis=1)))
        due_m = np.arange(self._ahead_m, knots_m[-1], self._step_m)
        self._ahead_m += len(due_m) * self._step_m - knots_m[-1]
        at_m = np.column_stack([np.interp(due_m, knots_m, axis) for axis in points_m.T])
        rows = []
        for time_s, (x_m, y_m, z_m) in zip(np.interp(due_m, knots_m, times_s).tolist(), at_m.tolist(), strict=True):
            self._sensor.follow(time_s, (x_m, y_m, z_m))
            rows += [((x_m, y_m, z_m), each.rss_db, time_s, each.channel, each.columns) for each in self._sensor.read()]
        if not rows:
            return Measurements.empty()
        places_m, levels_db, read_s, channels, columns = zip(*rows, strict=True)
        return Measurements.of(places_m, levels_db, read_s, channels, columns=by_column(columns))
