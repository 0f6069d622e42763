"""Learns the airframe's drag, so that it can be fed forward.

PX4 meets drag with an integrator, which after a corner goes on pushing the old way for seconds: on an airframe with
much drag, the aircraft swings two metres wide.
"""

from __future__ import annotations

import math

from spectrum_survey.vehicle.flight.position import Vector

MAX_PER_S = 1.2
_GRAVITY_MPS2 = 9.81
_MEMORY_S = 120.0
_PRIOR = 3.0  # in (m/s)^2 s of evidence for no drag, which hovering in gusts does not outweigh
_MAX_STEP_S, _MAX_TILT_RAD = 0.7, 0.9


class DragEstimate:
    """Least squares on thrust - acceleration = k * velocity + wind, horizontally, with the thrust told by the tilt."""

    def __init__(self) -> None:
        self.per_s = 0.0
        self._last: tuple[float, complex, complex] | None = None  # time, thrust, velocity; east + north * 1j
        self._weight_s = self._vv = self._vd = 0.0
        self._v = self._d = 0j

    def skip(self) -> None:
        self._last = None

    def take(self, time_s: float, roll: float, pitch: float, yaw: float, velocity_mps: Vector) -> None:
        if not (abs(roll) < _MAX_TILT_RAD and abs(pitch) < _MAX_TILT_RAD and math.isfinite(yaw)):
            self.skip()
            return
        forward, right = -math.tan(pitch), math.tan(roll) / math.cos(pitch)
        thrust = _GRAVITY_MPS2 * complex(right, forward) * complex(math.cos(yaw), -math.sin(yaw))
        last, velocity = self._last, complex(*velocity_mps[:2])
        if last is not None and time_s <= last[0]:
            return
        self._last = (time_s, thrust, velocity)
        if last is None or (step_s := time_s - last[0]) > _MAX_STEP_S:
            return
        v, d = (velocity + last[2]) / 2, (thrust + last[1]) / 2 - (velocity - last[2]) / step_s
        keep = 1 - step_s / _MEMORY_S
        self._weight_s = keep * self._weight_s + step_s
        self._v, self._d = keep * self._v + step_s * v, keep * self._d + step_s * d
        self._vv = keep * self._vv + step_s * abs(v) ** 2
        self._vd = keep * self._vd + step_s * (v.conjugate() * d).real
        covariance = self._vd - (self._v.conjugate() * self._d).real / self._weight_s
        variance = self._vv - abs(self._v) ** 2 / self._weight_s
        self.per_s = min(max(covariance / (variance + _PRIOR), 0.0), MAX_PER_S)
