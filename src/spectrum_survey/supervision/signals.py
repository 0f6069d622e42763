"""How processes are told to stop. Importable without ROS."""

from __future__ import annotations

import ctypes
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_PRCTL = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


class StopRequests:
    """Counts the stop signals from `listen` on, in place of dying of them."""

    count = 0

    def listen(self) -> None:
        for number in STOP_SIGNALS:
            signal.signal(number, self._note)

    def _note(self, *_: object) -> None:
        self.count += 1


@contextmanager
def adopting_orphans() -> Iterator[None]:
    """Meanwhile the children of a child that ends become this process's own. Raises OSError where they cannot."""
    if _PRCTL is None or _PRCTL(_PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(1)):
        raise OSError("this system lets no process adopt another")
    try:
        yield
    finally:
        _PRCTL(_PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(0))


def tie_to_parent(orphaned: int) -> None:
    """Get the signal `orphaned` if the parent dies, and block the stop signals.

    A node unblocks them once it can handle them, so that none dies of Ctrl-C while still importing.
    """
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    if _PRCTL is not None:
        _PRCTL(_PR_SET_PDEATHSIG, int(orphaned))
