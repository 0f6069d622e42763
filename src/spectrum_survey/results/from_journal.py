"""Results from the journal alone, whether the survey landed or was killed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.flight import COMPLETE_REASONS
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.emitters import locate
from spectrum_survey.mission import Mission, Site
from spectrum_survey.mission.factories import make_mapper
from spectrum_survey.results.contents import Emitter, Results
from spectrum_survey.results.time_slots import time_slots
from spectrum_survey.runs.journal import Progress, Track, read_history, read_measurements, read_track


def results_from_journal(folder: Path, mission: Mission, site: Site, end_reason: str | None = None) -> Results:
    warnings = site.warnings()
    recorded = read_measurements(folder, warnings.append)
    used = site.for_map(recorded)
    mapper = make_mapper(mission, site.grid)
    try:
        mapper.add(used)
    except InputError as error:  # the channels that fit are still worth their map
        warnings.append(error.cause)
    timed = time_slots(mapper, required=False)
    track, history = read_track(folder, warnings.append), read_history(folder, warnings.append)
    summary = journal_summary(track, history, mission, end_reason) | {
        "measurements": len(recorded),
        "warnings": warnings,
    }
    return Results(
        mapper.estimate(),
        used,
        site.frame,
        site.airspace.area,
        site.airspace.zones,
        mission.service_threshold_db,
        track,
        history,
        emitters=_emitters(recorded, mission),
        slots=timed.maps,
        emitter_tracks=timed.tracks,
        summary=summary,
        settings=mission.model_dump(mode="json"),
        new_mapper=partial(make_mapper, mission, site.grid),
    )


def _emitters(measurements: Measurements, mission: Mission) -> list[Emitter] | None:
    if mission.locate is None:
        return None
    return [Emitter(e.x_m, e.y_m, e.power_db, e.radius95_m, e.channel) for e in locate(measurements, mission.locate)]


def journal_summary(
    track: Track, history: Sequence[Progress], mission: Mission, end_reason: str | None = None
) -> dict[str, Any]:
    last = history[-1] if history else Progress()
    reason = end_reason or last.end_reason or "interrupted"
    # The battery may be the budget that the user chose, or may have cut a longer survey short.
    at_end = next((row for row in history if row.end_reason and row.survey_s == last.survey_s), last)
    on_budget = reason == "battery" and at_end.battery_pct <= (mission.budget.battery_pct or 0.0) + 0.05
    return {
        "end_reason": reason,
        "complete": reason in COMPLETE_REASONS or on_budget,
        "distance_m": last.distance_m,
        "duration_s": round(float(track.time_s[-1] - track.time_s[0]), 3) if len(track.time_s) else 0.0,
        "survey_s": last.survey_s,
    }
