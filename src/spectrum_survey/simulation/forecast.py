"""What to expect of a mission before it is flown: each battery's route, its duration and the uncertainty after it."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo import paths, profile
from spectrum_survey.geo.estimate import FieldModel, MapEstimate
from spectrum_survey.geo.grid import Grid
from spectrum_survey.gp.bins import group_by_box, merge
from spectrum_survey.gp.conditioning import local_weights
from spectrum_survey.gp.kernels import distances_within, halving
from spectrum_survey.mission import Mission, Site
from spectrum_survey.mission.factories import make_mapper, make_planner
from spectrum_survey.mission.schema import Part
from spectrum_survey.planning.base import Planner
from spectrum_survey.planning.routes import spaced
from spectrum_survey.planning.stop import MAX_FLIGHTS, SPENT_M, TARGET_FLIGHTS
from spectrum_survey.sensors import SENSORS
from spectrum_survey.simulation.ideal_flight import IdealFlight
from spectrum_survey.simulation.radio.sensor import SimulatedOptions
from spectrum_survey.simulation.survey import thinned

_USUAL_FIELD = FieldModel(6.0, 50.0, 3.0, 50.0)
_FORESEEABLE = ("informative", "lawnmower", "spiral", "random")  # any other is foretold by the lawnmower
_CELLS, _NEIGHBOURS = 1200, 12
_PLANNING_S = 2.5  # of processor time, after which the last battery stands for the rest


@dataclass(frozen=True)
class FlightForecast:
    route_m: Floats  # (N, 3) and flattened, from above the take-off point and back to there
    duration_s: float  # from take-off to touchdown
    distance_m: float  # counted by the budget
    std_db: float  # of the map after it


@dataclass(frozen=True)
class Forecast:
    flights: list[FlightForecast]
    warnings: list[str]
    basis: str  # what the uncertainty assumes
    complete: bool  # whether these flights are expected to finish the survey


def forecast(mission: Mission, site: Site) -> Forecast:
    """Raises InputError if one battery cannot reach the area."""
    stop_s, model = time.process_time() + _PLANNING_S, _field_model(mission, site)
    known = mission.planner.name in _FORESEEABLE
    run = DryRun(mission if known else mission.model_copy(update={"planner": Part(name="lawnmower")}), site, model)
    flights: list[FlightForecast] = []
    for flight in run.flights():
        flights.append(flight)
        if time.process_time() > stop_s:
            break
    complete = run.budget.is_complete(run.status.end_reason, run.flight, run.status.battery_pct)
    warnings = []
    if not known:
        warnings.append(f"'{mission.planner.name}' steers by what it measures; the forecast is that of a lawnmower")
    if run.goes_on:
        planned = len(flights)
        flights, complete = _continued(flights, run)
        if len(flights) > planned:
            warnings.append(f"the batteries after number {planned} are not planned yet, but extrapolated from it")
    warnings += _warnings(run, flights, complete)
    basis = (
        f"The uncertainty assumes {model.shadowing_db:.1f} dB of shadowing that is half correlated at "
        f"{model.correlation_m:.0f} m, and {model.fading_db:.1f} dB of fading."
    )
    return Forecast(flights, warnings, basis, complete)


class DryRun(IdealFlight):
    """A survey with no radio: its readings have places but no values, and its map is only an uncertainty."""

    whole_plans = True

    def __init__(self, mission: Mission, site: Site, model: FieldModel = _USUAL_FIELD) -> None:
        super().__init__(mission, site)
        self._model, self._grid = model, thinned(site.grid, _CELLS)
        self._every_m = max(mission.sensor_keys.every_m or mission.speed_mps, 1.0)
        self._estimate: MapEstimate | None = None

    @property
    def goes_on(self) -> bool:
        return not self._is_over

    def flights(self) -> Iterator[FlightForecast]:
        while self.goes_on:
            began_s = self.status.time_s
            if self.status.end_reason:
                self._swap_battery()
            first, began_m = len(self.path_m) - 1, self.status.distance_m
            self.fly_to(flights=self.flight)
            route_m = paths.without_repeats(np.vstack([self.path_m[first:], self.battery.way_home_m(self.path_m[-1])]))
            charge_pct = self.status.battery_pct
            self.come_home("")
            self.status = replace(self.status, battery_pct=charge_pct)  # the budget is judged by that at the end
            yield FlightForecast(
                route_m, self.status.time_s - began_s, self.status.distance_m - began_m, self._std_db()
            )

    def _measure(self, times_s: Floats, flown_m: Floats) -> None:
        flat_m = profile.flatten(flown_m, self.site.terrain, self.site.airspace.clearance_m)
        taken_m = spaced(flat_m, self._every_m)
        self.measurements = Measurements.join([self.measurements, Measurements.of(taken_m, np.zeros(len(taken_m)))])
        self._estimate = None

    def _map(self) -> MapEstimate:
        if self._estimate is None:
            std_db = self._grid.spread(expected_std_db(self._model, self._grid, self.measurements.position_m))[None]
            self._estimate = MapEstimate(self._grid, ("0",), 0 * std_db, std_db, self._model)
        return self._estimate

    def _std_db(self) -> float:
        return self._map().total_std_db()

    def _new_planner(self) -> Planner:
        # Where the service boundary lies is not known yet; it is scouted for as a power map is made.
        keys = {key: value for key, value in self.mission.planner.keys.items() if key != "objective"}
        planner = Part(name=self.mission.planner.name, **keys)
        return make_planner(self.mission.model_copy(update={"planner": planner}), self.site)


def expected_std_db(model: FieldModel, grid: Grid, taken_m: Floats) -> Floats:
    """At each cell, by kriging from the nearest readings, which are first averaged in boxes."""
    cells, taken = model.scaled(grid.points_m), model.scaled(taken_m)
    # The boxes are about as wide as the gaps, so that the neighbours lie on all sides of a cell.
    side = max(float(np.median(cKDTree(taken).query(cells)[0])) / 2, 1e-3)
    boxes, counts = merge(group_by_box(taken, min(side, 0.5)), None, taken)
    apart, near = cKDTree(boxes).query(cells, np.arange(1, min(_NEIGHBOURS, len(boxes)) + 1))
    among = halving(distances_within(boxes[near]))
    sill_db2 = max(model.shadowing_db, 0.01) ** 2
    among += (model.fading_db**2 / sill_db2 / counts[near] + 1e-6)[:, :, None] * np.eye(near.shape[1])
    _, explained = local_weights(among, halving(apart))
    return np.sqrt(sill_db2 * np.maximum(1 - explained, 1e-9))


def _field_model(mission: Mission, site: Site) -> FieldModel:
    """That of an estimator that is told its statistics; else the simulated world's; else its own first guess."""
    radio: Any = mission.sensor.kind(SENSORS).Options(**mission.sensor.keys)
    is_known = isinstance(radio, SimulatedOptions) and "shadowing_db" not in mission.estimator.keys
    if is_known and (world := radio.world).model == "gudmundson" and world.shadowing_db > 0:
        fading_db = math.hypot(world.fading_db, radio.noise_db)
        return FieldModel(world.shadowing_db, world.correlation_m, fading_db, world.correlation_m)
    return make_mapper(mission, thinned(site.grid, _CELLS), site).estimate().model or _USUAL_FIELD


def _continued(flights: list[FlightForecast], run: DryRun) -> tuple[list[FlightForecast], bool]:
    """With the batteries that the budget still needs, and whether they finish it."""
    budget, last, planned = run.budget, flights[-1], len(flights)
    # std ~ flights ** -power. The power grows towards a half as the tracks close up.
    power = 0.2 if planned < 2 else math.log(flights[-2].std_db / last.std_db) / math.log(planned / (planned - 1))
    each_m, each_s = max(last.distance_m, SPENT_M), run.status.survey_s / planned
    shares = [  # of a battery, that each limit still allows
        math.inf if budget.distance_m is None else (budget.distance_m - run.status.distance_m) / each_m,
        math.inf if budget.time_s is None else (budget.time_s - run.status.survey_s) / max(each_s, 1e-3),
        math.inf if budget.batteries is None else budget.batteries - planned,
    ]
    for done in range((TARGET_FLIGHTS if budget.is_target_alone else MAX_FLIGHTS) - planned):
        share = min(min(shares) - done, 1.0)
        std_db = last.std_db * (planned / (planned + done + share)) ** min(max(power, 0.0), 0.5)
        flights = [*flights, FlightForecast(last.route_m, share * last.duration_s, share * last.distance_m, std_db)]
        if min(shares) <= done + 1 or std_db <= (budget.target_std_db or 0.0):
            return flights, True
    return flights, False


def _warnings(run: DryRun, flights: list[FlightForecast], complete: bool) -> list[str]:
    battery, site, found = run.battery, run.site, []
    away_m = np.linalg.norm(thinned(site.grid, _CELLS).points_m[:, :2] - site.airspace.transit_m[-1], axis=1)
    beyond = np.mean(2 * battery.steepness * away_m + battery.round_trip_m > battery.full_m)
    if beyond >= 0.01:
        found.append(f"about {beyond:.0%} of the area is too far for one battery to reach and return from")
    if missed := run.budget.missed_target(len(flights), flights[-1].std_db, complete):
        found.append(missed)
    elif not complete:
        found.append(f"the budget is out of reach: {len(flights)} batteries do not finish it")
    return found
