"""The launch files, under the real `ros2 launch` and launch_testing."""

import contextlib
import itertools
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from launching import LAUNCH, Launch, launch_test, require_launch, stand_in_for_rviz

from flying import Flight
from missions import columns, rows, run, summary, write_mission
from px4_sitl import sitl_dir

pytestmark = pytest.mark.ros
SHORT = {"budget": {"distance_m": 80}}
LONG = {"budget": {"distance_m": 1500}}


def landed_at_home(out):
    return abs(columns(rows(out / "track.csv"), "x_m", "y_m", "z_m")[-1]).max() < 1


@pytest.mark.parametrize("file", ["sim.launch.py", pytest.param("sitl.launch.py", marks=pytest.mark.px4)])
def test_a_whole_survey_under_launch_testing(tmp_path, file):
    require_launch()
    more = {"px4": sitl_dir(), "instance": 8, "speedup": 3} if file == "sitl.launch.py" else {"speedup": 10}
    mission = write_mission(tmp_path, origin={"lat": -33.9, "lon": 151.2}, home_m=[8, 3], **SHORT)
    launch_test("whole_survey.py", tmp_path, 2, file=file, mission=mission, out=tmp_path / "run", rviz=False, **more)
    assert columns(rows(tmp_path / "run" / "track.csv"), "x_m", "y_m")[0] == pytest.approx([8, 3], abs=1)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], ids=["int", "term", "hup"])
def test_a_stopped_launch_brings_the_aircraft_home(tmp_path, number):
    mission, out = write_mission(tmp_path, **LONG), tmp_path / "run"
    with Launch("sim.launch.py", tmp_path, mission=mission, out=out, rviz=False, speedup=4) as launch:
        launch.until_flown(50)
        launch.process.send_signal(number)
        launch.finish(1 if number == signal.SIGTERM else 0)
    assert (summary(out)["end_reason"], landed_at_home(out)) == ("operator", True)


def test_an_included_launch_keeps_its_namespace_and_remappings_through_restarts(tmp_path):
    mission, out = write_mission(tmp_path, **LONG), tmp_path / "run"
    (tmp_path / "outer.launch.xml").write_text(f"""<launch><group>
        <push-ros-namespace namespace="fleet"/> <set_remap from="measurements" to="samples"/>
        <include file="{LAUNCH}/sim.launch.py"/></group></launch>""")
    arguments = {"mission": mission, "out": out, "namespace": "one", "rviz": False, "speedup": 6}
    with Launch(tmp_path / "outer.launch.xml", tmp_path, **arguments) as launch:
        launch.namespace = "fleet/one"
        launch.until_flown(20)
        second = run("fly", mission, "--link", "sim", "--out", tmp_path / "other", "--namespace", "fleet/one")
        assert (second.returncode, "another survey" in second.stderr) == (2, True)
        os.kill(launch.processes()["pose"], signal.SIGKILL)
        launch.until(lambda: "pose stopped: killed by signal 9; restarting it" in launch.output())
        before = len(rows(out / "measurements.csv"))
        launch.until(lambda: len(rows(out / "measurements.csv")) > before + 5)
        assert "measurements:=samples" in Path(f"/proc/{launch.processes()['pose']}/cmdline").read_text()

        os.kill(first := launch.processes()["mavlink_bridge"], signal.SIGKILL)
        launch.until(lambda: launch.processes().get("mavlink_bridge", first) != first)
        words = Path(f"/proc/{launch.processes()['mavlink_bridge']}/cmdline").read_text().split("\0")
        assert "arm: false" in Path(words[words.index("--params-file") + 1]).read_text()
        launch.finish(1)
    assert landed_at_home(out)


def test_a_launch_restarts_a_hung_node_spares_a_flying_bridge_and_reports_an_early_end(tmp_path):
    mission, out = write_mission(tmp_path, safety={"hold_s": 600}, **LONG), tmp_path / "run"
    (tmp_path / "outer.launch.xml").write_text(f"""<launch><set_remap from="diagnostics" to="health"/>
        <include file="{LAUNCH}/sim.launch.py"/></launch>""")
    arguments = {"mission": mission, "out": out, "namespace": "hung", "rviz": False, "speedup": 4}
    with Launch(tmp_path / "outer.launch.xml", tmp_path, **arguments) as launch:
        launch.until_flown(10)
        first = launch.processes()
        os.kill(first["planner"], signal.SIGSTOP)
        launch.until(lambda: "planner hung; restarting it" in launch.output())
        launch.until_flown(float(launch.latest("distance_m")) + 30)
        os.kill(first["mavlink_bridge"], signal.SIGSTOP)
        launch.until(lambda: "its flight loop may be flying" in launch.output())
        os.kill(first["mavlink_bridge"], signal.SIGCONT)
        assert {name for name, pid in launch.processes().items() if pid != first.get(name)} == {"planner"}
        launch.tell("return")
        launch.finish(1)
        assert "the survey ended early" in launch.output()
    assert landed_at_home(out)


@pytest.mark.parametrize(
    ("file", "arguments", "words"),
    [
        ("drone.launch.py", {"link": "ttyGone,57600"}, "the survey did not start"),
        ("drone.launch.py", {"link": "ttyGone,57600", "arm": "maybe"}, "arm: is true or false"),
        ("sim.launch.py", {"offload": "planner"}, "'planner' cannot run on the ground"),
        ("sitl.launch.py", {"instance": 0}, "instance: cannot be '0'"),
        ("ground.launch.py", {}, "mission: is not needed for watching"),
    ],
)
def test_bad_input_fails_the_launch_and_leaves_nothing_behind(tmp_path, file, arguments, words):
    with Launch(file, tmp_path, mission=write_mission(tmp_path), out=tmp_path / "run", **arguments) as launch:
        launch.finish(1)
        assert words in launch.output()


def test_a_launch_keeps_results_and_resumes_them(tmp_path):
    require_launch()
    mission, out = write_mission(tmp_path, **SHORT), tmp_path / "run"
    assert run("simulate", mission, "--out", out).returncode == 0
    arguments = {"mission": mission, "out": out, "rviz": False, "speedup": 10}
    for more, status, words in (({}, 1, "already holds"), ({"resume": True}, 0, "already spent")):
        with Launch("sim.launch.py", tmp_path, **arguments, **more) as launch:
            launch.finish(status)
            assert words in launch.output()
    write_mission(tmp_path, budget={"distance_m": 130})
    with Launch("sim.launch.py", tmp_path, resume=True, web=True, **arguments) as launch:
        launch.finish(0)
        assert "Live page" in launch.output() and "process has died" not in launch.output()
    assert summary(out)["distance_m"] == pytest.approx(130, abs=1)


def test_one_command_on_the_ground_shows_a_plain_flight(tmp_path):
    require_launch()
    mission, report = write_mission(tmp_path, **SHORT), tmp_path / "seen.json"
    with (
        Flight(mission, tmp_path / "run", speedup=8, arm=False) as flight,
        Launch("ground.launch.py", tmp_path, env=stand_in_for_rviz(tmp_path), namespace=flight.namespace) as ground,
    ):
        ground.until(lambda: report.exists() and json.loads(report.read_text())["drawn"]["site"])
        flight.until(lambda: "expected flight time" in flight.output())
        flight.tell("start")
        flight.finish(0)
        ground.signal_all(signal.SIGINT)
        ground.finish(0)
    empty = {name for name, count in json.loads(report.read_text())["drawn"].items() if not count}
    assert empty == {"emitters", "service", "service_legend"}


def test_a_launch_without_an_autopilot_records_from_a_remapped_receiver(tmp_path):
    require_launch()
    from sensor_msgs.msg import NavSatFix, NavSatStatus

    from spectrum_survey.nodes.ros.base import TopicNode, ros_session
    from spectrum_survey.nodes.ros.messages import header

    (tmp_path / "outer.launch.xml").write_text(f"""<launch><set_remap from="fix" to="/receiver/position"/>
        <include file="{LAUNCH}/drone.launch.py">
        <arg name="mission" value="{write_mission(tmp_path)}"/> <arg name="link" value="none"/></include></launch>""")
    out, steps = tmp_path / "run", itertools.count()
    arguments = {"out": out, "namespace": "walk"}
    with Launch(tmp_path / "outer.launch.xml", tmp_path, **arguments) as launch, ros_session([]) as executor:
        executor.add_node(receiver := TopicNode("receiver"))
        fixes = receiver.create_publisher(NavSatFix, "/receiver/position", 10)

        def walk():
            step, status = next(steps), NavSatStatus(status=NavSatStatus.STATUS_FIX)
            latitude = 47 + abs(step % 200 - 100) * 4e-6
            fixes.publish(NavSatFix(header=header(step / 10), status=status, latitude=latitude, longitude=8.0))
            return len(rows(out / "measurements.csv")) >= 5

        launch.until(walk)
        launch.signal_all(signal.SIGINT)
        launch.finish(0)
    assert summary(out)["measurements"] >= 5


@contextlib.contextmanager
def two_computers():
    """Two network namespaces on a cable of their own."""
    names = [f"survey-{os.getpid()}-{side}" for side in ("air", "ground")]

    def ip(*words, check=True):
        return subprocess.run(["ip", *words], check=check, capture_output=True).returncode

    if not shutil.which("ip") or ip("netns", "add", names[0], check=False):
        pytest.skip("needs iproute2, and the right to make network namespaces")
    try:
        ip("netns", "add", names[1])
        ip("-n", names[0], "link", "add", "cable", "type", "veth", "peer", "name", "cable", "netns", names[1])
        for number, name in enumerate(names, start=1):
            ip("-n", name, "address", "add", f"10.213.0.{number}/30", "dev", "cable")
            ip("-n", name, "link", "set", "lo", "up")
            ip("-n", name, "link", "set", "cable", "up")
            ip("-n", name, "route", "add", "224.0.0.0/4", "dev", "cable")
        yield [["ip", "netns", "exec", name] for name in names]
    finally:
        for name in names:
            ip("netns", "delete", name, check=False)


def test_the_estimator_the_recorder_and_rviz_run_on_a_ground_computer(tmp_path):
    require_launch()
    mission, out = write_mission(tmp_path, service_threshold_db=-60), tmp_path / "ground"
    # Without shared memory, which both namespaces would see, every message has to cross the cable.
    env = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
    env |= stand_in_for_rviz(tmp_path)
    both = {"mission": mission, "offload": "estimator,recorder", "network": True, "env": env}
    with (
        two_computers() as (aboard, below),
        Launch("ground.launch.py", tmp_path, below, out=out, **both) as ground,
        Launch("sim.launch.py", tmp_path, aboard, out=tmp_path / "air", rviz=False, speedup=8, **both) as air,
    ):
        ground.until_flown(10)
        assert {"estimator", "recorder"} <= set(ground.processes()) - set(air.processes())
        air.finish(0)
        ground.until(lambda: "Finished (budget)" in ground.output())
        seen = json.loads((tmp_path / "seen.json").read_text())
        os.kill(seen["pid"], signal.SIGINT)
        ground.finish(0)
        received = subprocess.check_output([*below, "cat", "/sys/class/net/cable/statistics/rx_bytes"])
    assert int(received) > 100_000
    assert summary(out)["measurements"] >= 200 / 4 and landed_at_home(out)
    assert {name for name, count in seen["drawn"].items() if not count} <= {"emitters"}
    assert "process has died" not in air.output() + ground.output()
