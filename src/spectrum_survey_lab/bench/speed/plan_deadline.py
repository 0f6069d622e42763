"""CPU time of each plan of `informative` at 512 x 512 cells, with the wall-clock guard off."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt
from shapely.geometry import Polygon, box

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.estimate import FieldModel, MapEstimate
from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.paths import length_m, section
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.planning.base import PlannerContext, SurveyState
from spectrum_survey.planning.battery import Battery
from spectrum_survey.planning.informative.planner import InformativeOptions, InformativePlanner
from spectrum_survey.planning.legs import next_leg
from spectrum_survey.planning.routes import spaced
from spectrum_survey_lab.bench.speed.timing import timed

SIDE_M, BUDGET_M, LEG_M, EVERY_M = 511 * 3.0, 15_000.0, 2500.0, 0.15


def estimate_of(grid: Grid, taken_m: Floats) -> MapEstimate:
    """A stand-in estimator: a sloping mean, and variance that grows with the distance from the track."""
    unread = np.ones(grid.shape, dtype=bool)
    unread[grid.nearest(taken_m)] = False
    std_db = np.sqrt(36 - 32 * 4 ** (-grid.cell_m * distance_transform_edt(unread[0]) / 50))
    mean_db = -50 - 0.03 * np.hypot(grid.x_m, grid.y_m[:, None])
    mean_db, std_db = (np.where(grid.mask, values, np.nan)[None, None] for values in (mean_db, std_db))
    return MapEstimate(grid, ("0",), mean_db, std_db, FieldModel(6.0, 50.0, 4.0, 50.0))


def survey(name: str, zones: list[Polygon], objective: Any) -> None:
    area = box(0, 0, SIDE_M, SIDE_M)
    airspace = Airspace(area, zones, 3.0)
    grid = Grid.over(area, 3.0, [15.0], airspace.zones)
    context = PlannerContext(airspace, grid, budget_m=BUDGET_M, every_m=EVERY_M, service_threshold_db=-80.0)
    build_s, planner = timed(InformativePlanner, InformativeOptions(objective=objective), context)
    taken_m, flown_m, plans_s = np.array([[0.0, 0.0, 15.0]]), 0.0, []
    while flown_m < BUDGET_M - 100:
        estimate, readings = estimate_of(grid, taken_m), Measurements.of(taken_m, np.zeros(len(taken_m)))
        state = SurveyState(taken_m[-1], flown_m, BUDGET_M - flown_m, partial(lambda made: made, estimate), readings)
        plan_s, plan = timed(planner.plan, state)
        plans_s.append(plan_s)
        assert airspace.violation(plan.path_m) is None
        leg_m = section(plan.path_m, 0.0, min(LEG_M, BUDGET_M - flown_m))
        taken_m, flown_m = np.vstack([taken_m, spaced(leg_m, EVERY_M)]), flown_m + length_m(leg_m)
    print(
        f"{name}, {objective}: set-up {build_s:.2f} s; plans take a median {np.median(plans_s):.2f} s "
        f"and at most {max(plans_s):.2f} s, up to {len(taken_m):,} readings",
        flush=True,
    )


def one_battery(name: str, zones: list[Polygon], terrain: Terrain | None = None) -> None:
    """Each leg as in flight, with the check that the battery can come home from its end."""
    area = box(0, 0, SIDE_M, SIDE_M)
    airspace = Airspace(area, zones, 3.0)
    grid, battery = Grid.over(area, 3.0, [50.0], airspace.zones), Battery(airspace, (50.0,), 8.0, 1500.0, 20.0, terrain)
    context = PlannerContext(airspace, grid, 8.0, battery.full_m, 1.0, battery=battery, timed=True)
    build_s, planner = timed(InformativePlanner, InformativeOptions(), context)
    taken_m, flown_m, range_m, plans_s = np.array([[0.0, 0.0, 50.0]]), 0.0, battery.full_m, []
    while True:
        estimate, readings = estimate_of(grid, taken_m), Measurements.of(taken_m, np.zeros(len(taken_m)))
        get_estimate = partial(lambda made: made, estimate)
        state = SurveyState(taken_m[-1], flown_m, range_m + battery.spare_m, get_estimate, readings, range_m=range_m)
        plan_s, leg = timed(next_leg, planner, state)
        if leg is None:
            break
        plans_s.append(plan_s)
        taken_m, flown_m = np.vstack([taken_m, spaced(leg.path_m, 1.0)]), flown_m + length_m(leg.path_m)
        range_m -= battery.cost_m(leg.path_m)
    print(
        f"{name}, one battery of {flown_m:,.0f} m: set-up {build_s:.2f} s; "
        f"plans take a median {np.median(plans_s):.2f} s and at most {max(plans_s):.2f} s",
        flush=True,
    )


def hills() -> Terrain:
    """Ridges 120 m high, in cells of 10 m."""
    x_m = np.arange(-400.0, SIDE_M + 400, 5.0)
    heights_m = 60 * np.sin(x_m * 2 * math.pi / 700) * np.cos(x_m[:, None] * 2 * math.pi / 1100)
    return Terrain(heights_m, x_m[0], x_m[0], 5.0, 10.0)


def main() -> None:
    random = np.random.default_rng(0)
    corners_m = np.array([(x, y) for x in np.linspace(20, 1480, 25) for y in np.linspace(20, 1480, 20)])
    city = [box(*corner_m, *(corner_m + random.uniform(20, 45, 2))) for corner_m in corners_m]
    survey("open ground", [], "power")
    survey("open ground", [], "service")
    survey("500 buildings", city, "power")
    one_battery("hills", [], hills())
    one_battery("500 buildings", city)
