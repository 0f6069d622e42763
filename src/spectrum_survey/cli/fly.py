"""`fly`: start the nodes and see a survey through."""

from __future__ import annotations

import itertools
import os
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spectrum_survey.cli.arguments import Force, MissionFile, Namespace, Network, Out, Web, WebPort
from spectrum_survey.cli.console import complain, say
from spectrum_survey.cli.flight_steps import (
    budget_is_left,
    hold_run,
    mission_aboard,
    mission_to_fly,
    read_summary,
    refuse_contradictions,
)
from spectrum_survey.core.errors import InputError
from spectrum_survey.supervision.apart import apart
from spectrum_survey.supervision.environment import OPT_IN, require_ros
from spectrum_survey.supervision.namespace_lock import checked_namespace

if TYPE_CHECKING:
    from spectrum_survey.supervision.run_series import Run, RunSeries

__all__ = [
    "Control",
    "budget_is_left",
    "command",
    "hold_run",
    "mission_to_fly",
    "new_folder",
    "read_summary",
    "refuse_contradictions",
]

_LINK_HELP = (
    "A pymavlink address such as udpin:127.0.0.1:14540 or /dev/ttyAMA0,921600; 'sim' for the built-in drone; "
    "'none' to record passively with positions from the ROS topic 'fix'."
)
_ADDRESS_HELP = "Serve the live page on this address of this computer, or on all with 0.0.0.0. It then needs its link."
_STANDBY_HELP = "Keep numbered runs in --out, and carry on with this mission's unfinished one. For use at boot."
Control = Annotated[
    bool, typer.Option("--control", help="Give the live page the operator's buttons, and keep it after the landing.")
]


def command(
    mission_file: MissionFile,
    link: Annotated[str, typer.Option(metavar="URL", help=_LINK_HELP)],
    out: Out,
    arm: Annotated[bool, typer.Option("--arm", help="Take off when ready, without waiting for `start`.")] = False,
    speedup: Annotated[float, typer.Option(metavar="N", help="Run the built-in drone N times as fast.")] = 1.0,
    resume: Annotated[bool, typer.Option("--resume", help="Carry on with the run in --out.")] = False,
    passive: Annotated[bool, typer.Option("--passive", help="Only record, and send the aircraft nothing.")] = False,
    force: Force = False,
    namespace: Namespace = "",
    network: Network = False,
    web: Web = False,
    web_port: WebPort = None,
    control: Control = False,
    web_address: Annotated[str, typer.Option(metavar="IP", help=_ADDRESS_HELP, show_default=False)] = "",
    standby: Annotated[bool, typer.Option("--standby", help=_STANDBY_HELP)] = False,
) -> None:
    """Start the ROS nodes and fly a survey."""
    if arm and (control or standby):
        raise InputError(f"--{'control' if control else 'standby'} waits for the operator's start", place="--arm")
    if standby and (resume or force):
        raise InputError("chooses the run by itself, so it takes neither --resume nor --force", place="--standby")
    from spectrum_survey.supervision.run_series import Run

    with ExitStack() as stack:
        series, run = _stand_by(stack, mission_file, out) if standby else (None, Run(out, resume))
        flags = {"resume": run.resume, "passive": passive, "force": force}
        mission, site = mission_aboard(mission_file, run.folder, link, arm, speedup, **flags)
        require_ros()
        from spectrum_survey.cli.flights import Flights
        from spectrum_survey.nodes.viewers.live_page import LivePage

        namespace, page = checked_namespace(namespace), None
        if network:
            os.environ[OPT_IN] = "1"
        if web or control or web_address or web_port is not None:
            page = LivePage(web_port, namespace, web_address, control, out if standby else None)
            stack.callback(page.close)
            say(page.invitation)
        Flights(mission_file, link, arm, speedup, passive, namespace, page, series).fly(run, mission, site, force)


def _stand_by(stack: ExitStack, mission_file: Path, root: Path) -> tuple[RunSeries, Run]:
    from spectrum_survey.mission import load_mission
    from spectrum_survey.runs.folder import RUN, locked, usable
    from spectrum_survey.supervision.run_series import RunSeries

    mission = apart(load_mission, mission_file)
    with usable(root):
        root.mkdir(parents=True, exist_ok=True)
    if (root / RUN).exists():
        raise InputError("is a run; with --standby, --out is the folder that holds the runs", root)
    stack.enter_context(locked(root))
    series = RunSeries(root, complain)
    return series, apart(series.next, mission)


def new_folder(stem: str) -> Path:
    folders = (Path("runs", f"{stem}-{number}") for number in itertools.count(1))
    return next(folder for folder in folders if not folder.exists())
