"""A start can be taken back until the aircraft is seen armed, whatever is already on its way to it."""

import pytest
from flight_rig import BuiltInAircraft, Rig, transfer

from spectrum_survey.core.flight import Phase
from spectrum_survey.simulation.drone.faults import Channel
from spectrum_survey.vehicle.mavlink.mission_protocol import MISSION, Download

RETURNS = {"RTL_TYPE": 2, "COM_OBL_RC_ACT": 3}


def until_arm_is_sent(rig):
    rig.until_phase(Phase.TAKEOFF)
    since = len(rig.sent)
    rig.until(lambda: rig.arm_requests(since))


def assert_it_waits_on_the_ground(rig):
    rig.wait_wall(8)
    assert (rig.status.phase, rig.status.start, rig.status.end_reason) == (Phase.WAITING, "", "")
    assert not rig.aircraft.armed and rig.bridge.memory.home is None
    assert abs(rig.positions_m()[:, 2] - rig.positions_m()[0, 2]).max() < 0.05


def test_it_is_taken_back_before_the_command_to_arm_and_leaves_nothing_behind():
    rig = Rig(BuiltInAircraft(RETURNS))
    rig.until_phase(Phase.TAKEOFF)
    assert rig.status.start == "asked" and rig.aircraft.drone.mission.items
    assert rig.bridge.order("pause") == (True, "the start is taken back")
    assert_it_waits_on_the_ground(rig)
    assert not rig.arm_requests() and not rig.aircraft.drone.mission.items and not rig.bridge.memory.keeps_way_home


def test_a_command_to_arm_is_undone_and_the_next_start_flies(aircraft):
    rig = Rig(aircraft(parameters=RETURNS), budget={"distance_m": 20})
    until_arm_is_sent(rig)
    rig.order("pause")
    assert_it_waits_on_the_ground(rig)
    assert transfer(rig.aircraft, lambda commands: Download(commands, MISSION)).items == []
    rig.order("start")
    assert rig.finish() == "budget" and rig.is_home()


@pytest.mark.parametrize("seed", range(4))
def test_it_stays_down_on_a_slow_and_lossy_link(seed):
    rig = Rig(BuiltInAircraft(channels=[Channel(seed + way, 0.2, 0.1, 0.3, 0.4) for way in (0, 10)]))
    until_arm_is_sent(rig)
    rig.wait(0.1 * seed)
    assert "the motors may turn" in rig.bridge.order("pause")[1]
    assert_it_waits_on_the_ground(rig)


def test_it_is_disarmed_though_nothing_is_heard_of_it():
    rig = Rig(BuiltInAircraft({"COM_OBL_RC_ACT": 5}))
    until_arm_is_sent(rig)
    rig.aircraft.inject("downlink_outage")
    rig.wait(2)
    assert rig.aircraft.armed
    rig.order("pause")
    rig.wait(1)
    assert not rig.aircraft.armed
    rig.wait(4)
    assert rig.bridge.memory.home is not None  # for all that the bridge knows, the motors run
    rig.aircraft.inject("downlink_outage", on=False)
    assert_it_waits_on_the_ground(rig)


def test_a_start_straight_after_it_waits_its_turn_and_takes_off_from_where_the_aircraft_then_stands():
    rig = Rig(BuiltInAircraft(RETURNS))
    until_arm_is_sent(rig)
    first = rig.bridge.memory.home
    rig.order("pause")
    assert rig.bridge.home is None  # which the other nodes would keep
    rig.wait(1)
    rig.aircraft.put_at(2.0, 0.0, 0.0)
    rig.order("start")
    rig.until(lambda: rig.status.airborne)
    assert rig.bridge.home.lon > first.lon + 2e-5 and rig.aircraft.drone.mission.items and rig.status.start == ""


@pytest.mark.parametrize("order", ["return", "land"])
@pytest.mark.parametrize("is_cancelled", [False, True])
def test_an_order_to_end_keeps_it_on_the_ground_too(order, is_cancelled):
    rig = Rig(BuiltInAircraft(RETURNS, channels=(Channel(delay_s=0.3), None)))
    until_arm_is_sent(rig)
    if is_cancelled:
        rig.order("pause")
    rig.order(order)
    assert rig.finish() == "operator" and not rig.aircraft.armed and rig.positions_m()[:, 2].max() < 0.05
    assert not rig.aircraft.drone.mission.items
