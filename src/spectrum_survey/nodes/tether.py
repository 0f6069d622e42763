"""`python -m spectrum_survey.nodes.tether NODE ...` runs a node for `ros2 launch` as `Child` does for `fly`."""

from __future__ import annotations

import ctypes
import signal
import sys
from importlib import import_module

_PR_SET_PDEATHSIG = 1
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def main() -> None:
    # The node unblocks these once it can handle them, so that none dies of Ctrl-C while still importing.
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
    if sys.platform == "linux":  # if the launch is killed, the aircraft comes home
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
    try:
        import_module(f"spectrum_survey.nodes.{sys.argv.pop(1)}").main()
    finally:
        # Python drops its handlers while it exits, and a stop signal then would make a clean end look like a death.
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)


if __name__ == "__main__":
    main()
