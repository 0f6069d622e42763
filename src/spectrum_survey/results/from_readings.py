"""The steps that flights, simulations and logs all take, from readings to maps and emitters."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

import shapely

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.emitters import LocateOptions, locate
from spectrum_survey.estimation.mapper import Mapper
from spectrum_survey.logs.layout import MAX_REACH_M, MapLayout, reach_m
from spectrum_survey.mission import Mission
from spectrum_survey.results.contents import Emitter, Results
from spectrum_survey.results.time_slots import time_slots
from spectrum_survey.runs.journal import Progress, Track

_BATCH = 20_000


def make_results(
    mapper: Mapper,
    used: Measurements,
    heard: Measurements,
    locating: LocateOptions | None,
    slot_s: float | None = None,
    slots_required: bool = False,
    on_progress: Callable[[str, float], None] = lambda doing, share: None,
    on_refusal: Callable[[str], None] | None = None,
) -> Results:
    """The map is made from `used`, and emitters from all that was `heard`, climbs included. Notes are in the summary.

    With `on_refusal`, readings that the mapper refuses are no error: the channels that fit are still worth their map.
    """
    refusal = None
    for start in range(0, len(used), _BATCH):
        on_progress("Taking in readings", start / len(used))
        try:
            mapper.add(used[start : start + _BATCH])
        except InputError as error:
            if on_refusal is None:
                raise
            refusal = error.cause
    if refusal and on_refusal:
        on_refusal(refusal)
    on_progress("Estimating the map", math.nan)
    timed = time_slots(mapper, slot_s, on_progress, slots_required)
    estimate = mapper.estimate()
    notes, emitters = timed.notes + mapper.notes(), None
    if locating is not None:
        on_progress("Locating", math.nan)
        found = locate(heard, locating, lambda name, why: notes.append(f"No emitter found on channel '{name}': {why}."))
        shared = [each.name for each in fields(Emitter) if each.name not in ("lat", "lon")]
        emitters = [Emitter(**{name: getattr(each, name) for name in shared}) for each in found]
    summary = {"measurements": len(heard), "notes": notes} | ({} if emitters is None else {"emitters": len(emitters)})
    return Results(estimate, used, summary=summary, emitters=emitters, emitter_tracks=timed.tracks, slots=timed.maps)


def journal_summary(
    track: Track, history: Sequence[Progress], mission: Mission, end_reason: str | None = None
) -> dict[str, Any]:
    last = history[-1] if history else Progress()
    reason = end_reason or last.end_reason or "interrupted"
    at_end = next((row for row in history if row.end_reason and row.survey_s == last.survey_s), last)
    return {
        "end_reason": reason,
        "complete": mission.budget.is_complete(reason, track.flights, at_end.battery_pct),
        "distance_m": last.distance_m,
        "duration_s": round(float(track.time_s[-1] - track.time_s[0]), 3) if len(track.time_s) else 0.0,
        "survey_s": last.survey_s,
        "flights": track.flights,
    }


def survey_reach_m(layout: MapLayout, distance_m: float) -> float:
    """As for a log, but at least a lane's width: a finished survey stays half of that from its edges and corners."""
    hull = shapely.MultiPoint(layout.layers.measurements.position_m[:, :2]).convex_hull
    lane_m = hull.area * len(layout.grid.z_m) / distance_m if distance_m else 0.0
    return max(reach_m(layout), min(lane_m, MAX_REACH_M))
