"""Runs one radio driver and publishes its time-stamped readings."""

from __future__ import annotations

import math
import time
from itertools import groupby
from typing import Any

import numpy as np

from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.mission import Site
from spectrum_survey.mission.factories import make_sensor
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import run_node
from spectrum_survey.nodes.ros.clouds import readings_message
from spectrum_survey.nodes.ros.messages import ERROR, WARN, Health, position_of, seconds
from spectrum_survey.nodes.ros.survey_node import FollowerNode
from spectrum_survey.sensors.support.calibration import calibrated_db, channel_name
from spectrum_survey.sensors.support.clock import FixClock
from spectrum_survey.sensors.support.health import RadioHealth, Reading
from spectrum_survey.sensors.support.reader import SensorReader
from spectrum_survey.simulation.radio.sensor import SimulatedRadio

POLL_S = 0.1
FLAG_SHOWN_S = 5.0


class SensorNode(FollowerNode):
    def __init__(self) -> None:
        super().__init__("rss_sensor", ("sensor",))
        self._sensor = make_sensor(self.mission)
        self._health = RadioHealth(self._sensor.options)
        self._readings, self._rejected = self.publisher(topics.READINGS), self.publisher(topics.REJECTED)
        self._reader: SensorReader | None = None
        self._fix_clock = FixClock()
        self._measure_from_s = math.inf
        self._flags: dict[str, tuple[float, str]] = {}  # by channel: when, and what
        if isinstance(self._sensor, SimulatedRadio):
            self._sensor.place(self.expected_site, self.mission.seed)
            self._health.heard(time.monotonic())
        else:
            self._reader = SensorReader(self._sensor)
            self.subscribe(topics.FIX, lambda fix: self._fix_clock.observe(time.monotonic(), seconds(fix)))
            self.create_timer(POLL_S, self._poll)

    def on_site(self, site: Site, home: Any) -> None:
        if isinstance(self._sensor, SimulatedRadio):
            self._sensor.place(site, self.mission.seed)
            self.subscribe(topics.POSE, self._on_pose)

    def on_flight(self, status: FlightStatus) -> None:
        if math.isinf(self._measure_from_s):
            self._measure_from_s = status.time_s  # earlier poses are history, measured by an earlier process
        if status.phase is Phase.LANDED:
            self._publish(self._health.release())

    def health(self) -> Health:
        if isinstance(self._sensor, SimulatedRadio) and not self._sensor.silent:
            self._health.heard(time.monotonic())  # it is rightly quiet while the aircraft stands still
        self._health.answered(self._sensor.alive_s)
        if fault := self._health.fault(time.monotonic()):
            return Health(ERROR, f"radio: {(self._reader and self._reader.problem) or fault}")
        flagged = {name: flag for name, (at_s, flag) in self._flags.items() if time.monotonic() - at_s < FLAG_SHOWN_S}
        if faulty := flagged | self._health.faulty_channels():
            return Health(WARN, "radio: " + "; ".join(f"{name} is {why}" for name, why in faulty.items()))
        return Health()

    def close(self) -> None:
        if self._reader is not None:
            self._reader.close()

    def _on_pose(self, pose: Any) -> None:
        assert isinstance(self._sensor, SimulatedRadio)
        if seconds(pose) >= self._measure_from_s:
            batch = self._sensor.move(np.array([seconds(pose)]), np.array([position_of(pose)]))
            if len(batch):
                self._judge(self._calibrated(batch.time_s.tolist(), batch.channel.tolist(), batch.rss_db.tolist()))

    def _poll(self) -> None:
        assert self._reader is not None
        if not (taken := self._reader.take()):
            return
        now_s = time.monotonic()
        self._health.heard(now_s)
        # Before the first fix there is no survey clock; such readings still show whether the radio works.
        survey_s, rate = self._fix_clock.at(now_s) or 0.0, self._fix_clock.rate
        readings = self._calibrated(
            [survey_s - rate * (now_s - wall_s) for wall_s, _ in taken],
            [channel_name(sample.channel) for _, sample in taken],
            [sample.rss_db for _, sample in taken],
        )
        for reading, (_, sample) in zip(readings, taken, strict=True):
            if sample.flag:
                self._flags[reading.channel] = now_s, sample.flag
                self._publish([reading], f"{sample.flag} (kept)")
        self._judge(readings)

    def _calibrated(self, times_s: list[float], channels: list[str], raw_db: list[float]) -> list[Reading]:
        return list(map(Reading, times_s, channels, calibrated_db(np.array(raw_db), self._sensor.options).tolist()))

    def _judge(self, readings: list[Reading]) -> None:
        moving = self.flight.phase in (Phase.SURVEY, Phase.RETURN)
        verdicts = self._health.judge(readings, moving)
        self._publish(verdicts.good)
        for reason, group in groupby(verdicts.rejected, key=lambda pair: pair[1]):
            self._publish([reading for reading, _ in group], reason)

    def _publish(self, readings: list[Reading], reason: str | None = None) -> None:
        if readings:
            times_s, channels, levels_db = zip(*readings, strict=True)
            batch = Measurements.of(np.full((len(readings), 3), np.nan), levels_db, times_s, channels)
            (self._readings if reason is None else self._rejected).publish(readings_message(batch, reason))


def main() -> None:
    run_node(SensorNode)


if __name__ == "__main__":
    main()
