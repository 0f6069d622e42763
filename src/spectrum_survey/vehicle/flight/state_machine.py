"""The flight state machine, from arming to disarming. It is handed the time and a sender, and does no I/O.

    takeoff -> survey -> return -> land -> landed      the task
    paused, hold                                       interrupt the first three; the task then goes on
    pilot                                              interrupts anything, until the operator resumes,
                                                       and comes before the task, where the pilot takes off by hand

Each step looks first at whatever takes control away, then at faults, and only then at progress.
"""

from __future__ import annotations

import math
from enum import Enum, auto
from functools import partial

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.flight import Level, Phase
from spectrum_survey.vehicle.autopilot import Control, Controls, Vehicle
from spectrum_survey.vehicle.clock import NEVER, Every, Time, Timers
from spectrum_survey.vehicle.config import FlightConfig
from spectrum_survey.vehicle.finding import Cause, Refusal, Say
from spectrum_survey.vehicle.flight.guidance import Guidance
from spectrum_survey.vehicle.flight.handover import Handover, Invitation, Outcome
from spectrum_survey.vehicle.flight.reach import BatteryWatch
from spectrum_survey.vehicle.flight.watchdog import NodeFault

# PX4 leaves its failsafe by itself when setpoints come back, so none is sent blind. This is COM_OF_LOSS_T's default.
BLIND_WALL_S = 1.0
_SETTLE_S = 5.0  # the longest wait for the aircraft to catch up with a setpoint that has stopped
_STUCK_S = 30.0
_IDLE_S = 60.0
_NO_CHARGE_S = 5.0
_UNSEEN_WALL_S = 7.0  # in ten, PX4 can arm and disarm again unseen, and a repeated command would arm it anew
_LATE_WALL_S = 1.5  # for a heartbeat, which is due every second
_SILENT = Refusal("the link to the autopilot is silent", Cause.LINK)
_OUTBOUND = (Phase.TAKEOFF, Phase.SURVEY)


class _Pause(Enum):
    ALLOWED = auto()
    IN_FORCE = auto()
    FORBIDDEN = auto()  # for the rest of the flight, by the battery


class _Landing(Enum):
    NOT_ASKED = auto()
    ASKED = auto()
    UNDER_WAY = auto()


class Flight:
    def __init__(
        self, config: FlightConfig, vehicle: Vehicle, commands: Controls, guidance: Guidance, say: Say
    ) -> None:
        """It begins without control; `take_off` or `resume` asks for it, and `invite` lets the pilot give it."""
        self.phase = Phase.PILOT
        self.task = Phase.SURVEY
        self.end_reason = ""  # set when the survey ends, which may be long before the landing
        self.distance_m = self.survey_s = 0.0
        self.guidance = guidance
        self.yield_reason = "node_lost"  # the end reason if control does not come back
        self._config, self._vehicle, self._commands, self._say = config, vehicle, commands, say
        self._battery = BatteryWatch(config, vehicle, guidance)
        self._handover: Handover | None = None
        self.invitation: Invitation | None = None
        self._pause, self._landing = _Pause.ALLOWED, _Landing.NOT_ASKED
        self._now = self._blind = NEVER
        self._reboots = vehicle.clock.reboots
        self._timers = Timers()
        self._retry, self._battery_check, self._ask = Every(1.0), Every(1.0), Every(0.3)
        self._warned_of_jump: int | None = None
        self._node_fault: NodeFault | None = None
        vehicle.position.require_estimator()

    @property
    def is_taking_control(self) -> bool:
        return self._handover is not None

    @property
    def is_arming(self) -> bool:
        """Until the aircraft is seen armed, or a start that was taken back is seen to have come to nothing."""
        return self._handover is not None and self._handover.is_arming and self.phase is not Phase.LANDED

    @property
    def is_short_of_charge(self) -> bool:
        return self._pause is _Pause.FORBIDDEN

    @property
    def range_m(self) -> float:
        return self._battery.range_m(self._now)

    @property
    def _cannot_see(self) -> bool:
        return self._vehicle.mode_wall_s <= self._blind.wall_s

    @property
    def _fault_reason(self) -> str | None:
        """The end reason of a fault that stands, however new it is."""
        if self._cannot_see:
            return "link_lost"
        if self._vehicle.position.doubt(self._now.survey_s):
            return "position_lost"
        return self._node_fault.end_reason if self._node_fault else None

    # What the operator and the planner ask for. Each returns why it cannot be done, or None.

    def take_off(self, now: Time) -> None:
        self.phase = self.task = Phase.TAKEOFF
        self._now = now
        self._handover = self._new_handover(arm=True)
        self._say("ok", "arming")

    def cancel_start(self) -> bool:
        """While `is_arming`; tells whether the motors may turn. The flight is void once `is_arming` has ended."""
        assert self._handover is not None
        self.phase = Phase.WAITING
        self._handover.withdraw(self._now, "the start was taken back, but the aircraft is armed")
        return self._handover.has_sent_arm

    def invite(self) -> None:
        """The pilot has taken off, and starts the survey by selecting our mode."""
        self.task, self.yield_reason = Phase.TAKEOFF, "pilot"
        self.invitation = Invitation(self._config.safety, self._vehicle, self.guidance, self._say)

    def pause(self) -> Refusal | None:
        if self.phase is Phase.PILOT or self.task is Phase.LAND or self._handover:
            return Refusal(f"cannot pause in the phase '{self.phase.value}'", Cause.PHASE)
        if self._pause is _Pause.FORBIDDEN:
            return Refusal("the battery allows no pause", Cause.BATTERY)
        if self._cannot_see:
            return _SILENT
        self._pause = _Pause.IN_FORCE
        return None

    def resume(self) -> Refusal | None:
        vehicle, position = self._vehicle, self._vehicle.position
        if self.invitation is not None:
            return Refusal(f"the survey starts when the pilot selects {vehicle.our_mode_name}", Cause.PHASE)
        takes_back = self.phase is Phase.PILOT and self._handover is None
        if not (takes_back or self._pause is _Pause.IN_FORCE or (self.phase is Phase.HOLD and position.jumped)):
            return Refusal(f"nothing to resume in the phase '{self.phase.value}'", Cause.PHASE)
        if self._cannot_see:
            return _SILENT
        if takes_back and not vehicle.airborne:
            return Refusal("the aircraft is on the ground", Cause.PHASE)
        if takes_back and not vehicle.knows_landed_state:
            return Refusal(f"{vehicle.name} does not say whether the aircraft is in the air", Cause.LINK)
        if position.jumped:
            if self._warned_of_jump != position.jumps:
                self._warned_of_jump = position.jumps
                return Refusal(
                    f"{position.jump}; if the ground station shows the aircraft where it is, resume again", Cause.JUMP
                )
            if bad_place := self.guidance.bad_place:
                return bad_place
            position.accept()
        if takes_back:
            if doubt := position.doubt(self._now.survey_s):
                return Refusal(doubt, Cause.POSITION)
            if bad_place := self.guidance.bad_place:
                return bad_place
            self._handover, self._landing = self._new_handover(arm=False), _Landing.NOT_ASKED
            # A landing that was broken off starts again at home, not wherever the pilot has left the aircraft.
            self.task = Phase.RETURN if self.task is Phase.LAND else self.task
        self._end_pause()
        return None

    def end(self, task: Phase, end_reason: str, why: str, level: Level = "ok") -> Refusal | None:
        """Stop surveying, and `task` is RETURN or LAND."""
        if self.phase is Phase.PILOT:
            return Refusal("the pilot has control; resume first", Cause.PHASE)
        if task is Phase.RETURN and self.task is Phase.LAND:
            return Refusal("the aircraft is already landing; only the pilot can break that off", Cause.PHASE)
        # The operator is told what cannot be done now. Any other reason to end stands until it can.
        if end_reason == "operator" and self._handover is None:
            if self._cannot_see:
                return _SILENT
            if task is Phase.RETURN and (doubt := self._vehicle.position.doubt(self._now.survey_s)):
                return Refusal(f"it cannot find its way home while {doubt}; 'land' lands it here", Cause.POSITION)
        # The operator may have paused for something in the way, which the end of the survey does not remove.
        if task is Phase.LAND or end_reason == "operator":
            self._end_pause()
        if self.task is task:
            return None
        self.task, self.end_reason = task, self.end_reason or end_reason
        self._say(level, f"{'returning' if task is Phase.RETURN else 'landing'}: {why}")
        if self._handover is not None and self._handover.is_arming:
            self._handover.withdraw(self._now, why)
        elif self._handover is not None:
            self._handover.give_up(self._now, why)
        elif not self.guidance.adrift:
            self._lay_route(None)
        return None

    def conclude(self, verdict: str, is_by_charge: bool) -> None:
        """The planner's reason to end the survey, which it repeats. A fault has first to clear, or to end it itself."""
        if self.task not in _OUTBOUND:
            return
        if verdict == "battery" and self.phase is not Phase.PILOT:
            self._end_pause()
        if is_by_charge:
            reason = self._reason_for_charge(verdict)
            self.end(Phase.RETURN, reason, f"survey over ({reason})", "ok" if reason == verdict else "warning")
        elif self._fault_reason is None:
            self.end(Phase.RETURN, verdict, f"survey over ({verdict})")

    def finish(self, end_reason: str, why: str, level: Level = "warning") -> None:
        self.phase, self.end_reason = Phase.LANDED, self.end_reason or end_reason
        self._say(level, why)

    def follow(self, path_m: Floats) -> Refusal | None:
        if self.task is not Phase.SURVEY or self.phase is Phase.PILOT or self.guidance.adrift:
            return Refusal(f"came in the phase '{self.phase.value}'", Cause.PHASE)
        if self.guidance.is_routing:
            return Refusal("came while the way to the last one was being found", Cause.PHASE)
        self.guidance.follow(path_m)
        return None

    def step(self, now: Time, node_fault: NodeFault | None) -> None:
        before, self._now, self._timers.now = self._now, now, now
        self._node_fault = node_fault
        if self.phase is Phase.LANDED or self._is_over():
            return
        if self._handover is not None:
            self._handover.chase_arming(now)
        if self._vehicle.armed and self._battery_check.due(now):
            self._watch_battery()
        if self._is_blind(before):
            return
        if self._handover is not None:
            self._take_control(self._handover, node_fault)
        elif self.invitation is not None:
            self._await_pilot(self.invitation, node_fault)
        elif self.phase is not Phase.PILOT and not self._lost_control():
            self._fly(node_fault, now.survey_s - before.survey_s)

    def _new_handover(self, arm: bool) -> Handover:
        stream = partial(self.guidance.steer, moving=False)
        return Handover(self._vehicle, self._commands, self._now, arm, stream, min(self._config.altitudes_m))

    def _end_pause(self) -> None:
        self._pause = _Pause.ALLOWED if self._pause is _Pause.IN_FORCE else self._pause

    # Whatever takes control away.

    def _is_over(self) -> bool:
        vehicle = self._vehicle
        if vehicle.clock.reboots > self._reboots:
            self.finish("autopilot_reboot", "the autopilot rebooted", "error")
        elif self._now.wall_s - vehicle.alive_wall_s > self._config.safety.link_timeout_s:
            why = f"the link is lost; the aircraft is left to {vehicle.name}'s failsafe and the pilot"
            self.finish("link_lost", why, "error")
        elif not vehicle.armed and self.phase is Phase.LAND:
            self.finish("", "landed", "ok")
        # The wait lets a reboot, which also disarms, show itself.
        elif self._timers.lasted(
            "disarmed", not vehicle.armed and not (self._handover and self._handover.arm), 3.0, either=True
        ):
            if self.phase is Phase.PILOT:
                self.finish(self.yield_reason, "landed", "ok")
            else:
                self.finish("disarmed", f"disarmed by {vehicle.name} or the pilot", "error")
        return self.phase is Phase.LANDED

    def _is_blind(self, before: Time) -> bool:
        """From a silence of the link, or of this process, until the mode has been heard afresh."""
        now, vehicle = self._now, self._vehicle
        if now.wall_s - min(vehicle.alive_wall_s, before.wall_s) > BLIND_WALL_S:
            self._blind = now
            if self.phase not in (Phase.PILOT, Phase.HOLD, Phase.LAND) and self._handover is None:
                self._enter(Phase.HOLD, "warning", "the link is silent")
            self.guidance.adrift = True
        if self._handover is not None and now.wall_s - vehicle.heartbeat_wall_s > _UNSEEN_WALL_S:
            self._handover.give_up(now, _SILENT)
        return self._cannot_see

    def _lost_control(self) -> bool:
        vehicle = self._vehicle
        if not vehicle.armed:
            return True
        # On disarming, PX4 goes back to the mode that it had before Land.
        is_landing = vehicle.control is Control.LANDING or vehicle.on_ground
        if vehicle.control is Control.OURS or (self._landing is not _Landing.NOT_ASKED and is_landing):
            return False
        if self._now.wall_s - self._blind.wall_s < 3 * BLIND_WALL_S:
            self.yield_reason = "link_lost"
        else:
            self.yield_reason = "position_lost" if vehicle.position.doubt(self._now.survey_s) else "pilot"
        who = f"a {vehicle.name} failsafe" if vehicle.in_failsafe else "the pilot"
        self._yield(f"{who} took over in {vehicle.mode_name} mode")
        return True

    def _yield(self, why: str) -> None:
        self.guidance.let_go()
        self._handover = None
        self.phase = Phase.PILOT
        self._say("warning", why)

    def _take_control(self, handover: Handover, node_fault: NodeFault | None) -> None:
        healthy = node_fault is None and self._vehicle.position.doubt(self._now.survey_s) is None
        outcome = handover.step(self._now, may_arm=healthy)
        if (
            outcome is Outcome.FAILED
            and not self._vehicle.armed
            and self.phase is Phase.WAITING
            and not self.end_reason
        ):
            self._handover = None
        elif outcome is Outcome.FAILED and not self._vehicle.armed:
            self.finish("refused", handover.failure, "error")
        elif outcome is Outcome.FAILED:
            self.yield_reason = "pilot" if handover.arm else self.yield_reason
            self._yield(handover.failure)
        elif outcome is Outcome.TAKEN:
            self._handover = None
            self._timers.clear()
            self.phase = Phase.TAKEOFF if handover.arm else Phase.HOLD
            self._say("ok", "taking off" if handover.arm else "control taken back")

    def _await_pilot(self, invitation: Invitation, node_fault: NodeFault | None) -> None:
        if invitation.step(self._now, node_fault) is Outcome.TAKEN:
            self.phase, self.invitation = Phase.TAKEOFF, None
            self._timers.clear()
            self._say("ok", "the pilot has handed over")
        if invitation.objection is None:
            self.guidance.steer(self._now, moving=False)

    # Faults.

    def _watch_battery(self) -> None:
        percent = self._vehicle.battery.percent
        may_leave = (
            self.phase is not Phase.PILOT and self.task is not Phase.LAND and self._pause is not _Pause.FORBIDDEN
        )
        is_under_way = self.phase is Phase.SURVEY and self.distance_m > 0  # the wait for the first leg comes only once
        if self._battery.must_leave(self._now, may_leave, is_under_way):
            self._pause = _Pause.FORBIDDEN
            why = "the battery may be low by now" if math.isnan(percent) else f"battery at {percent:.0f}%"
            self.end(Phase.RETURN, self._reason_for_charge("battery"), why, "warning")

    def _reason_for_charge(self, reason: str) -> str:
        """A battery that ends can complete a survey, so it must not be a guess, nor have been spent on a fault."""
        is_guessed = math.isnan(self._vehicle.battery.percent) and not math.isnan(self.range_m)
        return self._fault_reason or ("battery_lost" if is_guessed else reason)

    def _watch_faults(self, node_fault: NodeFault | None) -> str | None:
        """Ends the survey for a fault that has lasted, and returns the one to hold for."""
        hold_s, guidance = self._config.safety.hold_s, self.guidance
        doubt = self._vehicle.position.doubt(self._now.survey_s)
        if self._timers.lasted("doubt", doubt is not None, hold_s):
            self.end(Phase.LAND, "position_lost", doubt or "", "error")
        if self._timers.lasted("node", node_fault is not None, wall_s=hold_s) and node_fault and self.task in _OUTBOUND:
            self.end(Phase.RETURN, node_fault.end_reason, node_fault.text, "error")
        no_charge = math.isnan(self._vehicle.battery.percent) and self._config.safety.battery_reserve_pct > 0
        if self._timers.lasted("charge", no_charge, _NO_CHARGE_S):
            self._pause = _Pause.FORBIDDEN
            why = f"{self._vehicle.name} no longer reports the battery's charge"
            self.end(Phase.RETURN, "battery_lost", why, "error")
        if self._timers.lasted("stuck", guidance.held_back, _STUCK_S):
            self._land_here("the aircraft cannot follow its route")
        if self._timers.lasted("idle", self.phase is Phase.SURVEY and guidance.arrived, _IDLE_S, wall_s=_IDLE_S):
            self.end(Phase.RETURN, "node_lost", "the planner sends no path that can be flown", "error")
        guidance.adrift |= doubt is not None
        return doubt or (node_fault.text if node_fault and self.task in _OUTBOUND else None)

    # Progress.

    def _fly(self, node_fault: NodeFault | None, step_s: float) -> None:
        guidance, vehicle = self.guidance, self._vehicle
        if self._now.wall_s - vehicle.heartbeat_wall_s > _LATE_WALL_S and self._ask.due(self._now):
            self._commands.report_heartbeat()  # so that a few lost ones do not end the flight
        fault = self._watch_faults(node_fault)
        ready = guidance.adrift and guidance.follower.stopped and vehicle.position.doubt(self._now.survey_s) is None
        is_still = math.hypot(*vehicle.position.velocity_mps) < 0.5
        if self._timers.lasted("adrift", ready, _SETTLE_S) or (ready and is_still):
            had_route, rest_m = guidance.has_route, guidance.anchor()
            self._lay_route(rest_m if had_route else None)
        if no_route := guidance.take_route():
            self._land_here(no_route)
        if self.task is Phase.LAND:
            self._land()
            return
        if fault or guidance.adrift:
            self._enter(Phase.HOLD, "warning", f"holding: {fault}" if fault else "")
        elif self._pause is _Pause.IN_FORCE:
            self._enter(Phase.PAUSED, "ok", "paused")
        else:
            self._enter(self.task, "ok", "surveying" if self.task is Phase.SURVEY else f"going on: {self.task.value}")
        counted_m = guidance.follower.counted_m
        guidance.steer(self._now, moving=self.phase is self.task)
        if self.phase is Phase.SURVEY:
            self.distance_m += guidance.follower.counted_m - counted_m
            self.survey_s += step_s
        elif self.phase is self.task and self._has_settled(guidance.arrived):
            if self.task is Phase.TAKEOFF:
                self.task = Phase.SURVEY
            else:
                self.end(Phase.LAND, "", "above the take-off point")

    def _land_here(self, why: str) -> None:
        self.end(Phase.LAND, "off_course", why, "error")
        self.guidance.stop()

    def _land(self) -> None:
        self.phase, vehicle = Phase.LAND, self._vehicle
        is_down = vehicle.control is Control.LANDING and vehicle.on_ground
        if self._timers.lasted("down", is_down, 6.0) and self._retry.due(self._now):
            self._commands.set_armed(False)  # PX4 does it sooner, unless COM_DISARM_LAND is off
        if vehicle.control is Control.LANDING:
            self._landing = _Landing.UNDER_WAY
        elif self._landing is _Landing.UNDER_WAY:
            if not vehicle.on_ground:
                self.yield_reason = "pilot"
                self._yield(f"someone else chose {vehicle.mode_name} mode")
        elif self._landing is _Landing.NOT_ASKED and self.guidance.is_going_aside:
            self.guidance.steer(self._now, moving=True)
        else:
            self.guidance.steer(self._now, moving=False)
            is_due = self._landing is _Landing.ASKED or self._has_settled(self.guidance.follower.stopped)
            # On old news of the mode, this could overrule a pilot who has just taken over.
            if is_due and self._now.wall_s - vehicle.mode_wall_s < _LATE_WALL_S and self._retry.due(self._now):
                self._landing = _Landing.ASKED
                self._commands.hand_control(Control.LANDING)

    def _lay_route(self, rest_m: Floats | None) -> None:
        """The route for the task; `rest_m` is what an interruption left of the last one."""
        if self.task is Phase.TAKEOFF and self._config.safety.takeoff == "auto":
            self.guidance.climb()
        elif self.task is Phase.SURVEY and rest_m is not None:
            self.guidance.join(rest_m)
        elif self.task in _OUTBOUND:
            self.guidance.enter_area()
        elif self.task is Phase.RETURN:
            self.guidance.go_home()
        elif self._landing is not _Landing.NOT_ASKED:
            self.guidance.stop()
        elif self.guidance.go_aside():
            self._say("warning", "a no-fly zone lies below; landing beside it")

    def _has_settled(self, setpoint_still: bool) -> bool:
        near = self.guidance.on_point or self.guidance.adrift
        waited = self._timers.lasted("settling", setpoint_still and not self.guidance.held_back, _SETTLE_S)
        return setpoint_still and (near or waited)

    def _enter(self, phase: Phase, level: Level, text: str) -> None:
        if phase is not self.phase and text and not (phase is Phase.RETURN and self.phase in _OUTBOUND):
            self._say(level, text)
        self.phase = phase
