"""The last step of every survey, flown or simulated."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from spectrum_survey.mission import lay_site, load_mission
from spectrum_survey.results.from_journal import results_from_journal
from spectrum_survey.results.write import write_results
from spectrum_survey.runs.folder import MISSION, read_run_info
from spectrum_survey.simulation.radio.truth import with_truth


def finish_run(folder: Path, end_reason: str | None = None) -> dict[str, Any]:
    """Write the results that the folder's journal gives, scored against the truth if there is one."""
    read_run_info(folder)
    mission = load_mission(folder / MISSION)
    site = lay_site(mission)
    return write_results(with_truth(results_from_journal(folder, mission, site, end_reason), mission, site), folder)
