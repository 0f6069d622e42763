"""The whole drone without its I/O: MAVLink bytes in, a step of time, MAVLink bytes out."""

from __future__ import annotations

import math
import struct
from typing import Any

from shapely.geometry import Point

from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.simulation.drone import mission_store
from spectrum_survey.simulation.drone.airframe import STILL
from spectrum_survey.simulation.drone.autopilot import Autopilot, Setup, Target
from spectrum_survey.simulation.drone.faults import Channel
from spectrum_survey.simulation.drone.pilot import HandPilot
from spectrum_survey.simulation.drone.streams import Streams
from spectrum_survey.vehicle.flight.position import Vector
from spectrum_survey.vehicle.mavlink.mission_protocol import MISSION, Item
from spectrum_survey.vehicle.mavlink.wire import Frame, Outbox, Parser, mavlink
from spectrum_survey.vehicle.px4 import fence, modes
from spectrum_survey.vehicle.px4.way_home import stored_mission

STEP_S = 0.05
GROUND_M = 489.4  # above sea level, as in PX4 SITL: high enough to expose a confusion of datums
_SYSTEM = 1
_SILENT_AFTER_REBOOT_S = 1.5
_LANDING_START = mavlink.MAV_CMD_DO_LAND_START
_SETPOINT, _COMMAND = mavlink.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT, mavlink.MAVLINK_MSG_ID_COMMAND_LONG
_READ, _WRITE = mavlink.MAVLINK_MSG_ID_PARAM_REQUEST_READ, mavlink.MAVLINK_MSG_ID_PARAM_SET
_TEXT = mavlink.MAVLINK_MSG_ID_STATUSTEXT


class Drone:
    def __init__(
        self, lat: float, lon: float, setup: Setup, uplink: Channel | None = None, downlink: Channel | None = None
    ) -> None:
        self.frame = LocalFrame(lat, lon)
        self.autopilot = Autopilot(setup)
        self.ground_m = GROUND_M if setup.terrain is None else setup.terrain.datum_m
        self._pilot = HandPilot(self.autopilot) if setup.by_hand else None
        self.uplink, self.downlink = uplink or Channel(), downlink or Channel()
        self._outbox = Outbox(_SYSTEM, mavlink.MAV_COMP_ID_AUTOPILOT1)
        self.fence = mission_store.MissionStore(self._outbox.mav, self.autopilot.firmware)
        self.mission = mission_store.MissionStore(self._outbox.mav, self.autopilot.firmware, MISSION)
        self.autopilot.way_home = self._way_home
        self._parser = Parser({_SETPOINT, _COMMAND, _READ, _WRITE, _TEXT, *mission_store.MESSAGES})
        self._fence_in_use: list[Item] = []
        self._boots = self.autopilot.boots
        self._streams = Streams(self.autopilot, self._outbox, self.frame, self.ground_m)

    def step(self, packets: list[bytes]) -> list[bytes]:
        """Take what the companion has sent, move on by STEP_S, and return what reaches the companion."""
        autopilot = self.autopilot
        self.uplink.is_down = bool({"outage", "uplink_outage"} & autopilot.active.keys())
        self.downlink.is_down = bool({"outage", "downlink_outage"} & autopilot.active.keys())
        for packet in self.uplink.carry(packets, autopilot.time_s):
            for frame in self._parser.feed(packet):
                if frame.message is not None and getattr(frame.message, "target_system", 0) in (0, _SYSTEM):
                    self._take(frame)
        if self._pilot is not None:
            self._pilot.step()
        autopilot.step(STEP_S)
        if autopilot.boots != self._boots:
            self._boots, self._streams = autopilot.boots, Streams(autopilot, self._outbox, self.frame, self.ground_m)
        self._streams.step()
        self.fence.step(autopilot.time_s)
        self.mission.step(autopilot.time_s)
        if self.fence.items is not self._fence_in_use:
            self._fence_in_use, home = self.fence.items, Point(autopilot.estimate_m[:2])
            # PX4 drops a polygon that its home violates.
            shapes = fence.shapes(self.fence.items, self.frame)
            autopilot.fence = [(includes, shape) for includes, shape in shapes if includes == shape.intersects(home)]
        absent = autopilot.firmware.absent_messages
        sent = [packet for packet in self._outbox.take() if int.from_bytes(packet[7:10], "little") not in absent]
        booting = autopilot.boots > 1 and autopilot.boot_s < _SILENT_AFTER_REBOOT_S
        return self.downlink.carry([] if booting else sent, autopilot.time_s)

    def _way_home(self, estimate_m: Vector) -> list[Vector]:
        """The rest of the mission, from where Return joins it. PX4 takes none that leaves the geofence."""
        autopilot, commands = self.autopilot, [item.command for item in self.mission.items]
        points_m = {
            index: (*self.frame.to_local(item.lat_e7 / 1e7, item.lon_e7 / 1e7), item.altitude_m - self.ground_m)
            for index, item in enumerate(self.mission.items)
            if item.command != _LANDING_START
        }
        places = list(map(Point, points_m.values()))
        is_valid = all(inside == shape.intersects(place) for inside, shape in autopilot.fence for place in places)
        if not (points_m and is_valid and autopilot.parameters["RTL_TYPE"] == stored_mission.RETURN_BY_MISSION):
            return []
        first = min(points_m, key=lambda index: math.dist(points_m[index], estimate_m))
        landing = commands.index(_LANDING_START, 1) + 1 if _LANDING_START in commands[1:] else len(commands) - 1
        if autopilot.firmware.joins_at_landing_start and self.mission.current <= landing:
            first = landing
        autopilot.acceptance_m = self.mission.items[0].radius_m
        return [point_m for index, point_m in points_m.items() if index >= first]

    def _take(self, frame: Frame) -> None:
        message = frame.message
        if frame.id == _SETPOINT:
            self._setpoint(message)
        elif frame.id == _COMMAND:
            result = self._command(message)
            self._outbox.mav.command_ack_send(message.command, result, 0, 0, frame.system, frame.component)
        elif frame.id == _TEXT:
            if self._pilot is not None:
                self._pilot.read(message.text)
        elif frame.id in mission_store.MESSAGES:
            self.fence.take(frame, self.autopilot.time_s)
            self.mission.take(frame, self.autopilot.time_s)
        elif message.param_id in self.autopilot.parameters:
            self._parameter(message.param_id, message.param_value if frame.id == _WRITE else None)

    def _setpoint(self, message: Any) -> None:
        def unless(mask: int, vector: Vector) -> Vector:
            return STILL if message.type_mask & mask or not all(map(math.isfinite, vector)) else vector

        position_m = None
        if not message.type_mask & 0b111:
            x_m, y_m = self.frame.to_local(message.lat_int / 1e7, message.lon_int / 1e7)
            position_m = (x_m, y_m, message.alt - self.ground_m)
            if message.coordinate_frame != mavlink.MAV_FRAME_GLOBAL_INT or not all(map(math.isfinite, position_m)):
                return
        velocity_mps = unless(0b111 << 3, (message.vy, message.vx, -message.vz))
        acceleration_mps2 = unless(0b111 << 6, (message.afy, message.afx, -message.afz))
        yaw_rad = message.yaw if math.isfinite(message.yaw) and not message.type_mask & 1 << 10 else None
        self.autopilot.set_target(Target(position_m, velocity_mps, acceleration_mps2), yaw_rad)

    def _command(self, message: Any) -> int:
        autopilot, command = self.autopilot, message.command
        given = (message.param1, message.param2, message.param3)
        first, second, third = (value if math.isfinite(value) else 0.0 for value in given)
        if command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
            done = autopilot.arm() if first else autopilot.disarm()
        elif command == mavlink.MAV_CMD_DO_SET_MODE:
            done = autopilot.set_mode(modes.join(second, third))
        elif command in (mavlink.MAV_CMD_NAV_LAND, mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH):
            done = autopilot.set_mode(modes.LAND if command == mavlink.MAV_CMD_NAV_LAND else modes.RETURN)
        elif command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
            done = self._streams.set_interval(int(first), second / 1e6)
        elif command == mavlink.MAV_CMD_REQUEST_MESSAGE and first == mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION:
            (major, minor), blank = autopilot.version, [0] * 8
            self._outbox.mav.autopilot_version_send(0, major << 24 | minor << 16 | 0xFF, 0, 0, 0, *[blank] * 3, 0, 0, 0)
            done = True
        elif command == mavlink.MAV_CMD_REQUEST_MESSAGE:
            done = self._streams.send(int(first))
        elif command == mavlink.MAV_CMD_RUN_PREARM_CHECKS:
            self._streams.report_checks()
            done = True
        else:
            return mavlink.MAV_RESULT_UNSUPPORTED
        return mavlink.MAV_RESULT_ACCEPTED if done else mavlink.MAV_RESULT_TEMPORARILY_REJECTED

    def _parameter(self, name: str, new: float | None) -> None:
        parameters, is_integer = self.autopilot.parameters, isinstance(self.autopilot.firmware.parameters[name], int)
        # An integer travels as its own bytes in the float field.
        if new is not None:
            parameters[name] = struct.unpack("<i", struct.pack("<f", new))[0] if is_integer else new
        value = struct.unpack("<f", struct.pack("<i", int(parameters[name])))[0] if is_integer else parameters[name]
        kind = mavlink.MAV_PARAM_TYPE_INT32 if is_integer else mavlink.MAV_PARAM_TYPE_REAL32
        self._outbox.mav.param_value_send(name.encode(), value, kind, len(parameters), list(parameters).index(name))
