"""Stamps, paths and statuses as standard ROS messages."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from std_msgs.msg import Header

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.flight import Finding, FlightStatus, Phase

MAP_FRAME = "map"
OK, WARN, ERROR = 0, 1, 2
_LAST_STAMP_S = 2.0**31 - 1
_FARTHEST_M = 2.1e7  # half way round the Earth


def stamp(time_s: float) -> Time:
    """The nearest stamp that ROS can hold; zero for NaN."""
    seconds, nanoseconds = divmod(round(min(max(0.0, time_s), _LAST_STAMP_S) * 1e9), 10**9)
    return Time(sec=seconds, nanosec=nanoseconds)


def seconds(message: Any) -> float:
    """The stamp of a message with a header."""
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def header(time_s: float, frame: str = MAP_FRAME) -> Header:
    return Header(stamp=stamp(time_s), frame_id=frame)


def pose_message(time_s: float, position_m: Any) -> PoseStamped:
    message = PoseStamped(header=header(time_s))
    point = message.pose.position
    point.x, point.y, point.z = map(float, position_m)
    return message


def position_of(message: PoseStamped) -> tuple[float, float, float]:
    point = message.pose.position
    return point.x, point.y, point.z


def timed_position_of(message: PoseStamped) -> tuple[float, tuple[float, float, float]]:
    position_m = position_of(message)
    if not all(abs(each_m) < _FARTHEST_M for each_m in position_m):
        raise ValueError(f"{position_m} is no place on Earth")
    return seconds(message), position_m


def checked_home(fix: Any) -> Any:
    if not (abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180):
        raise ValueError(f"({fix.latitude}, {fix.longitude}) is no place on Earth")
    return fix


def as_sent(message: Any) -> Any:
    """Decodes a message of which the callback can take any value."""
    return message


def path_message(time_s: float, path_m: Floats) -> Path:
    return Path(header=header(time_s), poses=[pose_message(time_s, point_m) for point_m in path_m])


def path_of(message: Path) -> Floats:
    return np.array([position_of(pose) for pose in message.poses], dtype=float).reshape(-1, 3)


@dataclass(frozen=True)
class Health:
    """A node's heartbeat."""

    level: int = OK
    message: str = "ok"
    values: Mapping[str, Any] = field(default_factory=dict)  # text, once received


def health_message(time_s: float, name: str, health: Health) -> DiagnosticArray:
    values = [KeyValue(key=key, value=str(value)) for key, value in health.values.items()]
    status = DiagnosticStatus(
        level=bytes([health.level]), name=name, message=health.message, hardware_id="spectrum_survey", values=values
    )
    return DiagnosticArray(header=header(time_s, ""), status=[status])


def health_of(message: DiagnosticArray) -> dict[str, Health]:
    """By node name."""
    return {
        status.name: Health(ord(status.level), status.message, {pair.key: pair.value for pair in status.values})
        for status in message.status
    }


def shown_health_of(message: DiagnosticArray) -> dict[str, Health]:
    """For a node that shows the estimator's figures, which must then be numbers."""
    healths = health_of(message)
    if estimator := healths.get("estimator"):
        float(estimator.values.get("std_db", 0))
        int(estimator.values.get("measurements", 0))
    return healths


_FINDINGS = ("findings", "notices")  # as JSON: [[level, text], ...]


def flight_message(status: FlightStatus) -> DiagnosticArray:
    values = {each.name: getattr(status, each.name) for each in fields(status) if each.name != "message"}
    values |= {"phase": status.phase.value, "route_end_m": " ".join(repr(float(v)) for v in status.route_end_m)}
    values |= {name: json.dumps(values[name]) for name in _FINDINGS}
    level = WARN if status.phase in (Phase.HOLD, Phase.PILOT) else OK
    return health_message(status.time_s, "flight", Health(level, status.message, values))


def _findings_of(text: str) -> tuple[Finding, ...]:
    match json.loads(text):
        case list(pairs) if all(isinstance(pair, list) and list(map(type, pair)) == [str, str] for pair in pairs):
            return tuple(Finding(*pair) for pair in pairs)
    raise ValueError(f"not a list of [level, text]: {text[:80]!r}")


def flight_of(message: DiagnosticArray) -> FlightStatus:
    health = health_of(message)["flight"]
    parsers: dict[type, Any] = {
        Phase: Phase,
        bool: "True".__eq__,
        tuple: lambda text: tuple(map(float, text.split())),
    }
    values = {
        each.name: parsers.get(type(each.default), type(each.default))(health.values[each.name])
        for each in fields(FlightStatus)
        if each.name in health.values and each.name not in _FINDINGS
    }
    values |= {name: _findings_of(health.values[name]) for name in _FINDINGS if name in health.values}
    status = FlightStatus(message=health.message, **values)
    if not math.isfinite(status.time_s) or len(status.route_end_m) != 3:
        raise ValueError("a flight's status needs a time, and three numbers for the end of its route")
    return status
