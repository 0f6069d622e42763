"""The checks before flight that hold for any autopilot. They change nothing on the vehicle."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from shapely.geometry import Point

from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.paths import length_m
from spectrum_survey.vehicle.clock import Time
from spectrum_survey.vehicle.config import FlightConfig, FlightSite, Home, LaySite, frame_of
from spectrum_survey.vehicle.finding import Finding
from spectrum_survey.vehicle.flight.battery import TAKEOFF_PCT, climb_s, way_home_s
from spectrum_survey.vehicle.mavlink.mission_protocol import Item
from spectrum_survey.vehicle.mavlink.telemetry import CommonTelemetry

_CORNER_FACTOR = 1.2  # slowing for corners lengthens a survey by about this
_MAX_HOME_GAP_M = 20.0


def expected_flight_s(config: FlightConfig, airspace: Airspace) -> float:
    """From arming to disarming; infinite if only the battery or a target ends the survey."""
    survey_s = min(_CORNER_FACTOR * config.budget_m / config.speed_mps, config.budget_s)
    middle_m = np.array(airspace.flyable.representative_point().coords[0])
    home_s = way_home_s(airspace.route_home(middle_m), config.altitudes_m[-1], config.speed_mps)
    return climb_s(config.altitudes_m[0]) + survey_s + home_s


def too_far(config: FlightConfig, airspace: Airspace, start: str) -> list[Finding]:
    distance_m, limit_m = airspace.area.distance(Point(airspace.home_m)), config.safety.max_home_distance_m
    text = (
        f"the area is {distance_m:,.0f} m from {start}, beyond safety.max_home_distance_m ({limit_m:g}); "
        "is this the right mission, and are latitude and longitude swapped?"
    )
    return [Finding("error", text)] if distance_m > limit_m else []


class CommonInspection(ABC):
    """Gathers what the checks need, a step at a time. Each autopilot adds what it alone must be asked."""

    def __init__(self, config: FlightConfig, vehicle: CommonTelemetry) -> None:
        self._config, self._vehicle = config, vehicle

    @property
    @abstractmethod
    def config(self) -> FlightConfig:
        """As this vehicle can fly it."""

    @property
    @abstractmethod
    def is_downloading(self) -> bool: ...

    @property
    @abstractmethod
    def can_arm(self) -> bool:
        """Whether the autopilot has said so."""

    @abstractmethod
    def take(self, frame: Any) -> None:
        """A reply from the autopilot."""

    @abstractmethod
    def objections(self) -> list[Finding]:
        """What the autopilot's own checks say."""

    @abstractmethod
    def fence_to_upload(self, site: FlightSite) -> list[Item]: ...

    @abstractmethod
    def keeps_way_home(self) -> bool: ...

    @abstractmethod
    def clears_mission(self) -> bool: ...

    @abstractmethod
    def begin_flight(self) -> None:
        """Tell the telemetry whatever it needs of what was read."""

    def step(self, now: Time) -> None:
        vehicle = self._vehicle
        if vehicle.system is None or self.refusals():
            return
        if not vehicle.armed:
            vehicle.position.accept()  # the estimator settles by jumps, and no frame hangs on it yet
        self._gather(now)

    def refusals(self) -> list[Finding]:
        """What rules this vehicle out, however long one waits."""
        if len(self._vehicle.autopilots) > 1:
            systems = " and ".join(map(str, self._vehicle.autopilots))
            return [Finding("error", f"autopilots {systems} share this link; name yours in safety.system_id")]
        return [Finding("error", self._vehicle.unsupported)] if self._vehicle.unsupported else []

    def waiting_for(self, now: Time) -> str | None:
        vehicle = self._vehicle
        if vehicle.system is None or now.wall_s - vehicle.heard_wall_s > 3:
            unsigned = vehicle.signing is not None and vehicle.signing.refused
            return "the autopilot's heartbeat" + (" (what arrives is not signed with the key)" if unsigned else "")
        doubt = vehicle.position.doubt(now.survey_s)
        if doubt:
            return f"a position ({doubt})"
        if vehicle.home is None:
            return f"{vehicle.name} to set its home position"
        return self._missing()

    def judge(self, lay_site: LaySite, left: Home | None = None) -> tuple[list[Finding], Home, FlightSite | None]:
        """The findings for a take-off from where the aircraft stands or a pilot has `left`, once nothing is awaited."""
        fix = self._vehicle.position.latest
        if fix is None:
            raise ValueError("there is no position to judge yet")
        home = left or Home(fix.lat, fix.lon, fix.altitude_m)
        found = [
            Finding("ok", f"{self._vehicle.name} multicopter, system {self._vehicle.system}"),
            self._firmware(),
            Finding("ok", f"position {home.lat:.6f}, {home.lon:.6f}, {home.altitude_m:.0f} m above sea level"),
            *self.state(may_be_armed=left is not None),
        ]
        try:
            site = lay_site((home.lat, home.lon))
        except InputError as error:
            return [*found, Finding("error", str(error))], home, None
        flight_s = expected_flight_s(self._config, site.airspace)
        config = self._config
        found += self._place(site) + self._own_findings(site, home, flight_s)
        duration = f"{flight_s / 60:.1f} min"
        if site.terrain is not None:
            duration += ", and more for the slopes"
        if flight_s > config.endurance_s * (1 - config.safety.battery_reserve_pct / 100):
            duration = "until the survey or the battery ends"
        return [*found, Finding("ok", f"expected flight time: {duration}")], home, site

    def state(self, may_be_armed: bool = False) -> list[Finding]:
        """The findings that change by themselves, and cost nothing to renew."""
        if self._vehicle.armed and not may_be_armed:
            return [self._battery(), Finding("error", "the vehicle is already armed; land and disarm it first")]
        return [self._battery()]

    @abstractmethod
    def _gather(self, now: Time) -> None: ...

    @abstractmethod
    def _missing(self) -> str | None:
        """What has yet to be gathered."""

    @abstractmethod
    def _firmware(self) -> Finding: ...

    @abstractmethod
    def _own_findings(self, site: FlightSite, home: Home, flight_s: float) -> list[Finding]:
        """Of its fence, its way home and its failsafes."""

    def _battery(self) -> Finding:
        percent, reserve_pct = self._vehicle.battery.percent, self._config.safety.battery_reserve_pct
        if math.isnan(percent):
            text = "the autopilot does not know the battery's charge, so the survey cannot leave in time"
            if reserve_pct == 0:
                return Finding("warning", text)
            return Finding("error", f"{text}; 'safety: {{battery_reserve_pct: 0}}' flies anyway")
        if percent < min(reserve_pct + TAKEOFF_PCT, 100):
            return Finding("error", f"the battery is at {percent:.0f}%, too near the reserve of {reserve_pct:g}%")
        return Finding("ok", f"battery {percent:.0f}%")

    def _place(self, site: FlightSite) -> list[Finding]:
        airspace = site.airspace
        if beyond := too_far(self._config, airspace, "the aircraft"):
            return beyond
        distance_m = airspace.area.distance(Point(airspace.home_m))
        where = f"{length_m(airspace.transit_m):.0f} m of flight from" if distance_m > 1 else "in"
        found = [Finding("ok", f"take-off is {where} the area")]
        gap_m = math.dist(frame_of(site).to_local(*self._vehicle.home), airspace.home_m) if self._vehicle.home else 0
        if gap_m > _MAX_HOME_GAP_M:
            text = f"{self._vehicle.name}'s home, where its failsafes return to, is {gap_m:,.0f} m away"
            found.append(Finding("warning", text))
        return found
