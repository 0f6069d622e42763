"""The bridge, the planner and the journal in one process, flying any aircraft that exchanges MAVLink bytes.

With the built-in drone the clock is fake, so a flight and its faults take a second and come out the same each time.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.pose_history import PoseHistory
from spectrum_survey.mission import Mission, Site, lay_site
from spectrum_survey.mission.factories import budget_of, flight_config, make_dispatcher, make_mapper, make_planner
from spectrum_survey.planning.dispatch import Dispatcher
from spectrum_survey.planning.legs import Leg, next_leg
from spectrum_survey.runs.journal import Journal
from spectrum_survey.simulation.drone.drone import Drone
from spectrum_survey.vehicle.bridge import Bridge, Memory
from spectrum_survey.vehicle.clock import Every
from spectrum_survey.vehicle.config import Home, frame_of
from spectrum_survey.vehicle.finding import Finding
from spectrum_survey.vehicle.flight.position import Fix, Vector
from spectrum_survey.vehicle.flight.watchdog import NODES
from spectrum_survey.vehicle.passive import PassiveBridge

_LEAD_S = 0.7
_READING_S = 0.5


class Aircraft(Protocol):
    def exchange(self, packets: list[bytes]) -> tuple[list[bytes], float]:
        """Deliver these, let a moment pass, and return what came back and the wall time."""

    def truth(self) -> tuple[float, Vector] | None:
        """The time since boot and the real (lat, lon, altitude), if they are known."""


class BuiltIn:
    def __init__(self, drone: Drone) -> None:
        self.drone = drone

    def exchange(self, packets: list[bytes]) -> tuple[list[bytes], float]:
        return self.drone.step(packets), self.drone.autopilot.time_s

    def truth(self) -> tuple[float, Vector]:
        x_m, y_m, z_m = self.drone.autopilot.airframe.position_m
        lat, lon = self.drone.frame.to_geo(x_m, y_m)
        return self.drone.autopilot.boot_s, (lat, lon, self.drone.ground_m + z_m)


class Rehearsal:
    """Set `bridge` to None to kill it, and put a node in `silent` or `failing` to break it."""

    def __init__(self, mission: Mission, aircraft: Aircraft, folder: Path | None = None, arm: bool = True) -> None:
        self.mission, self.aircraft = mission, aircraft
        self.plans_battery = False  # as in a real flight; otherwise the bridge's own reserve alone ends a long survey
        self.silent: set[str] = set()
        self.failing: dict[str, str] = {}
        self.status = FlightStatus()
        self.wall_s = 0.0
        self.notices: list[Finding] = []
        self.fixes: list[Fix] = []
        self.sent: list[tuple[float, bytes]] = []  # with the survey time
        self.legs_m: list[Floats] = []
        self.track: list[tuple[float, Vector, Phase]] = []  # where it really was
        self.survey: _Survey | None = None
        self._folder, self._memory = folder, Memory()
        self._outgoing: list[bytes] = []
        self._status_due = Every(0.19)
        self.lead_s = _LEAD_S
        self._leg: Future[Leg | None] | None = None
        self.bridge: Bridge | None = None
        self.start_bridge(arm)

    def start_bridge(self, arm: bool) -> None:
        kind, config = PassiveBridge if self.mission.passive else Bridge, flight_config(self.mission)
        self.bridge = kind(config, partial(lay_site, self.mission), arm, self.status, self._memory, self._remember)

    def run(self, until: Callable[[], object], limit_s: float = 600.0) -> bool:
        """Whether `until` came true before this much time had passed on the wall."""
        self.step()
        end_s = self.wall_s + limit_s
        while not until():
            if self.wall_s > end_s:
                return False
            self.step()
        return True

    def step(self) -> None:
        chunks, self.wall_s = self.aircraft.exchange(self._outgoing)
        self._outgoing, bridge, survey = [], self.bridge, self.survey
        if survey is not None:
            self._observe(survey)
        if bridge is None:
            return
        for chunk in chunks:
            bridge.vehicle.receive(chunk, self.wall_s)
        for node in set(NODES) - self.silent:
            finished = survey.dispatcher.end_reason if survey else None
            bridge.hear_node(node, self.failing.get(node), finished or "", self.wall_s)
        self._outgoing = bridge.step(self.wall_s)
        self.sent += [(bridge.now.survey_s, packet) for packet in self._outgoing]
        self.notices += bridge.take_notices()
        fixes = bridge.vehicle.position.take_fixes()
        self.fixes += fixes
        if survey is None and bridge.memory.home is not None:
            self.survey = _Survey(self.mission, bridge.memory.home, self._folder, self.plans_battery)
        elif survey is not None:
            survey.take_fixes(fixes, bridge.phase)
        if self._status_due.due(bridge.now) or bridge.phase is not self.status.phase:
            self.status = bridge.status
            if survey is not None and "planner" not in self.silent and not self.mission.passive:
                self._plan(survey, bridge)

    def _remember(self, memory: Memory) -> None:
        self._memory = memory

    def _observe(self, survey: _Survey) -> None:
        truth, offset_s = self.aircraft.truth(), self._memory.clock_offset_s
        if truth is None or offset_s is None:
            return
        time_s, position_m = truth[0] + offset_s, survey.local_m(*truth[1])
        self.track.append((time_s, position_m, self.status.phase if self.bridge else Phase.PILOT))
        if self.status.phase is not Phase.LANDED:
            survey.read(time_s, position_m)

    def _plan(self, survey: _Survey, bridge: Bridge) -> None:
        dispatcher = survey.dispatcher
        dispatcher.observe(self.status, math.nan, len(survey.batches))
        if self._leg is None and dispatcher.due(self.wall_s, self.lead_s):
            state = dispatcher.state(survey.mapper.estimate, self.status.time_s, survey.map_readings())
            self._leg = self.think(partial(next_leg, survey.planner, state))
        if self._leg is not None and self._leg.done():
            leg, self._leg = self._leg.result(), None
            stamp_s = dispatcher.offer(None if leg is None else leg.path_m, self.wall_s)
            if leg is not None and bridge.offer_path(leg.path_m, stamp_s):
                self.legs_m.append(leg.path_m)

    def think(self, plan: Callable[[], Leg | None]) -> Future[Leg | None]:
        """The built-in drone's clock waits for the planner. For any other aircraft, plan in a thread."""
        planned: Future[Leg | None] = Future()
        planned.set_result(plan())
        return planned


class _Survey:
    """What the other nodes do once there is a home."""

    def __init__(self, mission: Mission, home: Home, folder: Path | None, plans_battery: bool) -> None:
        self.site: Site = lay_site(mission, (home.lat, home.lon))
        self.mapper, self.planner = make_mapper(mission, self.site.grid, self.site), make_planner(mission, self.site)
        plain = Dispatcher(budget_of(mission, self.site), mission.speed_mps)
        self.dispatcher = make_dispatcher(mission, self.site) if plans_battery else plain
        self.journal = None if folder is None else Journal(folder, self.site.frame, self.site.ground)
        self.readings = self.placed = self.rejected = self._mapped = 0
        self.worst_misplacement_m = 0.0
        self.batches: list[Measurements] = []
        self._home, self._history = home, PoseHistory()
        self._waiting: list[tuple[float, Vector]] = []
        self._read_s = -math.inf

    def local_m(self, lat: float, lon: float, altitude_m: float) -> Vector:
        x_m, y_m = frame_of(self.site).to_local(lat, lon)
        return x_m, y_m, altitude_m - self._home.altitude_m

    def read(self, time_s: float, position_m: Vector) -> None:
        if time_s - self._read_s >= _READING_S:
            self._read_s, self.readings = time_s, self.readings + 1
            self._waiting.append((time_s, position_m))

    def take_fixes(self, fixes: list[Fix], phase: Phase) -> None:
        for fix in fixes:
            position_m = self.local_m(fix.lat, fix.lon, fix.altitude_m) if fix.trusted else None
            if self._history.add(fix.time_s, position_m) and self.journal and position_m:
                self.journal.add_track(fix.time_s, position_m, phase.value)
        while self._waiting and (self._waiting[0][0] <= self._history.latest_s or phase is Phase.LANDED):
            self._place(*self._waiting.pop(0))

    def _place(self, time_s: float, true_m: Vector) -> None:
        position_m = self._history.at(np.array([time_s]))
        level_db = -40 - 20 * math.log10(1 + math.hypot(*true_m))
        batch = Measurements.of(position_m, [level_db], time_s)
        if np.isnan(position_m).any():
            self.rejected += 1
            if self.journal:
                self.journal.add_rejected(batch, "no position")
            return
        self.placed += 1
        self.worst_misplacement_m = max(self.worst_misplacement_m, math.dist(position_m[0], true_m))
        if self.journal:
            self.journal.add_measurements(batch)
        if len(mapped := self.site.for_map(batch)):
            self.batches.append(mapped)

    def map_readings(self) -> Measurements:
        """Bring the map up to date, which must not happen while a plan reads it."""
        for batch in self.batches[self._mapped :]:
            self.mapper.add(batch)
        self._mapped = len(self.batches)
        return Measurements.join(self.batches)
