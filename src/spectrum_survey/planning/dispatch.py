"""When, in flight, the next leg is due. Free of I/O: it is handed each flight status."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo import paths
from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.planning.base import SurveyState
from spectrum_survey.planning.battery import Battery
from spectrum_survey.planning.legs import final_heading_rad, flyable_m, is_drained
from spectrum_survey.planning.stop import SPENT_M, Budget

BRAKING_MPS2 = 1.5  # gentler than the bridge's, so a leg arrives before it starts to slow down
UNANSWERED_S = 2.0  # of wall time, after which a leg counts as lost or rejected


class Dispatcher:
    def __init__(self, budget: Budget, speed_mps: float, battery: Battery | None = None, flight: int = 1) -> None:
        """Without a battery, only the bridge decides when it must come home."""
        self.end_reason: str | None = None
        self._battery, self._flight = battery, flight
        self._state: SurveyState | None = None  # the last one planned from
        self._budget, self._speed_mps = budget, speed_mps
        self._status = FlightStatus()
        self._route_m = np.empty((0, 3))  # the legs accepted so far
        self._offer: tuple[float, float, Floats] | None = None  # stamp, wall time, path
        self._plan_ended = self._drained = False
        self._times_s: list[float] = []
        self._flown_m: list[float] = []

    def observe(self, status: FlightStatus, std_db: float, readings: int) -> None:
        self._status = status
        self._times_s.append(status.time_s)
        self._flown_m.append(status.distance_m)
        if self._offer is not None and abs(status.path_stamp_s - self._offer[0]) < 1e-6:
            self._route_m, self._offer = np.vstack([self._route_m, self._offer[2]]), None
        if self.end_reason is not None or status.phase not in (Phase.SURVEY, Phase.PAUSED, Phase.HOLD):
            return
        spent = status.distance_m, status.survey_s
        self.end_reason = self._budget.end_reason(*spent, status.battery_pct, std_db, readings)
        if self.end_reason is None and self._plan_ended and status.remaining_m < SPENT_M:
            self.end_reason = self._budget.reason_when_plan_ends(*spent, self._speed_mps)
            if self._drained:
                self.end_reason = self._budget.reason_when_battery_ends(self._flight)

    def due(self, wall_s: float, lead_s: float) -> bool:
        """`lead_s` is how long, by the survey clock, a leg takes to plan and deliver."""
        status = self._status
        if self._offer is not None and wall_s - self._offer[1] > UNANSWERED_S:
            self._offer = None
        horizon_m = self._speed_mps * lead_s + self._speed_mps**2 / (2 * BRAKING_MPS2)
        return (
            status.phase is Phase.SURVEY
            and not (self.end_reason or self._plan_ended or self._offer)
            and math.isfinite(status.route_end_m[0])
            and status.remaining_m <= horizon_m
            and self._left_m() > SPENT_M / 2
        )

    def state(self, get_estimate: Callable[[], MapEstimate], map_s: float, measurements: Measurements) -> SurveyState:
        """The survey at the end of the accepted route, given a map of the measurements up to `map_s`."""
        status, end_m = self._status, np.array(self._status.route_end_m)
        if len(self._route_m) == 0 or np.linalg.norm(self._route_m[-1] - end_m) > 0.01:
            self._route_m = end_m[None]  # restarted, or someone else has sent a path
        mapped_m = self._flown_m[max(0, bisect_right(self._times_s, map_s) - 1)]
        route_m = paths.length_m(self._route_m)
        unmapped_m = min(route_m, status.distance_m + status.remaining_m - mapped_m)
        pending_m = paths.section(self._route_m, route_m - unmapped_m, route_m)
        range_m, left_m = math.inf, self._left_m()
        if self._battery is not None:
            ahead_m = paths.section(self._route_m, max(route_m - status.remaining_m, 0.0), route_m)
            range_m = self._range_m(self._battery) - max(
                status.remaining_m * self._battery.tours.pace, self._battery.needed_m(ahead_m)
            )
            left_m = min(left_m, flyable_m(self._budget, self._battery, self._flight, range_m, status.battery_pct))
        self._state = SurveyState(
            end_m,
            status.distance_m + status.remaining_m,
            left_m,
            get_estimate,
            measurements[measurements.time_s <= map_s + 1e-3],
            pending_m if len(pending_m) > 1 else np.empty((0, 3)),
            final_heading_rad(self._route_m[-10:]),
            range_m,
        )
        return self._state

    def offer(self, path_m: Floats | None, wall_s: float) -> float:
        """Note the leg being sent, or with None that the planner has no more. Returns the stamp for it."""
        stamp_s = round(max(self._status.time_s, self._status.path_stamp_s + 1e-3), 4)
        self._plan_ended = path_m is None
        if self._plan_ended and self._battery is not None and self._state is not None:
            self._drained = is_drained(self._battery, self._state)
        self._offer = None if path_m is None else (stamp_s, wall_s, path_m)
        return stamp_s

    def _range_m(self, battery: Battery) -> float:
        """The bridge's measured range; failing that, what the endurance leaves."""
        status = self._status
        if math.isfinite(status.range_m):
            return status.range_m
        if math.isfinite(status.battery_pct):
            return battery.range_m(status.battery_pct)
        return battery.full_m - (status.distance_m - self._flown_m[0]) * battery.steepness

    def _left_m(self) -> float:
        status = self._status
        return self._budget.remaining_m(status.distance_m, status.survey_s, self._speed_mps) - status.remaining_m
