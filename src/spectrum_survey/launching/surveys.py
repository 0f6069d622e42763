"""The four ways to launch: aboard, with the built-in drone, with PX4 SITL, and on the ground."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from launch.actions import LogInfo

from spectrum_survey.cli.check import inspect_mission
from spectrum_survey.cli.fly import budget_is_left, refuse_contradictions
from spectrum_survey.core.errors import InputError, suggest
from spectrum_survey.launching.arguments import Arguments
from spectrum_survey.launching.crew import Crew
from spectrum_survey.launching.processes import Processes
from spectrum_survey.launching.px4 import SIMULATORS, Px4, find_px4
from spectrum_survey.launching.viewers import Viewers
from spectrum_survey.mission import Mission, Site, load_mission
from spectrum_survey.runs.folder import locked
from spectrum_survey.runs.mission_snapshot import begin_run, resume_run, resumed_mission
from spectrum_survey.supervision.built_in_drone import built_in_drone
from spectrum_survey.supervision.namespace_lock import claimed
from spectrum_survey.supervision.node_table import NO_LINK, NODES, RECORDER, SIM_LINK, NodeSpec, nodes_for

# Whatever the bridge talks to, which gives its link.
Vehicle = Callable[[Mission, Site, Path], AbstractContextManager[str]]


def drone(arguments: Arguments) -> list[Any]:
    link = arguments.text("link")
    if link in ("", SIM_LINK):
        raise InputError("give the autopilot's address; sim.launch.py flies the built-in drone", place="link")
    return _survey(arguments, lambda *_: nullcontext(link))


def sim(arguments: Arguments) -> list[Any]:
    speedup = arguments.number("speedup", 0.1, 100)
    return _survey(arguments, lambda mission, site, out: built_in_drone(site, mission.seed, speedup, out))


def sitl(arguments: Arguments) -> list[Any]:
    simulator = arguments.choice("simulator", list(SIMULATORS))
    # Not 0: its port is where routers also send a real aircraft's messages, and this launch arms.
    instance = int(arguments.choice("instance", [str(number) for number in range(1, 10)]))
    build, speedup = find_px4(arguments.path("px4"), simulator), arguments.number("speedup", 0.1, 100)
    return _survey(arguments, Px4(build, simulator, instance, speedup, arguments.flag("headless")).running)


def ground(arguments: Arguments) -> list[Any]:
    if _offloaded(arguments):
        return _survey(arguments, None)
    if unused := [name for name in ("mission", "out") if arguments.text(name)]:
        raise InputError("is not needed for watching; add offload:=estimator,recorder to use it here", place=unused[0])
    return Viewers(arguments, Processes(arguments)).start()


def _survey(arguments: Arguments, vehicle: Vehicle | None) -> list[Any]:
    """Without a vehicle, the ground's share of the nodes."""
    processes = Processes(arguments)
    viewers, offloaded, link = Viewers(arguments, processes), _offloaded(arguments), arguments.text("link")
    arm, resume, force = map(arguments.flag, ("arm", "resume", "force"))
    source, out = arguments.path("mission"), arguments.path("out") or _new_folder()
    if source is None or (resume and not arguments.text("out")):
        raise InputError("must be given", place="mission" if source is None else "out")
    if resume and any(node.name == RECORDER for node in offloaded):
        raise InputError("needs the recorder aboard, where the bridge reads the budget spent", place="resume")
    mission = resumed_mission(load_mission(source), out) if resume else load_mission(source)
    mission = mission.model_copy(update={"passive": mission.passive or arguments.flag("passive") or link == NO_LINK})
    refuse_contradictions(mission, link, arm, 1.0, resume and force)
    site = inspect_mission(mission)

    held = processes.held
    held.enter_context(claimed(processes.namespace + ("" if vehicle else " on the ground")))
    if resume:
        resume_run(mission, site, out)
    else:
        begin_run(mission, site, out, force)
    held.enter_context(locked(out))
    if resume and not budget_is_left(mission, site, out):
        held.close()
        return []
    parameters = {"run_dir": str(out.resolve()), "arm": arm}
    if vehicle is not None:
        parameters["link"] = held.enter_context(vehicle(mission, site, out))
    nodes = [node for node in nodes_for(mission.passive, link) if (node in offloaded) == (vehicle is None)]
    crew = Crew(processes, nodes, parameters, viewers.after_survey)
    return [LogInfo(msg=f"The run folder is {out}"), *crew.start(), *viewers.start()]


def _offloaded(arguments: Arguments) -> list[NodeSpec]:
    known = {node.name: node for node in NODES if node.offloadable}
    names = arguments.text("offload").replace(",", " ").split()
    for name in names:
        if name not in known:
            raise InputError(f"{name!r} cannot run on the ground; {suggest(name, known)}", place="offload")
    return [known[name] for name in names]


def _new_folder() -> Path:
    folders = (Path("runs", f"survey-{number}") for number in itertools.count(1))
    return next(folder for folder in folders if not folder.exists())
