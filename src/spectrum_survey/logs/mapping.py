"""From a log to its map."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from pydantic import ValidationError

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import DEFAULT_CHANNEL
from spectrum_survey.core.options import Options
from spectrum_survey.estimation import ESTIMATORS
from spectrum_survey.estimation.base import Estimator, EstimatorContext
from spectrum_survey.estimation.mapper import Mapper
from spectrum_survey.geo.grid import Grid
from spectrum_survey.logs.layout import Layout, lay_out, reach_m, track_of
from spectrum_survey.logs.options import require_positive
from spectrum_survey.logs.reading import Log
from spectrum_survey.logs.sources import Progress
from spectrum_survey.results.contents import Results
from spectrum_survey.results.from_journal import journal_summary
from spectrum_survey.runs.journal import Track, read_history

DEFAULT_ESTIMATOR = "auto"
MAX_VALUES = 20_000_000  # cells times channels
_BATCH = 20_000


@dataclass(frozen=True)
class MapOptions:
    """What is not given comes from the mission, or else from the log."""

    estimator: str | None = None
    cell_m: float | None = None
    altitude_m: tuple[float, ...] = ()
    threshold_db: float | None = None
    floor_db: float | None = None
    reach_m: float | None = None
    slot_s: float | None = None

    def __post_init__(self) -> None:
        require_positive(self.cell_m, "--cell-m")
        require_positive(self.reach_m, "--reach-m")
        require_positive(self.slot_s, "--slot-s")
        if self.cell_m is not None and not 0.01 <= self.cell_m <= 100_000:
            raise InputError("expected 0.01 to 100,000 m", place="--cell-m")
        levels = (("--threshold-db", self.threshold_db), ("--floor-db", self.floor_db))
        for flag, value in (*levels, *(("--altitude-m", z_m) for z_m in self.altitude_m)):
            if value is not None and not abs(value) < 100_000:
                raise InputError(f"{value:g} is out of range", place=flag)
        if self.estimator is not None:
            ESTIMATORS.get(self.estimator)


class LogMap:
    """The constructor lays the map out and refuses what cannot be done; `compute` does the work."""

    def __init__(self, log: Log, options: MapOptions) -> None:
        self.log, self._options = log, options
        self._name, self._kind, self._keys = _estimator(
            log, options.estimator or ("time_variant" if options.slot_s else None)
        )
        self._channels = max(len(set(log.measurements.channel.tolist())), 1)
        self.layout: Layout = lay_out(log, options.cell_m, options.altitude_m, self._check)
        self._check(self.layout.grid)
        # Not a bound method: results that keep it must not keep this object's mapper alive.
        self._new_mapper = partial(Mapper, self._kind, self._keys, self._context(self.layout.grid), self._channels)
        self.mapper = self._new_mapper()

    def compute(self, on_progress: Progress = lambda doing, share: None) -> Results:
        log, layout, options = self.log, self.layout, self._options
        used = layout.layers.measurements
        for start in range(0, len(used), _BATCH):
            on_progress("Taking in readings", start / len(used))
            self.mapper.add(used[start : start + _BATCH])
        on_progress("Estimating the map", math.nan)
        series = self._series(on_progress)
        threshold_db = log.mission.service_threshold_db if log.mission else None
        track = track_of(log)
        history = read_history(log.runs[0], partial(log.account.note, None)) if log.is_one_run else []
        summary = _summary(log, track)
        if log.is_one_run and log.mission is not None and track is not None:
            summary |= journal_summary(track, history, log.mission)
        return Results(
            self.mapper.estimate(),
            used,
            log.frame,
            layout.area,
            layout.zones,
            threshold_db if options.threshold_db is None else options.threshold_db,
            track,
            history,
            summary=summary,
            settings=self._settings(),
            new_mapper=self._new_mapper,
            reach_m=options.reach_m or reach_m(layout),
            **series,
        )

    @property
    def estimators(self) -> dict[str, Estimator]:
        """By channel. A run with no reading has only the prior."""
        return self.mapper.estimators or {DEFAULT_CHANNEL: self._kind(self._keys, self._context(self.layout.grid))}

    def _series(self, on_progress: Progress) -> dict[str, Any]:
        """The fields of `Results` that hold a map per time slot, if the estimator makes those."""
        if self._options.slot_s is None and not hasattr(self._kind, "predict_at"):
            return {}
        from spectrum_survey.results.time_slots import time_slots

        asked = bool(self._options.estimator or self._options.slot_s) or not self.log.mission_is_flown
        timed = time_slots(self.mapper, self._options.slot_s, on_progress, required=asked)
        self.log.account.notes += timed.notes
        return {"slots": timed.maps, "emitter_tracks": timed.tracks}

    def _context(self, grid: Grid) -> EstimatorContext:
        mission, floor_db = self.log.mission, self._options.floor_db
        if floor_db is None and mission is not None:
            floor_db = mission.sensor.keys.get("floor_db")
        return EstimatorContext(grid, floor_db=floor_db, seed=mission.seed if mission else 0)

    def _check(self, grid: Grid) -> None:
        if math.prod(grid.shape) * self._channels > MAX_VALUES:
            cause = (
                f"{self._channels:,} channels of {math.prod(grid.shape):,} cells are over the limit of {MAX_VALUES:,}"
            )
            raise InputError(f"{cause} values; use larger cells or fewer channels", place="cell_m")
        self._kind.check_size(self._keys, self._context(grid), self._channels)

    def _settings(self) -> dict[str, Any]:
        log, grid = self.log, self.layout.grid
        settings = log.mission.model_dump(mode="json") if log.mission_is_flown and log.mission else {}
        return settings | {
            "logs": [path.name for path, _ in log.files],
            "estimator": {"name": self._name, **self._keys.model_dump(mode="json")},
            "cell_m": grid.cell_m,
            "altitude_m": list(grid.z_m),
            "origin": log.frame and {"lat": log.frame.lat, "lon": log.frame.lon},
        }


def _estimator(log: Log, name: str | None) -> tuple[str, type[Estimator], Options]:
    """The mission's keys hold for the estimator that it names."""
    part = log.mission.estimator if log.mission and "estimator" in log.mission.model_fields_set else None
    name = name or (part.name if part else DEFAULT_ESTIMATOR)
    kind = ESTIMATORS.get(name)
    try:
        return name, kind, kind.Options(**(part.keys if part and part.name == name else {}))
    except ValidationError as errors:
        keys = ", ".join(str(step) for error in errors.errors() for step in error["loc"][:1])
        raise InputError(f"'{name}' needs keys ({keys}); give them in a --mission", place="--estimator") from None


def _summary(log: Log, track: Track | None) -> dict[str, Any]:
    ends = np.cumsum([count for _, count in log.files], dtype=int)
    times_s = [part[np.isfinite(part)] for part in np.split(log.measurements.time_s, ends[:-1])]
    distance_m = 0.0
    if track is not None and len(track.phase):
        steps_m = np.linalg.norm(np.diff(track.position_m[:, :2], axis=0), axis=1)
        distance_m = float(steps_m[track.phase[1:] == "survey"].sum())
    return {
        "end_reason": "complete",
        "complete": True,
        "distance_m": round(distance_m, 2),
        "duration_s": round(float(sum(np.ptp(part) for part in times_s if len(part))), 3),
        "measurements": len(log.measurements),
        "skipped": log.account.counts(),
        "notes": log.account.notes,
    }
