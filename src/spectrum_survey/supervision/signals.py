"""How processes are told to stop. Importable without ROS."""

from __future__ import annotations

import ctypes
import signal
import sys

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_PR_SET_PDEATHSIG = 1
_PRCTL = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def tie_to_parent(orphaned: int) -> None:
    """Get the signal `orphaned` if the parent dies, and block the stop signals.

    A node unblocks them once it can handle them, so that none dies of Ctrl-C while still importing.
    """
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    if _PRCTL is not None:
        _PRCTL(_PR_SET_PDEATHSIG, int(orphaned))
