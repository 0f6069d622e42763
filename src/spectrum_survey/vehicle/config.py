"""What the bridge is told about a mission."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, Protocol

from pydantic import Field

from spectrum_survey.core.options import Options
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.flight_cost import FlightCost
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.profile import CLIMB_MPS, DESCENT_MPS
from spectrum_survey.geo.terrain import Terrain


class Safety(Options):
    """The `safety` keys of a mission file; docs/reference/mission.md explains each."""

    battery_reserve_pct: float = Field(20.0, ge=0, lt=100)
    hold_s: float = Field(20.0, ge=0, le=3600)
    node_timeout_s: float = Field(5.0, ge=1, le=600)
    link_timeout_s: float = Field(30.0, ge=2, le=3600)
    max_home_distance_m: float = Field(500.0, ge=0)
    max_position_error_m: float = Field(5.0, gt=0)
    geofence: Literal["upload", "replace", "none"] = "upload"
    geofence_margin_m: float = Field(10.0, ge=2, le=1000)
    way_home: Literal["upload", "replace", "none"] = "upload"
    system_id: int | None = Field(None, ge=1, le=255)
    takeoff: Literal["auto", "pilot"] = "auto"


@dataclass(frozen=True)
class FlightConfig:
    speed_mps: float = 5.0
    altitudes_m: tuple[float, ...] = (15.0,)
    budget_m: float = math.inf
    budget_s: float = math.inf
    safety: Safety = field(default_factory=Safety)
    endurance_s: float = 1500.0  # of a full battery, until its drain is measured
    climb_mps: float = CLIMB_MPS  # pre-flight lowers these two to suit the autopilot's limits
    descent_mps: float = DESCENT_MPS

    @property
    def cost(self) -> FlightCost:
        return FlightCost(self.speed_mps, self.climb_mps, self.descent_mps)


class FlightSite(Protocol):
    """The part of a laid-out mission that flying needs."""

    @property
    def frame(self) -> LocalFrame | None: ...

    @property
    def airspace(self) -> Airspace: ...

    @property
    def terrain(self) -> Terrain | None: ...


# Lays the mission out for a take-off at (lat, lon), or raises InputError.
LaySite = Callable[[tuple[float, float]], FlightSite]


@dataclass(frozen=True)
class Home:
    """The take-off point. Its altitude is above mean sea level, as everywhere in MAVLink."""

    lat: float
    lon: float
    altitude_m: float


def frame_of(site: FlightSite) -> LocalFrame:
    if site.frame is None:
        raise ValueError("a site laid at a take-off point has a frame")
    return site.frame
