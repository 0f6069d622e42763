"""The journal against what a subscriber of its own heard, while the real recorder is killed."""

import os
import signal
import struct
import threading
from contextlib import contextmanager

import pytest

from flying import Flight
from missions import rows, write_mission

pytestmark = pytest.mark.ros


@contextmanager
def witness(namespace):
    """The stamps published for each journal file. It uses none of the recorder's code."""
    from geometry_msgs.msg import PoseStamped
    from rclpy.node import Node
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from sensor_msgs.msg import PointCloud2

    from spectrum_survey.nodes.ros.base import ros_session

    def times_s(message):
        if isinstance(message, PoseStamped):
            return [message.header.stamp.sec + message.header.stamp.nanosec / 1e9]
        # One cloud may hold several readings, each with a time of its own.
        (offset,) = [field.offset for field in message.fields if field.name == "time_s"]
        starts = range(offset, len(message.data), message.point_step)
        return [struct.unpack_from("<d", message.data, start)[0] for start in starts]

    def note(stamps_s):
        return lambda message: stamps_s.extend(times_s(message))

    def spin():
        while not done.is_set():
            executor.spin_once(timeout_sec=0.05)

    heard, done = {"measurements.csv": [], "track.csv": []}, threading.Event()
    latched = QoSProfile(depth=10_000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    with ros_session([]) as executor:
        node = Node("witness", namespace=namespace)
        node.create_subscription(PointCloud2, "measurements", note(heard["measurements.csv"]), latched)
        node.create_subscription(PoseStamped, "pose", note(heard["track.csv"]), latched)
        executor.add_node(node)
        thread = threading.Thread(target=spin)
        thread.start()
        try:
            yield heard
        finally:
            done.set()
            thread.join()


def kill_recorder(flight, heard):
    """Returns once its successor has written a pose from after the kill."""
    os.kill(flight.processes()["recorder"], signal.SIGKILL)
    killed_s = heard["track.csv"][-1]
    flight.until(lambda: float((rows(flight.out / "track.csv") or [{"time_s": 0}])[-1]["time_s"]) > killed_s + 3)


@pytest.mark.slow
def test_no_reading_or_pose_is_lost_or_doubled_when_the_recorder_is_killed(tmp_path):
    mission = write_mission(tmp_path, budget={"distance_m": 5000}, safety={"hold_s": 120})
    out = tmp_path / "run"
    with Flight(mission, out, speedup=8) as flight, witness(flight.namespace) as heard:
        flight.until(lambda: heard["track.csv"])
        kill_recorder(flight, heard)  # at the take-off
        for more in (2, 9):
            wanted = len(heard["measurements.csv"]) + more
            flight.until(lambda wanted=wanted: len(heard["measurements.csv"]) >= wanted)
            kill_recorder(flight, heard)
        flight.process.terminate()
        flight.finish(3)
    assert flight.output().count("recorder stopped: killed by signal 9; restarting it") == 3
    for name, stamps_s in heard.items():
        written_s = [float(row["time_s"]) for row in rows(out / name)]
        # The witness itself can miss what the pose node sends in the moment before it ends.
        assert written_s[: len(stamps_s)] == pytest.approx(stamps_s, abs=1e-3), name
        assert len(set(written_s)) == len(written_s) and written_s[-1] < stamps_s[-1] + 5, name


@pytest.mark.parametrize("node", ["pose", pytest.param("recorder", marks=pytest.mark.slow)])
def test_a_node_that_is_behind_at_touchdown_still_gets_the_track_to_the_ground(tmp_path, node):
    out = tmp_path / "run"
    with Flight(write_mission(tmp_path, budget={"distance_m": 30}), out, speedup=5) as flight:
        flight.until(lambda: "landing:" in flight.log.read_text())
        behind = flight.processes()[node]
        os.kill(behind, signal.SIGSTOP)
        flight.until(lambda: "\nlanded" in flight.log.read_text())
        os.kill(behind, signal.SIGCONT)
        flight.finish(0)
    assert float(rows(out / "track.csv")[-1]["z_m"]) < 0.2
