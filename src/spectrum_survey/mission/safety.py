"""The `safety` keys of a mission file, and the mission as the bridge needs it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from spectrum_survey.vehicle.config import FlightConfig, Safety

if TYPE_CHECKING:
    from spectrum_survey.mission.schema import Mission

__all__ = ["Safety", "flight_config"]


def flight_config(mission: Mission) -> FlightConfig:
    return FlightConfig(
        speed_mps=mission.speed_mps,
        altitudes_m=tuple(mission.altitude_m),
        budget_m=mission.budget.distance_m or math.inf,
        budget_s=mission.budget.time_s or math.inf,
        safety=mission.safety,
    )
