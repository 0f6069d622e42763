"""A node's heartbeat does not depend on ROS's clock."""

import contextlib
import subprocess
import sys
import time

import pytest

from missions import write_mission


def test_a_node_beats_under_use_sim_time_without_a_clock(tmp_path):
    pytest.importorskip("rclpy", reason="needs ROS 2, or the 'ros' extra")
    from spectrum_survey.nodes.ros.base import ros_session
    from spectrum_survey.nodes.ros.supervisor import Supervisor

    settings = ["-p", f"mission:={write_mission(tmp_path)}", "-p", "use_sim_time:=true", "-r", "__ns:=/steady"]
    with ros_session([]) as executor, contextlib.ExitStack() as stack:
        (supervisor := Supervisor([], {}, tmp_path)).listen(executor, "steady")
        node = subprocess.Popen([sys.executable, "-m", "spectrum_survey.nodes.pose", "--ros-args", *settings])
        stack.callback(node.wait)
        stack.callback(node.kill)
        deadline_s = time.monotonic() + 60
        while supervisor.messages_heard < 3:
            assert time.monotonic() < deadline_s and node.poll() is None
            executor.spin_once(timeout_sec=0.1)
