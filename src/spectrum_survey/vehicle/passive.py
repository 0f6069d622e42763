"""A bridge that only listens, while somebody else flies."""

from __future__ import annotations

import math
from dataclasses import replace

from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.vehicle.bridge import Bridge
from spectrum_survey.vehicle.clock import Timers
from spectrum_survey.vehicle.config import Home
from spectrum_survey.vehicle.finding import Cause, Refusal
from spectrum_survey.vehicle.flight.position import Fix, offset_m

_STRIDE_M = 1.0  # shorter moves are mostly noise
# No rate can be asked for, and on a slow link PX4 stretches the estimator's 2 s between reports up to 20 times.
_REPORT_AGE_S = 45.0


class PassiveBridge(Bridge):
    """Any MAVLink autopilot will do, if it sends GLOBAL_POSITION_INT more than once a second."""

    def _begin(self) -> None:
        self.vehicle.position.report_age_s = _REPORT_AGE_S
        self._has_flown = False
        self._reboots, self._timers = 0, Timers()
        self._distance_m, self._began_s = 0.0, math.inf
        self._last: Fix | None = None
        self._say("ok", "listening; waiting for a position")

    @property
    def phase(self) -> Phase:
        if self._end_reason is not None:
            return Phase.LANDED
        return Phase.PILOT if self.memory.home else Phase.WAITING

    @property
    def status(self) -> FlightStatus:
        status = super().status
        survey_s = status.survey_s + max(status.time_s - self._began_s, 0.0)
        return replace(status, distance_m=status.distance_m + self._distance_m, survey_s=survey_s)

    def order(self, name: str) -> tuple[bool, str]:
        if name in ("return", "land"):
            self.leave()
            return True, "recording has stopped; the aircraft was sent nothing"
        if name == "resume" and self.vehicle.position.jumped:
            self.vehicle.position.accept()
            return True, "the position is trusted again"
        return False, Refusal("a passive survey sends no command", Cause.PHASE)

    def leave(self) -> None:
        if self.phase is not Phase.LANDED:
            self._finish("complete", "recording has stopped", "ok")

    def step(self, wall_s: float) -> list[bytes]:
        self._follow_heartbeat()
        vehicle, home = self.vehicle, self.memory.home
        self.now = now = vehicle.clock.now(wall_s)
        fix = vehicle.position.latest
        if home is None:
            vehicle.position.accept()
        if self.phase is Phase.LANDED:
            return []
        if fix is not None and vehicle.position.doubt(now.survey_s) is None and self._nodes_are_up():
            if home is None:
                ground_m = fix.altitude_m - (vehicle.height_m if vehicle.armed else 0.0)
                home = Home(fix.lat, fix.lon, ground_m)
                self._say("ok", "recording")
            self._count(fix)
        self._has_flown |= vehicle.airborne and vehicle.knows_landed_state
        self._timers.now, is_down = now, self._has_flown and not vehicle.armed
        self._reboots = self._reboots if self._has_flown else vehicle.clock.reboots
        if vehicle.clock.reboots > self._reboots:
            self._finish("autopilot_reboot", "the autopilot rebooted", "error")
        # The wait lets a reboot, which also disarms, show itself.
        elif self._timers.lasted("disarmed", is_down, 3.0, either=True):
            self._finish("complete", "landed", "ok")
        elif home and vehicle.system and wall_s - vehicle.heard_wall_s > self._config.safety.link_timeout_s:
            self._finish("link_lost", "the link is lost", "error")
        self._store(home)
        self.commands.take()
        # A UDP server sends nothing until it has heard from its client.
        if (self.wakes_radio or not vehicle.autopilots) and self._heartbeat.due(now):
            self.commands.heartbeat()
        return self.commands.take()

    def _nodes_are_up(self) -> bool:
        return self.memory.home is not None or self.nodes.has_heard("pose", "recorder")

    def _count(self, fix: Fix) -> None:
        self._began_s = min(self._began_s, fix.time_s)
        self._last = self._last or fix
        stride_m = math.hypot(*offset_m(self._last, fix))
        if stride_m >= _STRIDE_M:
            self._distance_m, self._last = self._distance_m + stride_m, fix
