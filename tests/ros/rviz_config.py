"""Subscribes as RViz would. As a program, `rviz_config.py REPORT -d CONFIG` stands in for rviz2."""

import json
import os
import signal
import sys
import time
from pathlib import Path

import numpy as np
import yaml

from spectrum_survey.core.share import shared_file
from spectrum_survey.nodes.viewers.rviz import CONFIG, displays


def config():
    return yaml.safe_load(shared_file(CONFIG).read_text())


def subscribe_like_rviz(node, rviz_config):
    """Returns a dictionary that fills with the last message of each display's topic; None until there is one."""
    from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy
    from sensor_msgs.msg import PointCloud2
    from visualization_msgs.msg import MarkerArray

    types = {"rviz_default_plugins/PointCloud2": PointCloud2, "rviz_default_plugins/MarkerArray": MarkerArray}
    policies = {"history": HistoryPolicy, "reliability": ReliabilityPolicy, "durability": DurabilityPolicy}
    last = {}
    for display in displays(rviz_config["Visualization Manager"]):
        topic = display["Topic"]
        chosen = {key: kind[topic[f"{key.title()} Policy"].upper().replace(" ", "_")] for key, kind in policies.items()}
        name = topic["Value"].removeprefix("view/")
        last[name] = None
        qos = QoSProfile(depth=topic["Depth"], **chosen)
        node.create_subscription(types[display["Class"]], topic["Value"], lambda m, n=name: last.update({n: m}), qos)
    return last


def drawn(message):
    """How many points or markers."""
    return 0 if message is None else len(message.markers) - 1 if hasattr(message, "markers") else message.width


def projected(points_m, view, size):
    """The column and row at which RViz's orbit camera shows each point, in a view of this width and height."""
    yaw, pitch = view["Yaw"], view["Pitch"]
    back = np.array([np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), np.sin(pitch)])
    right = np.array([-np.sin(yaw), np.cos(yaw), 0])
    seen_m = points_m - ([view["Focal Point"][axis] for axis in "XYZ"] + view["Distance"] * back)
    tangents = np.column_stack([seen_m @ right, seen_m @ np.cross(right, back)]) / -(seen_m @ back)[:, None]
    return np.divide(size, 2) + tangents * size[1] / 2 / np.tan(np.pi / 8)


def spin_until(executor, condition, timeout_s=60):
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline_s
        executor.spin_once(timeout_sec=0.05)


def main(report, _, config_file, *ros_arguments):
    import rclpy

    rclpy.init(args=list(ros_arguments))
    node, seen = rclpy.create_node("rviz"), {}
    last = subscribe_like_rviz(node, yaml.safe_load(Path(config_file).read_text()))
    # Ctrl-C comes twice, from the terminal and from the launch; KeyboardInterrupt would be raised during the exit.
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))
    while True:
        rclpy.spin_once(node, timeout_sec=0.2)
        seen = {name: max(seen.get(name, 0), drawn(message)) for name, message in last.items()}
        Path(f"{report}.new").write_text(json.dumps({"pid": os.getpid(), "drawn": seen}))
        os.replace(f"{report}.new", report)


if __name__ == "__main__":
    main(*sys.argv[1:])
