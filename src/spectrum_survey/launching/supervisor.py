"""The restart policy's driver for `ros2 launch`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from launch.logging import get_logger

from spectrum_survey.cli.console import describe_end
from spectrum_survey.cli.fly import read_summary
from spectrum_survey.core.errors import SetupError
from spectrum_survey.core.flight import FlightStatus
from spectrum_survey.launching.processes import Processes
from spectrum_survey.mission import load_mission
from spectrum_survey.nodes.ros.base import ros_session
from spectrum_survey.nodes.ros.supervisor import TICK_S, Supervisor
from spectrum_survey.runs.folder import MISSION
from spectrum_survey.runs.journal import current_flight
from spectrum_survey.supervision.child import describe_exit
from spectrum_survey.supervision.node_table import RECORDER, NodeSpec


class LaunchSupervisor(Supervisor):
    """launch's own `respawn` would also restart a node that has finished, and hand a new bridge the order to arm."""

    def __init__(
        self, processes: Processes, nodes: Sequence[NodeSpec], parameters: dict[str, Any], on_end: Callable[[], None]
    ) -> None:
        super().__init__(nodes, parameters, Path(parameters["run_dir"]))
        self._processes, self._on_end, self._loop = processes, on_end, processes.context.asyncio_loop
        self._records = any(spec.name == RECORDER for spec in nodes)
        self._actions: list[Any] = []  # for launch to carry out
        self._executor: Any = None
        self._ending = FlightStatus()  # the first with an end reason, as the way home drains the battery further

    def start(self) -> list[Any]:
        with self._processes.as_a_node() as arguments:
            self._executor = self._processes.held.enter_context(ros_session(arguments, private=True))
            self.listen(self._executor, self._processes.namespace)
        self._timer = self._loop.call_later(TICK_S, self._turn)
        self.policy.begin()
        return self._actions

    def spawn(self, name: str, parameters: dict[str, Any]) -> None:
        self._actions += self._processes.node(name, parameters, partial(self._exited, name))

    def send(self, name: str, number: int) -> None:
        self._processes.stop(name, number=number)

    def tell(self, text: str) -> None:
        get_logger("survey").warning(text)

    def pid(self, name: str) -> int | None:
        return self._processes.pid(name)

    def on_flight(self, status: FlightStatus) -> None:
        if not self._ending.end_reason:
            self._ending = status
        super().on_flight(status)

    def _heard_summary(self) -> dict[str, Any]:
        """The verdict that the recorder on the other computer comes to."""
        budget, reason = load_mission(self.folder / MISSION, only=()).budget, self._ending.end_reason or "interrupted"
        complete = budget.is_complete(reason, current_flight(self.folder), self._ending.battery_pct)
        return {"end_reason": reason, "complete": complete}

    def _turn(self) -> None:
        self._timer = self._loop.call_later(TICK_S, self._turn)
        try:
            if self._executor:
                self.drain(self._executor)
        except Exception:  # deaf, it would take every node for hung
            self._executor = None
            self.policy.abandon()
            raise
        self.tick()
        self._end_if_over()

    def _exited(self, name: str, status: int) -> list[Any]:
        self._actions = []
        if name in self.policy.running:
            can_restart = not self._processes.context.is_shutdown
            self.policy.on_exit(name, status, describe_exit(status), "above", can_restart)
            self._end_if_over()
        return self._actions

    def _end_if_over(self) -> None:
        policy, was_stopped = self.policy, self._processes.context.is_shutdown
        if policy.running:
            return
        self._timer.cancel()
        self._on_end()
        with self._processes.held:
            if not policy.has_started:
                if was_stopped:
                    return
                above = SetupError("the survey did not start; the reason is above")
                raise above if policy.failure else policy.why_not_started()
            if self._records:
                describe_end(summary := read_summary(self.folder), self.folder)
            else:
                summary = self._heard_summary()
        if not summary["complete"] and not was_stopped:
            # This sets the launch's exit status. Raising would also shut down RViz, and any other survey in it.
            self._loop.call_exception_handler({"message": f"the survey ended early ({summary['end_reason']})"})
