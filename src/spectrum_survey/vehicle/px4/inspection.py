"""PX4's part of the checks before flight: its version, parameters, fence and mission."""

from __future__ import annotations

from spectrum_survey.vehicle.clock import NEVER, Every, Time
from spectrum_survey.vehicle.config import FlightConfig, FlightSite, Home, frame_of
from spectrum_survey.vehicle.finding import Finding
from spectrum_survey.vehicle.mavlink.mission_protocol import Download, Item
from spectrum_survey.vehicle.mavlink.wire import Frame, mavlink
from spectrum_survey.vehicle.preflight.checks import CommonInspection, expected_flight_s
from spectrum_survey.vehicle.preflight.ground import ceiling_m, datum_findings
from spectrum_survey.vehicle.px4 import failsafes, fence
from spectrum_survey.vehicle.px4.commands import Commands
from spectrum_survey.vehicle.px4.firmware import NEWEST
from spectrum_survey.vehicle.px4.ground import ground_findings
from spectrum_survey.vehicle.px4.home_drift import drifts_with_gnss
from spectrum_survey.vehicle.px4.parameters import ParameterReader
from spectrum_survey.vehicle.px4.telemetry import Telemetry
from spectrum_survey.vehicle.px4.version import VersionReader
from spectrum_survey.vehicle.px4.way_home import stored_mission


def stock_findings(config: FlightConfig, site: FlightSite) -> list[Finding]:
    """What PX4's default parameters would refuse is a warning, as they may differ."""
    airspace, stock = site.airspace, NEWEST.parameters
    flight_s = expected_flight_s(config, airspace)
    by_default = [
        Finding("warning", f"a vehicle with PX4's default parameters would be refused: {text}")
        for level, text in failsafes.explain(stock, config, airspace, flight_s, ceiling_m=ceiling_m(config, site))
        if level == "error"
    ]
    return [*by_default, *ground_findings(config, site)]


def objections_of(vehicle: Telemetry) -> list[Finding]:
    texts = vehicle.objections.listed(except_setpoints=True)
    if vehicle.objections.can_arm is False:
        return [Finding("error", f"PX4 would not arm: {'; '.join(texts) or 'it gives no reason'}")]
    return [Finding("warning", f"PX4 warns that {text}") for text in texts]


class Inspection(CommonInspection):
    _vehicle: Telemetry

    def __init__(self, config: FlightConfig, vehicle: Telemetry, commands: Commands) -> None:
        super().__init__(config, vehicle)
        self.version = VersionReader(commands)
        self.parameters = ParameterReader(commands, ())  # which there are depends on the version
        self.fence = Download(commands)
        self.mission = stored_mission.first_item(commands)
        self._commands = commands
        self._ask = Every(2.0)
        self._has_names = False

    @property
    def config(self) -> FlightConfig:
        return failsafes.within_limits(self._config, self.parameters.values)

    @property
    def can_arm(self) -> bool:
        return bool(self._vehicle.objections.can_arm)

    def take(self, frame: Frame) -> None:
        if frame.id == mavlink.MAVLINK_MSG_ID_PARAM_VALUE:
            self.parameters.take(frame.message)
        elif frame.id == mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION:
            self.version.take(frame.message)
        elif self._download is not None:
            self._download.take(frame)

    def objections(self) -> list[Finding]:
        return objections_of(self._vehicle)

    def begin_flight(self) -> None:
        self._vehicle.home_drift.is_followed = drifts_with_gnss(self.parameters.values)

    def fence_to_upload(self, site: FlightSite) -> list[Item]:
        return self.new_fence(site)[0] if self.uploads_fence() else []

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

    def _gather(self, now: Time) -> None:
        vehicle = self._vehicle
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

    def _missing(self) -> str | None:
        vehicle = self._vehicle
        if not vehicle.counts[mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS]:
            return "the estimator's status"
        if vehicle.battery_read == NEVER:
            return "the battery's state"
        if not self.parameters.done:
            return "PX4's parameters"
        return None if self._download is None else f"PX4's {'geofence' if self._download is self.fence else 'mission'}"

    def _firmware(self) -> Finding:
        return self.version.finding

    def _own_findings(self, site: FlightSite, home: Home, flight_s: float) -> list[Finding]:
        found = self._fence(site) + self._way_home()
        config, values, way_home = self._config, self.parameters.values, self.keeps_way_home()
        found += datum_findings(site, home.altitude_m) + ground_findings(config, site, values, way_home)
        return found + failsafes.explain(
            values, config, site.airspace, flight_s, self.version.firmware, way_home, ceiling_m(config, site)
        )

    def _way_home(self) -> list[Finding]:
        hazard, when = self.version.firmware.missing_mission, " after the survey" if self.keeps_way_home() else ""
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
