"""A point mass with drag, flown by PX4's position and velocity loops at their default gains."""

from __future__ import annotations

import math
import random

from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.vehicle.flight.position import Vector

STILL: Vector = (0.0, 0.0, 0.0)
_POSITION_GAIN = (0.95, 0.95, 1.0)
_VELOCITY_GAIN = (1.8, 1.8, 4.0)
_INTEGRAL_GAIN = (0.4, 0.4, 2.0)
_MAX_SPEED_MPS = 12.0
_MAX_ACCELERATION_MPS2, _MAX_VERTICAL_MPS2 = 8.0, 4.0
_TILT_LAG_S = 0.12
_GUST_SHARE, _GUST_S = 0.25, 4.0
_GRAVITY_MPS2 = 9.81


class Airframe:
    """Vectors are east, north and up from where it was switched on."""

    def __init__(
        self, wind_mps: tuple[float, float], drag_per_s: float, rng: random.Random, terrain: Terrain | None = None
    ) -> None:
        self.max_climb_mps, self.max_descent_mps = 3.0, 1.5
        self.impact_mps = 0.0  # the greatest speed over the ground at which it has touched it
        self._drag_per_s, self.terrain = drag_per_s, terrain
        self._ground = (0.0, 0.0, 0.0)  # where it was last looked up, and its height
        self.position_m = [0.0, 0.0, 0.0]
        self.velocity_mps = [0.0, 0.0, 0.0]
        self._thrust_mps2 = [0.0, 0.0, 0.0]
        self._integral_mps2 = [0.0, 0.0, 0.0]
        self._wind_mps, self._gust_mps, self._rng = wind_mps, [0.0, 0.0], rng

    @property
    def ground_m(self) -> float:
        """Beyond the model, the ground stays as high as it last was."""
        if self.terrain is None:
            return 0.0
        x_m, y_m, _ = self.position_m
        if (x_m, y_m) != self._ground[:2]:
            ground_m = _height_m(self.terrain, x_m, y_m)
            self._ground = (x_m, y_m, self._ground[2] if math.isnan(ground_m) else ground_m)
        return self._ground[2]

    @property
    def height_m(self) -> float:
        return self.position_m[2] - self.ground_m

    @property
    def on_ground(self) -> bool:
        return self.height_m <= 0

    def roll_and_pitch(self, yaw_rad: float) -> tuple[float, float]:
        east, north, up = self._thrust_mps2
        forward = east * math.sin(yaw_rad) + north * math.cos(yaw_rad)
        right = east * math.cos(yaw_rad) - north * math.sin(yaw_rad)
        pitch = math.atan2(-forward, _GRAVITY_MPS2 + up)
        return math.atan2(right * math.cos(pitch), _GRAVITY_MPS2 + up), pitch

    def fly(self, step_s: float, error_m: Vector, velocity_mps: Vector, acceleration_mps2: Vector = STILL) -> None:
        """One step towards a setpoint that is `error_m` away and moves like this."""
        wanted = [v + gain * e for v, gain, e in zip(velocity_mps, _POSITION_GAIN, error_m, strict=True)]
        wanted = _limited(wanted, _MAX_SPEED_MPS, -self.max_descent_mps, self.max_climb_mps)
        if self.on_ground and wanted[2] <= 0:
            self._rest()
            return
        demand = []
        for axis in range(3):
            error_mps = wanted[axis] - self.velocity_mps[axis]
            integral = self._integral_mps2[axis] + _INTEGRAL_GAIN[axis] * error_mps * step_s
            self._integral_mps2[axis] = min(max(integral, -_MAX_VERTICAL_MPS2), _MAX_VERTICAL_MPS2)
            demand.append(acceleration_mps2[axis] + _VELOCITY_GAIN[axis] * error_mps + self._integral_mps2[axis])
        demand = _limited(demand, _MAX_ACCELERATION_MPS2, -_MAX_VERTICAL_MPS2, _MAX_VERTICAL_MPS2)
        share = 1 - math.exp(-step_s / _TILT_LAG_S)
        self._thrust_mps2 = [now + share * (then - now) for now, then in zip(self._thrust_mps2, demand, strict=True)]
        self._move(step_s)

    def fall(self, step_s: float) -> None:
        self._thrust_mps2 = [0.0, 0.0, -_GRAVITY_MPS2]
        self._move(step_s)

    def _move(self, step_s: float) -> None:
        # Gusts: a first-order Gauss-Markov process on top of the steady wind.
        spread_mps = _GUST_SHARE * math.hypot(*self._wind_mps) * math.sqrt(2 * step_s / _GUST_S)
        self._gust_mps = [g * (1 - step_s / _GUST_S) + self._rng.gauss(0, spread_mps) for g in self._gust_mps]
        # The wind dies away towards the ground.
        exposure = min(self.height_m / 5, 1.0)
        air_mps = (*(exposure * (w + g) for w, g in zip(self._wind_mps, self._gust_mps, strict=True)), 0.0)
        for axis in range(3):
            change_mps = (
                self._thrust_mps2[axis] + self._drag_per_s * (air_mps[axis] - self.velocity_mps[axis])
            ) * step_s
            self.position_m[axis] += (self.velocity_mps[axis] + change_mps / 2) * step_s
            self.velocity_mps[axis] += change_mps
        if self.on_ground:
            self._rest()

    def _rest(self) -> None:
        self.position_m[2], self.impact_mps = self.ground_m, max(self.impact_mps, math.hypot(*self.velocity_mps[:2]))
        self.velocity_mps, self._thrust_mps2, self._integral_mps2 = [0.0] * 3, [0.0] * 3, [0.0] * 3


def _height_m(terrain: Terrain, x_m: float, y_m: float) -> float:
    """`Terrain.height_m` for one point, without the arrays that would cost more than the rest of a step."""
    row, column = (y_m - terrain.y0_m) / terrain.step_m, (x_m - terrain.x0_m) / terrain.step_m
    ny, nx = terrain.heights_m.shape
    if not (0 <= row <= ny - 1 and 0 <= column <= nx - 1):
        return math.nan
    south, west = min(int(row), ny - 2), min(int(column), nx - 2)
    up, along = row - south, column - west
    below_m, above_m = (
        (1 - along) * west_m + along * east_m
        for west_m, east_m in terrain.heights_m[south : south + 2, west : west + 2].tolist()
    )
    return (1 - up) * below_m + up * above_m


def _limited(vector: list[float], horizontal: float, lowest: float, highest: float) -> list[float]:
    scale = min(1.0, horizontal / max(math.hypot(vector[0], vector[1]), 1e-9))
    return [vector[0] * scale, vector[1] * scale, min(max(vector[2], lowest), highest)]
