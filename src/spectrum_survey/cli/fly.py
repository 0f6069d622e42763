"""`fly`: start the nodes and see a survey through."""

from __future__ import annotations

import itertools
import json
import os
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spectrum_survey.cli.arguments import Force, MissionFile, Namespace, Network, Out, Web, WebPort
from spectrum_survey.cli.console import complain, say
from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.supervision.environment import OPT_IN, require_ros
from spectrum_survey.supervision.namespace_lock import checked_namespace, claimed
from spectrum_survey.supervision.node_table import NO_LINK, SIM_LINK

if TYPE_CHECKING:
    from spectrum_survey.mission import Mission, Site
    from spectrum_survey.supervision.run_series import Run, RunSeries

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
        mission, site = mission_to_fly(mission_file, run.folder, link, arm, speedup, **flags)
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

    mission = load_mission(mission_file)
    with usable(root):
        root.mkdir(parents=True, exist_ok=True)
    if (root / RUN).exists():
        raise InputError("is a run; with --standby, --out is the folder that holds the runs", root)
    stack.enter_context(locked(root))
    series = RunSeries(root, complain)
    return series, series.next(mission)


def new_folder(stem: str) -> Path:
    folders = (Path("runs", f"{stem}-{number}") for number in itertools.count(1))
    return next(folder for folder in folders if not folder.exists())


def mission_to_fly(
    source: Path, out: Path, link: str, arm: bool, speedup: float, *, resume: bool, passive: bool, force: bool
) -> tuple[Mission, Site]:
    from spectrum_survey.cli.check import inspect_mission
    from spectrum_survey.mission import load_mission
    from spectrum_survey.runs.mission_snapshot import resumed_mission

    mission = load_mission(source)
    mission = mission.model_copy(update={"passive": mission.passive or passive or link == NO_LINK})
    mission = resumed_mission(mission, out) if resume else mission
    refuse_contradictions(mission, link, arm, speedup, resume and force)
    return mission, inspect_mission(mission)


def hold_run(
    stack: ExitStack, namespace: str, mission: Mission, site: Site, out: Path, *, resume: bool, force: bool
) -> list[int]:
    """Claim the namespace, then prepare and lock the folder. Gives the two locks, which last as long as the stack."""
    from spectrum_survey.runs.folder import locked
    from spectrum_survey.runs.mission_snapshot import begin_run, resume_run

    claim = stack.enter_context(claimed(namespace))
    if resume:
        resume_run(mission, site, out)
    else:
        begin_run(mission, site, out, force)
    return [claim, stack.enter_context(locked(out))]


def refuse_contradictions(mission: Mission, link: str, arm: bool, speedup: float, resume_and_force: bool) -> None:
    if not 0.1 <= speedup <= 100:
        raise InputError("must be between 0.1 and 100", place="--speedup")
    if speedup != 1 and link != SIM_LINK:
        complain("warning: --speedup affects only the built-in drone; this vehicle's own clock sets the pace")
    if resume_and_force:
        raise InputError("--resume keeps the run and --force replaces it; give one of them")
    if mission.passive and arm:
        raise InputError("a passive survey sends no command, so it cannot arm", place="--arm")


def budget_is_left(mission: Mission, site: Site, out: Path) -> bool:
    from spectrum_survey.mission.factories import budget_of
    from spectrum_survey.results.from_journal import finish_run
    from spectrum_survey.runs.journal import flights_flown, read_progress

    done, budget = read_progress(out), budget_of(mission, site)
    is_spent = budget.is_spent(done.distance_m, done.survey_s, mission.speed_mps, flights_flown(out), done.end_reason)
    if mission.passive or not is_spent:
        say(f"Resuming after {done.distance_m:.0f} m.")
        return True
    say("The budget is already spent; raise it in the mission file to fly on.")
    finish_run(out, "budget")
    return False


def read_summary(out: Path) -> dict[str, Any]:
    from spectrum_survey.results.from_journal import finish_run
    from spectrum_survey.runs.folder import SUMMARY

    if not (out / SUMMARY).exists():  # the recorder did not live to write it
        try:
            finish_run(out)
        except OSError as error:
            raise SetupError(
                f"cannot write the results ({error.strerror}). What was recorded is in {out}; "
                f"run `spectrum-survey finish {out}` once there is room."
            ) from None
    return json.loads((out / SUMMARY).read_text(encoding="utf-8"))
