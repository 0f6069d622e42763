"""What is known about the vehicle, from the messages of its autopilot and of nobody else."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from spectrum_survey.vehicle.autopilot import BatteryReport, HomeRecord, Vehicle
from spectrum_survey.vehicle.clock import NEVER, SurveyClock, Time
from spectrum_survey.vehicle.config import Safety
from spectrum_survey.vehicle.flight.drag import DragEstimate
from spectrum_survey.vehicle.mavlink.position import PositionMonitor
from spectrum_survey.vehicle.mavlink.signing import Signing
from spectrum_survey.vehicle.mavlink.wire import CURRENT_MODE, Frame, Parser, mavlink, named

MULTICOPTERS = {
    mavlink.MAV_TYPE_QUADROTOR,
    mavlink.MAV_TYPE_HEXAROTOR,
    mavlink.MAV_TYPE_OCTOROTOR,
    mavlink.MAV_TYPE_TRICOPTER,
    mavlink.MAV_TYPE_DECAROTOR,
    mavlink.MAV_TYPE_DODECAROTOR,
}
_REPLIES = {
    mavlink.MAVLINK_MSG_ID_PARAM_VALUE,
    mavlink.MAVLINK_MSG_ID_MISSION_COUNT,
    mavlink.MAVLINK_MSG_ID_MISSION_ITEM_INT,
    mavlink.MAVLINK_MSG_ID_MISSION_REQUEST,
    mavlink.MAVLINK_MSG_ID_MISSION_REQUEST_INT,
    mavlink.MAVLINK_MSG_ID_MISSION_ACK,
    mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION,
}
# Rates are asked for on the off chance, also of messages that a board lacks, and are judged by what then arrives.
_MAY_FAIL = (mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAV_CMD_REQUEST_MESSAGE)
_NO_REFUSALS = (mavlink.MAV_RESULT_ACCEPTED, mavlink.MAV_RESULT_IN_PROGRESS)
_MAX_REORDER = 64  # frames
# Any one stream can stop while the rest go on. After this long, what it last said is unknown.
_STALE_S = 5.0
_STALE_HOME_S = 15.0  # it comes only every other second
_MISSED_HEARTBEATS_S = 4.0

Handler = Callable[[Any, float], None]  # of a message and the wall time


@dataclass
class _Candidate:
    heartbeats: int = 0
    talks: bool = False  # a neighbour's heartbeat may be forwarded to us, but not its telemetry


def unfit(heartbeat: Any, kind: int, name: str) -> str | None:
    """Why this is no multicopter under the autopilot of this MAV_AUTOPILOT and name."""
    if heartbeat.autopilot != kind:
        return f"the autopilot is not {name} but {named('MAV_AUTOPILOT', heartbeat.autopilot)}"
    if heartbeat.type not in MULTICOPTERS:
        return f"the vehicle is not a multicopter but {named('MAV_TYPE', heartbeat.type)}"
    return None


class CommonTelemetry(Vehicle):
    """Reads the messages that mean the same from any autopilot. Each adds its modes, and handlers for its own."""

    kind: int  # its MAV_AUTOPILOT
    position: PositionMonitor

    def __init__(self, safety: Safety, clock: SurveyClock, signing: Signing | None = None) -> None:
        self.clock, self.signing = clock, signing
        self.position = PositionMonitor(safety.max_position_error_m, self.name)
        self.drag = DragEstimate()
        self.system: int | None = None  # set once the autopilot is identified; nothing below is known before
        self.unsupported: str | None = None
        self.armed = False
        self.mode = 0
        self.in_failsafe = False
        self.height_m = 0.0  # above the autopilot's own home
        self.heard_wall_s = self.mode_wall_s = self.heartbeat_wall_s = -math.inf
        self.battery_read = self._landed_read = self._home_read = NEVER
        self._battery, self._landed = BatteryReport(), True
        self._home: tuple[float, float] | None = None
        self.counts: Counter[int] = Counter()
        self._results: dict[int, int] = {}  # the latest MAV_RESULT for each command of ours
        self._warnings: list[str] = []
        self.on_reply: Callable[[Frame], None] = lambda frame: None
        self.on_radio_status: Callable[[bytes], None] = lambda packet: None
        self._only_system = safety.system_id
        self._candidates: dict[int, _Candidate] = {}
        self._sequence = self._mode_sequence = 0
        self._last_heartbeat: Frame | None = None
        self._handlers: dict[int, Handler] = {
            mavlink.MAVLINK_MSG_ID_HEARTBEAT: self._heartbeat,
            mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: self._global_position,
            mavlink.MAVLINK_MSG_ID_ATTITUDE: self._attitude,
            mavlink.MAVLINK_MSG_ID_GPS_RAW_INT: self._gps,
            mavlink.MAVLINK_MSG_ID_GPS2_RAW: self._gps,
            mavlink.MAVLINK_MSG_ID_SYS_STATUS: self._system_status,
            mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: self._landed_state,
            mavlink.MAVLINK_MSG_ID_HOME_POSITION: self._home_position,
            mavlink.MAVLINK_MSG_ID_COMMAND_ACK: self._acknowledgement,
            **self._own_handlers(),
        }
        self._parser = Parser({*self._handlers, *_REPLIES, mavlink.MAVLINK_MSG_ID_RADIO_STATUS}, signing)

    @property
    def alive_wall_s(self) -> float:
        """When the link last worked. Without heartbeats it does not: they alone show arming, and on some PX4s modes."""
        return min(self.heard_wall_s, self.heartbeat_wall_s + _MISSED_HEARTBEATS_S)

    @property
    def battery(self) -> BatteryReport:
        return self._battery if self._is_fresh(self.battery_read) else BatteryReport()

    @property
    def home(self) -> tuple[float, float] | None:
        return self._home if self._is_fresh(self._home_read, _STALE_HOME_S) else None

    @property
    def height_drift_m(self) -> float:
        return 0.0

    @property
    def drift_memory(self) -> tuple[bool, HomeRecord | None]:
        """What `recall_drift` needs after a restart. Most autopilots tell of no drift."""
        return False, None

    @property
    def heard_kind(self) -> int | None:
        """The MAV_AUTOPILOT in the vehicle's heartbeat."""
        return None if self._last_heartbeat is None else self._last_heartbeat.message.autopilot

    @property
    def knows_landed_state(self) -> bool:
        return self._is_fresh(self._landed_read)

    @property
    def on_ground(self) -> bool:
        """An armed aircraft that does not say is taken to be in the air."""
        return self._landed if self.knows_landed_state else not self.armed

    @property
    def airborne(self) -> bool:
        return self.armed and not self.on_ground

    @property
    def autopilots(self) -> list[int]:
        """The system ids of all that could be the vehicle."""
        return sorted(system for system, each in self._candidates.items() if each.talks and each.heartbeats)

    def recall_drift(self, is_followed: bool = False, record: HomeRecord | None = None) -> None:
        """With no arguments, count it from now."""

    def take_over(self, earlier: CommonTelemetry) -> None:
        """From the telemetry that has identified the vehicle, and was made for another autopilot."""
        heartbeat = earlier._last_heartbeat
        assert heartbeat is not None
        self._candidates, self.on_radio_status = earlier._candidates, earlier.on_radio_status
        self.system, self.unsupported = heartbeat.system, self._unsupported(heartbeat.message)
        self._take(heartbeat, earlier.heartbeat_wall_s)

    def take_warnings(self) -> list[str]:
        warnings, self._warnings = self._warnings, []
        return warnings

    def receive(self, chunk: bytes, wall_s: float) -> None:
        for frame in self._parser.feed(chunk):
            if frame.id == mavlink.MAVLINK_MSG_ID_RADIO_STATUS:  # a telemetry radio's own, under any id
                self.on_radio_status(bytes(frame.message.get_msgbuf()))
                continue
            if frame.component != mavlink.MAV_COMP_ID_AUTOPILOT1 or self._only_system not in (None, frame.system):
                continue
            if frame.system != self.system and frame.message is not None:
                self._identify(frame)
            if frame.system == self.system:
                self._take(frame, wall_s)

    def _own_handlers(self) -> dict[int, Handler]:
        return {}

    def _unsupported(self, heartbeat: Any) -> str | None:
        return unfit(heartbeat, self.kind, self.name)

    def _is_fresh(self, read: Time, limit_s: float = _STALE_S) -> bool:
        # The survey clock stands still while the link is silent, and outruns the wall in a sped-up simulation.
        now = self.clock.latest
        return now.survey_s - read.survey_s <= limit_s and now.wall_s - read.wall_s <= limit_s

    def _identify(self, frame: Frame) -> None:
        candidate = self._candidates.setdefault(frame.system, _Candidate())
        if frame.id != mavlink.MAVLINK_MSG_ID_HEARTBEAT:
            candidate.talks = True
        elif frame.message.autopilot != mavlink.MAV_AUTOPILOT_INVALID:
            candidate.heartbeats += 1
            # One that sends only heartbeats is chosen only to be refused by name, when nothing better has turned up.
            lonely = candidate.heartbeats >= 5 and self._unsupported(frame.message) and not self.autopilots
            if self.system is None and ((candidate.talks and candidate.heartbeats >= 2) or lonely):
                self.system, self.unsupported = frame.system, self._unsupported(frame.message)

    def _take(self, frame: Frame, wall_s: float) -> None:
        ahead = (frame.sequence - self._sequence + _MAX_REORDER) % 256 - _MAX_REORDER
        if wall_s - self.heard_wall_s > 0.5:
            ahead = ahead % 256 or 256
        sequence = self._sequence + ahead
        self._sequence = max(self._sequence, sequence)
        self.counts[frame.id] += 1
        if frame.message is None:
            return
        self.heard_wall_s = wall_s
        if frame.id == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
            self.heartbeat_wall_s, self._last_heartbeat = wall_s, frame
        if frame.id in (mavlink.MAVLINK_MSG_ID_HEARTBEAT, CURRENT_MODE):
            # These carry no time, and one that was overtaken would look like the pilot changing mode.
            if sequence <= self._mode_sequence:
                return
            self._mode_sequence, self.mode_wall_s = sequence, wall_s
        if frame.id in self._handlers:
            self._handlers[frame.id](frame.message, wall_s)
        if frame.id in _REPLIES:
            self.on_reply(frame)

    def _stamp(self, boot_s: float, wall_s: float) -> float | None:
        reboots = self.clock.reboots
        time_s = self.clock.stamp(boot_s, wall_s)
        if time_s is not None and self.clock.reboots > reboots:
            self._note_reboot(time_s)
        return time_s

    def _note_reboot(self, time_s: float) -> None:
        self.position.interrupt(time_s, "the autopilot rebooted")
        self._home = None

    def _heartbeat(self, message: Any, wall_s: float) -> None:
        self.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        self.mode = message.custom_mode
        self.in_failsafe = message.system_status == mavlink.MAV_STATE_CRITICAL

    def _global_position(self, message: Any, wall_s: float) -> None:
        time_s = self._stamp(message.time_boot_ms / 1e3, wall_s)
        if time_s is not None:
            self.height_m = message.relative_alt / 1e3
            self._take_position(message, time_s)

    def _take_position(self, message: Any, time_s: float) -> None:
        self.position.take_position(message, time_s, self.height_drift_m)

    def _attitude(self, message: Any, wall_s: float) -> None:
        fix, time_s = self.position.latest, message.time_boot_ms / 1e3 + (self.clock.offset_s or 0.0)
        if not (self.airborne and fix and fix.trusted):
            self.drag.skip()
        elif abs(time_s - fix.time_s) < 0.15:
            self.drag.take(time_s, message.roll, message.pitch, message.yaw, self.position.velocity_mps)

    def _gps(self, message: Any, wall_s: float) -> None:
        receiver = int(message.get_msgId() == mavlink.MAVLINK_MSG_ID_GPS2_RAW)
        self.position.take_gps(message, self.clock.now(wall_s).survey_s, receiver)

    def _system_status(self, message: Any, wall_s: float) -> None:
        self.battery_read = self.clock.now(wall_s)
        self._battery = BatteryReport(
            float(message.battery_remaining) if message.battery_remaining >= 0 else math.nan,
            message.voltage_battery / 1e3 if message.voltage_battery != 0xFFFF else math.nan,
            message.current_battery / 100 if message.current_battery >= 0 else math.nan,
        )

    def _landed_state(self, message: Any, wall_s: float) -> None:
        if message.landed_state != mavlink.MAV_LANDED_STATE_UNDEFINED:
            self._landed = message.landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND
            self._landed_read = self.clock.now(wall_s)

    def _home_position(self, message: Any, wall_s: float) -> None:
        self._home, self._home_read = (message.latitude / 1e7, message.longitude / 1e7), self.clock.now(wall_s)

    def _acknowledgement(self, message: Any, wall_s: float) -> None:
        """A refusal is told once, however often the command is repeated."""
        command, result = message.command, message.result
        if message.target_component not in (0, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER) or command in _MAY_FAIL:
            return
        if result not in (*_NO_REFUSALS, self._results.get(command)):
            self._warnings.append(f"{self.name} answers {named('MAV_CMD', command)} with {named('MAV_RESULT', result)}")
        self._results[command] = result
