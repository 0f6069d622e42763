"""Starts and signals the processes of one survey under `ros2 launch`."""

from __future__ import annotations

import atexit
import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from launch.actions import RegisterEventHandler
from launch.event_handlers import OnProcessStart, OnShutdown
from launch_ros.actions import Node

from spectrum_survey.launching.arguments import Arguments
from spectrum_survey.supervision.environment import OPT_IN, confine_discovery
from spectrum_survey.supervision.memory import shared_ground
from spectrum_survey.supervision.namespace_lock import checked_namespace

# launch would kill a node ten seconds after Ctrl-C, with the aircraft still on its way home.
PATIENCE_S = "3600"
OnExit = Callable[[int], list[Any]]  # of the exit status


class Processes:
    """Keeps the namespace and remappings of the including file, whose scope is over by the time a node is restarted."""

    def __init__(self, arguments: Arguments) -> None:
        self.context = context = arguments.context
        self.held = contextlib.ExitStack()  # locks and simulators, which must outlast the nodes
        given, pushed = arguments.text("namespace"), context.launch_configurations.get("ros_namespace") or ""
        self.namespace = checked_namespace(given if given.startswith("/") else f"{pushed.rstrip('/')}/{given}")
        self._remappings = list(context.launch_configurations.get("ros_remaps") or [])
        # One BLAS thread a node: spinning workers would starve the bridge on a small computer.
        self._environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
        self._environment |= {OPT_IN: "1"} if arguments.flag("network") else {}
        confine_discovery(self._environment)
        self._running: dict[str, int | None] = {}  # process ids, once known
        self._stopped: set[str] = set()
        self._actions: list[Any] = []  # asyncio kills a process whose action is collected
        context.register_event_handler(OnShutdown(on_shutdown=lambda *_: self.stop(*self._running)))
        atexit.register(self._see_out)
        _survive_signals()

    def share_ground(self, run: Path) -> None:
        self._environment |= self.held.enter_context(shared_ground(run))

    def node(self, name: str, parameters: dict[str, Any], on_exit: OnExit) -> list[Any]:
        """Run by this Python rather than from lib/, which a pip install does not have."""
        command = [sys.executable, "-m", "spectrum_survey.supervision.tether", name]
        return self.program(name, command, on_exit, parameters=[parameters] if parameters else None)

    def program(self, name: str, command: list[str], on_exit: OnExit, remap: Any = (), **more: Any) -> list[Any]:
        def started(event: Any, context: Any) -> None:
            self._running[name] = event.pid
            if name in self._stopped:
                self.stop(name)

        def exited(event: Any, context: Any) -> list[Any]:
            del self._running[name]
            return on_exit(event.returncode)

        action = Node(
            executable=command[0],
            arguments=command[1:],
            exec_name=name,
            namespace=self.namespace,
            remappings=[*self._remappings, *remap],
            env=self._environment,
            output="screen",
            sigterm_timeout=PATIENCE_S,
            sigkill_timeout=PATIENCE_S,
            on_exit=exited,
            **more,
        )
        self._running[name] = None
        self._stopped.discard(name)
        self._actions.append(action)
        return [RegisterEventHandler(OnProcessStart(target_action=action, on_start=started)), action]

    def runs(self, name: str) -> bool:
        return name in self._running

    def pid(self, name: str) -> int | None:
        return self._running.get(name)

    @contextlib.contextmanager
    def as_a_node(self) -> Iterator[list[str]]:
        """Lend this process the nodes' environment and ROS arguments. The rest of the launch keeps its own."""
        own = dict(os.environ)
        os.environ.update(self._environment)
        try:
            yield ["--ros-args", *(word for old, new in self._remappings for word in ("-r", f"{old}:={new}"))]
        finally:
            for name in os.environ.keys() - own.keys():
                del os.environ[name]
            os.environ.update(own)

    def stop(self, *names: str, number: int = signal.SIGTERM) -> None:
        self._stopped.update(names)
        for pid in filter(None, map(self._running.get, names)):
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, number)

    def _see_out(self) -> None:
        """On SIGTERM launch leaves at once, and asyncio would then kill the nodes in mid-air."""
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        self.stop(*self._running)
        for pid in filter(None, self._running.values()):
            with contextlib.suppress(ChildProcessError):
                os.waitpid(pid, 0)
        self.held.close()


def _survive_signals() -> None:
    """A closed terminal or SIGTERM would end the launch on the spot, and its locks and simulator with it."""
    handlers = {signal.SIGHUP: lambda *_: signal.raise_signal(signal.SIGINT), signal.SIGTERM: lambda *_: None}
    for number, handler in handlers.items():
        if threading.current_thread() is threading.main_thread() and signal.getsignal(number) is signal.SIG_DFL:
            signal.signal(number, handler)  # launch still learns of SIGTERM, through its wake-up socket
