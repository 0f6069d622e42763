"""Keeps a way home stored on the vehicle, and the aircraft within the part of its route that is covered.

PX4 receives a mission into a spare store and swaps it in whole, so during an upload either the old way or the new one
is in force. The aircraft goes only where all that may be in force are safe.
"""

from __future__ import annotations

import math
from concurrent.futures import Future
from functools import partial

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.flight import Phase
from spectrum_survey.vehicle.clock import NEVER, Every, Time, Timers
from spectrum_survey.vehicle.config import FlightConfig, FlightSite, Home, frame_of
from spectrum_survey.vehicle.finding import Say
from spectrum_survey.vehicle.flight.setpoints import ACCELERATION_MPS2
from spectrum_survey.vehicle.flight.state_machine import Flight
from spectrum_survey.vehicle.mavlink.wire import Frame
from spectrum_survey.vehicle.px4 import modes
from spectrum_survey.vehicle.px4.commands import Commands
from spectrum_survey.vehicle.px4.telemetry import Telemetry
from spectrum_survey.vehicle.px4.way_home.cover import STEP_M, WayCover, WayFinder, WayHome, places_along
from spectrum_survey.vehicle.px4.way_home.heights import Heights
from spectrum_survey.vehicle.px4.way_home.stored_mission import Replacement, above_home_m, items_of

# In seconds of flight at the survey's speed: how far a new way covers, and how long before its end it is renewed.
_STRETCH_S, _RENEW_S = 30.0, 10.0
_MIN_GAP_S = 2.0  # between uploads, each of which writes to the SD card
# A way that is still safe is replaced only by one that is much shorter.
_REVIEW_S, _DETOUR, _DETOUR_M = 15.0, 1.25, 50.0
_PATIENCE_S, _PATIENCE_RETURNING_S = 60.0, 15.0
_PATIENCE_ON_RESERVE_S = 3.0  # in all: a low battery is certain, and a companion that dies on the way is not
_INVALID_S = 10.0
_CLEARING_WALL_S = 15.0
_READS_THE_MISSION = (modes.RETURN, modes.MISSION)


class WayHomeKeeper:
    def __init__(
        self,
        config: FlightConfig,
        site: FlightSite,
        home: Home,
        vehicle: Telemetry,
        commands: Commands,
        flight: Flight,
        say: Say,
        is_restart: bool,
    ) -> None:
        self._speed_mps, self._frame = config.speed_mps, frame_of(site)
        self._ground_m, self._height_m = home.altitude_m, above_home_m(config, site)
        terrain, clearance_m = site.terrain, site.airspace.clearance_m
        heights = None if terrain is None else Heights(terrain, clearance_m, config.altitudes_m)
        self._axes = 2 if heights is None else 3
        self._vehicle, self._commands, self._flight, self._say = vehicle, commands, flight, say
        self._guidance, self._sight, self._finder = (
            flight.guidance,
            WayCover(site.airspace, heights),
            WayFinder(heights),
        )
        # The mission from before arming is home alone. What a bridge left there before its restart is not known.
        home_m = np.append(site.airspace.home_m, self._height_m)[None, : self._axes]
        self._in_force = [] if is_restart else [WayHome(home_m)]
        self._has_stored = self._has_given_up = False
        self._may_be_stored, self._delayed_s = True, 0.0
        self._sent_drift_m = 0.0  # of the heights, as allowed for in the last way
        self._finding: Future[WayHome] | None = None
        self._sending: tuple[Replacement, WayHome] | None = None
        self._clearing: tuple[Replacement, Time] | None = None
        self._checked: tuple[object, float] = (None, -math.inf)  # what was checked, and up to where on the route
        self._sent, self._timers = NEVER, Timers()
        self._review, self._ask = Every(_REVIEW_S), Every(1.0)

    def take(self, frame: Frame) -> None:
        for job in (self._clearing, self._sending):
            if job is not None:
                job[0].take(frame)

    def step(self, now: Time) -> None:
        vehicle, flight = self._vehicle, self._flight
        step_s = min(now.survey_s - self._timers.now.survey_s, 1.0)
        self._timers.now, is_landing = now, flight.task is Phase.LAND and not self._guidance.is_going_aside
        if self._has_given_up:
            return
        if vehicle.mode in _READS_THE_MISSION:
            # PX4 1.14 looks for the nearest item only once after each upload, and only after one in the air.
            self._break_off()
            self._in_force, self._has_stored = [], False
        elif not vehicle.airborne or is_landing:
            self._break_off()
        elif self._sending is not None:
            self._send(now, *self._sending)
        elif vehicle.position.doubt(now.survey_s) is None:
            self._renew(now)
        if is_landing or self._has_given_up:
            self._guidance.cleared_to_m = math.inf
            return
        self._check_route()
        patience_s = _PATIENCE_RETURNING_S if flight.task in (Phase.RETURN, Phase.LAND) else _PATIENCE_S
        is_kept_waiting = flight.phase is flight.task and self._room_m < STEP_M and self._guidance.follower.stopped
        if self._timers.lasted("waiting", is_kept_waiting, patience_s):
            self._give_up("it takes too long")
        self._delayed_s += step_s * (
            flight.is_short_of_charge and flight.phase is flight.task and self._room_m < STEP_M
        )
        if self._delayed_s > _PATIENCE_ON_RESERVE_S and not self._has_given_up:
            self._give_up("the battery allows no wait for it")
        is_invalid = self._has_stored and vehicle.objections.lacks_mission and flight.phase is not Phase.PILOT
        if self._timers.lasted("invalid", is_invalid, _INVALID_S):
            causes = "MIS_TKO_LAND_REQ, MIS_DIST_1WP, and any geofence of your own"
            self._give_up(f"it holds the mission to be invalid; see {causes}")
        elif is_invalid and self._ask.due(now):
            self._commands.report_checks()

    def clear(self, now: Time) -> bool:
        """Call at each step after the flight, until it says that there is no more to do."""
        if not self._may_be_stored:
            return True
        if self._vehicle.armed or now.wall_s - self._vehicle.heard_wall_s > _CLEARING_WALL_S:
            return self._leave("the flight is not known to be over")
        if self._clearing is None:
            self._break_off()
            self._clearing = Replacement(self._commands, []), now
        job, began = self._clearing
        job.step(now)
        if job.error or now.after(began, wall_s=_CLEARING_WALL_S):
            return self._leave(job.error or "PX4 does not answer")
        return job.done

    def _leave(self, why: str) -> bool:
        self._say("warning", f"the way home is still stored on the vehicle ({why}); clear it before the next flight")
        return True

    @property
    def _room_m(self) -> float:
        return self._guidance.cleared_to_m - self._guidance.follower.lead_m

    def _stretch(self, span_s: float) -> tuple[Floats, Floats]:
        """Distances along the route from the setpoint on, and the places there."""
        follower = self._guidance.follower
        if self._guidance.adrift:
            return np.zeros(1), np.array([self._guidance.position_m])
        distances_m, places_m = places_along(follower.ahead(self._braking_m + span_s * self._speed_mps), axes=3)
        return follower.flown_m + distances_m, places_m

    @property
    def _braking_m(self) -> float:
        """From the setpoint, which trails the follower's lead by half a second."""
        return self._speed_mps**2 / (2 * ACCELERATION_MPS2) + self._speed_mps / 2 + 2 * STEP_M

    def _covered_to_m(self, ways: list[WayHome], pending: WayHome | None, span_s: float) -> float:
        distances_m, places_m = self._stretch(span_s)
        covered = np.full(len(places_m), bool(ways))
        for way in ways:
            covered &= self._sight.covered(way, places_m, in_transfer=way is pending)
        return math.inf if covered.all() else distances_m[covered.argmin()] - STEP_M

    def _check_route(self) -> None:
        guidance, follower = self._guidance, self._guidance.follower
        pending = self._sending and self._sending[1]
        state = (follower, follower.revision, guidance.adrift, [id(way) for way in self._in_force], pending is None)
        if state != self._checked[0] or follower.flown_m > self._checked[1]:
            self._checked = state, follower.flown_m + _RENEW_S * self._speed_mps / 2
            guidance.cleared_to_m = self._covered_to_m(self._in_force, pending, 1.5 * _RENEW_S)

    def _renew(self, now: Time) -> None:
        is_piloted = self._flight.phase is Phase.PILOT
        if self._finding is None and now.after(self._sent, _MIN_GAP_S):
            if self._guidance.adrift:
                # PX4 discards a mission that is beyond its geofence.
                self._sent, may_follow = now, self._guidance.is_within_fence and not self._guidance.over_zone
                is_due = (self._has_drifted or self._is_bare(0.0)) and (may_follow or not is_piloted)
            else:
                is_short = self._room_m < _RENEW_S * self._speed_mps
                is_due = not self._has_stored or self._has_drifted or is_short or self._review.due(now)
            if is_due:
                search = partial(self._finder.covering, self._stretch(_STRETCH_S)[1])
                self._sent, self._finding = now, self._guidance.routing.find(search)
        if self._finding is not None and self._finding.done():
            # Tested at other places than last time, the old way may turn out to do, and the aircraft must not wait.
            found, self._finding, self._checked = self._finding, None, (None, -math.inf)
            if found.exception() is None and self._is_better(found.result()):
                way = found.result()
                heights_m = way.points_m[:, 2] if self._axes == 3 else np.full(len(way.points_m), self._height_m)
                places = [self._frame.to_geo(*point_m) for point_m in way.points_m[:, :2]]
                self._sent_drift_m = self._vehicle.home_drift.target_m
                items = items_of(places, (self._ground_m + self._sent_drift_m + heights_m).tolist())
                self._sending = Replacement(self._commands, items, way.entry), way
                self._in_force = self._in_force and [*self._in_force, way]

    @property
    def _has_drifted(self) -> bool:
        """The items are above sea level, so that no ground station's home moves them, and PX4 corrects none."""
        return self._vehicle.home_drift.target_m != self._sent_drift_m

    def _is_bare(self, span_s: float) -> bool:
        return self._covered_to_m(self._in_force, None, span_s) < math.inf

    def _is_better(self, way: WayHome) -> bool:
        """The route may have changed, and the aircraft has moved on, since this one was asked for."""
        follower = self._guidance.follower
        stop_m = 0.0 if self._guidance.adrift else min(follower.stop_m, self._guidance.cleared_to_m)
        if self._covered_to_m([way], way, 0.0) < max(stop_m, follower.flown_m * (not self._guidance.adrift)):
            return False
        if not self._has_stored or self._has_drifted or self._is_bare(_RENEW_S):
            return True
        place_m = np.array(self._guidance.position_m)
        old_m, new_m = (self._sight.length_m(each, place_m) for each in (self._in_force[-1], way))
        return old_m > _DETOUR * new_m + _DETOUR_M

    def _send(self, now: Time, job: Replacement, way: WayHome) -> None:
        job.step(now)
        if not job.done:
            return
        self._sending, self._sent = None, now
        if job.is_the_users:
            self._has_given_up, self._may_be_stored = True, False
            self._say("warning", "another mission was put on the vehicle and is kept: PX4's Return now follows that")
        elif job.error:
            self._give_up(job.error)
        else:
            self._in_force, self._has_stored = [way], True
            self._vehicle.objections.lacks_mission = self._vehicle.objections.reports > 0  # until a report denies it

    def _break_off(self) -> None:
        if self._sending is not None:
            self._sending[0].cancel()
            self._sent_drift_m = math.nan  # either way may be in force
        self._sending = self._finding = None

    def _give_up(self, why: str) -> None:
        self._break_off()
        self._has_given_up, self._guidance.cleared_to_m = True, math.inf
        text = f"PX4 did not take the way home: {why}"
        if self._flight.task in (Phase.RETURN, Phase.LAND) or self._flight.phase is Phase.PILOT:
            self._say("warning", text)
        else:
            self._flight.end(Phase.RETURN, "refused", text, "error")
