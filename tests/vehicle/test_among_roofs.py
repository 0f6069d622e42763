"""Every zone and mast is an obstacle up to its height, in every phase of a flight."""

import numpy as np
import pytest
import shapely
from flight_rig import BuiltInAircraft, Rig
from shapely.geometry import box

from spectrum_survey.core.flight import Phase
from spectrum_survey.vehicle.px4 import modes
from spectrum_survey.vehicle.px4.firmware import RELEASES

RETURNS = {"RTL_TYPE": 2, "COM_OBL_RC_ACT": 3}
HOUSE = box(12, 12, 36, 36)


def site(height_m, altitude_m, **keys):
    zone = {"polygon_m": HOUSE.exterior.coords[:-1], "height_m": height_m}
    return {"no_fly": [zone], "altitude_m": altitude_m, "planner": "lawnmower", "budget": {"distance_m": 500}} | keys


def gap_m(rig, height_m):
    """In space, from the true track to the house."""
    track_m = rig.positions_m()
    beside_m = shapely.distance(HOUSE, shapely.points(track_m[:, :2]))
    return np.hypot(beside_m, np.maximum(track_m[:, 2] - height_m, 0)).min()


def by_hand(rig, *places_m):
    autopilot = rig.aircraft.autopilot
    rig.aircraft.select(modes.POSITION)
    for place_m in places_m:

        def arrived(place_m=place_m):
            wanted_mps = np.clip(0.6 * (place_m - rig.position_m), -3, 3)
            autopilot.sticks_mps, autopilot.throttle_mps = tuple(wanted_mps[:2]), wanted_mps[2]
            return np.linalg.norm(wanted_mps) < 0.1

        rig.until(arrived)
    autopilot.sticks_mps, autopilot.throttle_mps = (0.0, 0.0), 0.0
    rig.wait(4)


def resume_and_climb_to(rig, height_m):
    rig.order("resume")
    rig.until(lambda: rig.position_m[2] > height_m)


def is_over_the_house(rig):
    return bool(rig.track) and HOUSE.buffer(-3).intersects(shapely.Point(rig.position_m[:2]))


@pytest.mark.parametrize("then", [None, "return"])
@pytest.mark.parametrize("parameters", [None, RETURNS])
def test_a_second_resume_in_the_climb_goes_over_a_low_building(then, parameters):
    rig = Rig(BuiltInAircraft(parameters), **site(10, 20, budget={"distance_m": 200}))
    rig.until_flown(15)
    by_hand(rig, (5, 24, 20), (5, 24, 4))
    resume_and_climb_to(rig, 5)
    by_hand(rig, (5, 44, 5.5), (44, 44, 5.5), (44, 24, 5.5))
    resume_and_climb_to(rig, 6)
    if then:
        rig.order(then)
    assert rig.finish() == ("operator" if then else "budget")
    assert gap_m(rig, 10) > 2.9 and rig.is_home()


def test_a_resume_above_a_roof_climbs_to_the_layer_that_clears_it_and_one_inside_is_refused():
    rig = Rig(BuiltInAircraft(), **site(22, [12, 30]))
    rig.until_flown(15)
    by_hand(rig, (5, 5, 20), (24, 24, 20))
    assert "is inside a no-fly zone" in rig.bridge.order("resume")[1]
    by_hand(rig, (24, 24, 26))
    rig.track.clear()
    rig.order("resume")
    rig.until_phase(Phase.LANDED)
    assert rig.status.end_reason == "budget" and gap_m(rig, 22) > 2.9


@pytest.mark.parametrize("order", ["return", "land"])
def test_from_above_a_roof_it_comes_down_beside_it(order):
    rig = Rig(BuiltInAircraft(RETURNS), **site(15, [24, 8]))
    rig.until(lambda: is_over_the_house(rig))
    rig.order(order)
    rig.until_phase(Phase.LANDED)
    assert rig.status.end_reason == "operator" and gap_m(rig, 15) > 1.4 and abs(rig.position_m[2]) < 0.1
    assert rig.is_home() == (order == "return")


@pytest.mark.parametrize("version", sorted(RELEASES))
def test_px4s_return_from_a_low_resume_behind_a_building_climbs_before_it_crosses(version):
    rig = Rig(BuiltInAircraft(RETURNS, version=version), **site(14, 20))
    rig.until_flown(15)
    by_hand(rig, (40, 40, 20), (40, 40, 3))
    resume_and_climb_to(rig, 3.5)
    rig.bridge = None
    rig.until(lambda: not rig.aircraft.armed)
    assert gap_m(rig, 14) > 1.5 and rig.is_home()


@pytest.mark.parametrize("flown_m", range(60, 480, 110))
def test_px4s_return_clears_a_building_from_either_layer(flown_m):
    rig = Rig(BuiltInAircraft(RETURNS), **site(22, [8, 28]))
    rig.until_flown(flown_m)
    rig.bridge = None
    rig.until(lambda: not rig.aircraft.armed)
    assert gap_m(rig, 22) > 1.5 and rig.is_home()


def test_the_fence_leaves_out_a_building_that_is_flown_over_and_holds_a_mast_that_is_not():
    rig = Rig(BuiltInAircraft(), **site(15, [8, 24], transmitters=[{"x_m": 60, "y_m": 60, "height_m": 45}]))
    rig.until_phase(Phase.LANDED)
    (excluded,) = [shape for includes, shape in rig.aircraft.autopilot.fence if not includes]
    assert excluded.contains(shapely.Point(60, 60).buffer(14.5))
    assert rig.status.end_reason == "budget" and np.linalg.norm(rig.positions_m()[:, :2] - 60, axis=1).min() > 17
    assert gap_m(rig, 15) > 2.9 and HOUSE.intersects(shapely.multipoints(rig.positions_m()[:, :2]))
