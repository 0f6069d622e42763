"""Stands in for the bridge where there is no autopilot: a survey that follows any source of fixes."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any

from sensor_msgs.msg import NavSatStatus
from std_srvs.srv import Trigger

from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import MissionNode, run_node
from spectrum_survey.nodes.ros.messages import as_sent, flight_message, seconds

LINGER_S = 1.0


class FixWatcherNode(MissionNode):
    def __init__(self) -> None:
        super().__init__("fix_watcher")
        self._status = FlightStatus(message="waiting for a position on the topic 'fix'")
        self._leave_at_s = float("inf")
        self._home, self._flight = self.publisher(topics.HOME), self.publisher(topics.FLIGHT)
        self.subscribe(topics.FIX, self._on_fix, as_sent)
        for name in ("return", "land"):
            self.create_service(Trigger, name, self._on_end)

    def now_s(self) -> float:
        return self._status.time_s

    def beat(self) -> None:
        super().beat()
        self._flight.publish(flight_message(self._status))

    def after_spin(self) -> None:
        if self.stop_requested:
            self._end()
        self.done = time.monotonic() > self._leave_at_s

    def _on_fix(self, fix: Any) -> None:
        self._status = replace(self._status, time_s=seconds(fix))
        known = fix.status.status >= NavSatStatus.STATUS_FIX and 0 < abs(fix.latitude) <= 90 >= abs(fix.longitude) / 2
        if known and self._status.phase is Phase.WAITING:
            self._home.publish(fix)
            self._status = replace(self._status, phase=Phase.PILOT, message="recording; Ctrl-C ends the survey")

    def _on_end(self, request: Any, response: Any) -> Any:
        self._end()
        response.success, response.message = True, "the survey is over"
        return response

    def _end(self) -> None:
        if self._status.phase is not Phase.LANDED:
            self._status = replace(self._status, phase=Phase.LANDED, end_reason="complete", message="")
            self._leave_at_s = time.monotonic() + LINGER_S
            self.beat()


def main() -> None:
    run_node(FixWatcherNode)


if __name__ == "__main__":
    main()
