"""The base of the nodes that only watch. They need no mission file, and never listen to the full-rate `map`."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from spectrum_survey.core.point_cloud import rows_of
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import TopicNode
from spectrum_survey.nodes.ros.clouds import measurements_of
from spectrum_survey.nodes.ros.messages import OK, flight_of, health_of, path_of, position_of
from spectrum_survey.nodes.viewers.layout import SiteSummary
from spectrum_survey.nodes.viewers.overview import cells_of
from spectrum_survey.nodes.viewers.scene import LiveScene


class WatcherNode(TopicNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.done = self.stop_requested = False
        self.scene = scene = LiveScene()
        self.heard_s = -math.inf  # from the bridge
        self.subscribe(topics.SITE, lambda message: scene.set_layout(SiteSummary.from_json(message.data)))
        self.subscribe(topics.OVERVIEW, lambda message: scene.set_cells(cells_of(message)))
        self.subscribe(topics.POSE, lambda message: scene.add_position(position_of(message)))
        self.subscribe(topics.MEASUREMENTS, lambda message: scene.add_measurements(measurements_of(message)))
        self.subscribe(topics.PLAN, lambda message: scene.set_plan(path_of(message)))
        self.subscribe(topics.ROUTE, lambda message: scene.set_route(path_of(message)))
        self.subscribe(topics.EMITTERS, self._on_emitters)
        self.subscribe(topics.FLIGHT, self._on_flight)
        self.subscribe(topics.DIAGNOSTICS, self._on_diagnostics)

    def after_spin(self) -> None:
        self.done = self.stop_requested

    def close(self) -> None:
        """Called once, however the node ends."""

    def _on_flight(self, message: Any) -> None:
        self.scene.set_status(flight_of(message))
        self.heard_s = time.monotonic()

    def _on_emitters(self, message: Any) -> None:
        rows = rows_of(message)
        columns = [rows[name].astype(float) for name in ("x", "y", "z", "power_db", "radius95_m")]
        self.scene.set_emitters(np.column_stack(columns))

    def _on_diagnostics(self, message: Any) -> None:
        for name, health in health_of(message).items():
            if name == "estimator":
                self.scene.std_db = float(health.values.get("std_db", math.nan))
                self.scene.count = max(self.scene.count, int(health.values.get("measurements", 0)))
            if health.level == OK:
                self.scene.faults.pop(name, None)
            else:
                self.scene.faults[name] = health.message
