"""How far the height by GNSS has drifted since take-off, as PX4 tells by moving its home up or down.

From 1.17, for 120 s after take-off, PX4 compares that height with the barometer and the vertical speed, and corrects
home in steps of over a metre (commander/HomePosition.cpp). Only those steps count, never home's altitude itself.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from spectrum_survey.vehicle.autopilot import HomeRecord

SLEW_MPS = 0.3
# PX4 does not forget its last flight's correction, and applies it backwards with the first fix after the next take-off.
_STALE_CORRECTION_S = 1.0
_GNSS_REFERENCE, _FUSES_GNSS_HEIGHT = 1, 0b10  # of EKF2_HGT_REF, and in EKF2_GPS_CTRL


def drifts_with_gnss(parameters: Mapping[str, float]) -> bool:
    """PX4 also moves home when its height rests on another sensor. That height has not drifted, and needs no help."""
    is_fused = int(parameters.get("EKF2_GPS_CTRL", 0)) & _FUSES_GNSS_HEIGHT
    return parameters.get("EKF2_HGT_REF") == _GNSS_REFERENCE and bool(is_fused)


class HomeDrift:
    """`applied_m` is taken off every altitude that PX4 reports, and added to every one that it is sent."""

    def __init__(self, is_followed: bool = False, record: HomeRecord | None = None) -> None:
        self.is_followed, self.record = is_followed, record
        self.applied_m = self.target_m
        self._slewed_s = math.inf

    @property
    def target_m(self) -> float:
        return self.record.drift_m if self.record and self.is_followed else 0.0

    def take(self, message: Any) -> None:
        """A HOME_POSITION, whose stamp is that of its last change."""
        last, changed_s = self.record, message.time_usec / 1e6
        if last is not None and changed_s < last.set_s:
            return
        place = (message.latitude / 1e7, message.longitude / 1e7, message.x, message.y)
        # Arming, a take-off and "set home here" give it a new place, if only by a hair. A home that was typed in
        # may keep its place, but it lacks the tilt of a real aircraft.
        is_measured = abs(message.q[1]) + abs(message.q[2]) > 0
        altitude_m = message.altitude / 1e3
        if last is None or place != last[:4] or not is_measured:
            self.record = HomeRecord(*place, altitude_m, changed_s, last.drift_m if last else 0.0)
        else:
            step_m = altitude_m - last.altitude_m if changed_s - last.set_s > _STALE_CORRECTION_S else 0.0
            self.record = last._replace(altitude_m=altitude_m, drift_m=last.drift_m + step_m)

    def slew(self, time_s: float) -> None:
        """At each position. A gap counts as a second, so that the setpoints never step."""
        most_m = SLEW_MPS * min(max(time_s - self._slewed_s, 0.0), 1.0)
        self.applied_m += min(max(self.target_m - self.applied_m, -most_m), most_m)
        self._slewed_s = time_s
