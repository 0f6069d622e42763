"""Median CPU time to build and publish a 256 x 256 map, with a subscriber listening, and the bytes that it takes."""

import os
import time
from statistics import median

import numpy as np
from rclpy.serialization import serialize_message

from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.nodes.display import VIEWS
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import TopicNode, ros_session
from spectrum_survey.nodes.ros.clouds import map_message
from spectrum_survey.nodes.viewers import markers
from spectrum_survey.nodes.viewers.layout import Layout, pack
from spectrum_survey.nodes.viewers.overview import BYTES_PER_S, LEAST_PERIOD_S, overview_message
from spectrum_survey.nodes.viewers.scene import Scene

REPEATS = 30


def main():
    square = {"polygon_m": [[0, 0], [255, 0], [255, 255], [0, 255]]}
    site = lay_site(parse_mission({"area": square, "cell_m": 1, "sensor": "simulated"}))
    rng, shape = np.random.default_rng(0), (1, *site.grid.shape)
    estimate = MapEstimate(site.grid, ("rss",), rng.normal(-60, 8, shape), rng.uniform(1, 4, shape))
    scene = Scene()
    scene.set_layout(Layout.of(site, estimate.channels, None, 1000))
    scene.set_cells(pack(estimate))
    makers = {
        topics.MAP: lambda: map_message(0.0, estimate, -60.0),
        topics.OVERVIEW: lambda: overview_message(pack(estimate)),
        VIEWS["power"]: lambda: markers.map_cloud(scene.layout, "power", scene.pictures(0, 0)["power"]),
    }
    with ros_session(["--ros-args", "-r", f"__ns:=/benchmark_{os.getpid()}"]) as executor:
        executor.add_node(node := TopicNode("benchmark"))
        for topic, make in makers.items():
            publisher, heard, took_ms, whole_ms = node.publisher(topic), [], [], []
            node.subscribe(topic, lambda _, heard=heard: heard.append(True))
            for sent in range(1, REPEATS + 1):
                began_s = time.process_time()
                publisher.publish(message := make())
                took_ms.append(1000 * (time.process_time() - began_s))
                while len(heard) < sent:
                    executor.spin_once(timeout_sec=1.0)
                whole_ms.append(1000 * (time.process_time() - began_s))  # DDS's own thread, and the reader's too
            size = len(serialize_message(message))
            line = f"{topic.name:<11} published in {median(took_ms):4.1f} ms, received in {median(whole_ms):4.1f} ms"
            line += f", {size / 1e3:5.0f} kB"
            period_s = max(LEAST_PERIOD_S, size / BYTES_PER_S)
            print(line + (f", every {period_s:.1f} s" if topic is topics.OVERVIEW else ""))


if __name__ == "__main__":
    main()
