"""A pilot who takes the aircraft from the bridge, flies it somewhere low and lets it hover there."""

from __future__ import annotations

import math

import numpy as np

from spectrum_survey.simulation.drone.autopilot import Autopilot
from spectrum_survey.vehicle.flight.position import Vector
from spectrum_survey.vehicle.px4 import modes
from spectrum_survey_lab.bench.campaign.scenarios import Scenario, Takeover
from spectrum_survey_lab.bench.campaign.solids import ground_m, solids_of

_BESIDE_M, _ABOVE_M = 1.2, 2.5  # the least room that the pilot leaves
_HIGHEST_CLIMB_M = 20.0  # the pilot stops short of anything that takes more
_SPEED_MPS, _BRAKING_MPS2 = 6.0, 1.5
_THERE_M = 0.3


class Pilot:
    def __init__(self, scenario: Scenario, autopilot: Autopilot) -> None:
        self.done = 0  # takeovers flown to their end
        self._autopilot, self._terrain = autopilot, scenario.setup.terrain
        self._solids = solids_of(scenario.mission, self._terrain)
        self._planned = list(scenario.takeovers)
        self._takeover: Takeover | None = None
        self._way_m: list[Vector] | None = None  # none while it brakes
        self._watching_since_s = 0.0

    @property
    def is_flying(self) -> bool:
        return self._takeover is not None

    def step(self) -> None:
        autopilot = self._autopilot
        if self._takeover is None:
            if not self._planned or autopilot.mode != modes.OFFBOARD or autopilot.airframe.height_m < 1:
                self._watching_since_s = autopilot.time_s
            elif autopilot.time_s - self._watching_since_s >= self._planned[0].after_s:
                self._takeover, self._way_m = self._planned.pop(0), None
                autopilot.set_mode(modes.POSITION)
        elif autopilot.mode != modes.POSITION or self._way_m == []:
            self.done += self._way_m == []
            self._takeover, autopilot.sticks_mps, autopilot.throttle_mps = None, (0.0, 0.0), 0.0
        elif self._way_m is not None:
            self._steer(self._way_m)
        elif math.hypot(*autopilot.airframe.velocity_mps) < 0.5:
            self._way_m = self._way_to(self._takeover)

    def _steer(self, way_m: list[Vector]) -> None:
        autopilot = self._autopilot
        east_m, north_m, up_m = (to - at for to, at in zip(way_m[0], autopilot.airframe.position_m, strict=True))
        away_m = max(math.hypot(east_m, north_m), 1e-9)
        share = min(_SPEED_MPS, math.sqrt(2 * _BRAKING_MPS2 * away_m), away_m) / away_m
        autopilot.sticks_mps, autopilot.throttle_mps = (share * east_m, share * north_m), up_m
        if math.hypot(away_m, up_m) < _THERE_M:
            way_m.pop(0)

    def _way_to(self, takeover: Takeover) -> list[Vector]:
        """Up over whatever lies between, straight across, and down as far as is safe."""
        x_m, y_m, z_m = self._autopilot.airframe.position_m
        line_m = np.linspace((x_m, y_m), takeover.to_m, 2 + int(4 * math.dist((x_m, y_m), takeover.to_m)))
        floor_m = grounds_m = ground_m(self._terrain, line_m)
        for solid in self._solids:
            floor_m = np.where(solid.beside_m(line_m) < _BESIDE_M, np.maximum(floor_m, solid.top_m), floor_m)
        blocked = np.flatnonzero(floor_m > z_m + _HIGHEST_CLIMB_M)
        last = blocked[0] - 1 if len(blocked) else len(line_m) - 1
        if last < 0:
            return []
        across_m = max(z_m, float(floor_m[: last + 1].max()) + _ABOVE_M)
        down_m = float(max(grounds_m[last] + takeover.height_m, floor_m[last] + _ABOVE_M))
        to_x_m, to_y_m = line_m[last].tolist()
        return [(x_m, y_m, across_m), (to_x_m, to_y_m, across_m), (to_x_m, to_y_m, down_m)]
