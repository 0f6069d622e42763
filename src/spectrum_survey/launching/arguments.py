"""The arguments of the launch files."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from spectrum_survey.core.errors import InputError, suggest

HELP = {
    "mission": "The mission file.",
    "out": "The run folder; by default a new one under runs/.",
    "link": "A pymavlink address such as /dev/ttyAMA0,921600, or 'none' for positions from the topic 'fix'.",
    "arm": "Take off when ready, without waiting for the service 'start'.",
    "resume": "Carry on with the run in 'out'.",
    "force": "Replace results that are already in 'out'.",
    "passive": "Only record, and send the aircraft nothing.",
    "offload": "The nodes that run on the ground computer: estimator, recorder or both. Give both sides the same.",
    "speedup": "How many times real time.",
    "simulator": "'sih' for PX4's own physics, or 'gazebo'.",
    "px4": "A folder with bin/px4 and etc/; by default $PX4_SITL_DIR, or where PX4's packages install.",
    "instance": "PX4's instance number, 1 to 9, which sets its ports.",
    "headless": "Run Gazebo without its window.",
    "namespace": "The ROS namespace of the survey.",
    "network": "Open ROS to other computers. Anyone on the network can then command the drone.",
    "rviz": "Open RViz; 'auto' does if it is installed and there is a screen.",
    "web": "Serve the live page on this computer.",
    "control": "Give the live page the operator's buttons. The survey then waits for its start.",
    "web_address": "Serve the live page on this address of this computer, or on all with 0.0.0.0.",
}
_COMMON = {"out": "", "force": "false", "namespace": "", "network": "false", "web": "false"}
_COMMON |= {"control": "false", "web_address": ""}


class Arguments:
    """Those of one launch file. One that it does not declare is empty, whatever an including file has set."""

    def __init__(self, context: Any, names: list[str]) -> None:
        self.context = context
        self._given = {name: str(context.launch_configurations[name]).strip() for name in names}

    def text(self, name: str) -> str:
        return self._given.get(name, "")

    def path(self, name: str) -> Path | None:
        # No shell expands the ~ in name:=~/file.
        return Path(self.text(name)).expanduser() if self.text(name) else None

    def flag(self, name: str) -> bool:
        if self.text(name).lower() not in ("true", "1", "false", "0", ""):
            raise InputError(f"is true or false, not {self.text(name)!r}", place=name)
        return self.text(name).lower() in ("true", "1")

    def choice(self, name: str, known: list[str]) -> str:
        if self.text(name) not in known:
            raise InputError(f"cannot be {self.text(name)!r}; {suggest(self.text(name), known)}", place=name)
        return self.text(name)

    def number(self, name: str, low: float, high: float) -> float:
        try:
            value = float(self.text(name))
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise InputError(f"is a number from {low:g} to {high:g}, not {self.text(name)!r}", place=name)
        return value


def describe(begin: Callable[[Arguments], list[Any]], **defaults: str | None) -> Any:
    """A launch description with these arguments; one whose default is None must be given."""
    defaults |= {name: value for name, value in _COMMON.items() if name not in defaults}
    declared = [
        DeclareLaunchArgument(name, default_value=value, description=HELP[name]) for name, value in defaults.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=lambda at: begin(Arguments(at, list(defaults))))])
