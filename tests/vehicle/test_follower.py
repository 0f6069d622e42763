import numpy as np
import pytest
import shapely
from flight_rig import BuiltInAircraft, Rig
from hypothesis import given
from hypothesis import strategies as st

from spectrum_survey.geo.paths import length_m
from spectrum_survey.vehicle.flight.setpoints import CLIMB_MPS, DESCENT_MPS, SetpointGenerator

metres = st.floats(-15, 15).map(lambda value: round(value, 5))
steps = st.tuples(metres, metres, st.sampled_from([0.0, 0.0, 0.0, 3.0, -3.0]))


def fly(follower, limit_mps=np.inf, until=lambda follower: follower.arrived):
    rows = [follower.advance(0.1, limit_mps)]
    while not until(follower):
        rows.append(follower.advance(0.1, limit_mps))
        assert len(rows) < 20_000
    return np.array(rows).transpose(1, 0, 2)


@given(st.lists(steps, min_size=1, max_size=10), st.sampled_from([0.05, 0.3, 1.0]), st.floats(1, 12))
def test_the_setpoint_keeps_to_any_route_within_its_limits(moves, scale, speed_mps):
    route_m = np.cumsum([(0, 0, 0), *moves], axis=0) * scale
    follower = SetpointGenerator(route_m[0], speed_mps)
    follower.extend(route_m)
    position_m, velocity_mps, acceleration_mps2 = fly(follower)
    assert position_m[-1] == pytest.approx(route_m[-1], abs=1e-4)
    assert follower.flown_m == pytest.approx(length_m(route_m), abs=1e-4) and follower.remaining_m == 0
    line = shapely.MultiPoint(route_m[:, :2]) | shapely.LineString(route_m[:, :2])
    assert shapely.distance(line, shapely.points(position_m[:, :2])).max() < 0.45
    assert np.linalg.norm(velocity_mps, axis=1).max() <= speed_mps + 0.03
    assert -DESCENT_MPS - 0.15 <= velocity_mps[:, 2].min() <= velocity_mps[:, 2].max() <= CLIMB_MPS + 0.15
    assert np.linalg.norm(acceleration_mps2, axis=1).max() < 4.5


def test_legs_that_come_in_time_are_joined_without_slowing():
    follower, slowest_mps = SetpointGenerator((0, 0, 10), 5.0), 5.0
    for end_m in range(20, 200, 10):
        follower.extend(np.array([[end_m, 0, 10]]))
        velocity_mps = fly(follower, until=lambda follower: follower.remaining_m < 11)[1]
        slowest_mps = min(slowest_mps, velocity_mps[:, 0].min()) if end_m > 30 else slowest_mps
    assert slowest_mps == pytest.approx(5.0, abs=0.01)


def test_it_brakes_along_the_route_and_goes_on_from_there():
    follower = SetpointGenerator((0, 0, 10), 5.0)
    follower.extend(np.array([[100, 0, 10]]))
    fly(follower, until=lambda follower: follower.flown_m >= 30)
    fly(follower, 0.0, until=lambda follower: follower.stopped)
    assert 36 < follower.flown_m < 39.5 and follower.rest()[0, 0] == pytest.approx(follower.flown_m)
    fly(follower, until=lambda follower: follower.flown_m >= 60)
    follower.cut()
    assert fly(follower)[2][:, 0].min() > -2.2 and 66 < follower.end_m[0] < 70


@pytest.mark.parametrize("drag_per_s", [0.0, 0.3, 1.0])
def test_drag_is_learnt_and_keeps_corners_tight(drag_per_s):
    rig = Rig(BuiltInAircraft(drag_per_s=drag_per_s), budget={"distance_m": 200})
    assert rig.finish() == "budget" and rig.worst_off_path_m() < 0.45
    assert rig.bridge.vehicle.drag.per_s == pytest.approx(drag_per_s, abs=0.03)


def test_gusts_scatter_the_drag_estimate_but_do_not_bias_it():
    rigs = [Rig(BuiltInAircraft(drag_per_s=1.0, wind_mps=(1.0, -1.0), seed=seed)) for seed in range(3)]
    assert all(rig.finish() == "budget" and rig.worst_off_path_m() < 0.7 for rig in rigs)
    assert np.mean([rig.bridge.vehicle.drag.per_s for rig in rigs]) == pytest.approx(1.0, abs=0.05)
