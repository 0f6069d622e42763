"""Planning by battery: the stop rule, the way home, and a range that changes in the air."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planner_rig import SITES, above_home, context_of, estimate_of, planner_of, state_at
from scipy.spatial import cKDTree

from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo import profile
from spectrum_survey.geo.paths import length_m
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.planning.base import Plan, Planner
from spectrum_survey.planning.battery import Battery
from spectrum_survey.planning.dispatch import Dispatcher
from spectrum_survey.planning.informative.offsets import tours_beside
from spectrum_survey.planning.legs import next_leg
from spectrum_survey.planning.routes import spaced, through
from spectrum_survey.planning.stop import Budget

SLOPE = Terrain(np.tile(0.8 * np.arange(-100.0, 200, 5), (60, 1)), -100.0, -100.0, 5.0, 5.0)  # rises eastwards


def with_battery(terrain=None, **keys):
    context = context_of(**keys)
    return replace(context, battery=Battery(context.airspace, context.grid.z_m, 5.0, 150.0, 20.0, terrain), timed=True)


def fly(planner, budget, flight=1, range_at=lambda flown_m: 500.0):
    """A bridge that flies each leg at once. `range_at` is what it believes the whole battery gives."""
    context, legs_m, used_m = planner.context, [], 0.0
    dispatcher, end_m = Dispatcher(budget, 5.0, context.battery, flight), above_home(context)
    status = FlightStatus(phase=Phase.SURVEY, route_end_m=tuple(end_m))
    while True:
        status = replace(status, time_s=status.time_s + 1, range_m=range_at(status.distance_m) - used_m)
        dispatcher.observe(status, math.nan, 0)
        if dispatcher.end_reason:
            return np.vstack(legs_m), dispatcher.end_reason, used_m
        assert dispatcher.due(0.0, 1.0)
        taken_m = spaced(np.vstack(legs_m), 7.0) if legs_m else np.empty((0, 3))
        estimate, readings = (
            estimate_of(context.grid, taken_m, model=None),
            Measurements.of(taken_m, taken_m[:, 0], 0.0),
        )
        leg = next_leg(planner, dispatcher.state(lambda estimate=estimate: estimate, status.time_s, readings))
        stamp_s = dispatcher.offer(leg and leg.path_m, 0.0)
        if leg is not None:
            legs_m.append(leg.path_m)
            used_m += context.battery.needed_m(leg.path_m)
            flown_m = status.distance_m + length_m(leg.path_m)
            status = replace(status, distance_m=flown_m, route_end_m=tuple(leg.path_m[-1]), path_stamp_s=stamp_s)


class Wanderer(Planner):
    """As a third party would write one: it has never heard of batteries."""

    def plan(self, state):
        airspace, random = self.context.airspace, np.random.default_rng([self.options, round(state.flown_m)])
        stops_m = np.insert(airspace.nearest_each(random.uniform(0, 93, (4, 2))), 2, 15.0, axis=1)
        return Plan(through(airspace, np.vstack([state.position_m, stops_m])))


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from(["zone", "outside", "concave"]), st.floats(250, 600))
def test_any_planner_is_brought_home_within_the_range(seed, site, range_m):
    context = with_battery(**SITES[site])
    track_m, reason, used_m = fly(Wanderer(seed, context), Budget(flights=2), range_at=lambda _: range_m)
    assert (reason, context.airspace.violation(track_m)) == ("battery", None)
    assert track_m[-1] == pytest.approx(above_home(context), abs=0.06)
    assert 0.9 * range_m <= used_m <= range_m


@pytest.mark.parametrize("name", ["informative", "lawnmower"])
@pytest.mark.parametrize(("true_m", "gap_m"), [(335.0, 11.5), (665.0, 6.0)])
def test_the_tour_shrinks_or_grows_with_the_measured_range(name, true_m, gap_m):
    context = with_battery(cell_m=9.0)
    track_m, reason, used_m = fly(planner_of(name, context), Budget(flights=1), 1, lambda m: true_m if m > 0 else 500.0)
    assert reason == "budget" and 0.95 * true_m < used_m <= true_m
    assert track_m[-1] == pytest.approx(above_home(context), abs=0.06)
    assert cKDTree(spaced(track_m, 1.0)).query(context.grid.points_m)[0].mean() < gap_m


@pytest.mark.parametrize(
    ("keys", "reason", "flights", "complete", "spent"),
    [
        ({"flights": 2}, "battery", 1, False, False),
        ({"flights": 2}, "battery", 2, True, True),  # the bridge turned back before the planner
        ({"flights": 2}, "budget", 2, True, True),
        ({"flights": 2}, "operator", 2, False, False),
        ({"flights": 3}, "budget", 2, True, False),  # raised since
        ({"distance_m": 9000}, "battery", 5, False, False),
        ({"target_std_db": 2}, "battery", 5, False, False),
        ({"battery_pct": 40}, "battery", 1, True, False),
        ({"battery_pct": 30}, "battery", 1, True, False),  # the reserve turned it back first
        ({"battery_pct": 30}, "operator", 1, False, False),
        ({"battery_pct": 40, "flights": 2}, "battery", 1, False, False),
    ],
)
def test_when_a_landing_finishes_the_survey(keys, reason, flights, complete, spent):
    assert Budget(**keys).is_complete(reason, flights, 40.0) == complete
    assert Budget(**keys).is_spent(1000.0, 200.0, 5.0, flights, reason) == spent


def test_a_climb_costs_what_the_bridge_says():
    battery, path_m = with_battery(SLOPE).battery, np.array([[5.0, 5, 15], [85, 30, 15], [20, 80, 15]])
    assert battery.cost_m(path_m) == pytest.approx(profile.level_equivalent_m(battery.flown_m(path_m), 5.0))
    there_and_back_m = battery.cost_m(path_m) + battery.cost_m(path_m[::-1])
    assert 2 * battery.legs_m(path_m[:-1, :2], path_m[1:, :2], 8).sum() == pytest.approx(there_and_back_m, rel=0.01)


def test_on_a_slope_the_tour_keeps_to_the_contours_and_fits_the_battery():
    context = with_battery(SLOPE, cell_m=9.0, budget_m=700.0)
    state = state_at(context, above_home(context), estimate_of(context.grid, np.empty((0, 3))), range_m=700.0)
    path_m = planner_of("informative", context).plan(state).path_m
    across_m, along_m, _ = np.abs(np.diff(path_m, axis=0)).sum(axis=0)
    assert context.battery.cost_m(path_m) == pytest.approx(700, rel=0.03)
    assert along_m > 1.5 * across_m and np.linalg.norm(path_m[-1, :2]) < 1


def test_later_tours_run_either_side_of_the_first_until_they_are_flown():
    airspace = context_of().airspace
    first_m = spaced(np.array([[0.5, 0.5], [70, 23], [70, 70], [23, 70], [0.5, 0.5]]), 2.0)
    inner_m, outer_m = tours_beside(airspace, first_m, 3, 200.0)
    step_m = 92**2 / length_m(first_m) / 3
    assert [inner_m[:, 0].max(), outer_m[:, 0].max()] == pytest.approx([70 - step_m, 70 + step_m], abs=1)
    (left_m,) = tours_beside(airspace, np.vstack([first_m, spaced(inner_m, 2.0)]), 3, 200.0)
    assert left_m == pytest.approx(outer_m)
    assert tours_beside(airspace, first_m, 2, 200.0) == []
