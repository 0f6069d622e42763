"""The maps and emitter tracks of an estimator that maps time, as results."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from spectrum_survey.core.errors import InputError
from spectrum_survey.estimation.mapper import Mapper
from spectrum_survey.estimation.slots import MAX_SLOTS, Slots
from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.results.contents import EmitterTrack

MAX_VALUES = 20_000_000  # cells times channels times slots


@dataclass(frozen=True)
class TimeSlots:
    maps: list[tuple[float, MapEstimate]] = field(default_factory=list)  # each with its slot's start
    tracks: list[EmitterTrack] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def time_slots(
    mapper: Mapper,
    slot_s: float | None = None,
    on_progress: Callable[[str, float], None] = lambda doing, share: None,
    required: bool = True,
) -> TimeSlots:
    """Empty for other estimators. Afterwards the mapper's own estimate is that of the last slot.

    Readings that make no slots raise InputError if `required`, and otherwise give an empty answer.
    """
    estimators = dict(sorted(mapper.estimators.items())) if mapper.maps_time else {}
    if slot_s is not None and not (math.isfinite(slot_s) and slot_s >= 1e-3):
        raise InputError(f"expected at least 0.001 s, not {slot_s:g}", place="--slot-s")
    if not estimators:
        if slot_s is not None and mapper.estimators:
            raise InputError("needs --estimator time_variant", place="--slot-s")
        return TimeSlots()
    first = next(iter(estimators.values()))
    grid, time_s = first.context.grid, mapper.time_s
    most = min(MAX_SLOTS, MAX_VALUES // (math.prod(grid.shape) * len(estimators)))
    try:
        slots = Slots.over(time_s, slot_s or first.preferred_slot_s(), most)
    except InputError as error:
        if required:
            raise InputError(error.cause, place=error.place and "--slot-s") from None
        return TimeSlots(notes=[f"There is one map, not a series: {error.cause}."])
    timed = TimeSlots()
    for name, estimator in estimators.items():
        tracks = estimator.divide(slots, lambda share: on_progress("Finding emitters", share))
        timed.tracks.extend(EmitterTrack(rows[:, 0], rows[:, 1:3], rows[:, 3], name) for rows in tracks)
    for index, start_s in enumerate(slots.starts_s.tolist()):
        on_progress("Mapping the slots", index / slots.count)
        found = [each.predict_at(grid.points_m, np.full(len(grid.points_m), start_s)) for each in estimators.values()]
        mean_db = np.stack([grid.spread(each.mean_db) for each in found])
        std_db = np.stack([grid.spread(each.std_db) for each in found])
        timed.maps.append((start_s, MapEstimate(grid, tuple(estimators), mean_db, std_db)))
    timed.notes.append(f"Mapped {slots.count} slots of {slots.slot_s:g} s; emitters tracked: {len(timed.tracks)}.")
    if untimed := int(np.sum(~np.isfinite(time_s))):
        timed.notes.append(f"{untimed:,} readings have no time, and are in no slot.")
    if empty := slots.count - len(np.unique(slots.index(time_s[np.isfinite(time_s)]))):
        timed.notes.append(f"Slots without a reading, predicted from the others: {empty}.")
    return timed
