"""When a survey's nodes are started, restarted, stopped and killed. It has no I/O and no clock: a driver has those."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from signal import SIGKILL, SIGTERM
from typing import Any, Protocol

from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.supervision.node_table import BRIDGE, FIX_WATCHER, RECORDER, NodeSpec

HUNG_S = 6.0
SPINNING_S = 30.0
STARTING_S = 90.0  # imports are slow on a small computer
LEAVING_S = 10.0
WRITING_S = 300.0  # for the recorder to write the results
COMING_HOME_S = 3600.0  # longer than a battery lasts
MAX_RESTARTS = 3
_LOOK_S = 0.5
_BAD_INPUT = 2
_LEADERS = (BRIDGE, FIX_WATCHER.name)  # a ground computer runs neither


class Driver(Protocol):
    def spawn(self, name: str, parameters: dict[str, Any]) -> None: ...
    def send(self, name: str, number: int) -> None: ...
    def tell(self, text: str) -> None: ...
    def pid(self, name: str) -> int | None: ...
    def wants_processor(self, name: str) -> bool: ...
    def flight_loop_ticks(self) -> int | None: ...
    def has_stored_home(self) -> bool: ...


@dataclass
class _Process:
    spec: NodeSpec
    restarts: int
    heard_s: float  # or started, while `is_starting`
    is_starting: bool = True
    is_running: bool = True
    is_spared: bool = False
    busy_s: float = 0.0
    killed_s: float = math.inf
    # Of the bridge's flight loop: its processor time, when that was last read, and when it last grew.
    ticks: int | None = None
    looked_s: float = -math.inf
    ticked_s: float = 0.0


class RestartPolicy:
    """`parameters` are the nodes' own, and "passive" if the bridge sends the aircraft nothing."""

    def __init__(self, driver: Driver, nodes: Sequence[NodeSpec], parameters: Mapping[str, Any]) -> None:
        self.status = FlightStatus()
        self.has_started = False
        self.failure: Exception | None = None  # of a node, before take-off
        self._driver, self._nodes, self._parameters = driver, nodes, parameters
        self._processes: dict[str, _Process] = {}
        self._refusal = ""
        self._is_stopping = False
        self._now_s, self._leave_by_s = 0.0, math.inf

    @property
    def running(self) -> list[str]:
        """The nodes that are still waited for."""
        return [name for name, process in self._processes.items() if process.is_running]

    def why_not_started(self) -> Exception:
        cause = f"the survey did not start: {self._refusal or self.status.end_reason or 'stopped'}"
        return InputError(cause) if self.status.end_reason == "preflight" else SetupError(cause)

    def begin(self) -> None:
        for spec in self._nodes:
            self._start(spec, restarts=0)

    def on_heartbeat(self, name: str) -> None:
        if process := self._processes.get(name):
            process.heard_s, process.is_starting, process.is_spared = self._now_s, False, False

    def on_flight(self, status: FlightStatus) -> None:
        self.status, self._refusal = status, status.refusal or self._refusal
        self.has_started |= status.airborne or status.phase is Phase.PILOT
        if status.phase is Phase.LANDED:
            self.leave()

    def on_exit(self, name: str, status: int, last_words: str, log: object, can_restart: bool = True) -> None:
        process, waiting, leads = self._processes[name], self.status.phase is Phase.WAITING, name in _LEADERS
        process.is_running = False
        if math.isfinite(self._leave_by_s):
            return
        cause = f"{name} hung" if math.isfinite(process.killed_s) else f"{name} stopped: {last_words}"
        if waiting and status > 0:
            self.failure = InputError(last_words) if status == _BAD_INPUT else SetupError(f"{cause} (see {log})")
        # A node leaves by itself only when the flight is over, or when it was told to before take-off.
        elif status != 0 and can_restart and not (leads and self._is_stopping):
            if process.restarts < MAX_RESTARTS:
                self._driver.tell(f"{cause}; restarting it")
                self._start(process.spec, process.restarts + 1)
                return
            self._driver.tell(f"{cause}; giving up on it after {MAX_RESTARTS} restarts (see {log})")
        if leads or waiting:  # without any other node, the bridge brings a flying aircraft home by itself
            self.leave()

    def stop(self) -> None:
        """The operator wants the survey to end. The other nodes are kept alive for the way home."""
        self._is_stopping = True
        for name in set(_LEADERS).intersection(self.running):
            self._driver.send(name, SIGTERM)
        if self.status.airborne and self.status.phase is not Phase.PILOT:
            self._driver.tell("Coming home. To land where it is, run `spectrum-survey land` or take over.")

    def leave(self) -> None:
        """Tell every node to end, and restart none. Nodes in the air still get to come home."""
        if math.isinf(self._leave_by_s):
            self._leave_by_s = self._now_s + LEAVING_S
            for name in self.running:
                self._driver.send(name, SIGTERM)

    def abandon(self) -> None:
        """Leave after an error, and without waiting if nothing has flown."""
        self.leave()
        if not self._may_have_flown():
            for name in self.running:
                self._kill(name)

    def tick(self, elapsed_s: float) -> None:
        self._now_s += min(elapsed_s, HUNG_S / 2)
        if elapsed_s > HUNG_S / 2:
            # The driver stood still, perhaps with the whole computer, so the others' silence proves nothing.
            for process in self._processes.values():
                process.heard_s = process.heard_s if process.is_starting else self._now_s
        if math.isinf(self._leave_by_s):
            for name in self.running:
                if self._has_hung(name) and not (name == BRIDGE and self._bridge_flies()):
                    self._kill(name)
        elif self._bridge_flies():
            self._leave_by_s = self._now_s + LEAVING_S
        else:
            for name in filter(self._has_overstayed, self.running):
                self._kill(name)
                # One that is stuck in a driver does not even die.
                self._processes[name].is_running = self._now_s < self._processes[name].killed_s + LEAVING_S

    def _start(self, spec: NodeSpec, restarts: int) -> None:
        given = {**self._parameters, **({"arm": False} if restarts else {})}  # only the first bridge may arm unasked
        self._driver.spawn(spec.name, {name: given[name] for name in spec.parameters if name in given})
        self._processes[spec.name] = _Process(spec, restarts, self._now_s)

    def _kill(self, name: str) -> None:
        if math.isinf(self._processes[name].killed_s):
            self._processes[name].killed_s = self._now_s
            self._driver.send(name, SIGKILL)

    def _has_hung(self, name: str) -> bool:
        """On an overloaded computer a silent node is usually just slow, and restarting it would add to the load."""
        process = self._processes[name]
        silent_s = self._now_s - process.heard_s
        if process.is_starting:
            return silent_s > STARTING_S
        if silent_s > HUNG_S / 2 and self._driver.wants_processor(name):
            process.busy_s = self._now_s
        return silent_s > SPINNING_S or min(silent_s, self._now_s - process.busy_s) > HUNG_S

    def _has_overstayed(self, name: str) -> bool:
        process = self._processes[name]
        if math.isfinite(process.killed_s):
            return True
        if name in _LEADERS and not process.is_starting and self._now_s - process.heard_s <= HUNG_S:
            return False
        return self._now_s > self._leave_by_s + (WRITING_S if name == RECORDER else 0.0)

    def _may_have_flown(self) -> bool:
        """The last status may be stale, but the bridge stores its home before it arms."""
        return self.status.phase is not Phase.WAITING or self._driver.has_stored_home()

    def _bridge_flies(self) -> bool:
        """Its flight loop is a process of its own, which flies on behind a hung node but dies with a killed one."""
        is_idle = self.status.phase is Phase.LANDED or self._parameters.get("passive")
        if is_idle or BRIDGE not in self.running or not self._may_have_flown():
            return False
        bridge, now_s = self._processes[BRIDGE], self._now_s
        if now_s - bridge.looked_s >= _LOOK_S:
            before, bridge.ticks, bridge.looked_s = bridge.ticks, self._driver.flight_loop_ticks(), now_s
            if bridge.ticks is None or bridge.ticks != before:
                bridge.ticked_s = now_s
        if now_s - bridge.ticked_s > STARTING_S:
            return False
        who = f"{BRIDGE} (process {self._driver.pid(BRIDGE)})"
        if now_s - bridge.heard_s > COMING_HOME_S:
            self._driver.tell(f"{who} may be flying, and is left running")
            self.leave()
            bridge.is_running = False
        elif math.isinf(self._leave_by_s) and not bridge.is_spared:
            bridge.is_spared = True
            self._driver.tell(f"{who} hung, but its flight loop may be flying; kill it only after the landing")
        return True
