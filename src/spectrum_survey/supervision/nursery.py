"""Starts a flight's nodes as copies of one process, so that they hold one set of imported modules between them.

The nursery imports, forks and ends. It has made no ROS context, so each copy is a node as it stands just before
`main`, and becomes a child of the supervisor like any other. A restart never comes this way.
"""

from __future__ import annotations

import ctypes
import gc
import json
import os
import re
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path

from spectrum_survey.supervision.child import Child
from spectrum_survey.supervision.signals import adopting_orphans, tie_to_parent

_MODULE = "spectrum_survey.supervision.nursery"
_IMPORTING_S = 90.0
_TRACER_THREADS, _SIGSET_BYTES = 2, 128
_ARGUMENTS_FIELD = 45  # of /proc/self/stat after the name: where the command line begins, and in the next where it ends


class _Adopted:
    """What `Child` uses of a Popen."""

    def __init__(self, pid: int) -> None:
        self.pid = pid
        self.returncode: int | None = None

    def poll(self, options: int = os.WNOHANG) -> int | None:
        if self.returncode is None:
            pid, status = os.waitpid(self.pid, options)
            self.returncode = os.waitstatus_to_exitcode(status) if pid else None
        return self.returncode

    def wait(self) -> int | None:
        return self.poll(0)

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)


class WaitingChild(Child):
    """A copy that has imported its module, and does nothing until `start`."""

    def __init__(self, pid: int, orders: int) -> None:
        self.process, self._orders = _Adopted(pid), orders  # type: ignore[assignment]

    def start(self, arguments: Sequence[str], log: Path, orphaned: int) -> WaitingChild:
        self.log, order = log, json.dumps([list(arguments), str(log), orphaned, os.getpid()])
        with suppress(BrokenPipeError), open(self._orders, "w", closefd=False) as pipe:  # `running` tells of a death
            pipe.write(order + "\n")
        return self


@contextmanager
def waiting_children(
    modules: Sequence[str], libraries: Sequence[str], held: Sequence[int], environment: Mapping[str, str], room: int
) -> Iterator[dict[str, WaitingChild]]:
    """One for each module, or none if anything goes wrong. Take out those that are started; the rest are ended.

    `libraries` are imported too, and `room` is the length of the longest command line.
    """
    waiting: dict[str, WaitingChild] = {}
    with ExitStack() as stack:
        with suppress(OSError, ValueError, subprocess.SubprocessError), adopting_orphans(), ExitStack() as theirs:
            pipes = {}
            for module in modules:
                pipes[module] = reading, writing = os.pipe()
                theirs.callback(os.close, reading)
                stack.callback(os.close, writing)
            ends = {module: reading for module, (reading, _) in pipes.items()}
            answer = subprocess.run(
                [sys.executable, "-m", _MODULE, " " * room],
                input=json.dumps([ends, list(libraries)]).encode(),
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={**os.environ, **environment},
                pass_fds=[*held, *ends.values()],
                preexec_fn=partial(tie_to_parent, signal.SIGKILL),
                timeout=_IMPORTING_S,
                check=True,
            )
            pids = json.loads(answer.stdout)
            for pid in pids.values():
                os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)  # fails unless it was adopted
            waiting = {module: WaitingChild(pid, pipes[module][1]) for module, pid in pids.items()}
        try:
            yield waiting
        finally:
            while waiting:
                waiting.popitem()[1].kill()


def _become(module: str, orders: int) -> None:
    _redirect(os.devnull, os.O_RDWR, 0, 1)
    with open(orders) as pipe:
        if not (order := pipe.readline()):  # the supervisor has died, or starts the nodes by itself
            return
    arguments, log, orphaned, parent = json.loads(order)
    tie_to_parent(orphaned)
    if os.getppid() != parent:
        return
    with suppress(OSError):  # a full disk must not stop a node
        _redirect(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 1, 2)
    with suppress(OSError, IndexError):
        _show_as([sys.executable, "-m", module, *arguments])
    sys.argv = [module, *arguments]
    gc.enable()
    sys.modules[module].main()


def _redirect(path: str, flags: int, *streams: int) -> None:
    descriptor = os.open(path, flags, 0o666)
    for stream in streams:
        os.dup2(descriptor, stream)
    os.close(descriptor)


def _show_as(command: Sequence[str]) -> None:
    """Give `ps` the command line that this node has when it is restarted."""
    fields = Path("/proc/self/stat").read_bytes().rpartition(b") ")[2].split()
    start, end = int(fields[_ARGUMENTS_FIELD]), int(fields[_ARGUMENTS_FIELD + 1])
    if 0 < start < end:
        line = b"\0".join(map(os.fsencode, command))[: end - start - 1]
        ctypes.memmove(start, line.ljust(end - start, b"\0"), end - start)


def _tracers() -> list[ctypes.CDLL]:
    """LTTng, which comes with rclpy after Humble and starts threads as it is loaded."""
    paths = re.findall(r"/.*/liblttng-ust(?:-[0-9a-f]{8})?\.so\S*", Path("/proc/self/maps").read_text())
    return list(map(ctypes.CDLL, sorted(set(paths))))


def _fork(tracers: Sequence[ctypes.CDLL]) -> int:
    """With the calls that LTTng's own liblttng-ust-fork makes, which give the copy threads of its own."""
    masks = [(tracer, ctypes.create_string_buffer(_SIGSET_BYTES)) for tracer in tracers]

    def call(hook: str) -> None:
        for tracer, mask in masks:
            (getattr(tracer, f"lttng_ust_{hook}", None) or getattr(tracer, f"ust_{hook}"))(mask)  # since 2.13, before

    call("before_fork")
    pid = os.fork()
    masks.reverse()
    call("after_fork_parent" if pid else "after_fork_child")
    return pid


def main() -> None:
    # A collection writes to every object that it looks at, which would give each copy its own pages after all.
    gc.disable()
    ends, libraries = json.load(sys.stdin)
    for module in (*ends, *libraries):
        import_module(module)
    tracers = _tracers()
    if len(os.listdir("/proc/self/task")) > 1 + _TRACER_THREADS * len(tracers):
        sys.exit("a library has started a thread, which a copy would lack")
    gc.freeze()
    pids = {}
    for module in list(ends):
        orders = ends.pop(module)
        if (pid := _fork(tracers)) == 0:
            for other in ends.values():
                os.close(other)
            return _become(module, orders)
        os.close(orders)
        pids[module] = pid
    print(json.dumps(pids), flush=True)
    os._exit(0)  # what the libraries would clean up at exit now belongs to the copies


if __name__ == "__main__":
    main()
