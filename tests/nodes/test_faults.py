"""Faults of the companion computer and the radio, through real node processes and the built-in drone."""

import os
import resource
import signal
import time

import numpy as np
import pytest
from shapely import LineString, Polygon

from flying import Flight
from missions import ZONE, columns, rows, run, summary, write_mission
from spectrum_survey.mission import load_mission

pytestmark = pytest.mark.ros


def assert_home_and_clear(out):
    track_m = columns(rows(out / "track.csv"), "x_m", "y_m", "z_m")
    assert Polygon(ZONE).distance(LineString(track_m[:, :2])) > 2.5
    assert np.linalg.norm(track_m[-1]) < 1


def assert_each_reading_once(out):
    times_s = columns(rows(out / "measurements.csv"), "time_s")[:, 0]
    assert len(set(times_s)) == len(times_s) == summary(out)["measurements"]


def test_nodes_that_die_or_hang_are_restarted_and_the_survey_completes(tmp_path):
    out = tmp_path / "run"
    with Flight(write_mission(tmp_path, budget={"distance_m": 500}), out, speedup=10) as flight:
        flight.until_flown(40)
        first = flight.processes()
        for name in ("recorder", "estimator"):
            os.kill(first[name], signal.SIGKILL)
        os.kill(first["planner"], signal.SIGSTOP)
        flight.until(lambda: "planner hung" in flight.output())
        flight.until_flown(250)
        # The recorder was away, yet the readings follow each other without a gap.
        gaps_m = np.linalg.norm(np.diff(columns(rows(out / "measurements.csv"), "x_m", "y_m"), axis=0), axis=1)
        assert gaps_m.max() < 4.01
        for name in ("pose", "rss_sensor"):
            os.kill(first[name], signal.SIGKILL)
        flight.finish(0)
    assert "hold" in {row["phase"] for row in rows(out / "progress.csv")}
    assert summary(out)["distance_m"] == pytest.approx(500, abs=1)
    assert float(flight.latest("std_db")) == pytest.approx(summary(out)["std_db"], abs=0.02)
    assert_each_reading_once(out)
    # The aircraft flew on while the pose node was away. A hole would be drawn as a short cut, perhaps through the zone.
    assert np.linalg.norm(np.diff(columns(rows(out / "track.csv"), "x_m", "y_m"), axis=0), axis=1).max() < 5
    assert_home_and_clear(out)


def test_after_kill_9_of_everything_the_run_finishes_or_resumes(tmp_path):
    mission, out = write_mission(tmp_path, budget={"distance_m": 300}), tmp_path / "run"
    with Flight(mission, out) as flight:
        flight.until_flown(120)
    before, origin = (out / "measurements.csv").read_bytes(), load_mission(out / "mission.yaml").origin
    assert run("finish", out).returncode == 3
    assert (summary(out)["end_reason"], summary(out)["measurements"] >= 25) == ("interrupted", True)

    with Flight(mission, out, "--resume") as flight:
        flight.finish(0)
    assert (out / "measurements.csv").read_bytes().startswith(before)
    assert load_mission(out / "mission.yaml").origin == origin
    assert summary(out)["distance_m"] == pytest.approx(300, abs=1)
    assert 300 / 4 - 3 <= summary(out)["measurements"] <= 400 / 4
    assert np.all(np.diff(columns(rows(out / "track.csv"), "time_s")[:, 0]) > 0)
    assert_each_reading_once(out)

    again = run("fly", mission, "--link", "sim", "--out", out, "--resume", "--arm")
    assert (again.returncode, "already spent" in again.stdout) == (0, True)


@pytest.mark.parametrize(
    "number", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.slow)], ids=["ctrl-c", "sigterm"]
)
def test_a_signal_in_the_air_brings_the_aircraft_home(tmp_path, number):
    out = tmp_path / "run"
    with Flight(write_mission(tmp_path, budget={"distance_m": 2000}), out) as flight:
        flight.until_flown(60)
        # A terminal signals the whole group; `kill` signals the one process.
        flight.signal_all(number) if number == signal.SIGINT else flight.process.terminate()
        flight.finish(3)
    assert summary(out)["end_reason"] == "operator"
    assert_home_and_clear(out)


def test_the_operator_starts_pauses_resumes_and_returns(tmp_path):
    out = tmp_path / "run"
    with Flight(write_mission(tmp_path, budget={"distance_m": 3000}), out, arm=False, speedup=8) as flight:
        flight.until(lambda: "expected flight time" in flight.output())
        flight.tell("start")
        flight.until_flown(20)
        flight.tell("pause")
        flight.until(lambda: sum(row["phase"] == "paused" for row in rows(out / "track.csv")) > 100)
        assert np.ptp(columns(rows(out / "track.csv")[-30:], "x_m", "y_m"), axis=0).max() < 0.3
        flight.tell("resume")
        flight.until_flown(float(flight.latest("distance_m")) + 20)
        flight.tell("return")
        flight.finish(3)
    assert summary(out)["end_reason"] == "operator"
    assert_home_and_clear(out)


def test_a_restarted_bridge_leaves_the_aircraft_to_its_failsafe(tmp_path):
    out = tmp_path / "run"
    with Flight(write_mission(tmp_path, budget={"distance_m": 2000}), out, speedup=8) as flight:
        flight.until_flown(40)
        os.kill(flight.processes()["mavlink_bridge"], signal.SIGKILL)
        flight.finish(3)
    assert (out / "node_logs" / "mavlink_bridge.log").read_text().count("arming") == 1
    assert summary(out)["distance_m"] < 100
    assert abs(float(rows(out / "track.csv")[-1]["z_m"])) < 1


@pytest.mark.parametrize("kind", ["floor", pytest.param("silent", marks=pytest.mark.slow)])
def test_a_failed_radio_stays_out_of_the_map_and_the_aircraft_returns(tmp_path, kind):
    sensor = {"name": "simulated", "every_m": 2, "silent_s": 1, "fault": {"kind": kind, "after_m": 59}}
    mission = write_mission(tmp_path, sensor=sensor, budget={"distance_m": 2000}, safety={"hold_s": 2})
    out = tmp_path / "run"
    with Flight(mission, out) as flight:
        flight.finish(3)
        assert "radio: " in flight.log.read_text()
    assert (summary(out)["end_reason"], summary(out)["measurements"]) == ("sensor_lost", 30)
    assert {row["reason"] for row in rows(out / "rejected.csv")} == (
        {"stuck at its floor"} if kind == "floor" else set()
    )
    assert "hold" in {row["phase"] for row in rows(out / "track.csv")}
    assert_home_and_clear(out)


def test_a_full_disk_brings_the_aircraft_home_and_loses_no_row(tmp_path):
    out = tmp_path / "run"
    with Flight(write_mission(tmp_path, budget={"distance_m": 3000}, safety={"hold_s": 2}), out) as flight:
        flight.until_flown(30)
        recorder = flight.processes()["recorder"]
        limits = resource.prlimit(recorder, resource.RLIMIT_FSIZE)
        resource.prlimit(recorder, resource.RLIMIT_FSIZE, (100, limits[1]))
        flight.until(lambda: "returning" in flight.output())
        time.sleep(0.1)
        assert (out / "measurements.csv").read_bytes().endswith(b"\n")
        resource.prlimit(recorder, resource.RLIMIT_FSIZE, limits)
        flight.finish(3)
        assert "cannot write" in flight.log.read_text()
    assert np.diff(columns(rows(out / "track.csv"), "time_s")[:, 0]).max() < 0.5
    assert_home_and_clear(out)


def test_a_walked_survey_follows_any_source_of_fixes(tmp_path):
    out = tmp_path / "run"
    with Flight(write_mission(tmp_path), out, link="none", arm=False) as flight:
        from sensor_msgs.msg import NavSatFix, NavSatStatus

        from spectrum_survey.nodes.ros.base import TopicNode, ros_session
        from spectrum_survey.nodes.ros.messages import header

        with ros_session([]) as executor:
            node = TopicNode("receiver", namespace=flight.namespace)
            executor.add_node(node)
            fixes, steps = node.create_publisher(NavSatFix, "fix", 10), iter(range(10**6))

            def walked_far_enough():
                step = next(steps)
                place = {"latitude": 60.0 + 5e-6 * (step % 100), "longitude": 10.0, "altitude": float("nan")}
                fixes.publish(NavSatFix(header=header(1.8e9 + step), status=NavSatStatus(status=0), **place))
                return len(rows(out / "measurements.csv")) >= 8

            flight.until(walked_far_enough)
        flight.signal_all(signal.SIGINT)
        flight.finish(0)
    assert columns(rows(out / "measurements.csv"), "lon") == pytest.approx(10)
    assert summary(out)["measurements_mapped"] >= 8
