"""A whole survey in one process: the estimator, planner and stop rule that fly, on an ideal aircraft."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo import paths
from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.geo.grid import Grid
from spectrum_survey.mission import Mission
from spectrum_survey.mission.factories import budget_m_of, make_mapper, make_sensor, mapped_site
from spectrum_survey.planning.battery import SIMULATED_LEGS, VERTICAL_MPS
from spectrum_survey.runs.journal import Journal
from spectrum_survey.sensors.support.calibration import calibrated_db
from spectrum_survey.simulation.ideal_flight import IdealFlight
from spectrum_survey.simulation.radio.carried import CarriedSensor
from spectrum_survey.simulation.radio.sensor import SimulatedRadio
from spectrum_survey.simulation.radio.worlds import true_map_db

ENDURANCE_S: float = Mission.model_fields["endurance_s"].default
CLIMB_MPS = VERTICAL_MPS
_TRACK_STEP_M = 1.0
_UPDATES = 25  # of a small survey's progress
_GLANCE_CELLS = 4000


class SimulatedSurvey(IdealFlight):
    """Advance it with `fly_to`, and look at `estimate()` or `rmse_db()` whenever you like."""

    def __init__(self, mission: Mission) -> None:
        radio = make_sensor(mission)
        if not (radio.is_simulated and radio.needs_positions):
            cause = (
                "only the sensor 'simulated' can be simulated, or a class that sets is_simulated and needs_positions"
            )
            raise InputError(cause, mission.source, "sensor.name")
        site = mapped_site(mission)
        self.radio: Any = radio
        self._move = radio.move if isinstance(radio, SimulatedRadio) else CarriedSensor(radio, mission).move
        radio.place(site, mission.seed)
        radio.open()
        self.mapper = make_mapper(mission, site.grid, site)
        super().__init__(mission, site)
        self.journal: Journal | None = None
        self._coarse = thinned(site.grid, _GLANCE_CELLS)
        self._estimate: MapEstimate | None = None
        self._glanced: MapEstimate | None = None

    def record(
        self,
        folder: Path,
        on_progress: Callable[[FlightStatus, float, float], None],
        on_interrupt: Callable[[], None] | None = None,
    ) -> None:
        """Fly to the end with a journal in `folder`. `on_progress` hears the status, std_db and budget_m."""
        budget_m, expected_m = self.planner.context.budget_m, budget_m_of(self.mission, self.site)
        battery_m = self.battery.full_m / self.battery.steepness
        step_m, slack_m = budget_m / _UPDATES, 0.0
        if self._coarse is not self.site.grid or self.battery.limits(self.path_m[0], budget_m, battery_m):
            # These maps are slow to make, so progress is noted seldom, and where the planner needs one anyway.
            step_m = min(budget_m, battery_m) / SIMULATED_LEGS
            slack_m = step_m / 2
        self.journal = Journal(folder, self.site.frame, self.site.ground)
        with closing(self.journal), closing(self.radio):
            try:
                while self.fly_to(self.status.distance_m + step_m, slack_m=slack_m):
                    self.record_progress()
                    on_progress(self.status, self._glance().total_std_db(), expected_m)
            except KeyboardInterrupt:
                if on_interrupt is None:
                    raise
                on_interrupt()
            self.come_home("operator")
        if self.journal.error is not None:
            raise self.journal.error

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
            self.journal.add_progress(self.status, self._glance().total_std_db())

    def _glance(self) -> MapEstimate:
        """The map at a few thousand of its cells."""
        grid, estimators = self._coarse, dict(sorted(self.mapper.estimators.items()))
        if grid is self.site.grid or not estimators:
            return self.estimate()
        if self._glanced is None:
            found = [estimator.predict(grid.points_m) for estimator in estimators.values()]
            mean_db = np.stack([grid.spread(each.mean_db) for each in found])
            std_db = np.stack([grid.spread(each.std_db) for each in found])
            model = next(iter(estimators.values())).field_model()
            self._glanced = MapEstimate(grid, tuple(estimators), mean_db, std_db, model)
        return self._glanced

    def _map(self) -> MapEstimate:
        return self._glance() if self.planner.map_cells <= _GLANCE_CELLS else self.estimate()

    def _std_db(self) -> float:
        std_db = self._glance().total_std_db()
        return std_db if std_db > (self.budget.target_std_db or 0.0) else self.estimate().total_std_db()

    def _travel(self, flown_m: Floats, next_phase: Phase) -> tuple[Floats, Floats]:
        status, knots_m = self.status, paths.along_m(flown_m)
        times_s, _ = super()._travel(flown_m, next_phase)
        if self.journal is not None:
            # Corners are rows too, or the line between two rows could seem to cut a zone.
            rows_m = np.unique(np.round(np.concatenate([knots_m, np.arange(0, knots_m[-1], _TRACK_STEP_M)]), 2))
            begins = status.phase is Phase.TAKEOFF or (status.distance_m == 0 and status.phase is not Phase.RETURN)
            rows_m = rows_m[(rows_m > 0) | begins]
            for time_s, point_m in zip(
                np.interp(rows_m, knots_m, times_s), paths.points_at(flown_m, rows_m), strict=True
            ):
                self.journal.add_track(time_s, point_m, status.phase.value)
        return times_s, flown_m

    def _measure(self, times_s: Floats, flown_m: Floats) -> None:
        raw = self._move(times_s, flown_m)
        batch = replace(raw, rss_db=calibrated_db(raw.rss_db, self.radio.options))
        valid = np.isfinite(batch.rss_db)
        if self.journal is not None:
            self.journal.add_measurements(batch[valid])
            self.journal.add_rejected(batch[~valid], "not a number")
        if len(used := self.site.for_map(batch[valid])):
            self.mapper.add(used)
            self.measurements = Measurements.join([self.measurements, used])
            self._estimate = self._glanced = None


def thinned(grid: Grid, cells: int) -> Grid:
    """Every so many rows and columns, for no more than about this many cells on each layer."""
    grid = grid.dense
    stride = math.ceil(math.sqrt(np.count_nonzero(grid.mask) / cells))
    kept = (slice(stride // 2, None, stride),) * 2
    if stride == 1 or np.count_nonzero(grid.mask[kept]) < cells / 8:
        return grid
    shift_m = stride // 2 * grid.cell_m
    by_layer = None if grid.blocked_by_layer is None else grid.blocked_by_layer[:, kept[0], kept[1]]
    first_m = grid.x0_m + shift_m, grid.y0_m + shift_m
    return Grid(*first_m, stride * grid.cell_m, grid.z_m, grid.mask[kept], grid.blocked[kept], by_layer)


def simulate_survey(mission: Mission) -> SimulatedSurvey:
    """Fly the mission to its end, writing nothing."""
    survey = SimulatedSurvey(mission)
    survey.fly_to()
    return survey
