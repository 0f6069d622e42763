"""What the bridge accepts from other nodes."""

import math
from concurrent.futures import Future

import numpy as np
import pytest
from flight_rig import BuiltInAircraft, Rig

from spectrum_survey.core.flight import Phase
from spectrum_survey.mission.factories import flight_config
from spectrum_survey.simulation.drone.faults import Fault
from spectrum_survey.vehicle.finding import Cause
from spectrum_survey.vehicle.flight.routing import Routing
from spectrum_survey.vehicle.px4 import modes


def hovering(**keys):
    """In the survey phase, with a live planner that sends nothing."""
    rig = Rig(BuiltInAircraft(), **keys)
    rig.silent.add("planner")
    rig.bridge.hear_node("planner", None, "", math.inf)
    rig.until_phase(Phase.SURVEY)
    return rig


@pytest.fixture(scope="module")
def rig():
    return hovering()


@pytest.mark.parametrize(
    ("points_m", "age_s", "cause"),
    [
        ([[0, 0, 8], [80, 0, 8]], 0, "leaves the area"),
        ([[0, 0, 8], [1e300, 0, 8]], 0, "leaves the area"),
        ([[0, 0, 8], [60, 60, 8]], 0, "crosses a no-fly zone"),
        ([[0, 0, 8], [0, 10, 8], [60, 10, 8]], 0, "closer than 3 m"),
        ([[0, 0, 8], [60, 0, 40]], 0, "height of 40.0 m"),
        ([[0, 0, 8], [30, 0, 0], [60, 0, 8]], 0, "height of 0.0 m"),
        ([[0, 0, 8], [math.nan, 0, 8]], 0, "not a number"),
        ([[0, 0, 8], [5, 0, math.inf]], 0, "not a number"),
        ([], 0, "is empty"),
        ([[0, 0, 8]] * 5001, 0, "more than 5000 points"),
        ([[0, 0, 8], [60, 0, 8]], 11, "stale"),
        ([[0, 0, 8], [60, 0, 8]], -1.7e9, "not stamped with the survey clock"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unsafe_path_is_rejected_with_its_cause(rig, points_m, age_s, cause):
    before = rig.bridge.status
    assert not rig.bridge.offer_path(np.array(points_m, dtype=float).reshape(-1, 3), before.time_s - age_s)
    after = rig.bridge.status
    assert cause in after.message
    assert (after.route_end_m, after.path_stamp_s) == (before.route_end_m, before.path_stamp_s)


def test_a_repeated_or_overtaken_path_is_not_flown_again():
    rig = hovering()
    path_m, time_s = np.array([rig.status.route_end_m, [40, 0, 8]]), rig.status.time_s
    assert rig.bridge.offer_path(path_m, time_s)
    assert not rig.bridge.offer_path(path_m, time_s) and not rig.bridge.offer_path(path_m, time_s - 1)
    assert rig.bridge.status.remaining_m == pytest.approx(40, abs=0.01)


def test_a_path_that_starts_elsewhere_is_reached_round_the_zone():
    rig = hovering()
    assert rig.bridge.offer_path(np.array([rig.status.route_end_m, [60, 0, 8]]), rig.status.time_s)
    rig.until_flown(15)
    assert rig.bridge.offer_path(np.array([[24, 50, 8], [24, 60, 8]]), rig.status.time_s)
    rig.until(lambda: rig.bridge.status.remaining_m == 0)
    assert np.linalg.norm(rig.position_m - [24, 60, 8]) < 0.5 and rig.zone_gap_m() > 2.9
    assert rig.positions_m()[:, 0].max() < 45


def test_a_planner_that_never_sends_a_path_does_not_keep_it_up():
    rig = hovering()
    assert rig.finish() == "node_lost" and "no path" in rig.said and rig.is_home()


def test_an_aircraft_that_cannot_follow_is_not_left_behind_and_ends_in_a_landing():
    rig = Rig(BuiltInAircraft(), no_fly=[], safety={"geofence": "none"}, budget={"distance_m": 5000})
    rig.until_flown(20)
    airframe = rig.aircraft.autopilot.airframe
    place_m = list(airframe.position_m)

    def pinned():
        airframe.position_m[:2], airframe.velocity_mps[:2] = place_m[:2], [0.0, 0.0]
        return rig.status.phase is Phase.LAND

    rig.until(pinned)
    assert rig.status.distance_m < 40
    assert rig.finish() == "off_course" and not rig.aircraft.armed


def test_orders_that_make_no_sense_are_refused():
    rig = Rig(BuiltInAircraft(), arm=False, budget={"distance_m": 20})
    assert [rig.bridge.order(name)[0] for name in ("pause", "resume")] == [False, False]
    rig.order("start")
    rig.until_phase(Phase.SURVEY)
    assert [rig.bridge.order(name)[0] for name in ("start", "resume")] == [False, False]
    rig.until_phase(Phase.LAND)
    assert not rig.bridge.order("pause")[0]
    rig.finish()
    assert not any(rig.bridge.order(name)[0] for name in ("start", "pause", "resume", "return", "land"))


def test_a_start_that_cannot_be_carried_out_lapses():
    rig = Rig(BuiltInAircraft(), arm=False)
    rig.failing["rss_sensor"] = "no reading"
    rig.wait(10)
    assert "rss_sensor: no reading" in rig.bridge.order("start")[1]
    rig.wait(35)
    rig.failing.clear()
    rig.wait(20)
    assert rig.status.phase is Phase.WAITING and "lapsed" in rig.said and not rig.arm_requests()


@pytest.mark.parametrize("arming", [False, True])
def test_a_signal_on_the_ground_ends_it_disarmed(arming):
    rig = Rig(BuiltInAircraft())
    rig.until(lambda: rig.arm_requests() if arming else rig.wall_s > 3)
    rig.bridge.leave()
    assert rig.finish() == "operator" and not rig.aircraft.armed
    assert rig.aircraft.autopilot.airframe.position_m[2] == 0 and rig.positions_m()[:, 2].max(initial=0) < 0.5


def test_a_signal_while_the_pilot_flies_takes_nothing_back():
    rig = Rig(BuiltInAircraft())
    rig.until_flown(10)
    rig.aircraft.inject("pilot")
    rig.until_phase(Phase.PILOT)
    sent = len(rig.sent)
    rig.bridge.leave()
    assert rig.finish() == "pilot" and rig.aircraft.armed and not rig.commands(since=sent)


def test_control_is_not_taken_back_over_a_zone():
    rig = Rig(BuiltInAircraft())
    rig.until_flown(10)
    rig.aircraft.inject("pilot")
    rig.wait(5)
    rig.aircraft.put_at(24.0, 24.0, 8.0)
    rig.wait(3)
    assert "the position jumped" in rig.bridge.order("resume")[1]
    assert rig.bridge.order("resume") == (
        False,
        "the aircraft is over a no-fly zone; the pilot must bring it out first",
    )


def test_after_the_pilot_it_climbs_first_and_rejoins_round_the_zone():
    rig = Rig(BuiltInAircraft(), safety={"geofence": "none"})
    rig.until_flown(10)
    rig.aircraft.inject("pilot")
    rig.wait(5)
    rig.aircraft.put_at(50.0, 50.0, 2.0)
    rig.wait(3)
    assert "the position jumped" in rig.bridge.order("resume")[1]
    rig.order("resume")
    rig.track.clear()
    assert rig.finish() == "budget" and rig.zone_gap_m() > 2.9
    moved_m = rig.positions_m(Phase.SURVEY)[np.abs(rig.positions_m(Phase.SURVEY)[:, :2] - 50).max(axis=1) > 1]
    assert moved_m[:, 2].min() > 7


@pytest.mark.parametrize("in_the_air", [False, True])
def test_a_full_disk_forbids_the_take_off_but_does_not_disturb_a_flight(in_the_air):
    class FullDisk(Rig):
        def _remember(self, memory):
            if self.status.airborne or not in_the_air:
                raise OSError(28, "No space left on device")
            super()._remember(memory)

    rig = FullDisk(BuiltInAircraft(), budget={"distance_m": 30})
    assert rig.finish() == ("budget" if in_the_air else "refused")
    assert bool(rig.arm_requests()) == in_the_air and ("No space left" in rig.said) != in_the_air


def test_the_end_of_the_survey_does_not_undo_a_pause():
    rig = Rig(BuiltInAircraft())
    rig.until_flown(20)
    rig.order("pause")
    rig.bridge.hear_node("planner", None, "target", rig.wall_s)
    rig.wait(30)
    assert rig.status.phase is Phase.PAUSED and np.linalg.norm(rig.position_m[:2]) > 15
    rig.order("resume")
    assert rig.finish() == "target" and rig.is_home()


def test_it_hovers_under_control_while_a_slow_computer_finds_the_way_home():
    class SlowWorker:
        jobs = None

        def submit(self, find):
            future = Future()
            future.set_result(find()) if self.jobs is None else self.jobs.append((future, find))
            return future

    rig, worker = Rig(BuiltInAircraft(), budget={"distance_m": 5000}), SlowWorker()
    rig.bridge._worker = worker
    rig.until_flown(90)
    worker.jobs = []
    rig.order("return")
    rig.wait(20)
    assert rig.status.phase is Phase.RETURN and rig.aircraft.mode == modes.OFFBOARD
    assert np.linalg.norm(rig.position_m[:2]) > 40 and math.isnan(rig.status.route_end_m[0])
    jobs, worker.jobs = worker.jobs, None
    for future, find in jobs:
        future.set_result(find())
    assert rig.finish() == "operator" and rig.is_home() and rig.zone_gap_m() > 2.9


def test_an_aircraft_that_zones_enclose_lands_where_it_is():
    bars = [(10, 10, 50, 14), (10, 46, 50, 50), (10, 10, 14, 50), (46, 10, 50, 50)]
    ring = [{"polygon_m": [[a, b], [c, b], [c, d], [a, d]]} for a, b, c, d in bars]
    rig = Rig(BuiltInAircraft(), no_fly=ring, safety={"geofence": "none"})
    rig.until_flown(5)
    rig.aircraft.inject("pilot")
    rig.wait(5)
    rig.aircraft.put_at(30.0, 30.0, 8.0)
    rig.wait(3)
    rig.bridge.order("resume")
    rig.order("resume")
    assert rig.finish() == "off_course" and np.linalg.norm(rig.position_m - [30, 30, 0]) < 1


def test_a_signal_just_after_a_resume_still_brings_it_home():
    rig = Rig(BuiltInAircraft())
    rig.until_flown(30)
    rig.aircraft.inject("pilot")
    rig.wait(8)
    rig.order("resume")
    rig.wait(0.75)
    rig.bridge.leave()
    assert rig.finish() == "operator" and rig.is_home() and not rig.aircraft.armed


def test_it_disarms_a_vehicle_that_does_not_do_so_itself():
    rig = Rig(BuiltInAircraft(parameters={"COM_DISARM_LAND": -1.0}), budget={"distance_m": 10})
    assert rig.finish() == "budget" and not rig.aircraft.armed and rig.arm_requests()[-1].param1 == 0


def walled(east_m):
    """A wall that runs right across the area and far beyond, so the only way to its east side is outside."""
    return hovering(no_fly=[{"polygon_m": [[40, -45], [east_m, -45], [east_m, 110], [40, 110]]}])


@pytest.mark.parametrize(("east_m", "x_m"), [(44, 60), (44, 69.9), (66.6, 69.8)], ids=["pocket", "rim", "scrap"])
def test_a_path_where_the_zones_cut_the_area_off_is_rejected(east_m, x_m):
    rig = walled(east_m)
    assert not rig.bridge.offer_path(np.array([[x_m, 20, 8], [x_m, 40, 8]]), rig.status.time_s)
    assert "cannot be reached" in rig.bridge.status.message
    assert rig.bridge.offer_path(np.array([[-4.9, 20, 8], [-4.9, 40, 8]]), rig.status.time_s)


def test_the_leg_that_joins_a_path_never_leaves_the_area():
    rig = walled(44)
    airspace = rig.survey.site.airspace
    routing = Routing(airspace, flight_config(rig.mission), None)
    route_m = routing.onto((0.0, 0.0, 8.0), np.array([[60.0, 20, 8], [60, 40, 8]])).result()
    assert airspace.violation(route_m) is None and route_m[:, 0].max() < 40


def test_a_return_during_a_landing_is_refused(aircraft):
    rig = Rig(aircraft(), budget={"distance_m": 5000})
    rig.until_flown(40)
    rig.order("land")
    for _ in range(2):  # while it brakes, and in PX4's Land mode
        accepted, reply = rig.bridge.order("return")
        assert not accepted and "already landing" in reply
        rig.order("land")
        rig.until(lambda: rig.aircraft.mode == modes.LAND)
    assert rig.finish() == "operator" and not rig.is_home()


def test_a_return_without_a_position_is_refused_but_a_signal_waits_for_one():
    rig = Rig(BuiltInAircraft(faults=[Fault("gps_lost", 20, 3)]), budget={"distance_m": 5000})
    rig.until_phase(Phase.HOLD)
    accepted, reply = rig.bridge.order("return")
    assert not accepted and "GPS has no fix" in reply
    rig.bridge.leave()
    assert rig.finish() == "operator" and rig.is_home()


@pytest.mark.parametrize("name", ["pause", "resume", "return", "land"])
def test_an_order_is_refused_while_the_link_is_silent(name):
    rig = Rig(BuiltInAircraft(parameters={"COM_OBL_RC_ACT": 5}))
    rig.until_flown(20)
    if name == "resume":
        rig.aircraft.select(modes.HOLD)
        rig.until_phase(Phase.PILOT)
    rig.aircraft.inject("outage")
    rig.wait(2)
    assert rig.bridge.order(name) == (False, "the link to the autopilot is silent")


@pytest.mark.parametrize("state", ["surveying", "paused", "pilot"])
@pytest.mark.parametrize("earlier", ["none", "undone", "standing"])
def test_each_jump_needs_a_second_resume_of_its_own(state, earlier):
    rig = Rig(BuiltInAircraft(), no_fly=[], safety={"geofence": "none", "hold_s": 60})
    rig.until_flown(20)
    if state == "paused":
        rig.order("pause")
    elif state == "pilot":
        rig.aircraft.select(modes.HOLD)

    def jump(size_m):
        rig.aircraft.inject("estimator_reset", size=size_m)
        rig.wait(3)

    if earlier != "none":
        jump(5)
        assert "jumped by 5 m" in rig.bridge.order("resume")[1]
    if earlier == "undone":
        jump(0)
    jump(25)
    accepted, reply = rig.bridge.order("resume")
    assert not accepted and "jumped by 25 m" in reply and "resume again" in reply
    rig.wait(3)
    assert rig.status.phase in (Phase.HOLD, Phase.PILOT) and not rig.fixes[-1].trusted
    rig.order("resume")
    rig.until_phase(Phase.SURVEY)


def test_a_later_loss_of_gps_does_not_excuse_a_jump(monkeypatch):
    monkeypatch.setattr("spectrum_survey.simulation.drone.autopilot._DRIFT_MPS2", 0.5)
    faults = [Fault("estimator_reset", 20, size=25), Fault("gps_lost", 23, 4)]
    rig = Rig(BuiltInAircraft(faults=faults), no_fly=[], safety={"geofence": "none"})
    rig.until_phase(Phase.HOLD)
    placed = rig.survey.placed
    assert rig.finish() == "position_lost" and rig.survey.placed == placed


@pytest.mark.parametrize("kind", ["estimator_reset", "height_reset"])
def test_a_brief_loss_of_gps_does_not_explain_a_jump_of_metres(kind):
    rig = Rig(BuiltInAircraft(faults=[Fault("gps_lost", 20, 0.5), Fault(kind, 21, size=5)]), no_fly=[])
    assert rig.finish() == "position_lost" and rig.survey.worst_misplacement_m < 0.2


def test_the_jump_that_ends_dead_reckoning_needs_no_word(monkeypatch):
    monkeypatch.setattr("spectrum_survey.simulation.drone.autopilot._DRIFT_MPS2", 0.5)  # 4 m in 4 s
    rig = Rig(BuiltInAircraft(faults=[Fault("gps_lost", 20, 4)]), no_fly=[], budget={"distance_m": 90})
    assert rig.finish() == "budget"


def test_a_refusal_names_its_cause_and_the_status_says_why_it_never_started():
    rig = Rig(BuiltInAircraft(battery_pct=28))
    assert rig.finish() == "preflight"
    assert (rig.status.level, rig.status.refusal) == ("error", rig.status.message)
    rig = Rig(BuiltInAircraft(faults=[Fault("estimator_reset", 12, size=20)]))
    rig.until_phase(Phase.HOLD)
    assert rig.bridge._flight.resume().cause is Cause.JUMP and not rig.status.refusal
