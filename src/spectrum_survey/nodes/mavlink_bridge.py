"""Owns the MAVLink link and the flight state machine, which run in `bridge_loop`; this is their ROS side."""

from __future__ import annotations

import contextlib
import json
import math
import signal
import subprocess
import sys
import time
from functools import partial
from typing import Any

import numpy as np
from sensor_msgs.msg import BatteryState, NavSatFix, NavSatStatus
from std_srvs.srv import Trigger

from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.nodes.bridge.pipe import (
    Failure,
    Leave,
    Listening,
    News,
    NodeHeartbeat,
    Offer,
    Order,
    Pipe,
    Place,
    Reply,
)
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import MissionNode, run_node
from spectrum_survey.nodes.ros.messages import (
    ERROR,
    MAP_FRAME,
    WARN,
    Health,
    flight_message,
    header,
    health_of,
    path_message,
    path_of,
    seconds,
)
from spectrum_survey.supervision.signals import tie_to_parent
from spectrum_survey.vehicle.flight.path_gate import MAX_POINTS

_TURN_S = 0.05  # the longest wait for news, while ROS's callbacks wait
_LINGER_S = 1.0
_REPLY_S = 4.0
_QUEUED_S = 0.5  # for ROS to hand over what came while the node stood still
_HUNG_S, _STARTING_S = 10.0, 90.0


class BridgeNode(MissionNode):
    def __init__(self) -> None:
        super().__init__("mavlink_bridge", parts=None)  # the loop reads the mission
        url, arm = self.parameter("link", ""), self.parameter("arm", False)
        if not url:
            raise InputError("no link; add --ros-args -p link:=udpin:127.0.0.1:14540", place=self.role)
        self._pipe, self._loop = _start_loop([str(self.mission_file), str(self.run_dir or ""), url, arm])
        self._fixes, self._home = self.publisher(topics.FIX.with_history()), self.publisher(topics.HOME)
        self._battery, self._flight = self.publisher(topics.BATTERY), self.publisher(topics.FLIGHT)
        self._route = self.publisher(topics.ROUTE)
        self.subscribe(topics.PATH, self._on_path, _offer_of)
        self.subscribe(topics.DIAGNOSTICS, self._on_diagnostics, health_of)
        for name in topics.SERVICES:
            self.create_service(Trigger, name, partial(self._on_order, name))
        self._status = FlightStatus()
        self._trouble: str | None = None
        self._is_leaving = self._ros_is_busy = False
        self._landed_wall_s, self._listening_wall_s = math.inf, -math.inf
        self._hung_wall_s, self._woke_wall_s = time.monotonic() + _STARTING_S, -math.inf
        self._turn = self.create_guard_condition(self._take_turn)
        self._turn.trigger()

    def now_s(self) -> float:
        return self._status.time_s

    def health(self) -> Health:
        return Health(WARN, self._trouble) if self._trouble else Health()

    def after_spin(self) -> None:
        if self.stop_requested and not self._is_leaving:
            self._is_leaving = True
            self._pipe.send(Leave())
        self.done = time.monotonic() - self._landed_wall_s > _LINGER_S

    def close(self) -> None:
        self._pipe.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._loop.wait(2.0)
        self._loop.kill()
        self._loop.wait()

    def _take_turn(self) -> None:
        self._turn.trigger()
        # ROS hands over one message a turn, so after one there may be more.
        timeout_s, self._ros_is_busy = 0.0 if self._ros_is_busy else _TURN_S, False
        self._collect(timeout_s)

    def _collect(self, timeout_s: float) -> list[Reply]:
        self._say_listening()
        messages = self._pipe.receive(timeout_s)
        if messages:
            self._hung_wall_s = time.monotonic() + _HUNG_S
        has_hung = time.monotonic() > self._hung_wall_s
        for message in messages:
            if isinstance(message, Failure):
                raise (InputError if message.is_bad_input else SetupError)(message.cause)
            if isinstance(message, News):
                self._publish(message)
        if self._pipe.is_closed or has_hung:
            raise SetupError(f"the flight loop has {'hung' if has_hung else 'died'}")
        return [message for message in messages if isinstance(message, Reply)]

    def _say_listening(self) -> None:
        now_s = time.monotonic()
        if now_s - self._listening_wall_s > 2:
            # If the whole computer stood still, the loop has had no chance either.
            self._hung_wall_s = max(self._hung_wall_s, now_s + 2)
            self._woke_wall_s = now_s if math.isfinite(self._listening_wall_s) else -math.inf
        if now_s - self._listening_wall_s > 0.2:
            self._listening_wall_s = now_s
            self._pipe.send(Listening())

    def _publish(self, news: News) -> None:
        if news.home is not None:
            self._home.publish(_fix_message(news.home))
        for fix in news.fixes:
            self._fixes.publish(_fix_message(fix))
        for level, text in news.notices:
            # rclpy ties each call site to one severity.
            if level == "ok":
                self.get_logger().info(text)
            elif level == "warning":
                self.get_logger().warning(text)
            else:
                self.get_logger().error(text)
        if news.status is not None:
            self._status, self._trouble = news.status, news.trouble
            self._flight.publish(flight_message(news.status))
            if news.status.phase is Phase.LANDED:
                self._landed_wall_s = min(self._landed_wall_s, time.monotonic())
        if news.route_m is not None:
            self._route.publish(path_message(self.now_s(), np.array(news.route_m)))
        if news.battery is not None:
            self._battery.publish(_battery_message(self.now_s(), *news.battery))

    def _on_path(self, offer: Offer) -> None:
        self._ros_is_busy = True
        self._pipe.send(offer)

    def _on_diagnostics(self, healths: dict[str, Health]) -> None:
        self._ros_is_busy = True
        for name, health in healths.items():
            error = health.message[:200] if health.level >= ERROR else None
            self._pipe.send(NodeHeartbeat(name[:200], error, health.values.get("finished", "")[:40]))

    def _on_order(self, name: str, request: Any, response: Any) -> Any:
        self._say_listening()
        if time.monotonic() - self._woke_wall_s < _QUEUED_S:
            # A request has no stamp, and this one may have waited in the queue for all that time.
            response.success, response.message = False, "the bridge stood still, so this order may be old; try again"
            return response
        order = Order(name, time.monotonic() + _REPLY_S / 2)
        self._pipe.send(order)
        response.success, response.message = False, "the bridge is busy; try again"
        while time.monotonic() < order.expires_wall_s + _REPLY_S / 2:
            for reply in self._collect(_TURN_S):
                if reply.order == order:
                    response.success, response.message = reply.success, reply.text
                    return response
        return response


def _start_loop(settings: list[Any]) -> tuple[Pipe, subprocess.Popen[bytes]]:
    ours, theirs = Pipe.pair()
    with theirs:
        command = [sys.executable, "-m", "spectrum_survey.nodes.bridge.loop", json.dumps(settings)]
        return Pipe(ours), subprocess.Popen(
            command, stdin=theirs.fileno(), preexec_fn=partial(tie_to_parent, signal.SIGKILL)
        )


def _offer_of(message: Any) -> Offer:
    message.poses = message.poses[: MAX_POINTS + 1]  # enough to be refused for its length
    frames = {message.header.frame_id, *(pose.header.frame_id or MAP_FRAME for pose in message.poses)}
    others = sorted(frames - {MAP_FRAME})
    objection = f"is in the frame {others[0][:40]!r}, not '{MAP_FRAME}'" if others else None
    return Offer(path_of(message), seconds(message), objection)


def _fix_message(place: Place) -> NavSatFix:
    time_s, lat, lon, altitude_m, trusted, accuracy_m = place
    status = NavSatStatus.STATUS_FIX if trusted else NavSatStatus.STATUS_NO_FIX
    message = NavSatFix(
        header=header(time_s, "base_link"),
        status=NavSatStatus(status=status, service=NavSatStatus.SERVICE_GPS),
        latitude=lat,
        longitude=lon,
        altitude=altitude_m,
    )
    if math.isfinite(accuracy_m):
        message.position_covariance[[0, 4, 8]] = accuracy_m**2
        message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_APPROXIMATED
    return message


def _battery_message(time_s: float, percent: float, voltage_v: float, current_a: float) -> BatteryState:
    return BatteryState(
        header=header(time_s, ""),
        voltage=voltage_v,
        current=-current_a,  # ROS counts discharge as negative
        percentage=percent / 100,
        present=not math.isnan(percent),
        **dict.fromkeys(("temperature", "charge", "capacity", "design_capacity"), math.nan),
    )


def main() -> None:
    run_node(BridgeNode)


if __name__ == "__main__":
    main()
