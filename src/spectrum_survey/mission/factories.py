"""Builds the estimator, planner and sensor that a mission names, and the limits of its flight."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from spectrum_survey.core.errors import InputError
from spectrum_survey.estimation import ESTIMATORS
from spectrum_survey.estimation.base import EstimatorContext
from spectrum_survey.estimation.mapper import Mapper
from spectrum_survey.geo.grid import Grid
from spectrum_survey.mission.schema import Mission
from spectrum_survey.mission.site import Site, lay_site
from spectrum_survey.planning import PLANNERS
from spectrum_survey.planning.base import Planner, PlannerContext
from spectrum_survey.planning.stop import Budget
from spectrum_survey.sensors import SENSORS
from spectrum_survey.sensors.base import Sensor
from spectrum_survey.vehicle.config import FlightConfig

DEFAULT_LANE_CELLS = 4


def make_mapper(mission: Mission, grid: Grid, site: Site | None = None) -> Mapper:
    """`site` places the mission's transmitters and terrain; without it the mission is taken at its word."""
    kind = ESTIMATORS.get(mission.estimator.name)
    context = EstimatorContext(grid, floor_db=mission.sensor_keys.floor_db, seed=mission.seed)
    if mission.transmitters or mission.terrain:
        site = site or lay_site(mission)
        context = replace(context, transmitters=site.transmitters, terrain=site.ground)
    with _blaming(mission, "estimator"):
        return Mapper(kind, kind.Options(**mission.estimator.keys), context, _known_channels(mission))


def make_planner(mission: Mission, site: Site, in_flight: bool = False) -> Planner:
    kind = PLANNERS.get(mission.planner.name)
    context = PlannerContext(
        site.airspace,
        site.grid,
        mission.speed_mps,
        budget_m=budget_m_of(mission, site),
        every_m=mission.sensor_keys.every_m,
        service_threshold_db=mission.service_threshold_db,
        seed=mission.seed,
        frame=site.frame,
        in_flight=in_flight,
    )
    with _blaming(mission, "planner"):
        return kind(kind.Options(**mission.planner.keys), context)


def make_sensor(mission: Mission) -> Sensor:
    kind = SENSORS.get(mission.sensor.name)
    with _blaming(mission, "sensor"):
        return kind(kind.Options(**mission.sensor.keys))


def flight_config(mission: Mission) -> FlightConfig:
    return FlightConfig(
        speed_mps=mission.speed_mps,
        altitudes_m=tuple(mission.altitude_m),
        budget_m=mission.budget.distance_m or math.inf,
        budget_s=mission.budget.time_s or math.inf,
        safety=mission.safety,
    )


def budget_of(mission: Mission, site: Site) -> Budget:
    """The mission's budget. One with no limit at all gets the length of lanes four cells apart."""
    if mission.budget != Budget():
        return mission.budget
    flyable = site.airspace.flyable
    lanes_m = max(flyable.area / (DEFAULT_LANE_CELLS * mission.cell_m), flyable.convex_hull.length / 2)
    transit_m = sum(map(math.dist, site.airspace.transit_m, site.airspace.transit_m[1:]))
    return Budget(distance_m=math.ceil((lanes_m * len(site.altitudes_m) + transit_m) / 10) * 10)


def budget_m_of(mission: Mission, site: Site) -> float:
    return budget_of(mission, site).remaining_m(0.0, 0.0, mission.speed_mps)


def _known_channels(mission: Mission) -> int:
    """Real radios show their channels only as they hear them."""
    transmitters = mission.sensor_keys.of_world("transmitters")
    return len({each.get("channel") for each in transmitters}) if isinstance(transmitters, list) else 1


@contextmanager
def _blaming(mission: Mission, part: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if error.file is not None:
            raise
        raise InputError(error.cause, mission.source, error.place or part) from None
