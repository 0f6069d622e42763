import threading

import pytest


def test_a_job_that_outlives_its_node_ends_quietly(monkeypatch):
    pytest.importorskip("rclpy", reason="needs ROS 2, or the 'ros' extra")
    from spectrum_survey.nodes.ros.base import TopicNode, ros_session
    from spectrum_survey.nodes.ros.worker import Worker

    raised, threads, began, node_ended = [], [], threading.Event(), threading.Event()
    monkeypatch.setattr(threading, "excepthook", raised.append)

    def work():
        threads.append(threading.current_thread())
        began.set()
        return node_ended.wait(60)

    with ros_session() as executor:
        executor.add_node(node := TopicNode("busy"))
        worker = Worker(node.create_guard_condition(lambda: None).trigger)
        worker.start(work)
        assert began.wait(60)
    node_ended.set()
    threads[0].join(60)
    results = []
    worker.collect(results.append)
    assert (results, raised) == ([True], [])
