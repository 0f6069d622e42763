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
from spectrum_survey.cli.console import ProgressLine, complain, conclude, say
from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.supervision.environment import OPT_IN, require_ros
from spectrum_survey.supervision.namespace_lock import checked_namespace, claimed
from spectrum_survey.supervision.node_table import NO_LINK, SIM_LINK, nodes_for

if TYPE_CHECKING:
    from spectrum_survey.mission import Mission, Site

_LINK_HELP = (
    "A pymavlink address such as udpin:127.0.0.1:14540 or /dev/ttyAMA0,921600; 'sim' for the built-in drone; "
    "'none' to record passively with positions from the ROS topic 'fix'."
)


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
) -> None:
    """Start the ROS nodes and fly a survey."""
    mission, site = mission_to_fly(mission_file, out, link, arm, speedup, resume=resume, passive=passive, force=force)
    require_ros()
    namespace = checked_namespace(namespace)
    if network:
        os.environ[OPT_IN] = "1"
    with ExitStack() as stack:
        held = hold_run(stack, namespace, mission, site, out, resume=resume, force=force)
        if web or web_port is not None:
            from spectrum_survey.nodes.viewers.live_page import live_page

            say(f"Live page: {stack.enter_context(live_page(web_port, namespace, out))}")
        if not resume or budget_is_left(mission, site, out):
            _fly(mission, site, link, out, arm, speedup, namespace, held)
        conclude(read_summary(out), out)


def new_folder(stem: str) -> Path:
    folders = (Path("runs", f"{stem}-{number}") for number in itertools.count(1))
    return next(folder for folder in folders if not folder.exists())


def mission_to_fly(
    source: Path, out: Path, link: str, arm: bool, speedup: float, *, resume: bool, passive: bool, force: bool
) -> tuple[Mission, Site]:
    from spectrum_survey.cli.check import inspect_mission
    from spectrum_survey.mission import load_mission
    from spectrum_survey.runs.mission_snapshot import resumed_mission

    mission = resumed_mission(load_mission(source), out) if resume else load_mission(source)
    mission = mission.model_copy(update={"passive": mission.passive or passive or link == NO_LINK})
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
    from spectrum_survey.planning.stop import SPENT_M
    from spectrum_survey.results.from_journal import finish_run
    from spectrum_survey.runs.journal import read_progress

    done = read_progress(out)
    if (
        mission.passive
        or budget_of(mission, site).remaining_m(done.distance_m, done.survey_s, mission.speed_mps) > SPENT_M
    ):
        say(f"Resuming after {done.distance_m:.0f} m.")
        return True
    say("The budget is already spent; raise it in the mission file to fly on.")
    finish_run(out, "budget")
    return False


def _fly(
    mission: Mission, site: Site, link: str, out: Path, arm: bool, speedup: float, namespace: str, held: list[int]
) -> None:
    from spectrum_survey.mission.factories import budget_of
    from spectrum_survey.nodes.ros.supervisor import SupervisedRun, supervise
    from spectrum_survey.supervision.built_in_drone import built_in_drone

    budget_m = budget_of(mission, site).remaining_m(0.0, 0.0, mission.speed_mps)
    # One BLAS thread a node: spinning workers would starve the bridge on a small computer.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with ExitStack() as stack:
        url = stack.enter_context(built_in_drone(site, mission.seed, speedup, out)) if link == SIM_LINK else link
        parameters = {"run_dir": str(out.resolve()), "link": url, "arm": arm, "passive": mission.passive}
        progress = ProgressLine(float("inf") if mission.passive else budget_m)
        nodes = nodes_for(mission.passive, link)
        supervise(SupervisedRun(nodes, out, parameters, namespace, held, say, progress.show))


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
