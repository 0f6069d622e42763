"""Calls the bridge's services."""

from __future__ import annotations

import os

from rclpy.node import Node
from std_srvs.srv import Trigger

from spectrum_survey.core.errors import SetupError
from spectrum_survey.nodes.ros.base import ros_session

FIND_S = 8.0
ANSWER_S = 2.0
ATTEMPTS = 3  # a reply is lost if the bridge has not yet discovered this process


def request(service: str, namespace: str) -> tuple[bool, str]:
    """Whether the bridge agreed, and its words."""
    with ros_session([]) as executor:
        node = Node(f"operator_{os.getpid()}", namespace=namespace, start_parameter_services=False)
        executor.add_node(node)
        client = node.create_client(Trigger, service)
        if not client.wait_for_service(timeout_sec=FIND_S):
            domain = os.environ.get("ROS_DOMAIN_ID") or "0"
            raise SetupError(f"no survey is running in ROS domain {domain}, namespace {namespace}")
        for _ in range(ATTEMPTS):
            answer = client.call_async(Trigger.Request())
            executor.spin_until_future_complete(answer, timeout_sec=ANSWER_S)
            if answer.done():
                return answer.result().success, answer.result().message
    raise SetupError(f"the bridge did not answer '{service}'")
