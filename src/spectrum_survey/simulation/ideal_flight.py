"""The planner and the stop rule that fly, on an ideal aircraft that lands for a new battery when it must."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo import paths
from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.geo.flight_cost import ACCELERATION_MPS2, WINDOW_S, climbs_s
from spectrum_survey.mission import Mission, Site
from spectrum_survey.mission.factories import battery_of, budget_of, make_planner
from spectrum_survey.planning.base import Planner, SurveyState
from spectrum_survey.planning.legs import final_heading_rad, flyable_m, is_drained, next_leg
from spectrum_survey.planning.stop import MAX_FLIGHTS, SPENT_M, TARGET_FLIGHTS

_SWAP_S = 1.0  # the survey's clock hardly runs between flights, as on a resume


class IdealFlight(ABC):
    """It flies as the bridge steers, in still air, and its battery lasts exactly `endurance_s` of level flight."""

    whole_plans = False  # fly each plan to its end, where no reading could change it

    def __init__(self, mission: Mission, site: Site) -> None:
        self.mission, self.site = mission, site
        self.budget, self.battery = budget_of(mission, site), battery_of(mission, site)
        self.flight = 1
        self.planner = self._new_planner()
        self.status = FlightStatus(phase=Phase.TAKEOFF, battery_pct=100.0)
        self.measurements = Measurements.empty()
        self._above_home_m = np.array([[*site.home_m, site.altitudes_m[0]]])
        self.path_m: Floats = self._above_home_m  # flattened: that of the survey phase, and home between flights
        self._leg_m = self.path_m
        self._behind_m: Floats = np.empty((0, 3))  # the last of the survey as it was flown, which sets the speed
        self._is_over = False

    @abstractmethod
    def _measure(self, times_s: Floats, flown_m: Floats) -> None:
        """Take the readings along this stretch."""

    @abstractmethod
    def _map(self) -> MapEstimate:
        """For the planner."""

    @abstractmethod
    def _std_db(self) -> float:
        """For the target."""

    def fly_to(self, distance_m: float = math.inf, flights: float = math.inf, slack_m: float = 0.0) -> bool:
        """Survey until this much has been flown in all, or so many batteries are used. False once it has ended.

        It stops at the end of a leg instead, if one lies within `slack_m` of that distance.
        """
        if self.status.phase is Phase.TAKEOFF:
            self._take_off()
        while not self._is_over:
            self._check_limits()
            left_m, leg_m = distance_m - self.status.distance_m, paths.length_m(self._leg_m)
            if self._is_over or left_m <= 1e-6 + (0.0 if leg_m else slack_m):
                break
            if self.status.end_reason:
                if self.flight >= flights:
                    break
                self._swap_battery()
            elif not leg_m:
                self._plan()
            else:
                self._survey(min(math.inf if leg_m <= left_m + slack_m else left_m, self._until_next_check_m()))
        return not self._is_over

    def come_home(self, end_reason: str) -> None:
        """Fly back and land. `end_reason` stands unless the survey has ended by itself."""
        self.status = replace(self.status, phase=Phase.RETURN, end_reason=self.status.end_reason or end_reason)
        way_m = self.battery.flown_m(self.battery.way_home_m(self.path_m[-1]))
        self.record_progress()
        stretch = self._travel(way_m, Phase.LAND)
        # A survey that ends within its first battery maps exactly what its budget paid for.
        if self.flight > 1 or self.status.end_reason == "battery":
            self._measure(*stretch)
        self._travel(np.array([way_m[-1], [*way_m[-1, :2], 0.0]]), Phase.LANDED)
        self.record_progress()

    def record_progress(self) -> None:  # noqa: B027
        """The status is worth noting."""

    def _new_planner(self) -> Planner:
        return make_planner(self.mission, self.site)

    def _take_off(self) -> None:
        top_m = self.battery.flown_m(self._above_home_m)
        self._travel(np.array([[*self.site.home_m, 0.0], top_m[0]]), Phase.SURVEY)
        self._behind_m = np.empty((0, 3))
        self._measure(np.array([self.status.time_s]), top_m)

    def _swap_battery(self) -> None:
        if self.status.phase is not Phase.LANDED:
            self.come_home("battery")
        way_m = self.battery.way_home_m(self.path_m[-1])
        self.path_m = paths.without_repeats(np.vstack([self.path_m, way_m, self._above_home_m]))
        self.flight, self._leg_m = self.flight + 1, self._above_home_m
        self.planner = self._new_planner()  # as after a resume, it knows only the distance and the readings
        time_s = self.status.time_s + _SWAP_S
        self.status = replace(self.status, time_s=time_s, phase=Phase.TAKEOFF, end_reason="", battery_pct=100.0)
        self._take_off()

    def _check_limits(self) -> None:
        status = self.status
        if not status.end_reason:
            std_db = math.nan if self.budget.target_std_db is None else self._std_db()
            spent = status.distance_m, status.survey_s
            if reason := self.budget.end_reason(*spent, status.battery_pct, std_db, len(self.measurements)):
                self._end(reason)

    def _end(self, reason: str) -> None:
        budget, self.status = self.budget, replace(self.status, end_reason=reason)
        if reason != "battery" or budget.is_complete(reason, self.flight, self.status.battery_pct):
            self._is_over = True
        elif budget.is_target_alone:
            self._is_over = self.flight >= TARGET_FLIGHTS or budget.is_out_of_reach(self.flight, self._std_db())
        else:
            self._is_over = self.flight >= MAX_FLIGHTS

    def _until_next_check_m(self) -> float:
        from scipy.optimize import brentq

        budget, status, step_m = self.budget, self.status, math.inf
        if budget.target_std_db is not None:
            share = min(max(0.25 * (self._std_db() / budget.target_std_db - 1), 0.01), 0.25)
            step_m = max(self.mission.sensor_keys.every_m or 7.0, self.mission.speed_mps, share * status.distance_m)
        if budget.time_s is None and budget.battery_pct is None:
            return step_m
        time_left_s = math.inf if budget.time_s is None else budget.time_s - status.survey_s
        charge_left_s = (status.battery_pct - (budget.battery_pct or 0.0)) * self.mission.endurance_s / 100 + 2e-3

        def over_s(length_m: float) -> float:
            flown_m = self.battery.flown_m(paths.section(self._leg_m, 0.0, length_m))
            time_s = float(self._survey_times_s(flown_m)[-1])
            return max(time_s - time_left_s, time_s + float(climbs_s(flown_m)[-1]) - charge_left_s)

        if over_s(leg_m := paths.length_m(self._leg_m)) > 0 > over_s(0.0):
            step_m = min(step_m, float(brentq(over_s, 0.0, leg_m, xtol=1e-4)))
        return max(step_m, 1e-3)

    def _plan(self) -> None:
        budget, status = self.budget, self.status
        spent = status.distance_m, status.survey_s, self.mission.speed_mps
        range_m = self.battery.range_m(status.battery_pct)
        state = SurveyState(
            self.path_m[-1],
            status.distance_m,
            min(budget.remaining_m(*spent), flyable_m(budget, self.battery, self.flight, range_m, status.battery_pct)),
            self._map,
            self.measurements,
            heading_rad=final_heading_rad(self.path_m[-10:]) if self._is_away() else None,
            range_m=range_m,
        )
        if (leg := next_leg(self.planner, state, self.whole_plans)) is not None:
            self._leg_m = leg.path_m
        elif is_drained(self.battery, state):
            self._end(budget.reason_when_battery_ends(self.flight))
        else:
            self._end(budget.reason_when_plan_ends(*spent))

    def _is_away(self) -> bool:
        return math.dist(self.path_m[-1, :2], self.site.home_m) > SPENT_M

    def _survey(self, step_m: float) -> None:
        piece_m, self._leg_m = paths.section(self._leg_m, 0, step_m), paths.section(self._leg_m, step_m, math.inf)
        self.path_m, began_s = np.vstack([self.path_m, piece_m[1:]]), self.status.time_s
        stretch = self._travel(self.battery.flown_m(piece_m), Phase.SURVEY)
        distance_m, survey_s = self.status.distance_m, self.status.survey_s + self.status.time_s - began_s
        self.status = replace(self.status, distance_m=distance_m + paths.length_m(piece_m), survey_s=survey_s)
        self._measure(*stretch)

    def _travel(self, flown_m: Floats, next_phase: Phase) -> tuple[Floats, Floats]:
        """Returns the time at each point, and the points."""
        status, cost = self.status, self.battery.cost
        if status.phase is Phase.TAKEOFF:
            times_s = np.array([0.0, cost.takeoff_s(flown_m[-1, 2])])
        elif status.phase is Phase.LAND:
            times_s = np.array([0.0, cost.landing_s(flown_m[0, 2])])
        elif status.phase is Phase.RETURN:
            times_s = cost.times_s(flown_m)
        else:
            times_s, behind_m = self._survey_times_s(flown_m), np.vstack([self._behind_m, flown_m])
            self._behind_m = paths.section(behind_m, paths.length_m(behind_m) - self._run_up_m, math.inf)
        charge_pct = status.battery_pct - 100 * float(times_s[-1] + climbs_s(flown_m)[-1]) / self.mission.endurance_s
        times_s = status.time_s + times_s
        self.status = replace(status, time_s=float(times_s[-1]), phase=next_phase, battery_pct=charge_pct)
        return times_s, flown_m

    def _survey_times_s(self, flown_m: Floats) -> Floats:
        """From now, without a stop. Braking for a corner at the start is charged to what follows it."""
        cost, behind_m = self.battery.cost, self._behind_m
        so_far_s = cost.times_s(behind_m, to_rest=False)[-1] if len(behind_m) else 0.0
        times_s = cost.times_s(np.vstack([behind_m, flown_m]), to_rest=False)[len(behind_m) :] - so_far_s
        return np.append(0.0, np.maximum(times_s[1:], 0.0))

    @property
    def _run_up_m(self) -> float:
        """Room to reach full speed, and to brake again."""
        return self.mission.speed_mps * (self.mission.speed_mps / ACCELERATION_MPS2 + WINDOW_S)
