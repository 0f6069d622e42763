"""Flies through waypoints as a PX4 multicopter does: along each leg, turning early and slowing for the turn."""

from __future__ import annotations

import math

import numpy as np

from spectrum_survey.vehicle.flight.position import Vector

_CLIMB_MPS, _SINK_MPS = 2.5, 1.5
_GENTLE_MPS2 = 1.5
_LOOK_AHEAD_M = 5.0
_HEIGHT_TOLERANCE_M = 0.8
_CLOSING_PER_S = 0.8


class Waypoints:
    """The last point is the landing place, and is reached at the height of the one before."""

    def __init__(
        self, start_m: Vector, points_m: list[Vector], acceptance_m: float, cruise_mps: float, apart: bool = False
    ) -> None:
        """With `apart`, the height changes at its own rate, and not along the leg."""
        self._apart = apart
        self._points_m = np.array([start_m, *points_m], dtype=float)
        self._points_m[-1, 2] = self._points_m[-2, 2]
        self._acceptance_m, self._cruise_mps = acceptance_m, cruise_mps
        self.landing = False

    def velocity_mps(self, position_m: Vector) -> Vector:
        here_m = np.array(position_m)
        while len(self._points_m) > 2 and self._has_reached(here_m):
            self._points_m = self._points_m[1:]
        start_m, end_m = self._points_m[:2]
        self.landing |= len(self._points_m) == 2 and math.dist(here_m[:2], end_m[:2]) < 0.5
        if self.landing:
            east_mps, north_mps = _CLOSING_PER_S * (end_m - here_m)[:2]
            return float(east_mps), float(north_mps), 0.0
        own_mps = min(max(_CLOSING_PER_S * float(end_m[2] - here_m[2]), -_SINK_MPS), _CLIMB_MPS)
        if self._apart:
            start_m, end_m, here_m = (point_m * (1, 1, 0) for point_m in (start_m, end_m, here_m))
        along = _unit(end_m - start_m)
        aim_m = end_m - along * max((end_m - here_m) @ along - _LOOK_AHEAD_M, 0.0)
        left_m = math.dist(here_m, end_m)
        # v² = v_turn² + 2 a d, where d is what is left until the turn begins
        turn_mps, radius_m = (self._turn_mps(), self._acceptance_m) if len(self._points_m) > 2 else (0.0, 0.0)
        braking_mps = math.sqrt(turn_mps**2 + 2 * _GENTLE_MPS2 * max(left_m - radius_m, 0.0))
        wanted = _unit(aim_m - here_m) * min(self._cruise_mps, max(braking_mps, 0.3), turn_mps + left_m)
        east_mps, north_mps, up_mps = wanted / max(1.0, wanted[2] / _CLIMB_MPS, -wanted[2] / _SINK_MPS)
        return float(east_mps), float(north_mps), own_mps if self._apart else float(up_mps)

    def _has_reached(self, here_m: np.ndarray) -> bool:
        east_m, north_m, up_m = self._points_m[1] - here_m
        return math.hypot(east_m, north_m) <= self._acceptance_m and abs(up_m) <= _HEIGHT_TOLERANCE_M

    def _turn_mps(self) -> float:
        """v² = a r tan(angle / 2), on the circle that touches both legs at the acceptance radius r."""
        before_m, corner_m, after_m = self._points_m[:3]
        angle_rad = math.acos(np.clip(_unit(before_m - corner_m) @ _unit(after_m - corner_m), -1, 1))
        return min(math.sqrt(_GENTLE_MPS2 * self._acceptance_m * math.tan(angle_rad / 2)), self._cruise_mps)


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / max(float(np.linalg.norm(vector)), 1e-9)
