"""What the bridge says to PX4 in PX4's own terms: modes and setpoints."""

from __future__ import annotations

import math

from spectrum_survey.vehicle.autopilot import Control, Vehicle
from spectrum_survey.vehicle.clock import Time
from spectrum_survey.vehicle.flight.position import Vector
from spectrum_survey.vehicle.mavlink.commands import CommonCommands
from spectrum_survey.vehicle.mavlink.wire import mavlink
from spectrum_survey.vehicle.px4 import modes

_IGNORE_POSITION, _IGNORE_YAW, _IGNORE_YAW_RATE = 0b111, 1 << 10, 1 << 11


class Commands(CommonCommands):
    def set_mode(self, mode: int) -> None:
        self._command(mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *modes.split(mode))

    def hand_control(self, control: Control) -> None:
        self.set_mode(modes.OF_CONTROL[control])

    def take_off(self, vehicle: Vehicle, height_m: float, now: Time) -> bool:
        """Setpoints lift PX4 off the ground."""
        return True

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


def _north_east_down(vector: Vector) -> Vector:
    return vector[1], vector[0], -vector[2]
