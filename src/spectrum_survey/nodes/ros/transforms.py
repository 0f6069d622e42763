"""Transforms from `map`, wherever ROS has tf2_msgs: the wheels from PyPI lack it."""

from __future__ import annotations

from typing import Any

from geometry_msgs.msg import TransformStamped

from spectrum_survey.nodes.ros.base import TopicNode
from spectrum_survey.nodes.ros.topics import Topic

BODY_FRAME, HOME_FRAME = "base_link", "home"


class Transforms:
    def __init__(self, node: TopicNode, static: bool = False) -> None:
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            self._publisher = None
            return
        # A relative name, as in Nav2: each namespace has its own tree, and the root's is the usual /tf.
        topic = Topic("tf_static", TFMessage, latched=True) if static else Topic("tf", TFMessage, depth=100)
        self._publisher, self._type = node.publisher(topic), TFMessage

    def send(self, pose: Any, frame: str = BODY_FRAME) -> None:
        if self._publisher is not None:
            transform = TransformStamped(header=pose.header, child_frame_id=frame)
            shift, point = transform.transform.translation, pose.pose.position
            shift.x, shift.y, shift.z = point.x, point.y, point.z
            transform.transform.rotation = pose.pose.orientation
            self._publisher.publish(self._type(transforms=[transform]))
