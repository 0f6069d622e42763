"""Everything before arming: the checks, the operator's start, the geofence and the stored mission."""

from __future__ import annotations

from spectrum_survey.vehicle.clock import NEVER, Time
from spectrum_survey.vehicle.config import FlightConfig, FlightSite, Home, LaySite
from spectrum_survey.vehicle.finding import Finding, Say
from spectrum_survey.vehicle.flight.watchdog import NodeFault
from spectrum_survey.vehicle.mavlink.mission_protocol import Download, Item, Upload
from spectrum_survey.vehicle.mavlink.wire import Frame
from spectrum_survey.vehicle.preflight.inspection import Inspection, objections_of
from spectrum_survey.vehicle.px4 import failsafes, fence
from spectrum_survey.vehicle.px4.commands import Commands
from spectrum_survey.vehicle.px4.home_drift import HomeDrift, drifts_with_gnss
from spectrum_survey.vehicle.px4.streams import StreamTuner
from spectrum_survey.vehicle.px4.telemetry import Telemetry
from spectrum_survey.vehicle.px4.way_home.stored_mission import above_home_m, items_of, upload

# A start that cannot be carried out soon lapses, so that the motors never surprise anybody.
_START_WALL_S = 30.0
_NODES_WALL_S = 60.0
_MIN_POSITION_HZ = 4.0
_FENCE_ATTEMPTS = 2
_ARMING_SEEN_WALL_S = 5.0  # from the last news of the aircraft on the ground, or the take-off point is not known


class Arming:
    """Ends with `cleared` or `refusal` set. Without `arm`, a failed check leaves it waiting for another start.

    Where the pilot takes off by hand, the pilot's arming stands for the start, and `cleared` is set in the air.
    """

    def __init__(
        self, config: FlightConfig, vehicle: Telemetry, commands: Commands, lay_site: LaySite, say: Say, arm: bool
    ) -> None:
        self.cleared: tuple[Home, FlightSite] | None = None
        self.refusal: NodeFault | None = None
        self.keeps_way_home = False
        self._config, self._vehicle, self._commands = config, vehicle, commands
        self.by_hand = config.safety.takeoff == "pilot"
        self._lay_site, self._say, self._arm = lay_site, say, arm and not self.by_hand
        self._awaited = "the pilot to take off and select Offboard" if self.by_hand else "the operator's start"
        self._stood: tuple[Home, float] | None = None  # where and when it was last heard of on the ground, disarmed
        self._was_armed = False
        self._judged: list[Finding] = []  # but for those that change by themselves
        self._now = NEVER
        self._asked = False
        self._asked_wall_s: float | None = None
        self._nodes_since: Time | None = None
        self.waiting_for: str | None = None
        self._said: set[Finding] = set()
        self._begin()

    @property
    def is_starting(self) -> bool:
        return self._arm or self._asked

    @property
    def config(self) -> FlightConfig:
        """As this vehicle can fly it."""
        return failsafes.within_limits(self._config, self._inspection.parameters.values)

    @property
    def findings(self) -> list[Finding]:
        if not self._judged:
            return []
        objections = [] if self._vehicle.armed else objections_of(self._vehicle)
        return [*self._inspection.state(self._left is not None), *objections, *self._judged]

    @property
    def _left(self) -> Home | None:
        return self._stood[0] if self._stood and self._was_armed else None

    def start(self) -> tuple[bool, str]:
        if self.by_hand:
            return False, "the survey starts when the pilot takes off and selects Offboard (safety.takeoff is 'pilot')"
        if self._reported and self._starting is None and self._inspection.waiting_for(self._now) is None:
            errors = _errors(self._inspection.judge(self._lay_site)[0])
            self._inspect()  # a parameter or the fence may have been changed from a ground station meanwhile
            if errors:
                return False, errors
        self._asked, self._asked_wall_s = True, None
        if self.waiting_for:
            return True, f"starting if ready within {_START_WALL_S:.0f} s; waiting for {self.waiting_for}"
        return True, "starting"

    def cancel(self) -> bool:
        """Take back a start that has not armed yet."""
        pending = self.is_starting
        self._arm = self._asked = False
        return pending

    def take_back(self) -> None:
        """Go on waiting after `cleared`, and begin by removing the way home that was stored."""
        cleared, self.cleared = self.cleared, None
        self.cancel()
        if cleared is not None and self.keeps_way_home:
            self._remove_way_home(*cleared)

    def take(self, frame: Frame) -> None:
        (self._transfer or self._mission or self._inspection).take(frame)

    def step(self, now: Time, node_fault: NodeFault | None) -> None:
        before, self._now = self._now, now
        if self._vehicle.clock.reboots != self._reboots:
            self._say("warning", "the autopilot rebooted")
            self._begin()
        refusals = self._inspection.refusals()
        if refusals or (self._vehicle.armed and self._arm):
            # Waiting for the landing would start the motors again as the pilot walks up.
            text = _errors(refusals) or "the vehicle is already armed; land and disarm it, then start again"
            self.refusal = NodeFault(text, "preflight")
            return
        if not self._vehicle.armed:
            self._vehicle.home_drift = HomeDrift()  # it counts from the take-off
        if self.by_hand:
            self._watch_pilot(now)
        self._asked_wall_s = now.wall_s if self._asked_wall_s is None else self._asked_wall_s
        # Transfers are part of the start, and end by themselves. On a bad link they alone can take longer than this.
        if self._inspection.is_downloading:
            self._asked_wall_s += now.wall_s - max(before.wall_s, self._asked_wall_s)
        overdue = not self._starting and now.wall_s - self._asked_wall_s > _START_WALL_S
        if self._asked and not self.by_hand and (overdue or self._vehicle.armed):
            self._asked = False
            self._say("warning", f"the start has lapsed; waiting for {self.waiting_for or 'the vehicle to disarm'}")
        if self._starting is not None:
            self._prepare(now, *self._starting)
            return
        if self._vehicle.system is not None:
            self._streams.step(now)
        self._inspection.step(now)
        if self._is_ready(now, node_fault) and (self.is_starting or not self._reported):
            self._judge()

    def _watch_pilot(self, now: Time) -> None:
        vehicle, fix = self._vehicle, self._vehicle.position.latest
        if not vehicle.armed:
            self._asked = False
            if fix is not None and vehicle.knows_landed_state and vehicle.on_ground:
                self._stood = (Home(fix.lat, fix.lon, fix.altitude_m), vehicle.heard_wall_s) if fix.trusted else None
        elif not self._was_armed:
            if self._stood is None or now.wall_s - self._stood[1] > _ARMING_SEEN_WALL_S:
                self._stood = None
                self._say("error", "not ready: the take-off was not seen; land and disarm, then take off again")
            else:
                self._asked = True
                if self._starting is None:
                    self._inspect()  # a parameter or the fence may have been changed meanwhile
        self._was_armed = vehicle.armed

    def _begin(self) -> None:
        self._reboots = self._vehicle.clock.reboots
        self._streams = StreamTuner(self._commands, self._vehicle.counts)
        self._reported = False
        self._inspect()

    def _inspect(self) -> None:
        self._inspection = Inspection(self._config, self._vehicle, self._commands)
        self._starting: tuple[Home, FlightSite, list[Item]] | None = None  # with the fence to upload, if any
        self._transfer: Upload | Download | None = None
        self._mission: Upload | None = None
        self._uploads = 0

    def _is_ready(self, now: Time, node_fault: NodeFault | None) -> bool:
        waiting_for = self._inspection.waiting_for(now) or (None if self._streams.done else "PX4's message rates")
        if waiting_for is None and node_fault is not None:
            waiting_for, self._nodes_since = f"the nodes ({node_fault.text})", self._nodes_since or now
            if self._arm and now.after(self._nodes_since, wall_s=_NODES_WALL_S):
                self.refusal = node_fault
        else:
            self._nodes_since = None
        if waiting_for != self.waiting_for and waiting_for:
            self._say("ok", f"waiting for {waiting_for}")
        elif waiting_for != self.waiting_for and self._reported and not self.is_starting:
            self._say("ok", f"waiting for {self._awaited}")
        self.waiting_for = waiting_for
        return waiting_for is None

    def _judge(self) -> None:
        findings, home, site = self._inspection.judge(self._lay_site, self._left)
        if self._streams.position_hz < _MIN_POSITION_HZ:
            text = f"positions arrive {self._streams.position_hz:.1f} times a second; raise MAV_n_RATE or the baud rate"
            findings.append(Finding("warning", text))
        for finding in findings:
            if finding not in self._said and not (self._reported and finding.level == "ok"):
                self._say(*finding)
        self._said.update(findings)
        state = self._inspection.state(self._left is not None)
        self._reported, self._judged = True, [finding for finding in findings if finding not in state]
        if site is None or _errors(findings):
            self._fail(_errors(findings))
        elif not self.is_starting:
            self._say("ok", f"ready; waiting for {self._awaited}")
            short = "take off by hand" if self.by_hand else f"waiting for {self._awaited}"
            self._commands.text("ok", f"Survey: ready; {short}")
        else:
            items = self._inspection.new_fence(site)[0] if self._inspection.uploads_fence() else []
            self._starting, self.keeps_way_home = (home, site, items), self._inspection.keeps_way_home()
            self._transfer, self._uploads = Upload(self._commands, items) if items else None, 1

    def _prepare(self, now: Time, home: Home, site: FlightSite, items: list[Item]) -> None:
        """The mission comes last, so that a start that fails leaves none behind."""
        if self._transfer is not None:
            self._send_fence(now, self._transfer, items)
            return
        is_wanted = self.is_starting and (not self.by_hand or home is self._left)
        if self._mission is None and is_wanted and self.keeps_way_home:
            above_m = home.altitude_m + above_home_m(self._config, site)
            self._mission = upload(self._commands, items_of([(home.lat, home.lon)], above_m))
        elif self._mission is None and self._inspection.clears_mission():
            self._mission = upload(self._commands, [])
        if self._mission is not None:
            self._mission.step(now)
            if not self._mission.done:
                return
        if self.by_hand and is_wanted and not self._vehicle.airborne and not (self._mission and self._mission.error):
            return  # a pilot who disarms again has started nothing
        mission, self._mission, self._starting = self._mission, None, None
        if mission is not None and mission.error:
            self._fail(f"PX4 did not take the way home: {mission.error}")
        elif is_wanted and self.keeps_way_home == self._inspection.keeps_way_home():
            self.cleared = (home, site)
            self._vehicle.home_drift.is_followed = drifts_with_gnss(self._inspection.parameters.values)
        elif mission is not None and self.keeps_way_home:
            self._remove_way_home(home, site)  # the start was taken back meanwhile

    def _remove_way_home(self, home: Home, site: FlightSite) -> None:
        self._starting, self.keeps_way_home = (home, site, []), False
        self._mission = upload(self._commands, [])

    def _send_fence(self, now: Time, transfer: Upload | Download, items: list[Item]) -> None:
        transfer.step(now)
        if not transfer.done:
            return
        if isinstance(transfer, Upload) and not transfer.error:
            self._transfer = Download(self._commands)
        elif isinstance(transfer, Download) and not transfer.error and fence.same(transfer.items, items):
            self._say("ok", "geofence uploaded and read back")
            self._transfer = None
        elif not transfer.error and self._uploads < _FENCE_ATTEMPTS:
            self._transfer, self._uploads = Upload(self._commands, items), self._uploads + 1
        else:
            why = transfer.error or "it reads back changed"
            self._starting = self._transfer = None
            self._fail(f"PX4 did not take the geofence: {why}; 'safety: {{geofence: none}}' flies without one")

    def _fail(self, why: str) -> None:
        if self._arm:
            self.refusal = NodeFault(why, "preflight")
        else:
            self._asked = False
            self._say("error", f"not ready: {why}")


def _errors(findings: list[Finding]) -> str:
    return "; ".join(finding.text for finding in findings if finding.level == "error")
