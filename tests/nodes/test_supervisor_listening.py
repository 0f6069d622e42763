"""The supervisor's ear, on real rclpy."""

import time

import pytest


def test_one_turn_takes_every_heartbeat_that_waits(tmp_path):
    pytest.importorskip("rclpy", reason="needs ROS 2, or the 'ros' extra")
    from rclpy.duration import Duration

    from spectrum_survey.nodes.ros import topics
    from spectrum_survey.nodes.ros.base import TopicNode, ros_session
    from spectrum_survey.nodes.ros.messages import Health, health_message
    from spectrum_survey.nodes.ros.supervisor import Supervisor

    with ros_session([]) as executor:
        (supervisor := Supervisor([], {}, tmp_path)).listen(executor, "listening")
        executor.add_node(node := TopicNode("nodes", namespace="listening"))
        beats = node.create_publisher(topics.DIAGNOSTICS.type, topics.DIAGNOSTICS.name, topics.DIAGNOSTICS.qos())
        deadline_s = time.monotonic() + 60
        while not supervisor.messages_heard:
            assert time.monotonic() < deadline_s
            beats.publish(health_message(0.0, "first", Health()))
            executor.spin_once(timeout_sec=0.1)
        heard = []
        supervisor.policy.on_heartbeat = heard.append
        for number in range(30):
            beats.publish(health_message(0.0, str(number), Health()))
        assert beats.wait_for_all_acked(Duration(seconds=60))
        supervisor.drain(executor)
    assert [name for name in heard if name != "first"] == [str(number) for number in range(30)]
