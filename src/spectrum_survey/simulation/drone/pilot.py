"""A pilot who takes off by hand, and reads the bridge's texts in the ground station."""

from __future__ import annotations

from spectrum_survey.simulation.drone.autopilot import Autopilot
from spectrum_survey.vehicle.finding import READY_TEXT
from spectrum_survey.vehicle.px4 import modes

_HOVER_M, _CLIMB_MPS = 4.0, 1.5


class HandPilot:
    def __init__(self, autopilot: Autopilot) -> None:
        self._autopilot = autopilot
        self._is_told = self._has_handed_over = False

    def read(self, text: str) -> None:
        self._is_told |= text.startswith(READY_TEXT)

    def step(self) -> None:
        autopilot = self._autopilot
        if self._has_handed_over or not self._is_told:
            return
        autopilot.throttle_mps = _CLIMB_MPS if autopilot.airframe.height_m < _HOVER_M else 0.0
        if not autopilot.armed:
            autopilot.set_mode(modes.POSITION)
            self._is_told = autopilot.arm()
        elif not autopilot.throttle_mps:
            self._has_handed_over = autopilot.set_mode(modes.OFFBOARD)
