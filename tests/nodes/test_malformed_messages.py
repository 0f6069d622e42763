"""The real nodes' subscriptions, handed messages directly."""

import math
from contextlib import contextmanager
from importlib import import_module

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the 'ros' extra")

from builtin_interfaces.msg import Time
from sensor_msgs.msg import NavSatFix, PointCloud2, PointField

from missions import write_mission
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import TopicNode, ros_session
from spectrum_survey.nodes.ros.clouds import cloud_message, measurements_of
from spectrum_survey.nodes.ros.messages import Health, flight_message, flight_of, header, health_message, pose_message
from spectrum_survey.sensors.base import Sample

ODD = (math.nan, math.inf, -math.inf, 1e300, -1.0)
NODES = {"rss_sensor": "Sensor", "pose": "Pose", "recorder": "Recorder", "estimator": "Estimator", "planner": "Planner"}


@contextmanager
def running(make, **parameters):
    arguments = ["--ros-args", *(word for key, value in parameters.items() for word in ("-p", f"{key}:={value}"))]
    with ros_session(arguments) as executor:
        executor.add_node(node := make())
        try:
            yield node
        finally:
            getattr(node, "close", lambda: None)()


def deliver(node, topic, *messages):
    for subscription in [each for each in node.subscriptions if each.topic_name == f"/{topic.name}"]:
        for message in messages:
            subscription.callback(message)


def clouds():
    good = dict.fromkeys(("x", "y", "z", "time_s", "rss_db", "mean_db", "sinr_db", "drone", "reason"), np.ones(1))
    yield from (PointCloud2(), cloud_message(1.0, {"rss_db": np.ones(0)}))
    yield PointCloud2(width=9, height=9, point_step=8, fields=[PointField(name="rss_db", datatype=99, count=1)])
    for name in (*good, "channel"):
        yield cloud_message(1.0, {key: each for key, each in good.items() if key != name})
        for value in (*ODD, b"\xff\n\0x"):
            yield cloud_message(1.0, good | {"reason": np.array([b"why"]), name: np.array([value])})


def statuses(name, *keys, **usual):
    yield health_message(1.0, "another", Health())
    for key in keys:
        yield from (health_message(1.0, name, Health(values=usual | {key: value})) for value in (*ODD, "", "many"))


def fixes():
    for key in ("latitude", "longitude", "altitude"):
        for value in ODD:
            fix = NavSatFix(header=header(1.0), **{"latitude": 47.0, "longitude": 8.0, key: value})
            fix.status.status = 0
            yield fix
    fix.header.stamp = Time(sec=2**31 - 1, nanosec=2**32 - 1)
    yield fix


@pytest.mark.parametrize("name", NODES)
def test_no_malformed_message_ends_a_node(tmp_path, name):
    make = getattr(import_module(f"spectrum_survey.nodes.{name}"), f"{NODES[name]}Node")
    with running(make, mission=write_mission(tmp_path), run_dir=tmp_path / "run") as node:
        deliver(node, topics.HOME, *(NavSatFix(latitude=value) for value in ODD[:-1]))
        assert node.site is None
        deliver(node, topics.HOME, NavSatFix(latitude=47.0, longitude=8.0))
        deliver(node, topics.FLIGHT, flight_message(FlightStatus(0.5, Phase.SURVEY)))
        deliver(node, topics.FIX, *fixes())
        deliver(node, topics.POSE, *(pose_message(1.0, (x_m, 0, 50)) for x_m in (0, *ODD)))
        for topic in (topics.READINGS, topics.MEASUREMENTS, topics.REJECTED, topics.MAP):
            deliver(node, topic, *clouds())
        deliver(node, topics.DIAGNOSTICS, *statuses("estimator", "std_db", "measurements"))
        keys = "time_s", "phase", "distance_m", "survey_s", "remaining_m", "route_end_m", "battery_pct"
        for message in statuses("flight", *keys, phase="survey", time_s=2.0):
            deliver(node, topics.FLIGHT, message)
            node.beat()
        deliver(node, topics.FLIGHT, flight_message(FlightStatus(3.0, Phase.RETURN)))
        assert node.site is not None and node.flight.phase is Phase.RETURN


@pytest.mark.parametrize("bug", [ValueError, KeyError])
def test_a_bug_in_a_callback_is_not_taken_for_a_bad_message(bug):
    def callback(status):
        raise bug(status.phase.value)

    with running(lambda: TopicNode("listener")) as node:
        node.subscribe(topics.FLIGHT, callback, flight_of)
        deliver(node, topics.FLIGHT, health_message(1.0, "another", Health()))
        with pytest.raises(bug, match="waiting"):
            deliver(node, topics.FLIGHT, flight_message(FlightStatus()))


def test_a_callback_that_does_its_own_decoding_may_refuse_a_message():
    heard = []
    with running(lambda: TopicNode("listener")) as node:
        node.subscribe(topics.FLIGHT, lambda message: heard.append(flight_of(message).time_s))
        deliver(node, topics.FLIGHT, health_message(1.0, "another", Health()), flight_message(FlightStatus(2.0)))
    assert heard == [2.0]


def test_a_radio_s_nonsense_in_a_column_costs_that_value_alone(tmp_path, monkeypatch):
    from spectrum_survey.nodes import rss_sensor

    samples = [Sample("a", -50, columns={"sinr_db": 3, "drone": "n"}), Sample("b", -51, columns={"sinr_db": "n/a"})]
    monkeypatch.setattr(rss_sensor.SensorReader, "take", lambda _: [(0.0, each) for each in samples])
    mission, sent = write_mission(tmp_path, sensor={"name": "simulated", "offset_db": 7}), []
    with running(rss_sensor.SensorNode, mission=mission, run_dir=tmp_path / "run") as node:
        monkeypatch.setattr(node._readings, "publish", sent.append)
        node._poll()
    (batch,) = map(measurements_of, sent)
    assert batch.rss_db.tolist() == [-43, -44]
    np.testing.assert_equal(batch.columns, {"sinr_db": [3, np.nan], "drone": ["n", ""]})
