"""Results from the journal alone, whether the survey was flown or simulated, landed or was killed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from spectrum_survey.core.flight import FlightStatus
from spectrum_survey.geo.basemap import check_basemap
from spectrum_survey.logs.layers import Layers
from spectrum_survey.logs.layout import MapLayout
from spectrum_survey.mission import Mission, Site, load_mission
from spectrum_survey.mission.factories import make_mapper, mapped_site
from spectrum_survey.mission.loading import mission_from
from spectrum_survey.mission.part import GivenPart, Part, class_notes
from spectrum_survey.results.contents import Results
from spectrum_survey.results.from_readings import journal_summary, make_results, survey_reach_m
from spectrum_survey.results.survey_result import SurveyResult
from spectrum_survey.results.truth import with_truth
from spectrum_survey.results.write import summarised, write_results
from spectrum_survey.runs.folder import MISSION, locked, read_run_info
from spectrum_survey.runs.journal import read_history, read_measurements, read_track
from spectrum_survey.runs.mission_snapshot import anchored, begin_run
from spectrum_survey.simulation.survey import SimulatedSurvey


def simulate(
    mission: Path | str | Mapping[str, Any] | Mission,
    out: Path | str | None = None,
    *,
    estimator: GivenPart | None = None,
    planner: GivenPart | None = None,
    sensor: GivenPart | None = None,
    force: bool = False,
    on_progress: Callable[[FlightStatus, float, float], None] = lambda status, std_db, budget_m: None,
    on_interrupt: Callable[[], None] | None = None,
) -> SurveyResult:
    """Fly a mission in this process. With `on_interrupt`, Ctrl-C ends the survey early and is not raised.

    `estimator`, `planner` and `sensor` replace the mission's. Each is a name, a class, or a dict of keys with either
    as its `name`. Keys without a name change the mission's own part.
    """
    mission = mission_from(mission, estimator=estimator, planner=planner, sensor=sensor)
    survey = SimulatedSurvey(mission)
    if survey.site.basemap is not None:
        check_basemap(survey.site.basemap, survey.site.frame, survey.site.airspace.area.bounds)
    with TemporaryDirectory() if out is None else nullcontext(str(out)) as name:
        folder = Path(name)
        begin_run(anchored(survey.mission, survey.site), survey.site, folder, force)
        with locked(folder):
            survey.record(folder, on_progress, on_interrupt)
            del survey  # the results need a covariance of their own
            return result_of_run(folder, write=out is not None, classes=mission.classes)


def finish_run(folder: Path, end_reason: str | None = None) -> dict[str, Any]:
    """The last step of every survey: write the results that the folder's journal gives."""
    return write_results(_as_flown(folder, end_reason), folder)


def result_of_run(folder: Path, write: bool, classes: Mapping[str, Part] | None = None) -> SurveyResult:
    """`classes` are the parts of its mission that the folder cannot hold."""
    results = _as_flown(folder, classes=classes)
    summary = write_results(results, folder) if write else summarised(results).summary
    return SurveyResult(results, summary, read_measurements(folder, lambda damage: None))  # damage is in the summary


def _as_flown(folder: Path, end_reason: str | None = None, classes: Mapping[str, Part] | None = None) -> Results:
    read_run_info(folder)
    mission = load_mission(folder / MISSION).model_copy(update=classes)
    site = mapped_site(mission, to_fly=False)
    return with_truth(results_from_journal(folder, mission, site, end_reason), mission, site)


def results_from_journal(folder: Path, mission: Mission, site: Site, end_reason: str | None = None) -> Results:
    warnings, new_mapper = site.warnings(), partial(make_mapper, mission, site.grid, site)
    recorded = read_measurements(folder, warnings.append)
    used = site.for_map(recorded)
    results = make_results(new_mapper(), used, recorded, mission.locate, on_refusal=warnings.append)
    track, history = read_track(folder, warnings.append), read_history(folder, warnings.append)
    summary = journal_summary(track, history, mission, end_reason)
    if summary["end_reason"] in ("battery", "budget", "complete") and history:
        missed = mission.budget.missed_target(summary["flights"], history[-1].std_db, summary["complete"])
        warnings += [missed] if missed else []
    notes = results.summary["notes"] + class_notes(mission.classes)
    return replace(
        results,
        frame=site.frame,
        area=site.airspace.area,
        zones=site.airspace.zones,
        threshold_db=mission.service_threshold_db,
        track=track,
        history=history,
        summary=summary | results.summary | {"warnings": warnings, "notes": notes},
        settings=mission.model_dump(mode="json"),
        new_mapper=new_mapper,
        reach_m=survey_reach_m(MapLayout(site.grid, Layers(site.altitudes_m, used)), summary["distance_m"]),
        terrain=site.ground,
        transmitters=site.transmitters,
        basemap=site.basemap,
    )
