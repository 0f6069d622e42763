"""Who takes part in a flight besides the bridge and the drone, and what they note of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from shapely.geometry import Point, Polygon

from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.geo.routing.approach import as_shape
from spectrum_survey.simulation.drone.autopilot import Autopilot
from spectrum_survey.vehicle.finding import Cause, Refusal
from spectrum_survey.vehicle.mavlink.wire import Parser, mavlink
from spectrum_survey.vehicle.px4 import modes
from spectrum_survey_lab.bench.campaign.scenarios import END_A_PAUSE, ORDERS, UPSETS, Scenario, name_of
from spectrum_survey_lab.bench.campaign.solids import footprint, solids_of
from spectrum_survey_lab.bench.campaign.takeovers import Pilot
from spectrum_survey_lab.rehearsal import Rehearsal

AT_HOME_M = 3.0
_AIRBORNE_M = 0.2
NOTICE_S = 7.0  # the longest that an upset may go unseen


@dataclass
class MissionResult:
    seed: int
    version: str
    planner: str
    stores_way_home: bool
    faults: list[str]
    orders: list[tuple[str, bool]] = field(default_factory=list)  # (name, whether accepted)
    neglected: list[str] = field(default_factory=list)
    excused: int = 0  # accepted orders that a later order or an upset overruled
    returns: list[str] = field(default_factory=list)  # how each of PX4's Returns ended
    end: str = ""
    end_reason: str = ""
    zone_gap_m: float = math.inf
    outside_m: float = 0.0
    off_path_m: float = 0.0
    misplacement_m: float = 0.0
    battery_pct: float = 100.0  # the least while the bridge had control
    was_upset: bool = False
    readings: int = 0
    flight_s: float = 0.0
    cpu_s: float = 0.0
    broken: list[str] = field(default_factory=list)
    touched_ground: bool = False  # other than in the take-off or a landing
    height_m: float = math.inf  # the least above the ground, while the bridge or a Return flew it along
    mast_gap_m: float = math.inf  # from a keep-out; like `zone_gap_m`, in three dimensions
    is_hilly: bool = False
    takeovers: int = 0  # that the pilot flew to their end
    cancels: list[str] = field(default_factory=list)  # "accepted", "ignored", "refused" or "too late"
    is_complete: bool = False  # as the summary would say
    distance_m: float = 0.0
    forecast_m: float = math.nan  # these two are of a tour planned by battery that nothing disturbed
    spare_pct: float = math.nan  # above the reserve, on the ground


class Companion:
    """Makes the faults that are not the drone's own happen, and undoes them when their time is up."""

    def __init__(self, scenario: Scenario, run: Rehearsal, autopilot: Autopilot) -> None:
        self.flew_a_bad_path = False
        self.active: set[str] = set()
        self.upset_s = -math.inf  # when control or the position last came or went
        self._faults = [(name_of(fault), fault) for fault in scenario.setup.faults]
        self._node, self._run, self._autopilot = scenario.node, run, autopilot
        self._failsafe: int | None = None
        self._solids = solids_of(scenario.mission)
        self.pilot = Pilot(scenario, autopilot)

    def step(self) -> None:
        autopilot = self._autopilot
        self.pilot.step()
        flown_s = autopilot.time_s - autopilot.first_armed_s
        active = {name for name, fault in self._faults if fault.is_active(autopilot.time_s, flown_s)}
        for name in sorted(active ^ self.active):
            self._switch(name, name in active)
        failsafe = None if autopilot.mode == autopilot.intended_mode else autopilot.mode
        changed = (active ^ self.active).intersection(UPSETS) or failsafe not in (None, self._failsafe)
        if changed or self.pilot.is_flying or "uplink_outage" in active:  # the last, the bridge cannot see
            self.upset_s = autopilot.time_s
        self.active, self._failsafe = active, failsafe

    def _switch(self, kind: str, on: bool) -> None:
        run, bridge = self._run, self._run.bridge
        if kind == "node_silent":
            run.silent = {self._node} if on else set()
        elif kind == "node_error":
            run.failing = {self._node: "broken"} if on else {}
        elif kind == "bridge_dies" and on:
            run.bridge = None
        elif kind == "bridge_dies":
            run.start_bridge(arm=True)
        elif kind == "station_hold" and on:
            self._autopilot.set_mode(modes.HOLD)
        elif bridge is None:
            return
        elif kind == "signal" and on:
            bridge.leave()
        elif kind == "bad_path" and on and run.survey is not None:
            airspace, height_m = run.survey.site.airspace, min(run.mission.altitude_m)
            start_m = np.append(airspace.transit_m[-1], height_m)
            paths_m = [[start_m, end_m] for end_m in start_m + np.diag([500, np.nan, 60])]
            paths_m += [
                [start_m, [*solid.outline.representative_point().coords[0], layer_m]]
                for solid in self._solids
                for layer_m in run.mission.altitude_m
                if layer_m < solid.height_m
            ]
            cut_off = [pocket for pocket in airspace.pockets if pocket.distance(as_shape(airspace.transit_m)) > 2]
            paths_m += [[[*pocket.representative_point().coords[0], height_m]] for pocket in cut_off]
            for path_m in paths_m:
                self.flew_a_bad_path |= bridge.offer_path(np.array(path_m), bridge.now.survey_s)


class Operator:
    """Gives the scenario's orders, and those that keep a flight going. Watches that the accepted are carried out."""

    def __init__(
        self, scenario: Scenario, run: Rehearsal, autopilot: Autopilot, companion: Companion, result: MissionResult
    ) -> None:
        self._scenario, self._run, self._autopilot = scenario, run, autopilot
        self._companion, self._result = companion, result
        self._planned = list(scenario.orders)
        # For each order in force: when it was given, where, and how much had been said.
        self._duties: dict[str, tuple[float, list[float], int]] = {}
        self._resumes, self._is_warned, self._has_paused = scenario.resumes, False, False
        self._spoke_s = self._misled_s = self._in_charge_s = 0.0
        self.restarts = 0  # starts given anew after one was taken back
        self._cancel, self._takeovers = scenario.cancel, 0
        self._started_s = 0.0 if scenario.arms else None  # of the start that is under way
        self._setpoints_s = math.inf  # when the first arrived
        self._is_cancelled, self._sent = False, 0  # and how many packets had been sent by the last start

    @property
    def left_alone_s(self) -> float:
        return self._autopilot.time_s - self._in_charge_s

    def step(self) -> None:
        autopilot, phase = self._autopilot, self._run.bridge.phase if self._run.bridge else None
        time_s = autopilot.time_s
        if phase not in (None, Phase.PILOT, Phase.LANDED) or self._companion.pilot.is_flying:
            self._in_charge_s = time_s
        if math.dist(autopilot.estimate_m, autopilot.airframe.position_m) > 0.5:
            self._misled_s = time_s
        for name in list(self._duties):
            self._judge(name, phase, is_over=False)
        if self._is_cancelled and autopilot.airframe.height_m > _AIRBORNE_M:
            self._is_cancelled, self._result.cancels[-1] = False, "ignored"
        if self._cancel_is_due():
            self._cancel = None
            self._order("pause")
        elif self._takeovers < self._companion.pilot.done:
            self._takeovers, self._resumes = self._companion.pilot.done, True
            self._order("resume")
        elif self._planned and self._planned[0][0] <= time_s:
            self._order(self._planned.pop(0)[1])
        elif time_s - self._spoke_s < 12:
            return
        elif phase is Phase.WAITING and (self._has_paused or not self._scenario.arms):
            if "start" not in self._duties:
                self._order("start")
        elif (self._has_paused and phase is Phase.PAUSED) or (self._resumes and self.left_alone_s > 8):
            self._order("resume")

    def finish(self) -> None:
        for name in list(self._duties):
            self._judge(name, self._run.status.phase, is_over=True)

    def _cancel_is_due(self) -> bool:
        cancel, autopilot = self._cancel, self._autopilot
        if cancel is None or self._started_s is None or autopilot.first_armed_s < math.inf:
            return False
        if autopilot.setpoint_age_s < math.inf:
            self._setpoints_s = min(self._setpoints_s, autopilot.time_s)
        return autopilot.time_s >= cancel.after_s + (self._started_s if cancel.since == "start" else self._setpoints_s)

    def _note_start(self, name: str, accepted: bool, was_asked: bool) -> bool:
        """Follows the start that is under way. True for a pause that has taken it back."""
        autopilot = self._autopilot
        if accepted and name == "start":
            self.restarts += self._is_cancelled
            self._started_s, self._is_cancelled, self._sent = autopilot.time_s, False, len(self._run.sent)
        if accepted and name in ("return", "land"):  # which leave no start to take back
            self._started_s = None
        # Once the motors turn it is a pause like any other, unless the bridge has not heard of them yet.
        is_flight = autopilot.armed and (self._run.bridge is None or self._run.bridge.phase is not Phase.WAITING)
        if name != "pause" or not was_asked or is_flight or self._started_s is None:
            return False
        if accepted:
            self._started_s, self._is_cancelled = None, True
        self._result.cancels.append("accepted" if accepted else "too late" if self._arming_was_sent() else "refused")
        return accepted

    def _arming_was_sent(self) -> bool:
        sent = b"".join(packet for _, packet in self._run.sent[self._sent :])
        messages = [frame.message for frame in Parser({mavlink.MAVLINK_MSG_ID_COMMAND_LONG}).feed(sent)]
        return any(each and each.command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM and each.param1 for each in messages)

    def _order(self, name: str) -> None:
        run, time_s = self._run, self._autopilot.time_s
        # Once warned, this operator looks at the ground station, and vouches only for a true position.
        if run.bridge is None or (name == "resume" and self._is_warned and time_s - self._misled_s < 2):
            return
        phase = run.bridge.phase
        was_asked = run.bridge.status.start == "asked" or phase is Phase.TAKEOFF
        accepted, reply = run.bridge.order(name)
        is_cancel = self._note_start(name, accepted, was_asked)
        self._result.orders.append((name, accepted))
        self._spoke_s = time_s
        self._is_warned |= isinstance(reply, Refusal) and reply.cause is Cause.JUMP
        if not accepted:
            return
        self._has_paused |= name == "pause"
        if name == "resume" and phase is Phase.PILOT:
            self._resumes, self._in_charge_s = False, time_s
        overruled = {"pause": ("start", "resume"), "return": ("start", "pause"), "land": ORDERS}.get(name, ("pause",))
        for earlier in (set(overruled) - {name}) & self._duties.keys():
            del self._duties[earlier]
            self._result.excused += earlier != "pause"  # which is meant to be ended so
        if not is_cancel:
            self._duties.setdefault(name, (time_s, self._autopilot.airframe.position_m[:2], len(run.notices)))

    def _judge(self, name: str, phase: Phase | None, is_over: bool) -> None:
        given_s, place_m, said = self._duties[name]
        if self._companion.upset_s > given_s - NOTICE_S:
            self._result.excused += 1
        else:
            done = self._is_done(name, phase, self._autopilot.time_s - given_s, place_m, said, is_over)
            if done is None:
                return
            if not done:
                self._result.neglected.append(name)
        del self._duties[name]

    def _is_done(
        self, name: str, phase: Phase | None, since_s: float, place_m: list[float], said: int, is_over: bool
    ) -> bool | None:
        """None while it cannot be told."""
        autopilot, speed_mps = self._autopilot, self._run.mission.speed_mps
        here_m = autopilot.airframe.position_m[:2]
        if name == "pause":
            if phase is Phase.RETURN and set(END_A_PAUSE).intersection(self._result.faults):
                return True
            moves = phase in (Phase.TAKEOFF, Phase.SURVEY) or math.hypot(*autopilot.airframe.velocity_mps[:2]) > 1
            return False if moves and since_s > 8 else None
        if name in ("start", "resume"):
            told = "".join(text for _, text in self._run.notices[said:])
            done = autopilot.armed if name == "start" else phase not in (Phase.PILOT, Phase.PAUSED)
            if done or any(why in told for why in ("has lapsed", "PX4 refused", "told to stop")):
                return True
            return False if since_s > (240 if name == "start" else 25) or is_over else None
        if phase is Phase.SURVEY and since_s > 2:
            return False
        if not is_over:
            return None
        # To brake takes v^2 / 2a, at 2 m/s2, after up to a second and a half of delays.
        goal_m, reach_m = ((0, 0), 0) if name == "return" else (place_m, speed_mps**2 / 4 + 1.5 * speed_mps)
        if name == "land":
            reach_m += self._step_aside_m(Point(place_m), reach_m)
        return not autopilot.armed and math.dist(here_m, goal_m) <= reach_m + AT_HOME_M

    def _step_aside_m(self, place: Point, braking_m: float) -> float:
        """At most, from where it may have stopped over a solid to the nearest clear ground in the area."""
        mission = self._scenario.mission
        solids, margin_m = solids_of(mission), mission.clearance_m + 1
        low = [solid for solid in solids if solid.height_m < math.inf]
        if mission.area is None or not low or footprint(low, margin_m).distance(place) > braking_m:
            return 0.0
        return braking_m + (Polygon(mission.area.polygon_m) - footprint(solids, margin_m)).distance(place)


class Witness:
    """Where the aircraft really went, and who flew it."""

    def __init__(self, run: Rehearsal, autopilot: Autopilot, result: MissionResult) -> None:
        self.places_m: list[list[float]] = []
        self.steered: list[bool] = []
        self.heights_m: list[float] = []  # above the take-off point
        self.solids = solids_of(run.mission, autopilot.airframe.terrain)
        self.is_on_a_roof = False
        self.at_end: tuple[FlightStatus, float, list[float]] | None = None  # with the true charge and place
        self.is_beyond_help, self.armings = False, 0
        self._run, self._autopilot, self._result = run, autopilot, result
        self._returning = self._armed = self._landed_blind = False

    def step(self) -> None:
        autopilot, result = self._autopilot, self._result
        place_m = autopilot.airframe.position_m[:2]
        returning = autopilot.armed and autopilot.mode == modes.RETURN
        if self._returning and not returning:
            at_home = "landed at home" if math.hypot(*place_m) <= AT_HOME_M else "landed elsewhere"
            other = f"gave way to {modes.name(autopilot.mode)} mode"
            result.returns.append(other if autopilot.armed else at_home)
        self.armings += autopilot.armed and not self._armed
        self._returning, self._armed = returning, autopilot.armed
        is_under_way = autopilot.armed and not autopilot.is_landing and math.hypot(*place_m) > AT_HOME_M
        result.touched_ground |= autopilot.has_crashed or (is_under_way and autopilot.airframe.on_ground)
        is_travelling = math.hypot(*autopilot.airframe.velocity_mps[:2]) > 1  # a `resume` may begin at any height
        if is_under_way and is_travelling and autopilot.mode in (modes.OFFBOARD, modes.RETURN):
            result.height_m = min(result.height_m, autopilot.airframe.height_m)
        if self.at_end is None and self._run.status.end_reason:
            self.at_end = self._run.status, autopilot.battery_pct, list(autopilot.airframe.position_m)
        if (bridge := self._run.bridge) and bridge.phase is Phase.LAND and autopilot.mode == modes.OFFBOARD:
            self._landed_blind |= bridge.vehicle.position.doubt(bridge.now.survey_s) is not None
        if self._sinks_onto_a_roof():
            self.is_beyond_help = self.is_on_a_roof = True
        elif returning and math.dist(autopilot.estimate_m[:2], place_m) > 1:
            self._stop("flown on a wrong position")
        elif returning and not result.stores_way_home and self._was_warned():
            self._stop("flown straight, as pre-flight warned")
        elif autopilot.armed:
            has_control = self._run.bridge is not None and autopilot.intended_mode == autopilot.mode == modes.OFFBOARD
            self.places_m.append(place_m)
            self.heights_m.append(autopilot.airframe.position_m[2])
            self.steered.append(has_control)
            if has_control or self._run.status.phase is Phase.LAND:
                result.battery_pct = min(result.battery_pct, autopilot.battery_pct)

    def _sinks_onto_a_roof(self) -> bool:
        """In a landing that the bridge could not steer. The built-in drone would sink through it."""
        autopilot, bridge = self._autopilot, self._run.bridge
        if not (autopilot.armed and autopilot.mode == modes.LAND):
            return False
        x_m, y_m, z_m = autopilot.airframe.position_m
        if not any(0 < z_m - each.top_m < 0.5 and each.outline.distance(Point(x_m, y_m)) < 1 for each in self.solids):
            return False
        if bridge is None or bridge.phase is not Phase.LAND or autopilot.intended_mode != modes.LAND:
            return True
        was_forced = any(level == "error" and text.startswith("landing:") for level, text in self._run.notices)
        return was_forced or self._landed_blind

    def _was_warned(self) -> bool:
        return any("Return flies straight" in text and "no switch" in text for _, text in self._run.notices)

    def _stop(self, why: str) -> None:
        """Nothing on the companion computer governs where this Return goes."""
        self.is_beyond_help = True
        self._result.returns.append(why)
