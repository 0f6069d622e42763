"""The whole bridge without its I/O: MAVLink bytes, paths and orders in; bytes, fixes and a status out."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.flight import FlightStatus, Level, Phase
from spectrum_survey.vehicle.autopilot import HomeRecord
from spectrum_survey.vehicle.autopilots import Connection
from spectrum_survey.vehicle.bundle import Keeper
from spectrum_survey.vehicle.clock import Every, SurveyClock
from spectrum_survey.vehicle.config import FlightConfig, FlightSite, Home, LaySite
from spectrum_survey.vehicle.finding import Cause, Finding, Refusal
from spectrum_survey.vehicle.flight.guidance import Guidance
from spectrum_survey.vehicle.flight.path_gate import PathGate
from spectrum_survey.vehicle.flight.state_machine import Flight
from spectrum_survey.vehicle.flight.watchdog import NodeWatchdog
from spectrum_survey.vehicle.mavlink.commands import CommonCommands
from spectrum_survey.vehicle.mavlink.signing import Signing
from spectrum_survey.vehicle.mavlink.telemetry import CommonTelemetry
from spectrum_survey.vehicle.preflight.arming import Arming

_PROGRESS_S = 20.0
_NEARLY_SPENT = 0.9  # a pattern that was fitted to the budget ends at least this far into it


@dataclass(frozen=True)
class Memory:
    """What a bridge must know after a restart. With a `home`, the motors may have been started."""

    clock_offset_s: float | None = None
    home: Home | None = None
    end_reason: str = ""
    estimator_resets: int | None = None
    keeps_way_home: bool = False
    vertical_mps: tuple[float, float] | None = None  # the climb and descent that suit the autopilot's limits
    follows_home: bool = False  # up and down, as the autopilot corrects it
    autopilot_home: HomeRecord | None = None


class Bridge:
    wakes_radio = False  # a SiK radio on this link reports its levels only after a heartbeat

    def __init__(
        self,
        config: FlightConfig,
        lay_site: LaySite,
        arm: bool = False,
        earlier: FlightStatus | None = None,
        memory: Memory | None = None,
        remember: Callable[[Memory], None] = lambda memory: None,
        signing: Signing | None = None,
        worker: Executor | None = None,
    ) -> None:
        """`earlier` holds the run's last time and totals. `remember` stores a memory, or raises OSError.

        `worker` is one thread for finding routes; without it they are found on the spot.
        """
        self.memory = memory or Memory()
        self._earlier = earlier or FlightStatus()
        clock = SurveyClock(self._earlier.time_s, self.memory.clock_offset_s)
        self._connection = Connection(config.safety, clock, signing)
        self._connect()
        self.now = self.vehicle.clock.now(-math.inf)
        self._config, self._remember = config, remember
        self.nodes = NodeWatchdog(config.safety.node_timeout_s)
        self._notices: list[Finding] = []
        self._message, self._refusal = Finding("ok", ""), ""
        self._rejection: Cause | Refusal | None = None
        self._refused_order: tuple[Cause, Phase] | None = None  # the last order, if it was refused
        self._end_reason: str | None = None  # of a survey that never had a flight
        self._flight: Flight | None = None
        self._arming: Arming | None = None
        self._cleared_by: Arming | None = None  # which takes over again if the start is taken back
        self._gate: PathGate | None = None
        self._keeper: Keeper | None = None
        self._last_phase = Phase.WAITING
        self._last_words: Finding | None = None
        self._route_state: tuple[object, int] = (None, 0)
        self._leaving = False
        self._first_wall_s: float | None = None
        self._heartbeat, self._progress_s = Every(1.0), 0.0
        self._lay_site, self._arm, self._worker = lay_site, arm, worker
        self._begin()

    def _connect(self) -> None:
        self.vehicle: CommonTelemetry = self._connection.vehicle
        self.commands: CommonCommands = self._connection.commands
        self.vehicle.position.resets = self.memory.estimator_resets
        self.vehicle.recall_drift(self.memory.follows_home, self.memory.autopilot_home)

    def _follow_heartbeat(self) -> None:
        """Nothing but heartbeats was sent until now, so another autopilot's parts can begin afresh."""
        if not self._is_over and self._connection.follow_heartbeat():
            # A start that was taken back stays so. One that the operator gave too early has to be given again.
            self._arm = self._arm and self._arming is not None and self._arming.is_automatic
            self._connect()
            self._begin()

    def _begin(self) -> None:
        if self.memory.home is None:
            self._arming = Arming(
                self._config, self.vehicle, self.commands, self._lay_site, self._say, self._arm, self._connection.bundle
            )
            self.vehicle.on_reply = self._arming.take
        else:
            home = self.memory.home
            flight = self._board(home, self._lay_site((home.lat, home.lon)), is_restart=True)
            if self.memory.end_reason:
                flight.task, flight.end_reason = Phase.RETURN, self.memory.end_reason
            self._say("warning", "the bridge was restarted, and leaves the aircraft alone until the operator resumes")

    @property
    def phase(self) -> Phase:
        if not self._is_over:
            return self._flight.phase if self._flight else Phase.WAITING
        # The other nodes end when they hear of the landing, and this one with them, so the vehicle is tidied first.
        return Phase.LANDED if self._keeper is None else self._last_phase

    @property
    def home(self) -> Home | None:
        """For the other nodes, which take only one: none while the start can be taken back and the aircraft moved."""
        return None if self._flight is not None and self._flight.is_arming else self.memory.home

    @property
    def _waiting(self) -> Arming | None:
        """What takes the next start."""
        return self._arming or (self._cleared_by if self.phase is Phase.WAITING else None)

    @property
    def _is_over(self) -> bool:
        return self._end_reason is not None or (self._flight is not None and self._flight.phase is Phase.LANDED)

    @property
    def path_stamp_s(self) -> float:
        return self._gate.accepted_s if self._gate else -1.0

    @property
    def status(self) -> FlightStatus:
        status = FlightStatus(
            time_s=self.now.survey_s,
            phase=self.phase,
            end_reason=self._end_reason or "",
            distance_m=self._earlier.distance_m,
            survey_s=self._earlier.survey_s,
            battery_pct=self.vehicle.battery.percent,
            airborne=self.vehicle.airborne,
            message=self._message.text,
            level=self._message.level,
            refusal=self._refusal,
            notices=(self._message,) if self._message.text else (),
            order_cause=self._refused_order[0].name.lower() if self._refused_order else "",
        )
        flight, arming = self._flight, self._waiting
        if arming is not None and not self._is_over:
            findings = tuple(arming.findings)
            checks = "\n".join(f"{level}: {text}" for level, text in findings)
            start = "pilot" if arming.by_hand else "asked" if arming.is_starting else ""
            return replace(status, findings=findings, checks=checks, waiting_for=arming.waiting_for or "", start=start)
        if flight is None:
            return status
        if flight.is_arming and flight.task is Phase.TAKEOFF:
            status = replace(status, start="asked")
        if flight.invitation is not None and not self._is_over:
            status = replace(status, waiting_for=flight.invitation.objection or "", start="pilot")
        return replace(
            status,
            end_reason=flight.end_reason or status.end_reason,
            distance_m=status.distance_m + flight.distance_m,
            survey_s=status.survey_s + flight.survey_s,
            remaining_m=flight.guidance.follower.remaining_m,
            route_end_m=status.route_end_m if flight.guidance.is_routing else flight.guidance.route_end_m,
            path_stamp_s=self.path_stamp_s,
            range_m=flight.range_m,
            agl_m=flight.guidance.agl_m,
        )

    def take_route(self) -> Floats | None:
        """What is left to fly, flattened, if the route has changed since the last call. It is empty without control."""
        flight = None if self.phase in (Phase.WAITING, Phase.PILOT, Phase.LANDED) else self._flight
        follower = None if flight is None or not flight.guidance.has_route else flight.guidance.follower
        before, self._route_state = self._route_state, (follower, follower.revision if follower else 0)
        if self._route_state == before:
            return None
        return np.empty((0, 3)) if flight is None or follower is None else flight.guidance.outline_m()

    def take_notices(self) -> list[Finding]:
        notices, self._notices = self._notices, []
        return notices

    def hear_node(self, node: str, error: str | None, finished: str, wall_s: float) -> None:
        """A node's heartbeat. `finished` is the planner's reason for ending the survey, or empty."""
        self.nodes.take(node, error, wall_s)
        flight = None if self._is_over else self._flight
        if finished and node == "planner" and flight and flight.task in (Phase.TAKEOFF, Phase.SURVEY):
            # The end of the last battery is also called "budget".
            status, config = self.status, self._config
            is_spent = max(status.distance_m / config.budget_m, status.survey_s / config.budget_s) >= _NEARLY_SPENT
            flight.conclude(finished, is_by_charge=finished == "battery" or (finished == "budget" and not is_spent))

    def offer_path(self, path_m: Floats, stamp_s: float, objection: str | None = None) -> bool:
        """Fly an (N, 3) path if it is safe. `objection` is what the caller already has against it."""
        refusal = Refusal(objection) if objection else None
        if self._gate is None or self._flight is None or self._is_over:
            refusal = Refusal(f"came in the phase '{self.phase.value}'", Cause.PHASE)
        elif stamp_s == self._gate.accepted_s:
            return False  # sent again before our status got there
        else:
            refusal = refusal or self._gate.objection(path_m, stamp_s, self.now) or self._flight.follow(path_m)
            if refusal is None:
                self._gate.accepted_s, self._rejection = stamp_s, None
                return True
        # A publisher that keeps trying is reported once, though its stamps differ each time.
        rejection = refusal.cause if refusal.cause in (Cause.STALE, Cause.CLOCK) else refusal
        if rejection != self._rejection:
            self._rejection = rejection
            self._say("warning", f"rejected a path that {refusal}")
        return False

    def order(self, name: str) -> tuple[bool, str]:
        """An operator's start, pause, resume, return or land: whether it is carried out, and a line in reply.

        The line is a `Refusal` if it is not.
        """
        is_accepted, reply = self._obey(name)
        self._refused_order = (reply.cause, self.phase) if isinstance(reply, Refusal) else None
        return is_accepted, reply

    def _obey(self, name: str) -> tuple[bool, str]:
        flight, arming = self._flight, self._waiting
        refusal: Refusal | None
        if self._is_over:
            refusal = Refusal("the survey is over", Cause.PHASE)
        elif arming is not None and name == "start":
            return arming.start()
        elif flight is None and name in ("return", "land"):
            self._finish("operator", "ended before take-off", "ok")
            refusal = None
        elif arming is not None and name == "pause" and not arming.by_hand and arming.cancel():
            return True, "the start is taken back"
        elif flight is None or name == "start" or (arming is not None and name in ("pause", "resume")):
            refusal = Refusal(f"the survey has {'not' if arming else 'already'} started", Cause.PHASE)
        elif name == "pause" and flight.is_arming and flight.task is Phase.TAKEOFF and self._cleared_by is not None:
            self._cleared_by.take_back()
            if flight.cancel_start():
                return True, "the start is taken back; the motors may turn for a moment"
            return True, "the start is taken back"
        elif name == "pause":
            refusal = flight.pause()
        elif name == "resume":
            refusal = flight.resume()
        else:
            refusal = flight.end(Phase(name), "operator", "the operator's order")
        return refusal is None, refusal or f"{name}: accepted"

    def leave(self) -> None:
        """The process was told to stop: come home and land first, unless somebody else is flying."""
        self._leaving = True
        if self._flight is not None and not self._is_over:
            self._flight.end(Phase.RETURN, "operator", "told to stop")

    def step(self, wall_s: float) -> list[bytes]:
        """Act on what `vehicle.receive` was given, and return the packets to send."""
        self._follow_heartbeat()
        self.now = now = self.vehicle.clock.now(wall_s)
        self._first_wall_s = wall_s if self._first_wall_s is None else self._first_wall_s
        self.commands.sign(self.vehicle.signing, wall_s)
        system = self.vehicle.system or self._config.safety.system_id
        if system is not None:
            self.commands.address(system)
        if self._heartbeat.due(now):
            self.commands.heartbeat()
        if self._is_over:
            if self._keeper is not None and self._keeper.clear(now):
                self._keeper = None
                self._say(*self._last_words or ("ok", "landed"))
            return self.commands.take()
        self._last_phase = self.phase
        if self._leaving and self._flight and self._flight.task in (Phase.TAKEOFF, Phase.SURVEY):
            self.leave()  # a `resume` that was under way has given control back since
        is_resuming = self._flight is not None and self._flight.is_taking_control
        if self._leaving and self.phase in (Phase.WAITING, Phase.PILOT) and not is_resuming:
            self._finish(self._flight.yield_reason if self._flight else "operator", "told to stop", "ok")
        elif self._arming is not None:
            self._step_arming(self._arming)
        elif self._flight is not None and self._gate is not None and self.vehicle.system is not None:
            self._gate.tick(now)
            if self._keeper is not None:
                self._keeper.step(now)
            self._flight.step(now, self.nodes.fault(wall_s))
            self._report_progress()
            if self._flight.phase is Phase.WAITING and not self._flight.is_arming:
                self._unboard()
        elif wall_s - self._first_wall_s > self._config.safety.link_timeout_s:
            self._finish("link_lost", "the link is lost", "error")
        for warning in self.vehicle.take_warnings():
            self._say("warning", warning)
        if self._refused_order is not None and self._refused_order[1] is not self.phase:
            self._refused_order = None
        self._store(self.memory.home)
        return self.commands.take()

    def _step_arming(self, arming: Arming) -> None:
        arming.step(self.now, self.nodes.fault(self.now.wall_s))
        if arming.refusal is not None:
            self._finish(arming.refusal.end_reason, f"not taking off: {arming.refusal.text}", "error")
        elif arming.cleared is not None:
            self.memory = replace(self.memory, vertical_mps=(arming.config.climb_mps, arming.config.descent_mps))
            error = self._store(arming.cleared[0], arming.keeps_way_home)
            if error:
                self.memory = replace(self.memory, home=None)
                self._finish("refused", f"not taking off: cannot write to the run folder: {error}", "error")
            else:
                self._arming, self.vehicle.on_reply, self._refusal = None, lambda frame: None, ""
                self._cleared_by = arming
                flight = self._board(*arming.cleared)
                if arming.by_hand:
                    flight.invite()
                else:
                    flight.take_off(self.now)

    def _board(self, home: Home, site: FlightSite, is_restart: bool = False) -> Flight:
        if self.memory.vertical_mps is not None:
            climb_mps, descent_mps = self.memory.vertical_mps
            self._config = replace(self._config, climb_mps=climb_mps, descent_mps=descent_mps)
        guidance = Guidance(self._config, site, home, self.vehicle, self.commands, self._worker)
        self._gate = PathGate(site.airspace, self._config.altitudes_m, site.terrain)
        self._flight = Flight(self._config, self.vehicle, self.commands, guidance, self._say)
        if self.memory.keeps_way_home:
            parts = (self.vehicle, self.commands, self._flight, self._say)
            self._keeper = self._connection.bundle.keeper(self._config, site, home, *parts, is_restart)
            self.vehicle.on_reply = self._keeper.take
        return self._flight

    def _unboard(self) -> None:
        """The start was taken back, and the motors are off."""
        assert self._cleared_by is not None
        self._arming, self.vehicle.on_reply = self._cleared_by, self._cleared_by.take
        self._flight = self._gate = self._keeper = None
        self._store(None)
        self._say("ok", "the start was taken back")

    def _store(self, home: Home | None, keeps_way_home: bool = False) -> OSError | None:
        """A failure is not tried again, and in the air it changes nothing."""
        end_reason = self._flight.end_reason if self._flight else ""
        resets, keeps_way_home = self.vehicle.position.resets, keeps_way_home or self.memory.keeps_way_home
        offset_s, vertical_mps = self.vehicle.clock.offset_s, self.memory.vertical_mps
        memory = Memory(offset_s, None, end_reason, vertical_mps=vertical_mps)
        if home is not None:
            followed = self.vehicle.drift_memory
            memory = Memory(offset_s, home, end_reason, resets, keeps_way_home, vertical_mps, *followed)
        if memory != self.memory:
            self.memory = memory
            try:
                self._remember(memory)
            except OSError as error:
                return error
        return None

    def _finish(self, end_reason: str, why: str, level: Level) -> None:
        self._end_reason = end_reason
        self._say(level, why)

    def _report_progress(self) -> None:
        if self._flight and self.phase is Phase.SURVEY and self._flight.survey_s >= self._progress_s + _PROGRESS_S:
            self._progress_s, status = self._flight.survey_s, self.status
            of = f" of {self._config.budget_m:.0f}" if math.isfinite(self._config.budget_m) else ""
            self.commands.text("ok", f"Survey: {status.distance_m:.0f}{of} m, battery {status.battery_pct:.0f}%")

    def _say(self, level: Level, text: str) -> None:
        if self._is_over and self._keeper is not None and self._last_words is None:
            self._last_words = Finding(level, text)  # which become the command's own result
            return
        self._message = Finding(level, text)
        self._notices.append(self._message)
        if (
            level == "error"
            and not self.vehicle.airborne
            and (self._flight is None or self._flight.task is Phase.TAKEOFF)
        ):
            self._refusal = text
        # The checks are too long for a ground station's 50 characters, and are shown where the survey was started.
        if self.vehicle.system is not None and (self._arming is None or level == "error"):
            self.commands.text(level, f"Survey: {text}")
