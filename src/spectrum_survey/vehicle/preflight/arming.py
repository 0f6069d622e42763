"""Everything before arming: the checks, the operator's start, the geofence and the stored mission.

    checking -> standing by -> sending fence -> sending way home -> awaiting lift-off -> cleared
    removing way home     after a start that was taken back
    refused               from any stage; it is final

A start that fails or is taken back leads to standing by again, and a reboot of the autopilot to checking.
"""

from __future__ import annotations

from enum import Enum, auto
from typing import Any

from spectrum_survey.vehicle.autopilots import bundle_for
from spectrum_survey.vehicle.bundle import AutopilotBundle, Storing
from spectrum_survey.vehicle.clock import Time, Timers
from spectrum_survey.vehicle.config import FlightConfig, FlightSite, Home, LaySite
from spectrum_survey.vehicle.finding import READY_TEXT, Cause, Finding, Refusal, Say
from spectrum_survey.vehicle.flight.watchdog import NodeFault
from spectrum_survey.vehicle.mavlink.commands import CommonCommands
from spectrum_survey.vehicle.mavlink.telemetry import CommonTelemetry

# A start that cannot be carried out soon lapses, so that the motors never surprise anybody.
_START_WALL_S = 30.0
_NODES_WALL_S = 60.0
_ARMING_SEEN_WALL_S = 5.0  # from the last news of the aircraft on the ground, or the take-off point is not known


class ArmingStage(Enum):
    CHECKING = auto()  # until the checks have been reported once
    STANDING_BY = auto()  # for a start, at which they are judged again
    SENDING_FENCE = auto()
    SENDING_WAY_HOME = auto()  # last, so that a start that fails leaves none behind
    AWAITING_LIFT_OFF = auto()  # by hand; a pilot who disarms again has started nothing
    REMOVING_WAY_HOME = auto()
    CLEARED = auto()
    REFUSED = auto()


class _Start:
    """Whether a start is wanted."""

    def __init__(self, is_automatic: bool) -> None:
        self.is_automatic = is_automatic  # this one never lapses, and its failure is final
        self.is_asked = False  # by the operator, or by the pilot's arming
        self._asked_wall_s: float | None = None

    def ask(self) -> None:
        self.is_asked, self._asked_wall_s = True, None

    def age_s(self, before: Time, now: Time, is_excused: bool) -> float:
        """Call at each step. One that `is_excused` does not count."""
        if self._asked_wall_s is None:
            self._asked_wall_s = now.wall_s
        if is_excused:
            self._asked_wall_s += now.wall_s - max(before.wall_s, self._asked_wall_s)
        return now.wall_s - self._asked_wall_s


class _HandTakeoff:
    """Where a pilot has taken off."""

    def __init__(self) -> None:
        self._stood: tuple[Home, float] | None = None  # where and when it was last heard of on the ground, disarmed
        self._was_armed = False

    @property
    def left(self) -> Home | None:
        return self._stood[0] if self._stood and self._was_armed else None

    def has_just_armed(self, vehicle: CommonTelemetry, now: Time) -> bool:
        """Call at each step."""
        fix, is_new = vehicle.position.latest, vehicle.armed and not self._was_armed
        self._was_armed = vehicle.armed
        if not vehicle.armed and fix is not None and vehicle.knows_landed_state and vehicle.on_ground:
            self._stood = (Home(fix.lat, fix.lon, fix.altitude_m), vehicle.heard_wall_s) if fix.trusted else None
        elif is_new and self._stood is not None and now.wall_s - self._stood[1] > _ARMING_SEEN_WALL_S:
            self._stood = None
        return is_new


class Arming:
    """Ends with `cleared` or `refusal` set. Without `arm`, a failed check leaves it waiting for another start.

    Where the pilot takes off by hand, the pilot's arming stands for the start, and `cleared` is set in the air.
    """

    _place: tuple[Home, FlightSite]  # of the start that is being prepared

    def __init__(
        self,
        config: FlightConfig,
        vehicle: CommonTelemetry,
        commands: CommonCommands,
        lay_site: LaySite,
        say: Say,
        arm: bool,
        bundle: AutopilotBundle[Any, Any] | None = None,
    ) -> None:
        self.refusal: NodeFault | None = None
        self.keeps_way_home = False
        self.waiting_for: str | None = None
        self.by_hand = config.safety.takeoff == "pilot"
        self._config, self._vehicle, self._commands = config, vehicle, commands
        self._lay_site, self._say, self._bundle = lay_site, say, bundle or bundle_for(vehicle.kind)
        self._start, self._pilot, self._timers = _Start(arm and not self.by_hand), _HandTakeoff(), Timers()
        self._judged: list[Finding] = []  # but for those that change by themselves
        self._said: set[Finding] = set()
        self._begin()

    @property
    def cleared(self) -> tuple[Home, FlightSite] | None:
        return self._place if self.stage is ArmingStage.CLEARED else None

    @property
    def is_automatic(self) -> bool:
        return self._start.is_automatic

    @property
    def is_starting(self) -> bool:
        return self._start.is_automatic or self._start.is_asked

    @property
    def config(self) -> FlightConfig:
        """As this vehicle can fly it."""
        return self._inspection.config

    @property
    def findings(self) -> list[Finding]:
        if not self._judged:
            return []
        objections = [] if self._vehicle.armed else self._inspection.objections()
        return [*self._inspection.state(self._pilot.left is not None), *objections, *self._judged]

    @property
    def _is_idle(self) -> bool:
        return self.stage in (ArmingStage.CHECKING, ArmingStage.STANDING_BY)

    @property
    def _is_wanted(self) -> bool:
        """Whether the start that is being prepared still is."""
        return self.is_starting and (not self.by_hand or self._place[0] is self._pilot.left)

    @property
    def _awaited(self) -> str:
        if self.by_hand:
            return f"the pilot to take off and select {self._vehicle.our_mode_name}"
        return "the operator's start"

    def start(self) -> tuple[bool, str]:
        if self.by_hand:
            when = f"the pilot takes off and selects {self._vehicle.our_mode_name}"
            return False, Refusal(f"the survey starts when {when} (safety.takeoff is 'pilot')", Cause.PHASE)
        if self.stage is ArmingStage.STANDING_BY and self._inspection.waiting_for(self._timers.now) is None:
            errors = _errors(self._inspection.judge(self._lay_site)[0])
            self._inspect()  # a parameter or the fence may have been changed from a ground station meanwhile
            if errors:
                return False, Refusal(errors, Cause.CHECKS)
        self._start.ask()
        if self.waiting_for:
            return True, f"starting if ready within {_START_WALL_S:.0f} s; waiting for {self.waiting_for}"
        return True, "starting"

    def cancel(self) -> bool:
        """Take back a start that has not armed yet."""
        pending = self.is_starting
        self._start.is_automatic = self._start.is_asked = False
        return pending

    def take_back(self) -> None:
        """Go on waiting after `cleared`, and begin by removing the way home that was stored."""
        self.cancel()
        if self.stage is ArmingStage.CLEARED and self.keeps_way_home:
            self._remove_way_home()
        elif self.stage is ArmingStage.CLEARED:
            self._enter(ArmingStage.STANDING_BY)

    def take(self, frame: Any) -> None:
        (self._storing or self._inspection).take(frame)

    def step(self, now: Time, node_fault: NodeFault | None) -> None:
        if self.stage in (ArmingStage.CLEARED, ArmingStage.REFUSED):
            return
        before, self._timers.now = self._timers.now, now
        if self._vehicle.clock.reboots != self._reboots:
            self._say("warning", "the autopilot rebooted")
            self._begin()
        refusals = self._inspection.refusals()
        if refusals or (self._vehicle.armed and self.is_automatic):
            # Waiting for the landing would start the motors again as the pilot walks up.
            text = _errors(refusals) or "the vehicle is already armed; land and disarm it, then start again"
            self._refuse(NodeFault(text, "preflight"))
            return
        if not self._vehicle.armed:
            self._vehicle.recall_drift()  # it counts from the take-off
        if self.by_hand:
            self._watch_pilot(now)
        else:
            self._watch_start(before, now)
        if self._is_idle:
            self._check(now, node_fault)
        elif self.stage is ArmingStage.SENDING_FENCE:
            self._send_fence(now)
        elif self.stage is ArmingStage.AWAITING_LIFT_OFF:
            self._conclude()
        else:
            self._send_way_home(now)

    def _enter(self, stage: ArmingStage, storing: Storing | None = None) -> None:
        self.stage: ArmingStage = stage
        self._storing = storing

    def _begin(self) -> None:
        self._reboots = self._vehicle.clock.reboots
        self._streams = self._bundle.streams(self._commands, self._vehicle.counts)
        self._enter(ArmingStage.CHECKING)
        self._inspect()

    def _inspect(self) -> None:
        self._inspection = self._bundle.inspection(self._config, self._vehicle, self._commands)

    # Whether a start is wanted.

    def _watch_start(self, before: Time, now: Time) -> None:
        # Transfers are part of the start, and end by themselves. On a bad link they alone can outlast it.
        is_overdue = self._start.age_s(before, now, self._inspection.is_downloading) > _START_WALL_S and self._is_idle
        if self._start.is_asked and (is_overdue or self._vehicle.armed):
            self._start.is_asked = False
            self._say("warning", f"the start has lapsed; waiting for {self.waiting_for or 'the vehicle to disarm'}")

    def _watch_pilot(self, now: Time) -> None:
        has_just_armed = self._pilot.has_just_armed(self._vehicle, now)
        if not self._vehicle.armed:
            self._start.is_asked = False
        elif has_just_armed and self._pilot.left is None:
            self._say("error", "not ready: the take-off was not seen; land and disarm, then take off again")
        elif has_just_armed:
            self._start.ask()
            if self._is_idle:
                self._inspect()  # a parameter or the fence may have been changed meanwhile

    # The stages.

    def _check(self, now: Time, node_fault: NodeFault | None) -> None:
        if self._vehicle.system is not None:
            self._streams.step(now)
        self._inspection.step(now)
        waiting_for = self._inspection.waiting_for(now)
        if waiting_for is None and not self._streams.done:
            waiting_for = f"{self._vehicle.name}'s message rates"
        lone_fault = node_fault if waiting_for is None else None
        has_lasted = self._timers.lasted("nodes", lone_fault is not None, wall_s=_NODES_WALL_S)
        self._wait_for(f"the nodes ({lone_fault.text})" if lone_fault else waiting_for)
        if lone_fault and has_lasted and self.is_automatic:
            self._refuse(lone_fault)
        elif self.waiting_for is None and (self.is_starting or self.stage is ArmingStage.CHECKING):
            self._judge()

    def _wait_for(self, what: str | None) -> None:
        if what != self.waiting_for and what:
            self._say("ok", f"waiting for {what}")
        elif what != self.waiting_for and self.stage is ArmingStage.STANDING_BY and not self.is_starting:
            self._say("ok", f"waiting for {self._awaited}")
        self.waiting_for = what

    def _judge(self) -> None:
        findings, home, site = self._inspection.judge(self._lay_site, self._pilot.left)
        findings += self._streams.findings
        for finding in findings:
            if finding not in self._said and (self.stage is ArmingStage.CHECKING or finding.level != "ok"):
                self._say(*finding)
        self._said.update(findings)
        state = self._inspection.state(self._pilot.left is not None)
        self._judged = [finding for finding in findings if finding not in state]
        if site is None or _errors(findings):
            self._fail(_errors(findings))
        elif not self.is_starting:
            self._enter(ArmingStage.STANDING_BY)
            self._say("ok", f"ready; waiting for {self._awaited}")
            short = "take off by hand" if self.by_hand else f"waiting for {self._awaited}"
            self._commands.text("ok", f"{READY_TEXT}; {short}")
        else:
            self._place, self.keeps_way_home = (home, site), self._inspection.keeps_way_home()
            if items := self._inspection.fence_to_upload(site):
                self._enter(ArmingStage.SENDING_FENCE, self._bundle.store_fence(self._commands, items))
            else:
                self._enter(ArmingStage.SENDING_WAY_HOME)

    def _send_fence(self, now: Time) -> None:
        fence = self._storing
        assert fence is not None
        fence.step(now)
        if fence.done and fence.error:
            advice = "'safety: {geofence: none}' flies without one"
            self._fail(f"{self._vehicle.name} did not take the geofence: {fence.error}; {advice}")
        elif fence.done:
            self._say("ok", "geofence uploaded and read back")
            self._enter(ArmingStage.SENDING_WAY_HOME)

    def _send_way_home(self, now: Time) -> None:
        home, site = self._place
        if self._storing is None and self._is_wanted and self.keeps_way_home:
            self._storing = self._bundle.store_way_home(self._commands, self._config, site, home)
        elif self._storing is None and self._inspection.clears_mission():
            self._storing = self._bundle.remove_way_home(self._commands)
        if self._storing is not None:
            self._storing.step(now)
        if self._storing is None or self._storing.done:
            self._conclude()

    def _conclude(self) -> None:
        stored = self._storing
        if stored is not None and stored.error:
            self._fail(f"{self._vehicle.name} did not take the way home: {stored.error}")
        elif self._is_wanted and self.by_hand and not self._vehicle.airborne:
            self._enter(ArmingStage.AWAITING_LIFT_OFF, stored)
        elif self._is_wanted and self.keeps_way_home == self._inspection.keeps_way_home():
            self._enter(ArmingStage.CLEARED)
            self._inspection.begin_flight()
        elif stored is not None and self.keeps_way_home:
            self._remove_way_home()  # the start was taken back meanwhile
        else:
            self._enter(ArmingStage.STANDING_BY)

    def _remove_way_home(self) -> None:
        self.keeps_way_home = False
        self._enter(ArmingStage.REMOVING_WAY_HOME, self._bundle.remove_way_home(self._commands))

    def _fail(self, why: str) -> None:
        if self.is_automatic:
            self._refuse(NodeFault(why, "preflight"))
        else:
            self._start.is_asked = False
            self._enter(ArmingStage.STANDING_BY)
            self._say("error", f"not ready: {why}")

    def _refuse(self, refusal: NodeFault) -> None:
        self.refusal = refusal
        self._enter(ArmingStage.REFUSED)


def _errors(findings: list[Finding]) -> str:
    return "; ".join(finding.text for finding in findings if finding.level == "error")
