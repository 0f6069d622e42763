"""A whole survey in one process: the estimator, planner and stop rule that fly, on an ideal aircraft."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo import paths
from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.mission import Mission, lay_site
from spectrum_survey.mission.factories import budget_of, make_mapper, make_planner, make_sensor
from spectrum_survey.planning.base import SurveyState
from spectrum_survey.planning.legs import final_heading_rad, next_leg
from spectrum_survey.runs.journal import Journal
from spectrum_survey.sensors.support.calibration import calibrated_db
from spectrum_survey.simulation.radio.sensor import SimulatedRadio
from spectrum_survey.simulation.radio.worlds import true_map_db

ENDURANCE_S = 1500.0  # of a full battery
CLIMB_MPS = 1.5
_TRACK_STEP_M = 1.0
_UPDATES = 25


class SimulatedSurvey:
    """Advance it with `fly_to`, and look at `estimate()` or `rmse_db()` whenever you like."""

    def __init__(self, mission: Mission) -> None:
        radio = make_sensor(mission)
        if not isinstance(radio, SimulatedRadio):
            raise InputError("only the sensor 'simulated' can be simulated", mission.source, "sensor.name")
        self.mission, self.site, self.radio = mission, lay_site(mission), radio
        radio.place(self.site, mission.seed)
        self.mapper = make_mapper(mission, self.site.grid)
        self.planner = make_planner(mission, self.site)
        self.budget = budget_of(mission, self.site)
        if self.budget.distance_m is None and self.budget.time_s is None and self.budget.battery_pct is None:
            # A target alone may never be met.
            self.budget = self.budget.model_copy(update={"battery_pct": mission.safety.battery_reserve_pct})
        self.journal: Journal | None = None
        self.status = FlightStatus(phase=Phase.TAKEOFF, battery_pct=100.0)
        self.measurements = Measurements.empty()
        self.path_m: Floats = np.array([[*self.site.home_m, self.site.altitudes_m[0]]])  # of the survey phase
        self._leg_m = self.path_m
        self._estimate: MapEstimate | None = None

    def fly_to(self, distance_m: float = math.inf) -> bool:
        """Survey until this much has been flown in all. False once the survey has ended."""
        if self.status.phase is Phase.TAKEOFF:
            self._travel(np.array([[*self.site.home_m, 0.0], self.path_m[0]]), CLIMB_MPS, Phase.SURVEY)
            self._take(self.radio.move(np.array([self.status.time_s]), self.path_m))
        while not self._finished() and self.status.distance_m < distance_m - 1e-6:
            if len(self._leg_m) < 2 and not self._plan():
                break
            step_m = min(distance_m - self.status.distance_m, self._until_next_check_m())
            piece_m, self._leg_m = paths.section(self._leg_m, 0, step_m), paths.section(self._leg_m, step_m, math.inf)
            self.path_m = np.vstack([self.path_m, piece_m[1:]])
            self._take(self.radio.move(*self._travel(piece_m, self.mission.speed_mps, Phase.SURVEY)))
        return not self.status.end_reason

    def record(
        self,
        folder: Path,
        on_progress: Callable[[FlightStatus, float, float], None],
        on_interrupt: Callable[[], None] | None = None,
    ) -> None:
        """Fly to the end with a journal in `folder`. `on_progress` hears the status, std_db and budget_m."""
        budget_m = self.planner.context.budget_m
        self.journal = Journal(folder, self.site.frame)
        with closing(self.journal):
            try:
                while self.fly_to(self.status.distance_m + (100.0 if math.isinf(budget_m) else budget_m / _UPDATES)):
                    self.record_progress()
                    on_progress(self.status, self.estimate().total_std_db(), budget_m)
            except KeyboardInterrupt:
                if on_interrupt is None:
                    raise
                on_interrupt()
            self.come_home("operator")
        if self.journal.error is not None:
            raise self.journal.error

    def come_home(self, end_reason: str) -> None:
        """Fly back and land, without measuring. `end_reason` stands unless the survey has ended by itself."""
        self.status = replace(self.status, phase=Phase.RETURN, end_reason=self.status.end_reason or end_reason)
        way_m = paths.at_height(self.site.airspace.route_home(self.path_m[-1]), self.path_m[-1, 2])
        self.record_progress()
        self._travel(way_m, self.mission.speed_mps, Phase.LAND)
        self._travel(np.array([way_m[-1], [*way_m[-1, :2], 0.0]]), CLIMB_MPS, Phase.LANDED)
        self.record_progress()

    def estimate(self) -> MapEstimate:
        if self._estimate is None:
            self._estimate = self.mapper.estimate()
        return self._estimate

    def truth_db(self) -> Floats:
        return true_map_db(self.radio.world, self.site.grid, self.status.time_s) + self.radio.options.offset_db

    def rmse_db(self) -> float:
        return float(np.sqrt(np.nanmean((self.estimate().mean_db - self.truth_db()) ** 2)))

    def record_progress(self) -> None:
        if self.journal is not None:
            self.journal.add_progress(self.status, self.estimate().total_std_db())

    def _finished(self) -> bool:
        status = self.status
        std_db = math.nan if self.budget.target_std_db is None else self.estimate().total_std_db()
        reason = self.budget.end_reason(
            status.distance_m, status.survey_s, status.battery_pct, std_db, self.mapper.count
        )
        self.status = replace(status, end_reason=status.end_reason or reason or "")
        return bool(self.status.end_reason)

    def _until_next_check_m(self) -> float:
        step_m = math.inf
        if self.budget.target_std_db is not None:
            step_m = max(self.radio.options.every_m, self.mission.speed_mps, 0.01 * self.status.distance_m)
        if self.budget.battery_pct is not None:
            left_s = (self.status.battery_pct - self.budget.battery_pct) / 100 * ENDURANCE_S
            step_m = min(step_m, left_s * self.mission.speed_mps + 0.01)
        return step_m

    def _plan(self) -> bool:
        spent = self.status.distance_m, self.status.survey_s, self.mission.speed_mps
        state = SurveyState(
            self.path_m[-1],
            self.status.distance_m,
            self.budget.remaining_m(*spent),
            self.estimate,
            self.measurements,
            heading_rad=final_heading_rad(self.path_m[-10:]),
        )
        leg = next_leg(self.planner, state)
        if leg is None:
            self.status = replace(self.status, end_reason=self.budget.reason_when_plan_ends(*spent))
            return False
        self._leg_m = leg.path_m
        return True

    def _travel(self, path_m: Floats, speed_mps: float, next_phase: Phase) -> tuple[Floats, Floats]:
        status, knots_m = self.status, paths.along_m(path_m)
        length_m = float(knots_m[-1])
        if self.journal is not None:
            # Corners are rows too, or the line between two rows could seem to cut a zone.
            rows_m = np.unique(np.round(np.concatenate([knots_m, np.arange(0, length_m, _TRACK_STEP_M)]), 2))
            rows_m = rows_m[(rows_m > 0) | (status.distance_m == 0 and status.phase is not Phase.RETURN)]
            for at_m, point_m in zip(rows_m, paths.points_at(path_m, rows_m), strict=True):
                self.journal.add_track(status.time_s + at_m / speed_mps, point_m, status.phase.value)
        counted_m = length_m if status.phase is Phase.SURVEY else 0.0
        time_s = status.time_s + length_m / speed_mps
        self.status = replace(
            status,
            time_s=time_s,
            phase=next_phase,
            distance_m=status.distance_m + counted_m,
            survey_s=status.survey_s + counted_m / speed_mps,
            battery_pct=max(0.0, 100 * (1 - time_s / ENDURANCE_S)),
        )
        return status.time_s + knots_m / speed_mps, path_m

    def _take(self, raw: Measurements) -> None:
        batch = replace(raw, rss_db=calibrated_db(raw.rss_db, self.radio.options))
        valid = np.isfinite(batch.rss_db)
        if self.journal is not None:
            self.journal.add_measurements(batch[valid])
            self.journal.add_rejected(batch[~valid], "not a number")
        if valid.any():
            self.mapper.add(batch[valid])
            self.measurements = Measurements.join([self.measurements, batch[valid]])
            self._estimate = None


def simulate_survey(mission: Mission) -> SimulatedSurvey:
    """Fly the mission to its end, writing nothing."""
    survey = SimulatedSurvey(mission)
    survey.fly_to()
    return survey
