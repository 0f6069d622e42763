"""A point that moves along a route as a multicopter can."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo import flight_cost
from spectrum_survey.geo.paths import along_m, section
from spectrum_survey.geo.profile import CLIMB_MPS, DESCENT_MPS
from spectrum_survey.vehicle.flight.position import Vector

ACCELERATION_MPS2 = flight_cost.ACCELERATION_MPS2
_STEP_S = 0.05
# The setpoint is the mean of the last second of a point that keeps exactly to the route. A corner where its velocity
# changes by dv then needs an acceleration of dv / 1 s, and is cut by dv * 1 s / 8: here 2 m/s2 and 0.25 m.
_WINDOW_S = flight_cost.WINDOW_S
_STEPS = round(_WINDOW_S / _STEP_S)


class Setpoint(NamedTuple):
    position_m: Vector
    velocity_mps: Vector
    acceleration_mps2: Vector


class SetpointGenerator:
    def __init__(
        self,
        start_m: Floats | Vector,
        speed_mps: float,
        climb_mps: float = CLIMB_MPS,
        descent_mps: float = DESCENT_MPS,
        flatten: Callable[[Floats], Floats] = lambda points_m: points_m,
    ) -> None:
        """`flatten` takes the ground out of a route, for the distances that a budget counts."""
        self._top_mps, self._flatten = speed_mps, flatten
        self._cost = flight_cost.FlightCost(speed_mps, climb_mps, descent_mps)
        self._counted: tuple[Floats, Floats] = np.zeros(1), np.zeros(1)  # distances along, and flattened
        self._at_m = self._speed_mps = self._spare_s = 0.0
        self.allowed_share = 1.0  # of its top speed, by the last limit
        self.revision = 0  # counts the changes of the route
        self._lay(np.array([start_m], dtype=float), 0.0)
        # Rows of (distance along, position, velocity).
        at_rest = (0.0, *self.end_m, 0.0, 0.0, 0.0)
        self._window: deque[tuple[float, ...]] = deque([at_rest] * (_STEPS + 1), maxlen=_STEPS + 1)

    @property
    def end_m(self) -> Vector:
        x, y, z = self._points[-1]
        return x, y, z

    @property
    def flown_m(self) -> float:
        return sum(row[0] for row in self._window) / len(self._window)

    @property
    def counted_m(self) -> float:
        """What has been flown, flattened."""
        return float(np.interp(self.flown_m, *self._counted))

    @property
    def lead_m(self) -> float:
        """How far along is the point that the setpoint trails."""
        return self._at_m

    @property
    def stop_m(self) -> float:
        """The first distance along at which it could stand."""
        return self._at_m + self._speed_mps**2 / (2 * ACCELERATION_MPS2)

    @property
    def remaining_m(self) -> float:
        """Flattened too."""
        return 0.0 if self.arrived else max(float(self._counted[1][-1]) - self.counted_m, 0.0)

    @property
    def stopped(self) -> bool:
        return self._window[0][0] == self._at_m

    @property
    def arrived(self) -> bool:
        return self.stopped and self._at_m == self._along[-1]

    def rest(self) -> Floats:
        return section(np.array(self._points), self._at_m - self._along[0], math.inf)

    def ahead(self, span_m: float) -> Floats:
        """This much of the route, from the setpoint on."""
        start_m = self.flown_m - self._along[0]
        return section(np.array(self._points), start_m, start_m + span_m)

    def extend(self, points_m: Floats) -> None:
        """Carry on from the end of the route through these points, without a stop."""
        # Corners just behind still count towards those just ahead.
        first = max(int(np.searchsorted(self._along, self._at_m - self._top_mps * _WINDOW_S)) - 1, 0)
        self._lay(np.vstack([self._points[first:], points_m]), self._along[first])

    def cut(self) -> None:
        """End the route as soon as there is room to stop."""
        self._lay(section(np.array(self._points), 0.0, self.stop_m - self._along[0]), self._along[0])

    def advance(self, span_s: float, limit_mps: float = math.inf) -> Setpoint:
        """Move on by this much time, slowing to `limit_mps` if need be."""
        self._spare_s += span_s
        self.allowed_share = min(max(limit_mps / self._top_mps, 0.0), 1.0)
        while self._spare_s >= _STEP_S / 2:
            self._spare_s -= _STEP_S
            self._step(limit_mps)
        old, new = self._window[0], self._window[-1]
        _, x, y, z, *_ = (sum(column) / len(self._window) for column in zip(*self._window, strict=True))
        _, vx, vy, vz, ax, ay, az = ((b - a) / _WINDOW_S for a, b in zip(old, new, strict=True))
        ahead_s = self._spare_s
        return Setpoint((x + vx * ahead_s, y + vy * ahead_s, z + vz * ahead_s), (vx, vy, vz), (ax, ay, az))

    def _step(self, limit_mps: float) -> None:
        if self._at_m >= self._along[-1]:
            self._speed_mps = 0.0
            self._window.append((self._at_m, *self.end_m, 0.0, 0.0, 0.0))
            return
        leg, change_mps = self._leg(), ACCELERATION_MPS2 * _STEP_S
        corner_mps, to_corner_m = self._corner_mps[leg + 1], self._along[leg + 1] - self._at_m
        # The speed from which, one step later, braking still meets the corner's.
        braking_mps = math.sqrt(change_mps**2 + corner_mps**2 + 2 * ACCELERATION_MPS2 * to_corner_m) - change_mps
        self._speed_mps = min(
            self._speed_mps + change_mps,
            max(limit_mps, self._speed_mps - change_mps, 0.0),
            max(braking_mps, corner_mps),
            self._leg_mps[leg],
        )
        self._at_m += self._speed_mps * _STEP_S
        if self._along[-1] - self._at_m < 1e-3:
            self._at_m = self._along[-1]
        leg = self._leg()
        into_m, heading = self._at_m - self._along[leg], self._headings[leg]
        position = (start + into_m * part for start, part in zip(self._points[leg], heading, strict=True))
        self._window.append((self._at_m, *position, *(self._speed_mps * part for part in heading)))

    def _leg(self) -> int:
        while self._leg_index < len(self._headings) - 1 and self._along[self._leg_index + 1] <= self._at_m:
            self._leg_index += 1
        return self._leg_index

    def _lay(self, points_m: Floats, start_m: float) -> None:
        # A leg of no length has no heading.
        points_m = points_m[np.concatenate([[True], np.linalg.norm(np.diff(points_m, axis=0), axis=1) > 1e-6])]
        along = start_m + along_m(points_m)
        self._counted = along, np.interp(start_m, *self._counted) + along_m(self._flatten(points_m))
        headings = np.diff(points_m, axis=0) / np.diff(along)[:, None]
        leg_mps, corner_mps = self._cost.limits_mps(points_m)
        corner_mps[-1] = 0.0
        self._corner_mps: list[float] = flight_cost.braking_mps(corner_mps, along).tolist()
        self._points: list[list[float]] = points_m.tolist()
        self._along: list[float] = along.tolist()
        self._headings: list[list[float]] = headings.tolist()
        self._leg_mps: list[float] = leg_mps.tolist()
        self._leg_index, self.revision = 0, self.revision + 1
        self._at_m = min(self._at_m, self._along[-1])
