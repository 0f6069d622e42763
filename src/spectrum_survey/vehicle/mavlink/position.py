"""MAVLink's reports of the position, as plain values."""

from __future__ import annotations

import math
from typing import Any

from spectrum_survey.vehicle.flight.position import PositionTrust
from spectrum_survey.vehicle.mavlink.wire import mavlink


class PositionMonitor(PositionTrust):
    def __init__(self, max_error_m: float, autopilot: str = "PX4") -> None:
        super().__init__(max_error_m, autopilot)
        self.keeps_first_gps = False  # while it is alive, even without a fix
        self._receivers: dict[int, tuple[float, int]] = {}  # when each last reported, and its type of fix

    def take_gps(self, message: Any, now_s: float, receiver: int = 0) -> None:
        """Each receiver is reported by itself, and the autopilot flies on whichever has a fix."""
        self._receivers[receiver] = (now_s, message.fix_type)
        fixes = {each: fix for each, (at_s, fix) in self._receivers.items() if now_s - at_s <= self.report_age_s / 2}
        in_use = fixes[0] if self.keeps_first_gps and fixes.get(0) else max(fixes.values())
        self.note_gps(in_use >= mavlink.GPS_FIX_TYPE_3D_FIX, now_s)

    def take_estimator(self, message: Any, time_s: float) -> None:
        is_global = bool(message.flags & mavlink.ESTIMATOR_POS_HORIZ_ABS)
        has_glitch = bool(message.flags & mavlink.ESTIMATOR_GPS_GLITCH)
        self.note_estimator(message.pos_horiz_accuracy, is_global, has_glitch, time_s)

    def take_position(self, message: Any, time_s: float, height_drift_m: float = 0.0) -> None:
        place = (message.lat / 1e7, message.lon / 1e7, message.alt / 1e3 - height_drift_m)
        velocity_mps = (message.vy / 100, message.vx / 100, -message.vz / 100)
        heading_rad = math.nan if message.hdg > 36000 else math.radians(message.hdg / 100)
        self.note_position(place, velocity_mps, heading_rad, time_s)
