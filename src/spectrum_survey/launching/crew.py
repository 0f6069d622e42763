"""Restarts a survey's nodes when they die, and sees them out once it is over."""

from __future__ import annotations

import contextlib
import json
import signal
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from launch.logging import get_logger

from spectrum_survey.cli.console import conclude
from spectrum_survey.core.errors import SetupError
from spectrum_survey.launching.processes import Processes
from spectrum_survey.nodes.bridge.memory import MemoryFile
from spectrum_survey.nodes.ros.supervisor import LEAVING_S, MAX_RESTARTS
from spectrum_survey.runs.folder import SUMMARY
from spectrum_survey.runs.journal import read_history
from spectrum_survey.supervision.node_table import BRIDGE, FIX_WATCHER, RECORDER, NodeSpec

_BAD_INPUT = 2


class Crew:
    """launch's own `respawn` would also restart a node that has finished, and hand a new bridge the order to arm."""

    def __init__(
        self,
        processes: Processes,
        nodes: Sequence[NodeSpec],
        parameters: dict[str, Any],
        on_end: Callable[[], None],
    ) -> None:
        self._processes, self._nodes, self._parameters, self._on_end = processes, nodes, parameters, on_end
        self._folder = Path(parameters["run_dir"])
        self._earlier_rows = len(read_history(self._folder))
        self._restarts: Counter[str] = Counter()
        self._leaving = False
        self._log = get_logger("survey")

    def start(self) -> list[Any]:
        return [action for spec in self._nodes for action in self._start(spec)]

    def _start(self, spec: NodeSpec) -> list[Any]:
        parameters = self._parameters | ({"arm": False} if self._restarts[spec.name] else {})
        own = {name: parameters[name] for name in spec.parameters if name in parameters}
        return self._processes.node(spec.name, own, partial(self._exited, spec))

    def _exited(self, spec: NodeSpec, status: int) -> list[Any]:
        refused = status == _BAD_INPUT and not self._has_started()
        if status != 0 and not (refused or self._leaving or self._processes.context.is_shutdown):
            self._restarts[spec.name] += 1
            if self._restarts[spec.name] <= MAX_RESTARTS:
                self._log.warning(f"restarting {spec.name}")
                return self._start(spec)
            self._log.error(f"giving up on {spec.name} after {MAX_RESTARTS} restarts")
        # Without any other node the bridge brings a flying aircraft home by itself.
        if spec.name in (BRIDGE, FIX_WATCHER.name) or (status != 0 and not self._has_started()):
            self._begin_leaving()
        if not any(self._processes.runs(each.name) for each in self._nodes):
            self._end()
        return []

    def _has_started(self) -> bool:
        return len(read_history(self._folder)) > self._earlier_rows or MemoryFile(self._folder).read().home is not None

    def _begin_leaving(self) -> None:
        self._leaving = True
        for name in (spec.name for spec in self._nodes):
            self._processes.stop(name)
            if name not in (BRIDGE, RECORDER):  # the one may be flying home, and the other writing the results
                kill = partial(self._kill_once_landed, name)
                self._processes.context.asyncio_loop.call_later(LEAVING_S, kill)

    def _kill_once_landed(self, name: str) -> None:
        if not self._processes.runs(BRIDGE):
            self._processes.stop(name, number=signal.SIGKILL)

    def _end(self) -> None:
        self._on_end()
        with self._processes.held:
            if not self._has_started():
                if self._processes.context.is_shutdown or not self._leaving:
                    return
                raise SetupError("the survey did not start; the reason is above")
            if any(spec.name == RECORDER for spec in self._nodes):
                self._conclude()

    def _conclude(self) -> None:
        from spectrum_survey.simulation.finish import finish_run

        if not (self._folder / SUMMARY).exists():  # the recorder did not live to write it
            finish_run(self._folder)
        with contextlib.suppress(SystemExit):  # another survey may share this launch
            conclude(json.loads((self._folder / SUMMARY).read_text(encoding="utf-8")), self._folder)
