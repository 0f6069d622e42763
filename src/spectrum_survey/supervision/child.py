"""A process that never outlives the one that started it unawares."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from spectrum_survey.supervision.signals import tie_to_parent


class Child:
    """Starts with the stop signals blocked: a node unblocks them once it can handle them, the drone never does."""

    def __init__(
        self,
        module: str,
        arguments: Sequence[str],
        log: Path,
        held: Sequence[int],
        orphaned: int,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        """`held` are locks for the child to inherit, and `orphaned` the signal it gets if this process dies."""
        self.log = log
        with contextlib.ExitStack() as stack:
            output = subprocess.DEVNULL
            with contextlib.suppress(OSError):  # a full disk must not stop a restart
                output = stack.enter_context(log.open("ab")).fileno()
            self.process = subprocess.Popen(
                [sys.executable, "-m", module, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env={**os.environ, **(environment or {})},
                pass_fds=held,
                preexec_fn=partial(tie_to_parent, orphaned),
            )

    @property
    def running(self) -> bool:
        return self.process.poll() is None

    def wants_processor(self) -> bool:
        return wants_processor(self.process.pid)

    def last_words(self) -> str:
        if self.process.returncode >= 0:
            with contextlib.suppress(OSError, IndexError):
                tail = self.log.read_bytes()[-2000:].decode(errors="replace")
                return tail.strip().splitlines()[-1].removeprefix("error: ")
        return describe_exit(self.process.returncode)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


def describe_exit(status: int) -> str:
    return f"killed by signal {-status}" if status < 0 else f"exit status {status}"


class ProcessState(NamedTuple):
    wants_processor: bool  # it is computing or waiting its turn to, rather than stopped or blocked
    parent: int
    ticks: int  # of processor time, in user and in kernel mode


def process_states(pids: object = "[0-9]*") -> dict[int, ProcessState]:
    """Of one process or of all, by id. Empty where the system does not tell."""
    states = {}
    for folder in Path("/proc").glob(str(pids)):
        with contextlib.suppress(OSError, IndexError):
            words = (folder / "stat").read_bytes().rpartition(b") ")[2].split()
            states[int(folder.name)] = ProcessState(words[0] == b"R", int(words[1]), sum(map(int, words[11:13])))
    return states


def wants_processor(pid: int | None) -> bool:
    return any(state.wants_processor for state in process_states(pid).values())


def helper_ticks(pid: int | None) -> int | None:
    """The processor time of the processes that this one started, or None where the system does not tell."""
    states = process_states().values()
    return sum(state.ticks for state in states if state.parent == pid) if states else None
