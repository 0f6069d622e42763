"""The checks before flight, for the bridge and for `check`. They change nothing on the vehicle."""

from __future__ import annotations

import math
import time

import numpy as np
from shapely.geometry import Point

from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.paths import length_m
from spectrum_survey.vehicle.clock import NEVER, Every, SurveyClock, Time
from spectrum_survey.vehicle.config import FlightConfig, FlightSite, Home, LaySite, frame_of
from spectrum_survey.vehicle.finding import Finding
from spectrum_survey.vehicle.flight.battery import TAKEOFF_PCT, climb_s, way_home_s
from spectrum_survey.vehicle.mavlink.link import open_link
from spectrum_survey.vehicle.mavlink.mission_protocol import Download, Item
from spectrum_survey.vehicle.mavlink.signing import Signing
from spectrum_survey.vehicle.mavlink.wire import Frame, mavlink
from spectrum_survey.vehicle.preflight.ground import ceiling_m, datum_findings, ground_findings
from spectrum_survey.vehicle.px4 import failsafes, fence
from spectrum_survey.vehicle.px4.commands import Commands
from spectrum_survey.vehicle.px4.firmware import NEWEST
from spectrum_survey.vehicle.px4.parameters import ParameterReader
from spectrum_survey.vehicle.px4.telemetry import Telemetry
from spectrum_survey.vehicle.px4.version import VersionReader
from spectrum_survey.vehicle.px4.way_home import stored_mission

__all__ = ["Finding", "Inspection", "expected_flight_s", "inspect_vehicle", "inspect_without_vehicle"]

_CORNER_FACTOR = 1.2  # slowing for corners lengthens a survey by about this
_MAX_HOME_GAP_M = 20.0
_SETTLE_S = 8.0


def expected_flight_s(config: FlightConfig, airspace: Airspace) -> float:
    """From arming to disarming; infinite if only the battery or a target ends the survey."""
    survey_s = min(_CORNER_FACTOR * config.budget_m / config.speed_mps, config.budget_s)
    middle_m = np.array(airspace.flyable.representative_point().coords[0])
    home_s = way_home_s(airspace.route_home(middle_m), config.altitudes_m[-1], config.speed_mps)
    return climb_s(config.altitudes_m[0]) + survey_s + home_s


def inspect_without_vehicle(config: FlightConfig, site: FlightSite) -> list[Finding]:
    """What the mission alone shows. What PX4's default parameters would refuse is a warning, as they may differ."""
    airspace, stock = site.airspace, NEWEST.parameters
    flight_s = expected_flight_s(config, airspace)
    by_default = [
        Finding("warning", f"a vehicle with PX4's default parameters would be refused: {text}")
        for level, text in failsafes.explain(stock, config, airspace, flight_s, ceiling_m=ceiling_m(config, site))
        if level == "error"
    ]
    return [*_too_far(config, airspace, "the take-off point (home_m)"), *by_default, *ground_findings(config, site)]


def _too_far(config: FlightConfig, airspace: Airspace, start: str) -> list[Finding]:
    distance_m, limit_m = airspace.area.distance(Point(airspace.home_m)), config.safety.max_home_distance_m
    text = (
        f"the area is {distance_m:,.0f} m from {start}, beyond safety.max_home_distance_m ({limit_m:g}); "
        "is this the right mission, and are latitude and longitude swapped?"
    )
    return [Finding("error", text)] if distance_m > limit_m else []


class Inspection:
    """Gathers what the checks need, a step at a time."""

    def __init__(self, config: FlightConfig, vehicle: Telemetry, commands: Commands) -> None:
        self.version = VersionReader(commands)
        self.parameters = ParameterReader(commands, ())  # which there are depends on the version
        self.fence = Download(commands)
        self.mission = stored_mission.first_item(commands)
        self._config, self._vehicle, self._commands = config, vehicle, commands
        self._ask = Every(2.0)
        self._has_names = False

    def take(self, frame: Frame) -> None:
        if frame.id == mavlink.MAVLINK_MSG_ID_PARAM_VALUE:
            self.parameters.take(frame.message)
        elif frame.id == mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION:
            self.version.take(frame.message)
        elif self._download is not None:
            self._download.take(frame)

    def step(self, now: Time) -> None:
        vehicle = self._vehicle
        if vehicle.system is None or self.refusals():
            return
        if not vehicle.armed:
            vehicle.position.accept()  # the estimator settles by jumps, and no frame hangs on it yet
        self.version.step(now)
        if self.version.done and not self._has_names:
            self._has_names, self.parameters = True, ParameterReader(self._commands, self.version.firmware.parameters)
        if self._has_names:
            self.parameters.step(now)
        if self._download is not None:
            self._download.step(now)
        if self._ask.due(now):
            if vehicle.home is None:
                self._commands.request(mavlink.MAVLINK_MSG_ID_HOME_POSITION)
            if not vehicle.counts[mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS]:
                self._commands.request(mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS)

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
            return "PX4 to set its home position"
        if not vehicle.counts[mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS]:
            return "the estimator's status"
        if vehicle.battery_read == NEVER:
            return "the battery's state"
        if not self.parameters.done:
            return "PX4's parameters"
        return None if self._download is None else f"PX4's {'geofence' if self._download is self.fence else 'mission'}"

    def judge(self, lay_site: LaySite, left: Home | None = None) -> tuple[list[Finding], Home, FlightSite | None]:
        """The findings for a take-off from where the aircraft stands or a pilot has `left`, once nothing is awaited."""
        fix = self._vehicle.position.latest
        if fix is None:
            raise ValueError("there is no position to judge yet")
        home = left or Home(fix.lat, fix.lon, fix.altitude_m)
        found = [
            Finding("ok", f"PX4 multicopter, system {self._vehicle.system}"),
            self.version.finding,
            Finding("ok", f"position {home.lat:.6f}, {home.lon:.6f}, {home.altitude_m:.0f} m above sea level"),
            *self.state(may_be_armed=left is not None),
        ]
        try:
            site = lay_site((home.lat, home.lon))
        except InputError as error:
            return [*found, Finding("error", str(error))], home, None
        flight_s = expected_flight_s(self._config, site.airspace)
        found += self._place(site) + self._fence(site) + self._way_home()
        config, values, way_home = self._config, self.parameters.values, self.keeps_way_home()
        found += datum_findings(site, home.altitude_m) + ground_findings(config, site, values, way_home)
        found += failsafes.explain(
            values, config, site.airspace, flight_s, self.version.firmware, way_home, ceiling_m(config, site)
        )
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

    def uploads_fence(self) -> bool:
        choice = self._config.safety.geofence
        return choice == "replace" or (choice == "upload" and not self.fence.error and fence.is_ours(self.fence.items))

    def new_fence(self, site: FlightSite) -> tuple[list[Item], int]:
        margin_m, points = self._config.safety.geofence_margin_m, self.version.firmware.fence_points
        return fence.build(site.airspace, frame_of(site), margin_m, points)

    def keeps_way_home(self) -> bool:
        choice = self._config.safety.way_home
        is_free = not self.mission.error and (choice == "replace" or stored_mission.is_ours(self.mission.items))
        return self._returns_by_mission and choice != "none" and is_free

    def clears_mission(self) -> bool:
        """An earlier survey's way home may lead to another site."""
        return bool(self.mission.items) and stored_mission.is_ours(self.mission.items)

    @property
    def is_downloading(self) -> bool:
        return self.parameters.done and self._download is not None

    @property
    def _returns_by_mission(self) -> bool:
        return self.parameters.values.get("RTL_TYPE") == stored_mission.RETURN_BY_MISSION

    @property
    def _download(self) -> Download | None:
        """PX4 serves one transfer at a time. With RTL_TYPE 0 it never looks at the mission."""
        if self._config.safety.geofence != "none" and not self.fence.done:
            return self.fence
        return self.mission if self.parameters.values.get("RTL_TYPE") and not self.mission.done else None

    def _way_home(self) -> list[Finding]:
        hazard, when = self.version.firmware.missing_mission, " after the survey" * self.keeps_way_home()
        hazards = [Finding("warning", f"{hazard}; set RTL_TYPE to 0{when}")] if hazard else []
        if self.keeps_way_home():
            return [Finding("ok", "a way home will be kept on the vehicle, for PX4's Return to follow"), *hazards]
        if not self._returns_by_mission:
            return []
        if self.mission.error and self._config.safety.way_home != "none":
            text = f"cannot read PX4's mission: {self.mission.error}; 'safety: {{way_home: none}}' flies without it"
            return [Finding("error", text)]
        if stored_mission.is_ours(self.mission.items):
            return hazards
        text = (
            "the vehicle has a mission of its own, which is kept, and which PX4's Return follows (RTL_TYPE is 2) "
            "whatever zones lie on the way; 'safety: {way_home: replace}' stores the way home in its place"
        )
        return [Finding("warning", text)]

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
        if too_far := _too_far(self._config, airspace, "the aircraft"):
            return too_far
        distance_m = airspace.area.distance(Point(airspace.home_m))
        where = f"{length_m(airspace.transit_m):.0f} m of flight from" if distance_m > 1 else "in"
        found = [Finding("ok", f"take-off is {where} the area")]
        gap_m = math.dist(frame_of(site).to_local(*self._vehicle.home), airspace.home_m) if self._vehicle.home else 0
        if gap_m > _MAX_HOME_GAP_M:
            found.append(Finding("warning", f"PX4's home, where its failsafes return to, is {gap_m:,.0f} m away"))
        return found

    def _fence(self, site: FlightSite) -> list[Finding]:
        safety = self._config.safety
        if safety.geofence == "none":
            return [Finding("warning", "no geofence will be uploaded (safety.geofence is 'none')")]
        if self.uploads_fence():
            items, left_out = self.new_fence(site)
            found = [Finding("ok", f"a geofence of {len(items)} points will be uploaded at the start")]
            text = f"{left_out} no-fly zones do not fit in PX4's geofence; the survey's own routes still avoid them"
            return [*found, Finding("warning", text)] if left_out else found
        if self.fence.error:
            text = f"cannot read PX4's geofence: {self.fence.error}; 'safety: {{geofence: none}}' flies without one"
            return [Finding("error", text)]
        text = (
            "the vehicle has a geofence of its own, which is kept; 'safety: {geofence: replace}' uploads the mission's"
        )
        return [Finding("warning", text), *fence.conflicts(self.fence.items, site.airspace, frame_of(site))]


def inspect_vehicle(link_url: str, config: FlightConfig, lay_site: LaySite, timeout_s: float = 15.0) -> list[Finding]:
    """Raises InputError if the link cannot be opened."""
    vehicle, commands = Telemetry(config.safety, SurveyClock(), Signing.from_environment()), Commands()
    inspection = Inspection(config, vehicle, commands)
    vehicle.on_reply = inspection.take
    link, heartbeat, ask = open_link(link_url), Every(1.0), Every(1.0)
    deadline_s = time.monotonic() + timeout_s
    gathered: Time | None = None
    try:
        while True:
            for chunk in link.read(0.05):
                vehicle.receive(chunk, time.monotonic())
            now = vehicle.clock.now(time.monotonic())
            if vehicle.system is not None and commands.target[0] != vehicle.system:
                commands.address(vehicle.system)
            commands.sign(vehicle.signing, now.wall_s)
            if heartbeat.due(now):
                commands.heartbeat()
            inspection.step(now)
            if inspection.refusals():
                return inspection.refusals()
            waiting_for = inspection.waiting_for(now)
            if waiting_for is None:
                gathered = gathered or now
                # Some of PX4's checks need a few seconds after power-on.
                if (vehicle.objections.can_arm and now.after(gathered, 1.0)) or now.after(gathered, _SETTLE_S):
                    return inspection.judge(lay_site)[0] + objections_of(vehicle)
            elif now.wall_s > deadline_s + (timeout_s if vehicle.home else 0):
                return [Finding("error", f"gave up waiting for {waiting_for} on {link_url}"), *objections_of(vehicle)]
            if vehicle.system is not None and (gathered or now.wall_s > deadline_s - 3) and ask.due(now):
                commands.report_checks()
            for packet in commands.take():
                link.write(packet)
            vehicle.position.take_fixes()
    finally:
        link.close()


def objections_of(vehicle: Telemetry) -> list[Finding]:
    texts = vehicle.objections.listed(except_setpoints=True)
    if vehicle.objections.can_arm is False:
        return [Finding("error", f"PX4 would not arm: {'; '.join(texts) or 'it gives no reason'}")]
    return [Finding("warning", f"PX4 warns that {text}") for text in texts]
