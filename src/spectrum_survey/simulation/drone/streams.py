"""What the drone reports unasked."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable

from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.simulation.drone.autopilot import Autopilot
from spectrum_survey.vehicle.flight.position import Vector
from spectrum_survey.vehicle.mavlink.wire import CURRENT_MODE, EVENT, Outbox, mavlink
from spectrum_survey.vehicle.px4 import events, modes

_ALL_MODES, _ERROR_LEVEL, _PROTOCOL_LEVEL = 0xFFFFFFFF, 0x33, 0x88
_STRANGERS = (
    (1, mavlink.MAV_COMP_ID_GIMBAL, mavlink.MAV_TYPE_GIMBAL, mavlink.MAV_AUTOPILOT_INVALID),
    (255, mavlink.MAV_COMP_ID_MISSIONPLANNER, mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID),
    (2, mavlink.MAV_COMP_ID_AUTOPILOT1, mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_PX4),
)


class Streams:
    def __init__(self, autopilot: Autopilot, outbox: Outbox, frame: LocalFrame, ground_m: float) -> None:
        self._autopilot, self._outbox, self._mav = autopilot, outbox, outbox.mav
        self._frame, self._ground_m = frame, ground_m
        self._senders: dict[int, tuple[float, Callable[[], None]]] = {
            mavlink.MAVLINK_MSG_ID_HEARTBEAT: (1.0, self._heartbeat),
            mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: (20.0, self._global_position),
            mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED: (10.0, self._local_position),
            mavlink.MAVLINK_MSG_ID_ATTITUDE: (20.0, self._attitude),
            mavlink.MAVLINK_MSG_ID_ODOMETRY: (5.0, self._odometry),
            mavlink.MAVLINK_MSG_ID_GPS_RAW_INT: (8.0, self._gps),
            mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS: (1.0, self._estimator),
            mavlink.MAVLINK_MSG_ID_SYS_STATUS: (5.0, self._system_status),
            mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: (5.0, self._landed_state),
            mavlink.MAVLINK_MSG_ID_HOME_POSITION: (0.5, self._home),
            CURRENT_MODE: (0.5, self._current_mode),
        }
        if any(fault.kind == "first_gps_lost" for fault in autopilot.faults):
            self._senders[mavlink.MAVLINK_MSG_ID_GPS2_RAW] = (8.0, self._second_gps)
        for message_id in autopilot.firmware.absent_messages:
            self._senders.pop(message_id, None)
        self._intervals_s = {message_id: 1 / rate_hz for message_id, (rate_hz, _) in self._senders.items()}
        self._due_s = dict.fromkeys(self._senders, 0.0)
        self._mode_sent = (-math.inf, 0)
        self._reported: list[str] | None = None
        self._event_sequence = 0

    def set_interval(self, message_id: int, interval_s: float) -> bool:
        if message_id not in self._senders or message_id == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
            return False
        default_s = 1 / self._senders[message_id][0]
        self._intervals_s[message_id] = interval_s if interval_s > 0 else math.inf if interval_s < 0 else default_s
        self._due_s[message_id] = 0.0 if interval_s >= 0 else math.inf
        return True

    def send(self, message_id: int) -> bool:
        if message_id in self._senders and not self._is_lost(message_id):
            self._senders[message_id][1]()
        return message_id in self._senders

    def step(self) -> None:
        boot_s, slowed = self._autopilot.boot_s, self._autopilot.active.get("slow_streams")
        for message_id, due_s in self._due_s.items():
            if boot_s + 1e-6 >= due_s:
                interval_s = self._intervals_s[message_id]
                if slowed and message_id != mavlink.MAVLINK_MSG_ID_HEARTBEAT:
                    interval_s *= slowed.amount
                self._due_s[message_id] = (due_s if boot_s - due_s < interval_s else boot_s) + interval_s
                self.send(message_id)
        if self._autopilot.objections() != self._reported:
            self.report_checks()

    def report_checks(self) -> None:
        self._reported = self._autopilot.objections()
        passing = 0 if set(self._reported) - {"check_modes_offboard_signal"} else events.HOLD_GROUP
        passing |= events.MISSION_GROUP * bool(self._autopilot.way_home(self._autopilot.estimate_m))
        self._event(events.REPORT_START, _PROTOCOL_LEVEL, events.SUMMARY.pack(0, 0, 0, passing, passing))
        for name in self._reported:
            event = events.event_id(self._autopilot.firmware.renamed_events.get(name, name))
            self._event(event, _ERROR_LEVEL, struct.pack("<I", _ALL_MODES))
        self._event(events.REPORT_END, _PROTOCOL_LEVEL, b"")

    def _is_lost(self, message_id: int) -> bool:
        time_s, first_armed_s = self._autopilot.time_s, self._autopilot.first_armed_s
        return any(
            fault.is_active(time_s, time_s - first_armed_s)
            for fault in self._autopilot.faults
            if fault.kind in ("message_lost", "message_missing") and fault.amount == message_id
        )

    def _event(self, event: int, log_levels: int, arguments: bytes) -> None:
        self._event_sequence = (self._event_sequence + 1) % 65536
        fields = (event, self._boot_ms, self._event_sequence, 0, 0, log_levels, arguments)
        self._outbox.send_own(EVENT, *fields)

    @property
    def _boot_ms(self) -> int:
        return round(self._autopilot.boot_s * 1e3)

    def _place(self, position_m: Vector) -> tuple[int, int, int]:
        lat, lon = self._frame.to_geo(position_m[0], position_m[1])
        return round(lat * 1e7), round(lon * 1e7), round((self._ground_m + position_m[2]) * 1e3)

    def _heartbeat(self) -> None:
        autopilot = self._autopilot
        if "strangers" in autopilot.active:
            for system, component, kind, make in _STRANGERS:
                stranger = mavlink.MAVLink(self._outbox, system, component)
                stranger.heartbeat_send(kind, make, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, modes.RETURN, 3)
        flags = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | autopilot.armed * mavlink.MAV_MODE_FLAG_SAFETY_ARMED
        state = mavlink.MAV_STATE_ACTIVE if autopilot.armed else mavlink.MAV_STATE_STANDBY
        state = state if autopilot.mode == autopilot.intended_mode else mavlink.MAV_STATE_CRITICAL
        self._mav.heartbeat_send(mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_PX4, flags, autopilot.mode, state)

    def _current_mode(self) -> None:
        autopilot = self._autopilot
        if autopilot.mode != self._mode_sent[1] or autopilot.boot_s - self._mode_sent[0] >= 0.49:
            self._mode_sent = (autopilot.boot_s, autopilot.mode)
            self._outbox.send_own(CURRENT_MODE, autopilot.mode, autopilot.intended_mode, 0)

    def _global_position(self) -> None:
        autopilot = self._autopilot
        if autopilot.has_position:
            estimate_m = autopilot.estimate_m
            east, north, up = (round(100 * part) for part in autopilot.airframe.velocity_mps)
            height_mm = round((estimate_m[2] - autopilot.home_m[2]) * 1e3)
            heading = round(math.degrees(autopilot.yaw_rad) * 100) % 36000
            self._mav.global_position_int_send(
                self._boot_ms, *self._place(estimate_m), height_mm, north, east, -up, heading
            )

    def _local_position(self) -> None:
        (x_m, y_m, z_m), (east, north, up) = self._autopilot.estimate_m, self._autopilot.airframe.velocity_mps
        self._mav.local_position_ned_send(self._boot_ms, y_m, x_m, -z_m, north, east, -up)

    def _attitude(self) -> None:
        yaw_rad = math.remainder(self._autopilot.yaw_rad, math.tau)
        self._mav.attitude_send(self._boot_ms, *self._autopilot.airframe.roll_and_pitch(yaw_rad), yaw_rad, 0, 0, 0)

    def _odometry(self) -> None:
        (x_m, y_m, z_m), (east, north, up) = self._autopilot.estimate_m, self._autopilot.airframe.velocity_mps
        header, unknown = (self._boot_ms * 1000, *[mavlink.MAV_FRAME_LOCAL_NED] * 2), [math.nan] * 21
        motion = (y_m, x_m, -z_m, unknown[:4], north, east, -up, *unknown[:3])
        self._mav.odometry_send(*header, *motion, unknown, unknown, self._autopilot.resets % 256)

    def _gps(self) -> None:
        if "first_gps_lost" in self._autopilot.active:
            self._mav.gps_raw_int_send(0, mavlink.GPS_FIX_TYPE_NO_GPS, 0, 0, 0, *[0xFFFF] * 4, 0xFF)
        else:
            self._mav.gps_raw_int_send(*self._gps_fields())

    def _second_gps(self) -> None:
        self._mav.gps2_raw_send(*self._gps_fields(), 0, 0)

    def _gps_fields(self) -> tuple[int, ...]:
        has_gps = self._autopilot.has_gps
        fix_type = mavlink.GPS_FIX_TYPE_3D_FIX if has_gps else mavlink.GPS_FIX_TYPE_NO_FIX
        place = self._place(self._autopilot.estimate_m)
        return (self._boot_ms * 1000, fix_type, *place, 70, 110, 0xFFFF, 0xFFFF, 12 * has_gps)

    def _estimator(self) -> None:
        flags = mavlink.ESTIMATOR_ATTITUDE | mavlink.ESTIMATOR_VELOCITY_VERT | mavlink.ESTIMATOR_POS_VERT_ABS
        if self._autopilot.has_position:
            flags |= (
                mavlink.ESTIMATOR_VELOCITY_HORIZ | mavlink.ESTIMATOR_POS_HORIZ_REL | mavlink.ESTIMATOR_POS_HORIZ_ABS
            )
        flags |= self._autopilot.has_glitch * mavlink.ESTIMATOR_GPS_GLITCH
        self._mav.estimator_status_send(self._boot_ms * 1000, flags, *[0.1] * 6, 0.3 + self._autopilot.drift_m, 0.5)

    def _system_status(self) -> None:
        percent = self._autopilot.battery_pct
        millivolts, centiamperes = round(14_400 + 18 * percent), 1200 if self._autopilot.armed else 50
        self._mav.sys_status_send(0, 0, 0, 200, millivolts, centiamperes, math.ceil(percent), *[0] * 6)

    def _landed_state(self) -> None:
        state = mavlink.MAV_LANDED_STATE_ON_GROUND if self._autopilot.landed else mavlink.MAV_LANDED_STATE_IN_AIR
        self._mav.extended_sys_state_send(mavlink.MAV_VTOL_STATE_UNDEFINED, state)

    def _home(self) -> None:
        autopilot = self._autopilot
        if autopilot.has_position:
            x_m, y_m, z_m = autopilot.home_m if autopilot.armed else autopilot.estimate_m
            self._mav.home_position_send(*self._place((x_m, y_m, z_m)), y_m, x_m, -z_m, [1, 0, 0, 0], 0, 0, 0)
