"""Everything that the bridge says to the autopilot."""

from __future__ import annotations

import math

from spectrum_survey.core.flight import Level
from spectrum_survey.vehicle.autopilot import Control
from spectrum_survey.vehicle.flight.position import Vector
from spectrum_survey.vehicle.mavlink.signing import Signing
from spectrum_survey.vehicle.mavlink.wire import Outbox, mavlink
from spectrum_survey.vehicle.px4 import modes

_IGNORE_POSITION, _IGNORE_YAW, _IGNORE_YAW_RATE = 0b111, 1 << 10, 1 << 11
_SEVERITIES = {"ok": mavlink.MAV_SEVERITY_INFO, "warning": mavlink.MAV_SEVERITY_WARNING}
_TEXT_BYTES = 50


class Commands(Outbox):
    """Speaks as the vehicle's onboard computer, which is how a ground station knows whose texts these are.

    Nothing here waits for an acknowledgement: PX4 accepts commands that it then does not carry out, so callers
    repeat a command until the vehicle's state shows it.
    """

    def __init__(self) -> None:
        super().__init__(1, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER)

    def address(self, system: int) -> None:
        self.mav.srcSystem = system

    def sign(self, signing: Signing | None, wall_s: float) -> None:
        if signing is not None:
            own = self.mav.signing
            own.secret_key, own.sign_outgoing = signing.key, True
            own.timestamp = max(own.timestamp, signing.timestamp(wall_s))

    @property
    def target(self) -> tuple[int, int]:
        return self.mav.srcSystem, mavlink.MAV_COMP_ID_AUTOPILOT1

    def heartbeat(self) -> None:
        self.mav.heartbeat_send(
            mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, mavlink.MAV_STATE_ACTIVE
        )

    def text(self, level: Level, text: str) -> None:
        severity = _SEVERITIES.get(level, mavlink.MAV_SEVERITY_ERROR)
        self.mav.statustext_send(severity, text.encode("ascii", "replace")[:_TEXT_BYTES])

    def set_mode(self, mode: int) -> None:
        self._command(mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *modes.split(mode))

    def hand_control(self, control: Control) -> None:
        self.set_mode(modes.OF_CONTROL[control])

    def set_armed(self, armed: bool) -> None:
        """Never forced: PX4 keeps its checks, and will not disarm in the air."""
        self._command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, float(armed))

    def report_checks(self) -> None:
        self._command(mavlink.MAV_CMD_RUN_PREARM_CHECKS)

    def report_heartbeat(self) -> None:
        self.request(mavlink.MAVLINK_MSG_ID_HEARTBEAT)

    def set_rate(self, message_id: int, rate_hz: float) -> None:
        self._command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, 1e6 / rate_hz)

    def request(self, message_id: int) -> None:
        self._command(mavlink.MAV_CMD_REQUEST_MESSAGE, message_id)

    def setpoint(self, place: Vector | None, velocity_mps: Vector, acceleration_mps2: Vector, yaw_rad: float) -> None:
        """`place` is (lat, lon, altitude above sea level), or None to steer by velocity; vectors are east, north, up.

        PX4's local frame moves when its estimator resets, and its height above home has the wrong sign for the gap
        between home and that frame's origin. So setpoints are global.
        """
        mask = _IGNORE_YAW_RATE | (0 if place else _IGNORE_POSITION) | (_IGNORE_YAW if math.isnan(yaw_rad) else 0)
        lat, lon, altitude_m = place or (0.0, 0.0, 0.0)
        self.mav.set_position_target_global_int_send(
            0,
            *self.target,
            mavlink.MAV_FRAME_GLOBAL_INT,
            mask,
            round(lat * 1e7),
            round(lon * 1e7),
            altitude_m,
            *_north_east_down(velocity_mps),
            *_north_east_down(acceleration_mps2),
            0.0 if math.isnan(yaw_rad) else math.remainder(yaw_rad, math.tau),
            0.0,
        )

    def _command(self, command: int, *parameters: float) -> None:
        self.mav.command_long_send(*self.target, command, 0, *parameters, *[0.0] * (7 - len(parameters)))


def _north_east_down(vector: Vector) -> Vector:
    return vector[1], vector[0], -vector[2]
