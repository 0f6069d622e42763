"""The base of the nodes that follow the flight: they begin at `home` and end when it has landed."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.mission import Site, lay_site
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import MissionNode
from spectrum_survey.nodes.ros.clouds import measurements_of
from spectrum_survey.nodes.ros.messages import checked_home, flight_of
from spectrum_survey.runs.journal import CatchUp, read_measurements
from spectrum_survey.supervision.memory import release_freed

BRIDGE_SILENT_S = 5.0
FOREIGN_CLOCK_S = 86_400.0
CATCHING_UP_S = 8.0  # less than the supervisor allows for leaving


class InFlightNode(MissionNode):
    linger_s = 0.3  # after landing, for the last messages to pass down the chain
    reached_s = math.inf  # the stamp of the last position handled, in a node that must handle them all

    def __init__(self, name: str, parts: tuple[str, ...] = ()) -> None:
        super().__init__(name, parts)
        # Laying the site once now gets the slow imports and file reading done on the ground.
        self.expected_site = lay_site(self.mission)
        self.site: Site | None = None
        self.flight = FlightStatus()
        self._flight_wall_s = -math.inf
        self._landed_s = self._landed_wall_s = self._caught_up_wall_s = math.inf
        self.subscribe(topics.HOME, self._on_home, checked_home)
        self.subscribe(topics.FLIGHT, self._on_flight, flight_of)

    def on_site(self, site: Site, home: Any) -> None:
        """The survey has started, and has its frame."""

    def on_flight(self, status: FlightStatus) -> None:
        """`self.flight` is already `status`."""

    def follow_measurements(self, take: Callable[[Measurements], None]) -> Measurements:
        """Return the journal's measurements, and pass every other one to `take`."""
        self.subscribe(topics.MEASUREMENTS, lambda batch: take(catch_up.unseen(self._timed(batch))), measurements_of)
        journalled = Measurements.empty() if self.run_dir is None else read_measurements(self.run_dir)
        catch_up = CatchUp(journalled)
        return journalled

    def now_s(self) -> float:
        return self.flight.time_s

    def after_spin(self) -> None:
        now_s = time.monotonic()
        # A signal in the air brings the aircraft home, and the way home is still worth recording.
        under_way = self.flight.phase is not Phase.WAITING and now_s - self._flight_wall_s < BRIDGE_SILENT_S
        # On a busy computer, the news of the landing overtakes the positions that are still queued.
        if self.flight.phase is Phase.LANDED and self.reached_s >= self._landed_s - 1:
            self._caught_up_wall_s = min(self._caught_up_wall_s, now_s)
        is_over = now_s - min(self._caught_up_wall_s, self._landed_wall_s + CATCHING_UP_S) > self.linger_s
        self.done |= is_over or (self.stop_requested and not under_way and self.flight.phase is not Phase.LANDED)

    def _timed(self, batch: Measurements) -> Measurements:
        """A fixed sensor may stamp with another clock, or with none: its readings then count as taken now."""
        foreign = (batch.time_s == 0) | ~(batch.time_s < self.now_s() + FOREIGN_CLOCK_S)
        known = self.flight.phase is not Phase.WAITING
        return replace(batch, time_s=np.where(foreign & known, self.now_s(), batch.time_s))

    def _on_home(self, home: Any) -> None:
        if self.site is None:
            self.site = self.expected_site = lay_site(self.mission, (home.latitude, home.longitude))
            self.on_site(self.site, home)
            release_freed()

    def _on_flight(self, status: FlightStatus) -> None:
        self.flight, self._flight_wall_s = status, time.monotonic()
        if self.flight.phase is Phase.LANDED:
            self._landed_wall_s = min(self._landed_wall_s, self._flight_wall_s)
            self._landed_s = min(self._landed_s, self.flight.time_s)
        self.on_flight(self.flight)
