"""Starts the nodes, restarts those that die or hang, and sees them all out."""

from __future__ import annotations

import json
import math
import signal
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.nodes.bridge.memory import MemoryFile
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import TopicNode, ros_session
from spectrum_survey.nodes.ros.messages import OK, flight_of, health_of
from spectrum_survey.runs.folder import NODE_LOGS
from spectrum_survey.supervision.child import Child
from spectrum_survey.supervision.node_table import RECORDER, NodeSpec
from spectrum_survey.supervision.signals import STOP_SIGNALS

HUNG_S = 6.0
SPINNING_S = 30.0
STARTING_S = 90.0  # imports are slow on a small computer
LEAVING_S = 10.0
WRITING_S = 300.0  # for the recorder to write the results
COMING_HOME_S = 3600.0  # longer than a battery lasts
MAX_RESTARTS = 3
_LOOK_S = 0.5


@dataclass(frozen=True)
class Flight:
    nodes: Sequence[NodeSpec]
    folder: Path
    parameters: dict[str, Any]
    namespace: str
    held: Sequence[int]  # locks that last as long as any node does
    tell: Callable[[str], None]
    show: Callable[[FlightStatus, float], None]


def supervise(flight: Flight) -> None:
    """Returns once every node has gone; raises if the survey never started."""
    with ros_session([]) as executor:
        supervisor = _Supervisor(flight)
        executor.add_node(supervisor)
        for number in STOP_SIGNALS:
            signal.signal(number, supervisor.on_signal)
        try:
            while supervisor.tend():
                executor.spin_once(timeout_sec=0.1)
        finally:
            supervisor.dismiss()
    if not supervisor.started:
        cause = f"the survey did not start: {supervisor.refusal or supervisor.status.end_reason or 'stopped'}"
        raise InputError(cause) if supervisor.status.end_reason == "preflight" else SetupError(cause)


def _hung(child: Child, now_s: float) -> bool:
    """On an overloaded computer a silent node is usually just slow, and restarting it would add to the load."""
    if child.heard_s is None:
        return now_s > child.began_s + STARTING_S
    if now_s - child.heard_s > HUNG_S / 2 and child.wants_processor():
        child.busy_s = now_s
    return now_s > min(max(child.heard_s, child.busy_s) + HUNG_S, child.heard_s + SPINNING_S)


def _flies_on(bridge: Child) -> bool:
    """Wait until the bridge ends or its flight loop stands still. Returns whether the loop outlasted the wait.

    The loop is a process of its own, which flies on behind a hung node but dies with a killed one.
    """
    ticks, idle_s = bridge.helper_ticks(), 0.0
    # Counting turns rather than reading a clock, since the whole computer may stand still.
    for _ in range(round(COMING_HOME_S / _LOOK_S)):
        if idle_s > STARTING_S or bridge.ends_within(_LOOK_S):
            return False
        before, ticks = ticks, bridge.helper_ticks()
        idle_s = idle_s + _LOOK_S if ticks is not None and ticks == before else 0.0
    return True


class _Supervisor(TopicNode):
    def __init__(self, flight: Flight) -> None:
        super().__init__("supervisor", namespace=flight.namespace, start_parameter_services=False, enable_rosout=False)
        self.status = FlightStatus()
        self.started = False
        self.refusal = ""
        self._flight = flight
        self._leader = flight.nodes[-1].name
        self._std_db = math.nan
        self._signals = self._signals_handled = 0
        self._restarts: Counter[str] = Counter()
        self._said: dict[str, str] = {}
        self._tended_s = time.monotonic()
        self._leave_by_s = math.inf
        self._children: dict[str, Child] = {}
        (flight.folder / NODE_LOGS).mkdir(exist_ok=True)
        self.subscribe(topics.FLIGHT, self._on_flight)
        self.subscribe(topics.DIAGNOSTICS, self._on_diagnostics)

    def on_signal(self, *_: Any) -> None:
        self._signals += 1

    def tend(self) -> bool:
        """Returns whether any node is left."""
        now_s = time.monotonic()
        if now_s - self._tended_s < 0.1 and self._children:
            return True
        if now_s - self._tended_s > HUNG_S / 2:
            # This process was the one that stood still, so the others' silence proves nothing.
            for child in self._children.values():
                child.heard_s = child.heard_s and now_s
        self._tended_s = now_s
        if not self._children:
            for spec in self._flight.nodes:  # one by one, so that `dismiss` knows those before a failure
                self._children[spec.name] = self._start(spec)
        self._pass_on_signals()
        if self.status.phase is Phase.LANDED:
            self._begin_leaving()
        for spec in self._flight.nodes:
            if math.isinf(self._leave_by_s):
                self._keep_alive(spec, now_s)
            elif now_s > self._leave_by_s and self._may_be_killed(spec.name, now_s):
                self._children[spec.name].kill()
        return math.isinf(self._leave_by_s) or any(child.running for child in self._children.values())

    def dismiss(self) -> None:
        """After an error here, nodes in the air still get to come home. ROS is not used: it may be what failed."""
        for child in self._children.values():
            child.process.terminate()
        leaving = dict(self._children)
        if self._may_have_flown():
            leader = leaving.get(self._leader)
            if leader is not None and self.status.phase is not Phase.LANDED and _flies_on(leader):
                del leaving[self._leader]
                self._flight.tell(f"{self._leader} (process {leader.process.pid}) may be flying, and is left running")
            began_s = time.monotonic()
            for name, child in leaving.items():
                child.ends_within(began_s + (WRITING_S if name == RECORDER else LEAVING_S) - time.monotonic())
        for child in leaving.values():
            child.process.kill()
            child.ends_within(LEAVING_S)  # one that is stuck in a driver does not even die

    def _may_have_flown(self) -> bool:
        """The last status may be stale, but the bridge stores its home before it arms."""
        try:
            return self.status.phase is not Phase.WAITING or MemoryFile(self._flight.folder).read().home is not None
        except (InputError, OSError):
            return True

    def _start(self, spec: NodeSpec) -> Child:
        # Only the first bridge may arm unasked.
        parameters = self._flight.parameters | ({"arm": False} if self._restarts[spec.name] else {})
        arguments = ["--ros-args", "--disable-external-lib-logs", "-r", f"__ns:=/{self._flight.namespace.strip('/')}"]
        for name in spec.parameters:
            arguments += ["-p", f"{name}:={json.dumps(parameters[name], ensure_ascii=False)}"]
        log = self._flight.folder / NODE_LOGS / f"{spec.name}.log"
        return Child(f"spectrum_survey.nodes.{spec.name}", arguments, log, self._flight.held, signal.SIGTERM)

    def _keep_alive(self, spec: NodeSpec, now_s: float) -> None:
        child = self._children[spec.name]
        if self._restarts[spec.name] > MAX_RESTARTS:
            return
        if child.running:
            if not _hung(child, now_s):
                return
            child.kill()
            cause = "hung"
        else:
            cause = f"stopped: {child.last_words()}"
        status, waiting = child.process.returncode, self.status.phase is Phase.WAITING
        if waiting and status > 0:
            raise (
                InputError(child.last_words()) if status == 2 else SetupError(f"{spec.name} {cause} (see {child.log})")
            )
        if status == 0 or (self._signals and spec.name == self._leader):
            # A node leaves by itself only when the flight is over, or when it was told to before take-off.
            if spec.name == self._leader or waiting:
                self._begin_leaving()
            return
        self._restarts[spec.name] += 1
        if self._restarts[spec.name] <= MAX_RESTARTS:
            self._flight.tell(f"{spec.name} {cause}; restarting it")
            self._children[spec.name] = self._start(spec)
            return
        self._flight.tell(f"{spec.name} {cause}; giving up on it after {MAX_RESTARTS} restarts (see {child.log})")
        if spec.name == self._leader:
            self._begin_leaving()

    def _begin_leaving(self) -> None:
        if math.isinf(self._leave_by_s):
            self._leave_by_s = time.monotonic() + LEAVING_S
            for child in self._children.values():
                child.process.terminate()

    def _may_be_killed(self, name: str, now_s: float) -> bool:
        if name == self._leader:
            return now_s > (self._children[name].heard_s or 0.0) + HUNG_S
        return name != RECORDER or now_s > self._leave_by_s + WRITING_S

    def _pass_on_signals(self) -> None:
        if self._signals == self._signals_handled:
            return
        self._signals_handled = self._signals
        self._children[self._leader].process.terminate()
        if self.status.airborne and self.status.phase is not Phase.PILOT:
            self._flight.tell("Coming home. To land where it is, run `spectrum-survey land` or take over.")

    def _on_flight(self, message: Any) -> None:
        self.status = flight_of(message)
        self.started |= self.status.airborne or self.status.phase is Phase.PILOT
        errors = [line for line in self.status.message.splitlines() if line.startswith("error: ")]
        self.refusal = errors[0].removeprefix("error: ") if errors else self.refusal
        self._say_once("flight", self.status.message)
        self._flight.show(self.status, self._std_db)

    def _on_diagnostics(self, message: Any) -> None:
        for name, health in health_of(message).items():
            if name in self._children:
                self._children[name].heard_s = time.monotonic()
                self._std_db = float(health.values.get("std_db", self._std_db))
                self._say_once(name, "" if health.level == OK or name == self._leader else health.message)

    def _say_once(self, source: str, text: str) -> None:
        # Counts and timers in a message change while its meaning does not.
        gist = "".join(character for character in text if not character.isdigit())
        if text and gist != self._said.get(source):
            self._flight.tell(text)
        self._said[source] = gist
