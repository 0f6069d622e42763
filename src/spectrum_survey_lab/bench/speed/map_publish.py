"""Median CPU time to build and publish a 256 x 256 map, with a subscriber listening, and the bytes that it takes."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.nodes.display import VIEWS
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import TopicNode, ros_session
from spectrum_survey.nodes.ros.clouds import map_message
from spectrum_survey.nodes.viewers import markers
from spectrum_survey.nodes.viewers.layout import SiteSummary, pack
from spectrum_survey.nodes.viewers.overview import BYTES_PER_S, LEAST_PERIOD_S, overview_message
from spectrum_survey.nodes.viewers.scene import LiveScene
from spectrum_survey_lab.bench.speed.timing import timed

REPEATS = 30


def main() -> None:
    square = {"polygon_m": [[0, 0], [255, 0], [255, 255], [0, 255]]}
    site = lay_site(parse_mission({"area": square, "cell_m": 1, "sensor": "simulated"}))
    rng, shape = np.random.default_rng(0), (1, *site.grid.shape)
    estimate = MapEstimate(site.grid, ("rss",), rng.normal(-60, 8, shape), rng.uniform(1, 4, shape))
    scene = LiveScene()
    scene.set_layout(summary := SiteSummary.of(site, estimate.channels, None, 1000))
    scene.set_cells(pack(estimate))
    makers = {
        topics.MAP: lambda: map_message(0.0, estimate, -60.0),
        topics.OVERVIEW: lambda: overview_message(pack(estimate)),
        VIEWS["power"]: lambda: markers.map_cloud(summary, "power", scene.pictures(0, 0)["power"]),
    }
    with ros_session(["--ros-args", "-r", f"__ns:=/benchmark_{os.getpid()}"]) as executor:
        executor.add_node(node := TopicNode("benchmark"))
        for topic, make in makers.items():
            measure(executor, node, topic, make)


def measure(executor: Any, node: TopicNode, topic: topics.Topic, make: Callable[[], Any]) -> None:
    def receive() -> Any:
        while not heard:
            executor.spin_once(timeout_sec=1.0)
        return heard.pop()

    publisher, heard = node.publisher(topic), list[Any]()
    reader = node.subscribe(topic, heard.append)
    # Receiving counts DDS's own thread, and the reader's too.
    rounds_s = [(timed(lambda: publisher.publish(make()))[0], timed(receive)[0]) for _ in range(REPEATS)]
    sent_ms, whole_ms = np.median(1000 * np.cumsum(rounds_s, axis=1), axis=0)
    node.destroy_subscription(reader)
    node.create_subscription(topic.type, topic.name, heard.append, topic.qos(), raw=True)
    publisher.publish(make())
    size = len(receive())
    line = f"{topic.name:<11} published in {sent_ms:4.1f} ms, received in {whole_ms:4.1f} ms, {size / 1e3:5.0f} kB"
    print(line + (f", every {max(LEAST_PERIOD_S, size / BYTES_PER_S):.1f} s" if topic is topics.OVERVIEW else ""))
