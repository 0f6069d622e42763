"""Turns fixes into the survey's frame, and gives each reading the position at its stamp."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
from rclpy.qos import DurabilityPolicy
from sensor_msgs.msg import NavSatStatus

from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.pose_history import PoseHistory
from spectrum_survey.mission import Site
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import run_node
from spectrum_survey.nodes.ros.clouds import measurements_message, measurements_of, readings_message
from spectrum_survey.nodes.ros.messages import WARN, Health, as_sent, pose_message, seconds
from spectrum_survey.nodes.ros.survey_node import InFlightNode
from spectrum_survey.nodes.ros.transforms import Transforms
from spectrum_survey.runs.journal import read_track

WAIT_FOR_FIX_S = 5.0


class PoseNode(InFlightNode):
    linger_s = 0.6

    def __init__(self) -> None:
        super().__init__("pose")
        self._history = PoseHistory()
        self._home_altitude_m = self._began_s = math.nan
        self._trusted = True
        self._waiting: list[tuple[float, Measurements]] = []  # for the fix after them, since this wall time
        self._poses, self._rejected = self.publisher(topics.POSE), self.publisher(topics.REJECTED)
        self._measurements = self.publisher(topics.MEASUREMENTS)
        self._transforms = Transforms(self)
        self._fixes = self.subscribe(topics.FIX, self._on_fix, as_sent)
        self.subscribe(topics.READINGS, self._on_readings, measurements_of)

    def on_site(self, site: Site, home: Any) -> None:
        self._home_altitude_m, self._began_s = home.altitude - site.rise_m, seconds(home)
        tracked_s = np.empty(0) if self.run_dir is None else read_track(self.run_dir).time_s
        if len(tracked_s) and tracked_s[-1] > self._began_s:  # restarted in this very flight
            self._catch_up(float(tracked_s[-1]))

    def health(self) -> Health:
        self._place_readings()
        return Health() if self._trusted else Health(WARN, "no position that can be trusted")

    def _catch_up(self, tracked_s: float) -> None:
        """The aircraft flew on meanwhile, and a hole in its track would be drawn as a short cut through the zones."""
        sources = self.get_publishers_info_by_topic(self._fixes.topic_name)
        # Other sources keep no history, and a subscription that asks for one would get nothing from them.
        if sources and all(each.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for each in sources):
            self.destroy_subscription(self._fixes)
            self.subscribe(
                topics.FIX.with_history(), lambda fix: self._on_fix(fix) if seconds(fix) > tracked_s else None, as_sent
            )

    def _on_fix(self, fix: Any) -> None:
        if self.site is None or self.site.frame is None:
            return
        self.reached_s, position_m = seconds(fix), None
        if fix.status.status >= NavSatStatus.STATUS_FIX and (fix.latitude, fix.longitude) != (0, 0):
            z_m = fix.altitude - self._home_altitude_m
            # A receiver with a 2-D fix gives no altitude, which a walked survey can do without.
            z_m = 0.0 if self.mission.passive and math.isnan(z_m) else z_m
            position_m = (*self.site.frame.to_local(fix.latitude, fix.longitude), z_m)
        self._trusted = self._history.add(seconds(fix), position_m)
        if self._trusted:
            self._poses.publish(pose := pose_message(seconds(fix), position_m))
            self._transforms.send(pose)
        self._place_readings()

    def _on_readings(self, batch: Measurements) -> None:
        batch = batch[batch.time_s >= self._began_s]  # none until the survey starts
        if len(batch):
            self._waiting.append((time.monotonic(), batch))
            self._place_readings()

    def _place_readings(self) -> None:
        waiting, self._waiting = self._waiting, []
        for since_s, batch in waiting:
            if batch.time_s.max() > self._history.latest_s and time.monotonic() - since_s < WAIT_FOR_FIX_S:
                self._waiting.append((since_s, batch))
                continue
            placed = replace(batch, position_m=self._history.at(batch.time_s))
            known, valid = np.isfinite(placed.position_m[:, 0]), np.isfinite(placed.rss_db)
            if (known & valid).any():
                self._measurements.publish(measurements_message(placed[known & valid]))
            for reason, rows in (("no position", ~known & valid), ("not a number", ~valid)):
                if rows.any():
                    self._rejected.publish(readings_message(placed[rows], reason))


def main() -> None:
    run_node(PoseNode)


if __name__ == "__main__":
    main()
