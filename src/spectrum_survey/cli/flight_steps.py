"""The steps before and after a flight, which `fly` and the launch files share."""

from __future__ import annotations

import json
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spectrum_survey.cli.console import complain, say
from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.supervision.apart import apart
from spectrum_survey.supervision.namespace_lock import claimed
from spectrum_survey.supervision.node_table import NO_LINK, SIM_LINK

if TYPE_CHECKING:
    from spectrum_survey.mission import Mission, Site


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


def mission_aboard(*arguments: Any, **flags: Any) -> tuple[Mission, Site]:
    """`mission_to_fly` for a process that stays through the flight, and needs neither the methods nor the terrain."""

    def inspected() -> tuple[Mission, Site]:
        mission, site = mission_to_fly(*arguments, **flags)
        return mission, replace(site, terrain=None)

    return apart(inspected)


def hold_run(
    stack: ExitStack, namespace: str, mission: Mission, site: Site, out: Path, *, resume: bool, force: bool
) -> list[int]:
    """Claim the namespace, then prepare and lock the folder. Gives the two locks, which last as long as the stack."""
    from spectrum_survey.runs.folder import locked
    from spectrum_survey.runs.mission_snapshot import begin_run, resume_run

    claim = stack.enter_context(claimed(namespace))
    if resume:
        apart(resume_run, mission, site, out)
    else:
        apart(begin_run, mission, site, out, force)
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
