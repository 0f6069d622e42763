"""What the restart policy needs to know from ROS and the system, and its driver for `fly`."""

from __future__ import annotations

import json
import math
import signal
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.flight import FlightStatus
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import TopicNode, ros_session
from spectrum_survey.nodes.ros.messages import OK, Health, flight_of, shown_health_of
from spectrum_survey.runs.folder import NODE_LOGS
from spectrum_survey.supervision.child import Child, helper_ticks, wants_processor
from spectrum_survey.supervision.memory import shared_ground
from spectrum_survey.supervision.node_table import BRIDGE, NodeSpec
from spectrum_survey.supervision.nursery import WaitingChild, waiting_children
from spectrum_survey.supervision.restart_policy import Driver, RestartPolicy
from spectrum_survey.supervision.signals import StopRequests

TICK_S = 0.1
_NODES = "spectrum_survey.nodes"
SHARED_IMPORTS = ("scipy.ndimage", "scipy.spatial")  # which nearly every estimator and planner will import
_MOST_SPINS, _IDLE_SPINS = 300, 3


class Supervisor(Driver):
    """The part of a driver that does not depend on who owns the processes."""

    def __init__(self, nodes: Sequence[NodeSpec], parameters: dict[str, Any], folder: Path) -> None:
        self.policy, self.folder = RestartPolicy(self, nodes, parameters), folder
        self.messages_heard = 0
        self.ticked_s = time.monotonic()

    def listen(self, executor: Any, namespace: str) -> None:
        quiet = {"start_parameter_services": False, "enable_rosout": False}
        executor.add_node(node := TopicNode("supervisor", namespace=namespace, context=executor.context, **quiet))
        node.subscribe(topics.FLIGHT, self.on_flight, flight_of)
        node.subscribe(topics.DIAGNOSTICS, self.on_health, shown_health_of)

    def drain(self, executor: Any) -> None:
        """Take all that waits, without blocking. Heartbeats that overflow the queue would make a node look hung."""
        idle = 0
        for _ in range(_MOST_SPINS):
            before = self.messages_heard
            executor.spin_once(timeout_sec=0.0)
            # rclpy takes one message of each topic, and then spends a spin on its timeout, however many more wait.
            idle = idle + 1 if self.messages_heard == before else 0
            if idle == _IDLE_SPINS:
                return

    def on_flight(self, status: FlightStatus) -> None:
        self.messages_heard += 1
        self.policy.on_flight(status)

    def on_health(self, healths: dict[str, Health]) -> None:
        self.messages_heard += 1
        for name in healths:
            self.policy.on_heartbeat(name)

    def tick(self) -> None:
        before_s, self.ticked_s = self.ticked_s, time.monotonic()
        self.policy.tick(self.ticked_s - before_s)

    def wants_processor(self, name: str) -> bool:
        return wants_processor(self.pid(name))

    def flight_loop_ticks(self) -> int | None:
        return helper_ticks(self.pid(BRIDGE))

    def has_stored_home(self) -> bool:
        try:
            from spectrum_survey.nodes.bridge.memory import MemoryFile  # it brings all of MAVLink with it

            return MemoryFile(self.folder).read().home is not None
        except (InputError, OSError, ImportError):
            return True


@dataclass(frozen=True)
class SupervisedRun:
    nodes: Sequence[NodeSpec]
    folder: Path
    parameters: dict[str, Any]
    namespace: str
    held: Sequence[int]  # locks that last as long as any node does
    tell: Callable[[str], None]
    show: Callable[[FlightStatus, float], None]
    stops: StopRequests = field(default_factory=StopRequests)
    is_called_off: Callable[[], bool] = bool  # asked at every tick; acts as a stop signal does


def supervise(flight: SupervisedRun) -> None:
    """Returns once every node has gone; raises if the survey never started."""
    supervisor, stops_seen = ChildSupervisor(flight), 0
    policy = supervisor.policy
    with shared_ground(flight.folder) as supervisor.environment, ros_session([]) as executor:
        supervisor.listen(executor, flight.namespace)
        flight.stops.listen()
        try:
            supervisor.begin()
            while policy.running and not policy.failure:
                executor.spin_once(timeout_sec=TICK_S)
                if flight.stops.count > stops_seen:
                    stops_seen = flight.stops.count
                    policy.stop()
                if time.monotonic() - supervisor.ticked_s >= TICK_S:
                    supervisor.tick()
                    if flight.is_called_off():
                        policy.stop()
        finally:
            supervisor.dismiss()
    if policy.failure or not policy.has_started:
        raise policy.failure or policy.why_not_started()


class ChildSupervisor(Supervisor):
    """Runs the nodes as its own children, and passes on what they say, since their output goes to files."""

    def __init__(self, run: SupervisedRun) -> None:
        super().__init__(run.nodes, run.parameters, run.folder)
        self.children: dict[str, Child] = {}
        self._run, self._std_db = run, math.nan
        self.environment: dict[str, str] = {}  # for the nodes, on top of this process's own
        self._waiting: dict[str, WaitingChild] = {}
        self._said: dict[str, str] = {}
        (run.folder / NODE_LOGS).mkdir(exist_ok=True)

    def begin(self) -> None:
        run = self._run
        modules = [f"{_NODES}.{node.name}" for node in run.nodes]
        room = len(" ".join(self._arguments(run.parameters)).encode(errors="replace")) + max(map(len, modules))
        with waiting_children(modules, SHARED_IMPORTS, run.held, self.environment, room) as self._waiting:
            self.policy.begin()

    def spawn(self, name: str, parameters: dict[str, Any]) -> None:
        module, arguments, log = (
            f"{_NODES}.{name}",
            self._arguments(parameters),
            self.folder / NODE_LOGS / f"{name}.log",
        )
        if module in self._waiting:
            self.children[name] = self._waiting.pop(module).start(arguments, log, signal.SIGTERM)
        else:
            self.children[name] = Child(module, arguments, log, self._run.held, signal.SIGTERM, self.environment)

    def _arguments(self, parameters: dict[str, Any]) -> list[str]:
        arguments = ["--ros-args", "--disable-external-lib-logs", "-r", f"__ns:=/{self._run.namespace.strip('/')}"]
        for key, value in parameters.items():
            arguments += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
        return arguments

    def send(self, name: str, number: int) -> None:
        self.children[name].process.send_signal(number)

    def tell(self, text: str) -> None:
        self._run.tell(text)

    def pid(self, name: str) -> int:
        return self.children[name].process.pid

    def tick(self) -> None:
        for name in self.policy.running:
            if not (child := self.children[name]).running:
                self.policy.on_exit(name, child.process.returncode, child.last_words(), child.log)
        super().tick()

    def dismiss(self) -> None:
        """See out whatever an error has left. ROS is not used: it may be what failed."""
        self.policy.abandon()
        while self.policy.running:
            time.sleep(TICK_S)
            self.tick()

    def on_flight(self, status: FlightStatus) -> None:
        super().on_flight(status)
        self._say_once("flight", status.message)
        self._run.show(status, self._std_db)

    def on_health(self, healths: dict[str, Health]) -> None:
        super().on_health(healths)
        for name, health in healths.items():
            if name in self.children:
                if name == "estimator":
                    self._std_db = float(health.values.get("std_db", self._std_db))
                self._say_once(name, "" if health.level == OK or name == BRIDGE else health.message)

    def _say_once(self, source: str, text: str) -> None:
        # Counts and timers in a message change while its meaning does not.
        gist = "".join(character for character in text if not character.isdigit())
        if text and gist != self._said.get(source):
            self.tell(text)
        self._said[source] = gist
