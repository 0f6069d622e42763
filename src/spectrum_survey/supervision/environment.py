"""The environment in which nodes run. Importable without ROS."""

from __future__ import annotations

import os
from collections.abc import MutableMapping
from importlib import import_module

from spectrum_survey.core.errors import SetupError

OPT_IN = "SPECTRUM_SURVEY_NETWORK"


def require_ros() -> None:
    try:
        import_module("rclpy")
    except ImportError as error:
        raise SetupError(
            f"this command needs ROS 2, and rclpy cannot be imported ({error}). Source your ROS installation, or add "
            "the 'ros' extra (x86-64 only) with `pip install '.[ros]'` in the project's folder. "
            "`simulate` works without ROS."
        ) from None


def confine_discovery(environment: MutableMapping[str, str] = os.environ) -> None:
    """Keep DDS on this computer unless the user opted in.

    ROS's own setup scripts export a discovery range of SUBNET, so that variable does not show what the user wants.
    """
    if environment.get(OPT_IN) == "1":
        return
    environment.pop("ROS_STATIC_PEERS", None)
    environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if environment.get("ROS_DISTRO") == "humble":
        environment["ROS_LOCALHOST_ONLY"] = "1"
