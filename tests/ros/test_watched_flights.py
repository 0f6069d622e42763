"""Plain `fly`, watched through the live page and the display node."""

import json
import os
import re
import signal
import subprocess
import sys
from urllib.request import ProxyHandler, build_opener

import pytest
from rviz_config import config, drawn, spin_until, subscribe_like_rviz

from flying import Flight
from missions import columns, rows, summary, write_mission

pytestmark = pytest.mark.ros


def state_of(flight):
    flight.until(lambda: "Live page" in flight.log.read_text())
    url = re.search(r"http://127\.0\.0\.1:\d+/", flight.log.read_text()).group()
    with build_opener(ProxyHandler({})).open(f"{url}state", timeout=90) as response:
        return json.load(response)


@pytest.mark.slow
def test_two_watched_surveys_keep_apart_and_outlive_their_viewers(tmp_path):
    far = {"area": {"polygon_m": [[0, 0], [-40, 0], [-40, -40], [0, -40]]}, "no_fly": None}
    east, west = write_mission(tmp_path, service_threshold_db=-60), write_mission(tmp_path, "west.yaml", **far)
    with (
        Flight(east, tmp_path / "east", "--web-port", 0, speedup=6) as one,
        Flight(west, tmp_path / "west", "--web-port", 0, speedup=8, arm=False) as other,
    ):
        from spectrum_survey.nodes.ros.base import TopicNode, ros_session

        in_namespace = ["--ros-args", "-r", f"__ns:=/{one.namespace}"]
        display = subprocess.Popen([sys.executable, "-m", "spectrum_survey.nodes.display", *in_namespace])
        try:
            one.until_flown(10)
            one.tell("pause")  # or a slow computer would find it landed
            other.until(lambda: state_of(other)["site"] and "expected flight time" in other.output())
            waiting = state_of(other)
            assert (waiting["phase"], waiting["track_m"], waiting["site"]["x0_m"]) == ("waiting", [], -40)
            one.until(lambda: state_of(one)["maps"] and state_of(one)["dots_m"])
            flying = state_of(one)
            assert (flying["site"]["budget_m"], len(flying["maps"]), flying["battery_pct"] > 50) == (200, 3, True)
            with ros_session(in_namespace) as executor:
                executor.add_node(rviz := TopicNode("rviz"))
                last = subscribe_like_rviz(rviz, config())
                lasting = set(last) - {"emitters", "plan", "destination"}
                spin_until(executor, lambda: all(drawn(last[name]) for name in lasting))
                spin_until(executor, lambda: rviz.count_subscribers(f"/{one.namespace}/map"))  # discovery takes time
                assert rviz.count_subscribers(f"/{one.namespace}/map") == 1  # the planner alone
            other.tell("start")
            one.tell("resume")
            display.send_signal(signal.SIGSTOP)
            os.kill(one.processes()["web"], signal.SIGKILL)
            os.kill(other.processes()["web"], signal.SIGSTOP)
            one.finish(0)
            other.finish(0)
            display.send_signal(signal.SIGCONT)
            display.terminate()
            assert display.wait(60) == 0
        finally:
            display.kill()
            display.wait()
    for out, sign in ((one.out, 1), (other.out, -1)):
        assert (summary(out)["end_reason"], summary(out)["distance_m"]) == ("budget", pytest.approx(200, abs=1))
        assert "hold" not in {row["phase"] for row in rows(out / "progress.csv")}
        assert (sign * columns(rows(out / "measurements.csv"), "x_m", "y_m")).min() > -1
