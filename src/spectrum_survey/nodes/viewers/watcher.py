"""The base of the nodes that only watch. They need no mission file, and never listen to the full-rate `map`."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.flight import FlightStatus
from spectrum_survey.core.point_cloud import rows_of
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import TopicNode
from spectrum_survey.nodes.ros.clouds import measurements_of
from spectrum_survey.nodes.ros.messages import OK, Health, flight_of, path_of, shown_health_of, timed_position_of
from spectrum_survey.nodes.viewers.layout import SiteSummary
from spectrum_survey.nodes.viewers.overview import cells_of
from spectrum_survey.nodes.viewers.scene import LiveScene


class WatcherNode(TopicNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.done = self.stop_requested = False
        self.scene = scene = LiveScene()
        self.heard_s = -math.inf  # from the bridge
        self.subscribe(topics.SITE, scene.set_layout, site_of)
        self.subscribe(topics.OVERVIEW, scene.set_cells, cells_of)
        self.subscribe(topics.POSE, lambda pose: scene.add_position(pose[1]), timed_position_of)
        self.subscribe(topics.MEASUREMENTS, scene.add_measurements, measurements_of)
        self.subscribe(topics.PLAN, scene.set_plan, path_of)
        self.subscribe(topics.ROUTE, scene.set_route, path_of)
        self.subscribe(topics.EMITTERS, scene.set_emitters, _emitters_of)
        self.subscribe(topics.FLIGHT, self._on_flight, flight_of)
        self.subscribe(topics.DIAGNOSTICS, self._on_diagnostics, shown_health_of)

    def after_spin(self) -> None:
        self.done = self.stop_requested

    def close(self) -> None:
        """Called once, however the node ends."""

    def _on_flight(self, status: FlightStatus) -> None:
        self.scene.set_status(status)
        self.heard_s = time.monotonic()

    def _on_diagnostics(self, healths: dict[str, Health]) -> None:
        for name, health in healths.items():
            if name == "estimator":
                self.scene.std_db = float(health.values.get("std_db", math.nan))
                self.scene.count = max(self.scene.count, int(health.values.get("measurements", 0)))
            if health.level == OK:
                self.scene.faults.pop(name, None)
            else:
                self.scene.faults[name] = health.message


def site_of(message: Any) -> SiteSummary:
    return SiteSummary.from_json(message.data)


def _emitters_of(message: Any) -> Floats:
    rows = rows_of(message)
    return np.column_stack([rows[name].astype(float) for name in ("x", "y", "z", "power_db", "radius95_m")])
