"""Builds the estimator, planner and sensor that a mission names, and the limits of its flight."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.estimation import ESTIMATORS
from spectrum_survey.estimation.base import EstimatorContext
from spectrum_survey.estimation.mapper import Mapper
from spectrum_survey.geo.grid import Grid
from spectrum_survey.mission.schema import Mission
from spectrum_survey.mission.site import Site, lay_site
from spectrum_survey.planning import PLANNERS
from spectrum_survey.planning.base import Planner, PlannerContext
from spectrum_survey.planning.battery import Battery
from spectrum_survey.planning.dispatch import Dispatcher
from spectrum_survey.planning.legs import flyable_m
from spectrum_survey.planning.stop import Budget
from spectrum_survey.sensors import SENSORS
from spectrum_survey.sensors.base import Sensor
from spectrum_survey.vehicle.config import FlightConfig

DEFAULT_LANE_CELLS = 4
_LEAST_USE = 0.05  # of a battery, in the area


def make_mapper(mission: Mission, grid: Grid, site: Site | None = None) -> Mapper:
    """`site` places the mission's transmitters and terrain; without it the mission is taken at its word."""
    context = EstimatorContext(grid, floor_db=mission.sensor_keys.floor_db, seed=mission.seed)
    if mission.transmitters or mission.terrain:
        site = site or lay_site(mission)
        context = replace(context, transmitters=site.transmitters, terrain=site.ground)
    with _blaming(mission, "estimator"):
        kind = mission.estimator.kind(ESTIMATORS)
        return Mapper(kind, kind.Options(**mission.estimator.keys), context, _known_channels(mission))


def make_planner(mission: Mission, site: Site, in_flight: bool = False) -> Planner:
    budget, battery = budget_of(mission, site), battery_of(mission, site)
    budget_m = min(budget.remaining_m(0.0, 0.0, mission.speed_mps), _batteries_m(budget, battery, battery.full_m))
    if not mission.passive:
        _check_reach(mission, battery)
    context = PlannerContext(
        site.airspace,
        site.grid,
        mission.speed_mps,
        budget_m=budget_m,
        every_m=mission.sensor_keys.every_m,
        service_threshold_db=mission.service_threshold_db,
        seed=mission.seed,
        frame=site.frame,
        in_flight=in_flight,
        battery=None if mission.passive else battery,
        timed=budget_m != budget.distance_m,
    )
    with _blaming(mission, "planner"):
        kind = mission.planner.kind(PLANNERS)
        return kind(kind.Options(**mission.planner.keys), context)


def mapped_site(mission: Mission, to_fly: bool = True) -> Site:
    """A site looks its estimator up by name, which one that was given as a class has not."""
    site, part = lay_site(mission, to_fly=to_fly), mission.estimator
    if part.python_class and part.is_at_hand:
        return replace(site, every_height=part.kind(ESTIMATORS).every_height)
    return site


def make_dispatcher(mission: Mission, site: Site, flight: int = 1) -> Dispatcher:
    """`flight` is the number of the battery in the air."""
    return Dispatcher(budget_of(mission, site), mission.speed_mps, battery_of(mission, site), flight)


def make_sensor(mission: Mission) -> Sensor:
    with _blaming(mission, "sensor"):
        kind = mission.sensor.kind(SENSORS)
        return kind(kind.Options(**mission.sensor.keys))


def flight_config(mission: Mission) -> FlightConfig:
    budget, budget_m = mission.budget, mission.budget.distance_m or math.inf
    has_rivals = budget.batteries is not None or budget.time_s is not None
    if has_rivals and math.isfinite(budget_m) and not mission.passive:
        # The bridge counts towards a distance only if that is what ends the survey.
        with suppress(InputError):  # it may have a site only once the take-off point is known
            budget_m = budget_m if budget_m_of(mission, lay_site(mission)) == budget_m else math.inf
    return FlightConfig(
        speed_mps=mission.speed_mps,
        altitudes_m=tuple(mission.altitude_m),
        budget_m=budget_m,
        budget_s=mission.budget.time_s or math.inf,
        safety=mission.safety,
        endurance_s=mission.endurance_s,
    )


def battery_of(mission: Mission, site: Site) -> Battery:
    reserve_pct = mission.safety.battery_reserve_pct
    return Battery(site.airspace, site.altitudes_m, mission.speed_mps, mission.endurance_s, reserve_pct, site.terrain)


def budget_of(mission: Mission, site: Site) -> Budget:
    """The mission's budget. One with no limit at all gets one battery, or less if lanes four cells apart need less."""
    if mission.budget != Budget():
        return mission.budget
    flyable = site.airspace.flyable
    lanes_m = max(flyable.area / (DEFAULT_LANE_CELLS * mission.cell_m), flyable.convex_hull.length / 2)
    transit_m = sum(map(math.dist, site.airspace.transit_m, site.airspace.transit_m[1:]))
    distance_m = math.ceil((lanes_m * len(site.altitudes_m) + transit_m) / 10) * 10
    # A battery may last longer than its endurance says, but not twice as long.
    return Budget(
        distance_m=distance_m if distance_m < 2 * mission.speed_mps * mission.endurance_s else None, flights=1
    )


def budget_m_of(mission: Mission, site: Site) -> float:
    """About what will be flown, with batteries that last as `endurance_s` says. Infinite for a target alone."""
    budget, battery = budget_of(mission, site), battery_of(mission, site)
    by_time_m = math.inf if budget.time_s is None else budget.time_s * battery.tours.speed_mps
    cost_m = min(by_time_m, _batteries_m(budget, battery, battery.usual_m))
    if math.isfinite(cost_m):
        cost_m /= _cost_per_m(mission.planner.name, battery.slopes)
    return min(budget.distance_m or math.inf, cost_m)


def _cost_per_m(planner: str, slopes: Floats) -> float:
    if planner == "informative":  # follows the contours
        return float(slopes.min(axis=0).mean())
    if planner == "lawnmower":  # lays its lanes the easiest way, and must cross between them
        return float(slopes.mean(axis=1).min() + slopes.mean()) / 2
    return float(slopes.mean())


def _batteries_m(budget: Budget, battery: Battery, each_m: float) -> float:
    """The cost that the budget's batteries allow, if a whole one gives so much."""
    if budget.batteries is None:
        return math.inf
    charge_pct = 100 * (1 - battery.climb_s / battery.endurance_s)
    return budget.batteries * min(flyable_m(budget, battery, budget.batteries, each_m, charge_pct), each_m)


def _check_reach(mission: Mission, battery: Battery) -> None:
    there_and_back_m, full_m = battery.round_trip_m, battery.full_m
    if full_m <= 0 or there_and_back_m > (1 - _LEAST_USE) * full_m:
        cause = (
            f"one battery cannot reach the area and return: after the take-off, the landing, the margins and the "
            f"reserve of {battery.reserve_pct:g}%, {mission.endurance_s:g} s at {mission.speed_mps:g} m/s leave "
            f"{max(full_m, 0):,.0f} m, and the way there and back takes {there_and_back_m:,.0f} m; "
            "take off nearer, fly lower or faster, or correct endurance_s"
        )
        raise InputError(cause, mission.source, "endurance_s")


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
