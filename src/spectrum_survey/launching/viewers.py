"""RViz and the live page. However they end, the survey goes on."""

from __future__ import annotations

import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from spectrum_survey.core.errors import SetupError
from spectrum_survey.launching.arguments import Arguments
from spectrum_survey.launching.processes import Processes
from spectrum_survey.nodes.viewers.page.server import listen
from spectrum_survey.supervision.node_table import DISPLAY, WEB

_SETUP = "rviz_setup"


class Viewers:
    def __init__(self, arguments: Arguments, processes: Processes) -> None:
        self._processes = processes
        self._control, self._address = arguments.flag("control"), arguments.text("web_address")
        self._web, self._rviz = arguments.flag("web") or self._control or self._address, shutil.which("rviz2")
        if self._address:
            listen(0, self._address).close()  # a survey must not wait for a page that cannot start
        if arguments.text("rviz") == "auto":
            self._rviz = self._rviz if os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY") else None
        elif not arguments.flag("rviz"):
            self._rviz = None
        elif self._rviz is None:
            raise SetupError("rviz2 is not installed; install ros-$ROS_DISTRO-rviz2, or give rviz:=false web:=true")

    def start(self, folder: Path | None = None) -> list[Any]:
        given = {"control": self._control, "address": self._address, "run_dir": folder and str(folder.resolve())}
        parameters = {name: value for name, value in given.items() if value}
        actions = self._processes.node(WEB.name, parameters, lambda _: []) if self._web else []
        if self._rviz is not None:
            self._scratch = tempfile.TemporaryDirectory(prefix="spectrum-survey-")
            self._config = Path(self._scratch.name, "survey.rviz")
            actions += self._processes.node(DISPLAY.name, {}, lambda _: [])
            actions += self._processes.node(_SETUP, {"file": str(self._config)}, self._open_rviz)
        return actions

    def after_survey(self) -> None:
        """An open RViz keeps the final map, and the launch, until it is closed. So does a page with buttons."""
        self._processes.stop(_SETUP, *([] if self._control else [WEB.name]))

    def _open_rviz(self, status: int) -> list[Any]:
        if not self._config.exists() or self._processes.context.is_shutdown:
            return self._close_display(status)
        command = [str(self._rviz), "-d", str(self._config)]
        return self._processes.program(
            "rviz", command, self._close_display, [("/tf", "tf"), ("/tf_static", "tf_static")]
        )

    def _close_display(self, status: int) -> list[Any]:
        self._processes.stop(DISPLAY.name)
        self._scratch.cleanup()
        return []
