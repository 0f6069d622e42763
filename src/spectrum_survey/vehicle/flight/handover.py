"""Taking control: into the mode that follows our setpoints, and on the ground, arming and lifting off."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum, auto

from shapely.geometry import Point

from spectrum_survey.vehicle.autopilot import Control, Controls, Vehicle
from spectrum_survey.vehicle.clock import NEVER, Every, Time
from spectrum_survey.vehicle.config import Safety
from spectrum_survey.vehicle.finding import Say
from spectrum_survey.vehicle.flight.battery import TAKEOFF_PCT
from spectrum_survey.vehicle.flight.guidance import Guidance
from spectrum_survey.vehicle.flight.watchdog import NodeFault

_LEAD_S = 0.7  # of setpoints, which PX4 wants before it allows the mode
_PATIENCE_S, _PATIENCE_WALL_S = 20.0, 4.0
_LAST_ANSWER_S = 3.0  # a command already sent may still take effect
_STRAY_M = 20.0  # how far a pilot may go beyond a take-off point that was near enough


class Outcome(Enum):
    PENDING = auto()
    TAKEN = auto()
    FAILED = auto()


class Handover:
    """It arms only if `arm` is set, and never against a change of mode."""

    def __init__(
        self,
        vehicle: Vehicle,
        commands: Controls,
        now: Time,
        arm: bool,
        stream: Callable[[Time], None] = lambda now: None,
        height_m: float = 0.0,
    ) -> None:
        """`stream` sends a setpoint that stands still. A take-off goes no higher than `height_m`."""
        self.arm = arm
        self._stream, self._height_m = stream, height_m
        self._lifting: Time | None = None  # since when the autopilot has been taking off by itself
        self.failure = ""
        self._vehicle, self._commands, self._began = vehicle, commands, now
        self._from_mode = vehicle.mode_name
        self._retry = Every(1.5)
        self._in_our_mode = False
        self._given_up: Time | None = None
        self.has_sent_arm = False
        self._withdrawn: Time | None = None
        self._disarm = Every(0.3)

    @property
    def is_arming(self) -> bool:
        return self.arm and self._lifting is None

    @property
    def is_withdrawn(self) -> bool:
        return self._withdrawn is not None

    def withdraw(self, now: Time, why: str) -> None:
        """Never take off. Unlike after `give_up`, an arming that still comes about is undone."""
        self._withdrawn, self.failure = self._withdrawn or now, why

    def chase_arming(self, now: Time) -> None:
        """Call at each step, also while nothing is heard: the link may still work towards the aircraft."""
        if self.is_withdrawn and self.has_sent_arm and self._disarm.due(now):
            self._commands.set_armed(False)

    def give_up(self, now: Time, why: str) -> None:
        if self._given_up is None:
            self._given_up, self.failure = now, why

    def step(self, now: Time, may_arm: bool) -> Outcome:
        outcome = self._advance(now, may_arm)
        # A setpoint would cancel the autopilot's own take-off.
        if outcome is Outcome.TAKEN or (outcome is Outcome.PENDING and self._lifting is None):
            self._stream(now)
        return outcome

    def _advance(self, now: Time, may_arm: bool) -> Outcome:
        vehicle = self._vehicle
        if self._lifting is not None and not vehicle.armed:
            self.failure = f"{vehicle.name} disarmed during the take-off"
            return Outcome.FAILED
        if self._withdrawn is not None:
            # Only a heartbeat that left after the last command had arrived shows that the motors stay off.
            is_off = not vehicle.armed and vehicle.heartbeat_wall_s - self._withdrawn.wall_s > _LAST_ANSWER_S
            is_flown = vehicle.airborne and vehicle.knows_landed_state
            return Outcome.FAILED if is_off or is_flown or not self.has_sent_arm else Outcome.PENDING
        if vehicle.control is Control.OURS:
            if vehicle.armed:
                return self._lift(now, may_arm) if self.arm else Outcome.TAKEN
            if not self._in_our_mode:
                self._in_our_mode = True
                self._retry.restart()
        elif self._in_our_mode or (vehicle.armed and (self.arm or vehicle.mode_name != self._from_mode)):
            self.failure = f"someone else chose {vehicle.mode_name} mode"
            return Outcome.FAILED
        if self._given_up is not None:
            waited = now.after(self._given_up, _LAST_ANSWER_S) or now.after(self._given_up, wall_s=_LAST_ANSWER_S)
            return Outcome.FAILED if waited else Outcome.PENDING
        if now.after(self._began, _PATIENCE_S, _PATIENCE_WALL_S):
            self.give_up(now, self._refusal(may_arm))
        elif now.after(self._began, _LEAD_S) and self._retry.due(now):
            if not self._in_our_mode:
                self._commands.hand_control(Control.OURS)
            elif self.arm and may_arm:
                self.has_sent_arm = True
                self._commands.set_armed(True)
            if now.after(self._began, _PATIENCE_S / 4):
                # PX4 reports its checks only when they change.
                self._commands.report_checks()
        return Outcome.PENDING

    def _lift(self, now: Time, is_healthy: bool) -> Outcome:
        """A fault, an end of the survey or a take-off that drags on is left to the flight, which holds or lands."""
        is_overdue = self._lifting is not None and now.after(self._lifting, _PATIENCE_S)
        if not is_healthy or self._given_up is not None or is_overdue:
            return Outcome.TAKEN
        if self._commands.take_off(self._vehicle, self._height_m, now):
            return Outcome.TAKEN
        self._lifting = self._lifting or now
        return Outcome.PENDING

    def _refusal(self, may_arm: bool) -> str:
        if self._in_our_mode and not may_arm:
            return "a fault appeared before arming"
        reasons = "; ".join(self._vehicle.failing_checks()) or "it gave no reason"
        refused = "to arm" if self._in_our_mode else f"{self._vehicle.our_mode_name} mode"
        return f"{self._vehicle.name} refused {refused}: {reasons}"


class Invitation:
    """Lets a pilot hand over by selecting our mode, which the autopilot allows only while setpoints come."""

    def __init__(self, safety: Safety, vehicle: Vehicle, guidance: Guidance, say: Say) -> None:
        self.objection: str | None = "the checks"
        self._safety, self._vehicle, self._guidance, self._say = safety, vehicle, guidance, say
        self._open = NEVER  # when it last was

    def step(self, now: Time, node_fault: NodeFault | None) -> Outcome:
        """The caller streams setpoints while there is no `objection`. Only a change into the mode counts."""
        vehicle, objection = self._vehicle, self._failing_check(now) or (node_fault.text if node_fault else None)
        if vehicle.control is Control.OURS:
            # News of the mode may come late, and an objection since then must not leave the aircraft to a failsafe.
            if vehicle.armed and now.wall_s - self._open.wall_s < _LAST_ANSWER_S:
                return Outcome.TAKEN
            objection = f"the aircraft was already in {vehicle.our_mode_name} mode; select another mode first"
        if objection is None:
            self._open = now
        if objection != self.objection:
            ready = f"ready; select {vehicle.our_mode_name} to start"
            self._say("warning" if objection else "ok", f"cannot start: {objection}" if objection else ready)
        self.objection = objection
        return Outcome.PENDING

    def _failing_check(self, now: Time) -> str | None:
        """Those of the checks before flight that can have changed since the pilot armed."""
        vehicle, guidance, safety = self._vehicle, self._guidance, self._safety
        if not (vehicle.airborne and vehicle.knows_landed_state):
            return "the aircraft is not known to be in the air"
        if doubt := vehicle.position.doubt(now.survey_s):
            return doubt
        if math.isnan(vehicle.battery.percent) and safety.battery_reserve_pct > 0:
            return "the battery's charge is unknown"
        if vehicle.battery.percent < safety.battery_reserve_pct + TAKEOFF_PCT:
            return "the battery is too near the reserve"
        if guidance.airspace.area.distance(Point(guidance.position_m[:2])) > safety.max_home_distance_m + _STRAY_M:
            return "the aircraft is too far from the area"
        return guidance.bad_place
