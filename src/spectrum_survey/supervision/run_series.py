"""The runs of `fly --standby`, and which of them to carry on after a battery swap.

Runs are numbered, and no date is ever compared: a companion without a clock battery boots into any year.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from spectrum_survey.core.errors import InputError
from spectrum_survey.mission import Mission, lay_site
from spectrum_survey.mission.factories import budget_of
from spectrum_survey.runs.folder import SUMMARY, locked, read_run_info, spare_others, write_run_info
from spectrum_survey.runs.journal import flights_flown, read_history, read_measurements, read_progress, read_track
from spectrum_survey.runs.journal_file import TRACK
from spectrum_survey.runs.mission_snapshot import resumed_mission
from spectrum_survey.runs.subject import subject_of

_SUBJECT, _CLOSED = "subject", "closed"  # keys of run.json


class Run(NamedTuple):
    folder: Path
    resume: bool = False
    earlier: Path | None = None  # the last run that has results


class RunSeries:
    def __init__(self, root: Path, warn: Callable[[str], None]) -> None:
        self._root, self._warn = root, warn

    def next(self, mission: Mission) -> Run:
        """The newest run of this mission if it is unfinished, or else a new one."""
        runs, subject = self._runs(), subject_of(mission)
        folders = [runs[number] for number in sorted(runs, reverse=True)]
        own = next((folder for folder in folders if _info(folder).get(_SUBJECT) == subject), None)
        if own is not None and not _info(own).get(_CLOSED) and _has_flown(own):
            try:
                spare_others(own, [SUMMARY])
                if is_unfinished(resumed_mission(mission, own), own):
                    return Run(own, resume=True)
            except (InputError, OSError) as error:  # damage must not keep the aircraft on the ground for good
                self._warn(f"warning: cannot carry on with {own.name}: {error}")
        for folder in filter(None, {*folders[:1], own}):
            self.write_results(folder)
        earlier = next((folder for folder in folders if (folder / SUMMARY).exists()), None)
        if own is not None and own == folders[0] and not (own / TRACK).exists():
            return Run(own, earlier=earlier)  # or every boot would leave an empty folder
        return Run(self._root / f"run-{max(runs, default=0) + 1}", earlier=earlier)

    def note(self, folder: Path, mission: Mission) -> None:
        """Say what a run that has just been begun is a survey of."""
        write_run_info(folder, **{_SUBJECT: subject_of(mission)})

    def close(self, folder: Path) -> None:
        """It is never carried on again."""
        write_run_info(folder, **{_CLOSED: True})

    def write_results(self, folder: Path) -> None:
        """For a run that a power cut, or being reopened, has left without them."""
        from spectrum_survey.results.from_journal import finish_run

        try:
            if _has_flown(folder) and not (folder / SUMMARY).exists():
                with locked(folder):
                    finish_run(folder)
        except (InputError, OSError) as error:
            self._warn(f"warning: cannot write the results of {folder.name}: {error}")

    def _runs(self) -> dict[int, Path]:
        named = (re.fullmatch(r"run-([1-9][0-9]{0,8})", path.name) for path in self._root.iterdir())
        return {int(name[1]): self._root / name[0] for name in named if name}


def is_unfinished(mission: Mission, folder: Path) -> bool:
    """From the journal, as a power cut leaves no summary. After `return` or `land` the operator may want to go on."""
    from spectrum_survey.results.from_readings import journal_summary

    if mission.passive:  # it records without a start, so nobody could say that this is another place
        return False
    done, budget = read_progress(folder), budget_of(mission, lay_site(mission, to_fly=False))
    is_spent = budget.is_spent(
        done.distance_m, done.survey_s, mission.speed_mps, flights_flown(folder), done.end_reason
    )
    journal = read_track(folder, lambda damage: None), read_history(folder, lambda damage: None)
    return not (is_spent or journal_summary(*journal, mission.model_copy(update={"budget": budget}))["complete"])


def _info(folder: Path) -> dict[str, Any]:
    try:
        return read_run_info(folder)
    except InputError:
        return {}


def _has_flown(folder: Path) -> bool:
    return len(read_measurements(folder, lambda damage: None)) > 0
