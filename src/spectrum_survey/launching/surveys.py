"""The four ways to launch: aboard, with the built-in drone, with PX4 SITL, and on the ground."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from launch.actions import LogInfo

from spectrum_survey.cli.fly import budget_is_left, hold_run, mission_to_fly, new_folder
from spectrum_survey.core.errors import InputError, suggest
from spectrum_survey.launching.arguments import Arguments
from spectrum_survey.launching.processes import Processes
from spectrum_survey.launching.px4 import SIMULATORS, Px4, find_px4
from spectrum_survey.launching.supervisor import LaunchSupervisor
from spectrum_survey.launching.viewers import Viewers
from spectrum_survey.mission import Mission, Site
from spectrum_survey.supervision.apart import apart
from spectrum_survey.supervision.built_in_drone import built_in_drone
from spectrum_survey.supervision.node_table import NODES, RECORDER, SIM_LINK, NodeSpec, nodes_for

# Whatever the bridge talks to, which gives its link.
Vehicle = Callable[[Mission, Site, Path], AbstractContextManager[str]]


def drone(arguments: Arguments) -> list[Any]:
    link = arguments.text("link")
    if link in ("", SIM_LINK):
        raise InputError("give the autopilot's address; sim.launch.py flies the built-in drone", place="link")
    return _survey(arguments, lambda *_: nullcontext(link))


def sim(arguments: Arguments) -> list[Any]:
    speedup = arguments.number("speedup", 0.1, 100)
    return _survey(arguments, lambda mission, site, out: built_in_drone(site, mission.seed, speedup, out, mission))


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
    arm, resume, passive, force = map(arguments.flag, ("arm", "resume", "passive", "force"))
    arm = arm and not arguments.flag("control")  # the simulators arm by default
    source, out = arguments.path("mission"), arguments.path("out") or new_folder("survey")
    if source is None or (resume and not arguments.text("out")):
        raise InputError("must be given", place="mission" if source is None else "out")
    if resume and any(node.name == RECORDER for node in offloaded):
        raise InputError("needs the recorder aboard, where the bridge reads the budget spent", place="resume")
    mission, site = apart(mission_to_fly, source, out, link, arm, 1.0, resume=resume, passive=passive, force=force)
    held, claim = processes.held, processes.namespace + ("" if vehicle else " on the ground")
    hold_run(held, claim, mission, site, out, resume=resume, force=force)
    if resume and not apart(budget_is_left, mission, site, out):
        held.close()
        return []
    processes.share_ground(out)
    parameters = {"run_dir": str(out.resolve()), "arm": arm, "passive": mission.passive}
    if vehicle is not None:
        parameters["link"] = held.enter_context(vehicle(mission, site, out))
    nodes = [node for node in nodes_for(mission.passive, link) if (node in offloaded) == (vehicle is None)]
    supervisor = LaunchSupervisor(processes, nodes, parameters, viewers.after_survey)
    return [LogInfo(msg=f"The run folder is {out}"), *supervisor.start(), *viewers.start(out)]


def _offloaded(arguments: Arguments) -> list[NodeSpec]:
    known = {node.name: node for node in NODES if node.offloadable}
    names = arguments.text("offload").replace(",", " ").split()
    for name in names:
        if name not in known:
            raise InputError(f"{name!r} cannot run on the ground; {suggest(name, known)}", place="offload")
    return [known[name] for name in names]
