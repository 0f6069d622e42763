"""`python -m spectrum_survey.supervision.tether NODE ...` runs a node for `ros2 launch` as `Child` does for `fly`."""

from __future__ import annotations

import signal
import sys
from importlib import import_module

from spectrum_survey.supervision.signals import tie_to_parent


def main() -> None:
    tie_to_parent(signal.SIGTERM)  # if the launch is killed, the aircraft comes home
    import_module(f"spectrum_survey.nodes.{sys.argv.pop(1)}").main()


if __name__ == "__main__":
    main()
