"""The range that the bridge reports, against the rule by which it turns back."""

import math

import numpy as np
import pytest
import shapely
from flight_rig import BuiltInAircraft, Rig
from hypothesis import given, settings
from hypothesis import strategies as st

from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.flight_cost import SAFETY_FACTOR, Tours
from spectrum_survey.mission.factories import flight_config
from spectrum_survey.vehicle.config import FlightConfig
from spectrum_survey.vehicle.flight.battery import BatteryGauge
from spectrum_survey.vehicle.flight.reach import Reach, full_range_m

CONFIG = FlightConfig(speed_mps=8.0, altitudes_m=(60.0,))
FIELD = Airspace(shapely.box(-5, -5, 8000, 5))


def drained(gauge, battery_s, start_s, end_s, start_pct=100.0):
    for time_s in range(start_s, end_s):
        gauge.take(time_s, math.ceil(start_pct - 100 * (time_s - start_s) / battery_s))
        yield time_s


@settings(max_examples=8)
@given(st.floats(500, 3000))
def test_the_time_left_begins_with_the_endurance_and_then_is_true_and_steady(battery_s):
    gauge = BatteryGauge(20.0)
    assert math.isnan(gauge.left_s(0.0, 1500.0))
    ends_s = np.array([t + gauge.left_s(t, 1500.0) for t in drained(gauge, battery_s, 0, int(0.79 * battery_s))])
    assert ends_s[0] == pytest.approx(0.79 * 1500) and np.abs(np.diff(ends_s[200:])).max() < 0.02 * battery_s
    assert ends_s[200:].min() > 0.7 * battery_s and ends_s[200:].max() < 0.8 * battery_s


@settings(max_examples=8)
@given(st.floats(700, 3000))
def test_a_tour_out_and_back_within_the_range_is_not_cut_short_and_uses_most_of_the_battery(battery_s):
    gauge, reach = BatteryGauge(20.0), Reach(CONFIG, FIELD)
    *_, began_s = drained(gauge, battery_s, 0, 120)
    tour_m, left_s = reach.range_m(gauge.left_s(began_s, 1500.0)), 0.8 * battery_s - began_s
    made_mps, cost = Tours(CONFIG.cost, FIELD, (60.0,), None).speed_mps, CONFIG.cost
    for time_s in range(began_s, began_s + int(tour_m / made_mps)):
        gauge.take(time_s, math.ceil(100 - 100 * time_s / battery_s))
        away_m = min(made_mps * (time_s - began_s), tour_m - made_mps * (time_s - began_s))
        assert not gauge.must_leave(time_s, (cost.set_aside_s(away_m / made_mps, 60.0) + 6) / SAFETY_FACTOR)
    assert tour_m / made_mps > 0.7 * (left_s - 130)


def test_a_dip_in_the_charge_is_forgotten_once_it_has_passed():
    steady, dipping = BatteryGauge(20.0), BatteryGauge(20.0)
    for time_s in drained(steady, 1500.0, 0, 340):
        dipping.take(time_s, math.ceil(100 - time_s / 15) - 5 * (300 < time_s < 305))
    assert dipping.left_s(339, 1500.0) == pytest.approx(steady.left_s(339, 1500.0), rel=0.01)
    assert dipping.drain_pct_per_s == pytest.approx(1 / 15, rel=0.05)


def test_a_head_wind_that_slows_the_aircraft_shortens_the_range():
    calm, windy = Reach(CONFIG, FIELD), Reach(CONFIG, FIELD)
    for time_s in range(300):
        calm.take(time_s, (8.0 * time_s, 0.0, 60.0), 0.0)
        windy.take(time_s, (5.0 * time_s, 0.0, 60.0), 0.0)
    assert windy.range_m(800.0) / calm.range_m(800.0) == pytest.approx(0.7, abs=0.05)


def test_a_flight_first_reports_the_range_that_was_forecast():
    rig = Rig(BuiltInAircraft())
    rig.fly_to(5, 0)
    forecast_m = full_range_m(flight_config(rig.mission), rig.survey.site.airspace)
    assert rig.status.range_m == pytest.approx(forecast_m, rel=0.02) and 4400 < forecast_m < 5 * 1200
