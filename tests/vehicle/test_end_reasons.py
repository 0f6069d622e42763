"""A fault never completes a survey, though it may look like the end of a battery or come with that of the budget."""

import math

import pytest
from flight_rig import BuiltInAircraft, Rig

from spectrum_survey.core.flight import Phase
from spectrum_survey.simulation.drone.faults import Fault


def assert_it_can_be_resumed(rig, end_reason):
    assert rig.finish() == end_reason
    budget, status = rig.mission.budget, rig.status
    assert not budget.is_complete(end_reason, 1, status.battery_pct)
    assert not budget.is_spent(status.distance_m, status.survey_s, 5.0, 1, end_reason)


@pytest.mark.parametrize(
    ("reserve_pct", "plans_battery", "lost_s"),
    [(20, False, 15), (0, False, 60), (0, True, 15)],
    ids=["the watch for reports", "the rule to turn back", "the planner"],
)
def test_a_lost_battery_report_does_not_use_up_the_only_flight(reserve_pct, plans_battery, lost_s):
    aircraft = BuiltInAircraft(faults=[Fault("battery", 0, 60, size=10), Fault("message_lost", lost_s)])
    keys = {"planner": "lawnmower", "endurance_s": 90} if plans_battery else {}
    budget = {"flights": 1} if plans_battery else {"flights": 1, "distance_m": 5000}
    rig = Rig(aircraft, budget=budget, safety={"battery_reserve_pct": reserve_pct}, **keys)
    rig.plans_battery = plans_battery
    assert_it_can_be_resumed(rig, "battery_lost")


def test_a_battery_that_is_spent_in_holding_for_a_fault_is_put_down_to_the_fault():
    rig = Rig(BuiltInAircraft(battery_s=120), budget={"flights": 1, "distance_m": 5000}, safety={"hold_s": 600})
    rig.until_flown(10)
    rig.failing["rss_sensor"] = "no readings"
    assert_it_can_be_resumed(rig, "sensor_lost")


@pytest.mark.parametrize(("lasts_s", "end_reason"), [(2, "target"), (math.inf, "sensor_lost")])
def test_the_planners_verdict_waits_for_a_fault_to_clear(lasts_s, end_reason):
    rig = Rig(BuiltInAircraft(), safety={"hold_s": 5})
    rig.until_flown(10)
    rig.failing["rss_sensor"] = "frozen"
    rig.until_phase(Phase.HOLD)
    rig.survey.dispatcher.end_reason = "target"
    rig.run(lambda: rig.status.end_reason, lasts_s)
    rig.failing.clear()
    assert rig.finish() == end_reason


def test_a_passive_survey_does_not_take_a_reboot_in_the_air_for_a_landing():
    rig = Rig(BuiltInAircraft(faults=[Fault("reboot", 10)]), arm=False, passive=True)
    rig.until_phase(Phase.PILOT)
    rig.aircraft.take_off_by_hand()
    assert rig.finish() == "autopilot_reboot"
