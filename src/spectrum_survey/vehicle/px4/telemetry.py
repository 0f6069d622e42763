"""What PX4 reports in its own terms: modes, events, its estimator and its drifting home."""

from __future__ import annotations

from typing import Any

from spectrum_survey.vehicle.autopilot import Control, HomeRecord
from spectrum_survey.vehicle.clock import SurveyClock
from spectrum_survey.vehicle.config import Safety
from spectrum_survey.vehicle.mavlink.signing import Signing
from spectrum_survey.vehicle.mavlink.telemetry import CommonTelemetry, Handler, unfit
from spectrum_survey.vehicle.mavlink.wire import CURRENT_MODE, EVENT, mavlink
from spectrum_survey.vehicle.px4 import modes
from spectrum_survey.vehicle.px4.events import Objections
from spectrum_survey.vehicle.px4.firmware import firmware_of
from spectrum_survey.vehicle.px4.home_drift import HomeDrift
from spectrum_survey.vehicle.px4.version import version_in


def unsupported(heartbeat: Any) -> str | None:
    return unfit(heartbeat, Telemetry.kind, Telemetry.name)


class Telemetry(CommonTelemetry):
    kind, name, our_mode_name = mavlink.MAV_AUTOPILOT_PX4, "PX4", modes.name(modes.OFFBOARD)

    def __init__(self, safety: Safety, clock: SurveyClock, signing: Signing | None = None) -> None:
        super().__init__(safety, clock, signing)
        self.objections = Objections()
        self.home_drift = HomeDrift()
        self._events: list[int] = []

    @property
    def control(self) -> Control:
        return next((control for control, mode in modes.OF_CONTROL.items() if mode == self.mode), Control.OTHER)

    @property
    def mode_name(self) -> str:
        return modes.name(self.mode)

    @property
    def height_drift_m(self) -> float:
        return self.home_drift.applied_m

    @property
    def drift_memory(self) -> tuple[bool, HomeRecord | None]:
        return (True, self.home_drift.record) if self.home_drift.is_followed else (False, None)

    def recall_drift(self, is_followed: bool = False, record: HomeRecord | None = None) -> None:
        self.home_drift = HomeDrift(is_followed, record)

    def failing_checks(self) -> list[str]:
        return self.objections.listed()

    def take_warnings(self) -> list[str]:
        warnings = super().take_warnings()
        if self.objections.dropped_fence:
            self.objections.dropped_fence = False
            warnings.append("PX4 ignores a part of the geofence that its home position violates")
        return warnings

    def _own_handlers(self) -> dict[int, Handler]:
        return {
            mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION: self._version,
            mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS: self._estimator,
            mavlink.MAVLINK_MSG_ID_ODOMETRY: self._odometry,
            mavlink.MAVLINK_MSG_ID_STATUSTEXT: lambda message, _: self.objections.take_text(message.text),
            CURRENT_MODE: self._current_mode,
            EVENT: self._event,
        }

    def _note_reboot(self, time_s: float) -> None:
        super()._note_reboot(time_s)
        self._events.clear()

    def _take_position(self, message: Any, time_s: float) -> None:
        self.home_drift.slew(time_s)
        super()._take_position(message, time_s)

    def _home_position(self, message: Any, wall_s: float) -> None:
        super()._home_position(message, wall_s)
        self.home_drift.take(message)

    def _version(self, message: Any, wall_s: float) -> None:
        self.position.keeps_first_gps = firmware_of(version_in(message)).keeps_first_gps

    def _current_mode(self, fields: tuple[int, int, int], wall_s: float) -> None:
        self.mode = fields[0]
        self.in_failsafe = fields[1] not in (0, fields[0])

    def _estimator(self, message: Any, wall_s: float) -> None:
        # MAVLink allows the Unix epoch here, though PX4 counts from boot.
        from_boot = message.time_usec < 1e15
        time_s = self._stamp(message.time_usec / 1e6, wall_s) if from_boot else self.clock.now(wall_s).survey_s
        if time_s is not None:
            self.position.take_estimator(message, time_s)

    def _odometry(self, message: Any, wall_s: float) -> None:
        if self.clock.offset_s is not None and message.time_usec < 1e15:
            self.position.take_resets(message.reset_counter, message.time_usec / 1e6 + self.clock.offset_s)

    def _event(self, fields: tuple[Any, ...], wall_s: float) -> None:
        event, _, sequence, _, _, log_levels, arguments = fields
        if sequence not in self._events:
            self._events = [*self._events[-31:], sequence]
            self.objections.take_event(event, log_levels, arguments)
