"""Runs one radio driver and publishes its time-stamped readings."""

from __future__ import annotations

import math
import time
from itertools import groupby
from typing import Any

import numpy as np

from spectrum_survey.core.columns import by_column
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.mission import Site
from spectrum_survey.mission.factories import make_sensor
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import run_node
from spectrum_survey.nodes.ros.clouds import readings_message
from spectrum_survey.nodes.ros.messages import ERROR, WARN, Health, seconds, timed_position_of
from spectrum_survey.nodes.ros.survey_node import InFlightNode
from spectrum_survey.sensors.support.calibration import calibrated_db, channel_name
from spectrum_survey.sensors.support.clock import FixClock
from spectrum_survey.sensors.support.health import RadioHealth, Reading, ReadingWithColumns
from spectrum_survey.sensors.support.reader import SensorReader

POLL_S = 0.1
FLAG_SHOWN_S = 5.0


class SensorNode(InFlightNode):
    def __init__(self) -> None:
        super().__init__("rss_sensor", ("sensor",))
        self._sensor = make_sensor(self.mission)
        self._health = RadioHealth(self._sensor.options)
        self._readings, self._rejected = self.publisher(topics.READINGS), self.publisher(topics.REJECTED)
        self._fix_clock = FixClock()
        self._measure_from_s = math.inf
        self._flags: dict[str, tuple[float, str]] = {}  # by channel: when, and what
        if self._sensor.needs_positions:
            self._sensor.place(self.expected_site, self.mission.seed)
        else:  # poses carry the same stamps
            self.subscribe(topics.FIX, lambda time_s: self._fix_clock.observe(time.monotonic(), time_s), seconds)
        self._reader = SensorReader(self._sensor)
        self.create_timer(POLL_S, self._poll)

    def on_site(self, site: Site, home: Any) -> None:
        if self._sensor.needs_positions:
            self._sensor.place(site, self.mission.seed)
            self.subscribe(topics.POSE, lambda pose: self._on_pose(*pose), timed_position_of)

    def on_flight(self, status: FlightStatus) -> None:
        if math.isinf(self._measure_from_s):
            self._measure_from_s = status.time_s  # earlier poses are history, measured by an earlier process
        if status.phase is Phase.LANDED:
            self._poll()
            self._publish(self._health.release())

    def health(self) -> Health:
        self._health.answered(self._sensor.alive_s, suffices=self._sensor.needs_positions)
        if fault := self._health.fault(time.monotonic()):
            return Health(ERROR, f"radio: {self._reader.problem or fault}")
        flagged = {name: flag for name, (at_s, flag) in self._flags.items() if time.monotonic() - at_s < FLAG_SHOWN_S}
        if faulty := flagged | self._health.faulty_channels():
            return Health(WARN, "radio: " + "; ".join(f"{name} is {why}" for name, why in faulty.items()))
        return Health()

    def close(self) -> None:
        self._reader.close()

    def _on_pose(self, time_s: float, position_m: tuple[float, float, float]) -> None:
        if time_s >= self._measure_from_s:
            self._fix_clock.observe(time.monotonic(), time_s)
            self._sensor.follow(time_s, position_m)

    def _poll(self) -> None:
        if not (taken := self._reader.take()):
            return
        now_s = time.monotonic()
        self._health.heard(now_s)
        # Before the first fix there is no survey clock; such readings still show whether the radio works.
        survey_s, rate = self._fix_clock.at(now_s) or 0.0, self._fix_clock.rate
        levels_db = calibrated_db(np.array([sample.rss_db for _, sample in taken]), self._sensor.options)
        readings: list[Reading] = []
        for (wall_s, sample), level_db in zip(taken, levels_db.tolist(), strict=True):
            time_s = survey_s - rate * (now_s - wall_s) if sample.time_s is None else sample.time_s
            readings.append(reading := ReadingWithColumns(time_s, channel_name(sample.channel), level_db))
            reading.columns = sample.columns
            if sample.flag:
                self._flags[readings[-1].channel] = now_s, sample.flag
                self._publish(readings[-1:], f"{sample.flag} (kept)")
        moving = self.flight.phase in (Phase.SURVEY, Phase.RETURN)
        verdicts = self._health.judge(readings, moving)
        self._publish(verdicts.good)
        for reason, group in groupby(verdicts.rejected, key=lambda pair: pair[1]):
            self._publish([reading for reading, _ in group], reason)

    def _publish(self, readings: list[Reading], reason: str | None = None) -> None:
        if readings:
            times_s, channels, levels_db = zip(*readings, strict=True)
            columns = by_column([getattr(reading, "columns", {}) for reading in readings])
            batch = Measurements.of(np.full((len(readings), 3), np.nan), levels_db, times_s, channels, columns=columns)
            (self._readings if reason is None else self._rejected).publish(readings_message(batch, reason))


def main() -> None:
    run_node(SensorNode)


if __name__ == "__main__":
    main()
