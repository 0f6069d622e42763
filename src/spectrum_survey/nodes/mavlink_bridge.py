"""Owns the MAVLink link and the flight state machine."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from functools import partial
from typing import Any

from sensor_msgs.msg import BatteryState, NavSatFix, NavSatStatus
from std_srvs.srv import Trigger

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.mission import lay_site
from spectrum_survey.mission.parts import budget_of
from spectrum_survey.mission.safety import flight_config
from spectrum_survey.nodes import topics
from spectrum_survey.nodes.base import MissionNode, run_node
from spectrum_survey.nodes.bridge_memory import MemoryFile
from spectrum_survey.nodes.messages import (
    ERROR,
    MAP_FRAME,
    WARN,
    Health,
    flight_message,
    header,
    health_of,
    path_of,
    seconds,
)
from spectrum_survey.runs.journal import Progress, read_progress
from spectrum_survey.vehicle.bridge import Bridge
from spectrum_survey.vehicle.clock import Every
from spectrum_survey.vehicle.finding import Finding
from spectrum_survey.vehicle.link import open_link
from spectrum_survey.vehicle.passive import PassiveBridge
from spectrum_survey.vehicle.paths import MAX_POINTS
from spectrum_survey.vehicle.position import Fix

# The link is served in slices of this length, with ROS's callbacks in between: one thread, and no locks.
_SLICE_S = 0.025
_LINGER_S = 1.0
_MESSAGE_S = 0.3  # a message stands this long, since a subscriber sees only the latest status


class BridgeNode(MissionNode):
    def __init__(self) -> None:
        super().__init__("mavlink_bridge")
        url, arm, mission = self.parameter("link", ""), self.parameter("arm", False), self.mission
        if not url:
            raise InputError("no link; add --ros-args -p link:=udpin:127.0.0.1:14540", place=self.role)
        self._memory = None if self.run_dir is None else MemoryFile(self.run_dir)
        done = Progress() if self.run_dir is None else read_progress(self.run_dir)
        self._bridge = (PassiveBridge if mission.passive else Bridge)(
            flight_config(mission.model_copy(update={"budget": budget_of(mission, lay_site(mission))})),
            partial(lay_site, mission),
            arm,
            FlightStatus(time_s=done.time_s, distance_m=done.distance_m, survey_s=done.survey_s),
            self._memory and self._memory.read(),
            self._memory.write if self._memory else lambda memory: None,
        )
        self._link = open_link(url)
        self._fixes, self._home = self.publisher(topics.FIX), self.publisher(topics.HOME)
        self._battery, self._flight = self.publisher(topics.BATTERY), self.publisher(topics.FLIGHT)
        self.subscribe(topics.PATH, self._on_path)
        self.subscribe(topics.DIAGNOSTICS, self._on_diagnostics)
        for name in topics.SERVICES:
            self.create_service(Trigger, name, partial(self._on_order, name))
        self._status_due, self._battery_due = Every(0.19), Every(2.0)
        self._published: tuple[Phase, float, str] | None = None
        self._has_sent_home = self._is_leaving = False
        self._unsaid: list[Finding] = []
        self._message, self._message_wall_s = "", -math.inf
        self._landed_wall_s = math.inf
        self._turn = self.create_guard_condition(self._serve_link)
        self._turn.trigger()

    def now_s(self) -> float:
        return self._bridge.now.survey_s

    def health(self) -> Health:
        vehicle = self._bridge.vehicle
        if time.monotonic() - vehicle.heard_wall_s > 2:
            return Health(WARN, "the autopilot is silent")
        doubt = vehicle.position.doubt(self.now_s())
        return Health(WARN, doubt) if doubt else Health()

    def after_spin(self) -> None:
        if self.stop_requested and not self._is_leaving:
            self._is_leaving = True
            self._bridge.leave()
        self.done = time.monotonic() - self._landed_wall_s > _LINGER_S

    def close(self) -> None:
        self._link.close()
        if self._memory is not None:
            self._memory.close()

    def _serve_link(self) -> None:
        self._turn.trigger()
        until_s = time.monotonic() + _SLICE_S
        while (left_s := until_s - time.monotonic()) > 0:
            chunks = self._link.read(left_s)
            wall_s = time.monotonic()
            for chunk in chunks:
                self._bridge.vehicle.receive(chunk, wall_s)
            for packet in self._bridge.step(wall_s):
                self._link.write(packet)
            self._publish()

    def _publish(self) -> None:
        bridge, now = self._bridge, self._bridge.now
        if bridge.memory.home is not None and not self._has_sent_home:
            self._has_sent_home, home = True, bridge.memory.home
            self._home.publish(_fix_message(Fix(now.survey_s, home.lat, home.lon, home.altitude_m, True)))
        for fix in bridge.vehicle.position.take_fixes():
            self._fixes.publish(_fix_message(fix))
        self._log(bridge.take_notices())
        if self._unsaid and (now.wall_s - self._message_wall_s > _MESSAGE_S or bridge.phase is Phase.LANDED):
            lines = (text if level == "ok" else f"{level}: {text}" for level, text in self._unsaid)
            self._message, self._message_wall_s, self._unsaid = "\n".join(lines), now.wall_s, []
        news = (bridge.phase, bridge.path_stamp_s, self._message)
        if self._status_due.due(now) or news != self._published:
            self._published = news
            self._flight.publish(flight_message(replace(bridge.status, message=self._message)))
        if bridge.vehicle.system is not None and self._battery_due.due(now):
            self._battery.publish(self._battery_message())
        if bridge.phase is Phase.LANDED:
            self._landed_wall_s = min(self._landed_wall_s, now.wall_s)

    def _log(self, notices: list[Finding]) -> None:
        self._unsaid += notices
        for level, text in notices:
            # rclpy ties each call site to one severity.
            if level == "ok":
                self.get_logger().info(text)
            elif level == "warning":
                self.get_logger().warning(text)
            else:
                self.get_logger().error(text)

    def _battery_message(self) -> BatteryState:
        battery = self._bridge.vehicle.battery
        return BatteryState(
            header=header(self.now_s(), ""),
            voltage=battery.voltage_v,
            current=-battery.current_a,  # ROS counts discharge as negative
            percentage=battery.percent / 100,
            present=not math.isnan(battery.percent),
            **dict.fromkeys(("temperature", "charge", "capacity", "design_capacity"), math.nan),
        )

    def _on_path(self, message: Any) -> None:
        frames = {message.header.frame_id, *(pose.header.frame_id or MAP_FRAME for pose in message.poses[:MAX_POINTS])}
        others = sorted(frames - {MAP_FRAME})
        objection = f"is in the frame {others[0][:40]!r}, not '{MAP_FRAME}'" if others else None
        message.poses = message.poses[: MAX_POINTS + 1]  # enough to be refused for its length
        self._bridge.offer_path(path_of(message), seconds(message), objection)

    def _on_diagnostics(self, message: Any) -> None:
        for name, health in health_of(message).items():
            error = health.message if health.level >= ERROR else None
            self._bridge.hear_node(name, error, health.values.get("finished", ""), time.monotonic())

    def _on_order(self, name: str, request: Any, response: Any) -> Any:
        response.success, response.message = self._bridge.order(name)
        return response


def _fix_message(fix: Fix) -> NavSatFix:
    status = NavSatStatus.STATUS_FIX if fix.trusted else NavSatStatus.STATUS_NO_FIX
    message = NavSatFix(
        header=header(fix.time_s, "base_link"),
        status=NavSatStatus(status=status, service=NavSatStatus.SERVICE_GPS),
        latitude=fix.lat,
        longitude=fix.lon,
        altitude=fix.altitude_m,
    )
    if math.isfinite(fix.accuracy_m):
        message.position_covariance[[0, 4, 8]] = fix.accuracy_m**2
        message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_APPROXIMATED
    return message


def main() -> None:
    run_node(BridgeNode)


if __name__ == "__main__":
    main()
