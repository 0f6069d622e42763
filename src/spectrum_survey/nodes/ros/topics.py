"""Every topic, with its type and quality of service. Names are relative, so a namespace holds a whole survey."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import BatteryState, NavSatFix, PointCloud2
from std_msgs.msg import Int16MultiArray, String


@dataclass(frozen=True)
class Topic:
    name: str
    type: Any
    depth: int = 1
    latched: bool = False  # late joiners get the last `depth` messages
    any_source: bool = False  # subscribers also accept best-effort publishers, such as MAVROS

    def with_history(self) -> Topic:
        """For a source that keeps more than the topic asks of it. Every subscriber of the topic is still served."""
        return Topic(self.name, self.type, depth=2000, latched=True)

    def qos(self, subscribing: bool = False) -> QoSProfile:
        lenient = subscribing and self.any_source
        return QoSProfile(
            depth=self.depth,
            reliability=ReliabilityPolicy.BEST_EFFORT if lenient else ReliabilityPolicy.RELIABLE,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if self.latched else DurabilityPolicy.VOLATILE,
        )


FIX = Topic("fix", NavSatFix, depth=500, any_source=True)
HOME = Topic("home", NavSatFix, latched=True)
BATTERY = Topic("battery", BatteryState, depth=5)
FLIGHT = Topic("flight", DiagnosticArray, latched=True)
READINGS = Topic("readings", PointCloud2, depth=1000)
# Long histories let a restarted recorder fill in what it missed.
POSE = Topic("pose", PoseStamped, depth=2000, latched=True)
MEASUREMENTS = Topic("measurements", PointCloud2, depth=2000, latched=True)
REJECTED = Topic("rejected", PointCloud2, depth=1000)
MAP = Topic("map", PointCloud2, latched=True)
EMITTERS = Topic("emitters", PointCloud2, latched=True)
# What a viewer needs in place of the mission file and `map`, small enough for Wi-Fi.
SITE = Topic("site", String, latched=True)
OVERVIEW = Topic("overview", Int16MultiArray, latched=True)
PATH = Topic("path", Path, depth=10)
PLAN = Topic("plan", Path, latched=True)
ROUTE = Topic("route", Path, latched=True)  # what the bridge has still to fly
DIAGNOSTICS = Topic("diagnostics", DiagnosticArray, depth=50)

SERVICES = ("start", "pause", "resume", "return", "land")
