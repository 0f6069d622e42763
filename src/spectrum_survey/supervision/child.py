"""A process that never outlives the one that started it unawares."""

from __future__ import annotations

import contextlib
import subprocess
import sys
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from spectrum_survey.supervision.signals import tie_to_parent


class Child:
    """Starts with the stop signals blocked: a node unblocks them once it can handle them, the drone never does."""

    def __init__(self, module: str, arguments: Sequence[str], log: Path, held: Sequence[int], orphaned: int) -> None:
        """`held` are locks for the child to inherit, and `orphaned` the signal it gets if this process dies."""
        self.log = log
        self.began_s = time.monotonic()
        self.heard_s: float | None = None
        self.busy_s = 0.0
        with contextlib.ExitStack() as stack:
            output = subprocess.DEVNULL
            with contextlib.suppress(OSError):  # a full disk must not stop a restart
                output = stack.enter_context(log.open("ab")).fileno()
            self.process = subprocess.Popen(
                [sys.executable, "-m", module, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                pass_fds=held,
                preexec_fn=partial(tie_to_parent, orphaned),
            )

    @property
    def running(self) -> bool:
        return self.process.poll() is None

    def wants_processor(self) -> bool:
        """Whether it is computing or waiting its turn to, rather than stopped or blocked."""
        with contextlib.suppress(OSError):
            return Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(") ")[2].startswith("R")
        return False

    def helper_ticks(self) -> int | None:
        """The processor time of the processes that it started, or None where the system does not tell."""
        ticks, stats = 0, list(Path("/proc").glob("[0-9]*/stat"))
        for stat in stats:
            with contextlib.suppress(OSError, IndexError):
                fields = stat.read_bytes().rpartition(b") ")[2].split()
                if int(fields[1]) == self.process.pid:  # the parent
                    ticks += int(fields[11]) + int(fields[12])  # in user and in kernel mode
        return ticks if stats else None

    def ends_within(self, timeout_s: float) -> bool:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(max(timeout_s, 0.0))
        return not self.running

    def last_words(self) -> str:
        status = self.process.returncode
        if status < 0:
            return f"killed by signal {-status}"
        with contextlib.suppress(OSError, IndexError):
            return (
                self.log.read_bytes()[-2000:].decode(errors="replace").strip().splitlines()[-1].removeprefix("error: ")
            )
        return f"exit status {status}"

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
