"""The operator's commands to a running survey."""

from __future__ import annotations

import os

from spectrum_survey.cli.arguments import Namespace, Network
from spectrum_survey.cli.console import say
from spectrum_survey.core.errors import SetupError
from spectrum_survey.supervision.environment import OPT_IN, require_ros
from spectrum_survey.supervision.namespace_lock import checked_namespace


def start(namespace: Namespace = "", network: Network = False) -> None:
    """Arm, take off and begin a survey that is waiting."""
    _ask("start", namespace, network)


def pause(namespace: Namespace = "", network: Network = False) -> None:
    """Hold position."""
    _ask("pause", namespace, network)


def resume(namespace: Namespace = "", network: Network = False) -> None:
    """Carry on after a pause, or take control back from the pilot."""
    _ask("resume", namespace, network)


def return_home(namespace: Namespace = "", network: Network = False) -> None:
    """End the survey, fly home round the no-fly zones and land."""
    _ask("return", namespace, network)


def land(namespace: Namespace = "", network: Network = False) -> None:
    """End the survey and land where the aircraft is."""
    _ask("land", namespace, network)


def _ask(service: str, namespace: str, network: bool) -> None:
    require_ros()
    from spectrum_survey.nodes.ros.client import request

    if network:
        os.environ[OPT_IN] = "1"
    agreed, words = request(service, checked_namespace(namespace))
    if not agreed:
        raise SetupError(f"{service} refused: {words}")
    say(words or "ok")
