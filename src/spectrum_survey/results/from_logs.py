"""Results from recorded logs, run folders and arrays."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from spectrum_survey.core.errors import InputError, suggest
from spectrum_survey.core.measurements import DEFAULT_CHANNEL
from spectrum_survey.estimation import ESTIMATORS
from spectrum_survey.estimation.base import Estimator, EstimatorContext
from spectrum_survey.estimation.emitters import LocateOptions
from spectrum_survey.estimation.mapper import Mapper
from spectrum_survey.geo.basemap import check_basemap
from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.transmitters import Transmitter, TransmitterKeys, place_transmitters
from spectrum_survey.logs.account import SKIPPED, write_skipped
from spectrum_survey.logs.formats.run_log import is_run
from spectrum_survey.logs.formats.table_log import file_or_table
from spectrum_survey.logs.layout import MapLayout, lay_out, reach_m, track_of
from spectrum_survey.logs.options import READ_WITH, Companions, LogOptions, MapOptions, naming_the_flag
from spectrum_survey.logs.points import place_points, predict, read_point_table, write_predictions
from spectrum_survey.logs.reading import Log, LogRequest
from spectrum_survey.logs.sources import Progress
from spectrum_survey.mission.loading import changed_part
from spectrum_survey.mission.part import GivenPart, Part, class_notes
from spectrum_survey.results.contents import Results
from spectrum_survey.results.from_readings import journal_summary, make_results, survey_reach_m
from spectrum_survey.results.survey_result import SurveyResult
from spectrum_survey.results.truth import with_truth
from spectrum_survey.results.write import summarised, write_results
from spectrum_survey.runs import folder
from spectrum_survey.runs.journal import Track, read_history, write_measurements
from spectrum_survey.runs.journal_file import MEASUREMENTS

DEFAULT_ESTIMATOR = "auto"
MAX_VALUES = 20_000_000  # cells times channels


def map_logs(paths: Any, out: Path | str | None = None, **options: Any) -> SurveyResult:
    """Map a log, run folder or table of readings, or a list of them. The options are the flags of `map`.

    `estimator` may also be a class, or a dict of keys with a name or a class as its `name`.
    """
    _refuse_unknown(options, MapOptions.names())
    return _from_logs(paths, None if out is None else Path(out), options)


def locate(paths: Any, out: Path | str | None = None, **options: Any) -> SurveyResult:
    """Find the transmitters in what `map_logs` reads. The options are the flags of `locate`."""
    _refuse_unknown(options, ["cell_m", "basemap", *READ_WITH, *LocateOptions.model_fields])
    keys = {name: options[name] for name in LocateOptions.model_fields if options.get(name) is not None}
    with naming_the_flag():
        asked = LocateOptions(**keys)
    return _from_logs(paths, None if out is None else Path(out), options | {"estimator": "kriging"}, asked)


def _refuse_unknown(given: dict[str, Any], own: list[str]) -> None:
    known = [*own, *LogOptions.names(), *Companions.names(), "force", "on_progress"]
    for name in given.keys() - known:
        raise InputError(f"unknown option '{name}'; {suggest(name, known)}")


def _from_logs(paths: Any, out: Path | None, given: dict[str, Any], asked: LocateOptions | None = None) -> SurveyResult:
    estimator = None if isinstance(given.get("estimator"), str) else given.pop("estimator", None)
    request, options, force = LogRequest.among(given), MapOptions.among(given), bool(given.get("force"))
    on_progress: Progress = given.get("on_progress") or (lambda doing, share: None)
    several = isinstance(paths, Iterable) and not isinstance(paths, str) and not hasattr(paths, "keys")
    logs = [file_or_table(each, "readings") for each in (paths if several else [paths])]
    if not logs:
        raise InputError("no log is given")
    at = None if options.at is None else file_or_table(options.at, "at")
    masts = Path(options.transmitters) if isinstance(options.transmitters, str) else options.transmitters
    beside = masts, options.terrain, options.basemap
    inputs = [each for each in (*logs, *request.files, at, *beside) if isinstance(each, Path)]
    in_place = asked is None and out is not None and _is_only_log(out, logs)
    writing = [*folder.RESULTS, SKIPPED] + [MEASUREMENTS] * (not in_place) + ["predictions.csv"] * (at is not None)
    writing += ["emitters.csv"] * (asked is not None)
    # Refuse before the work, but remove nothing until after it.
    if out is not None and in_place:
        if (out / folder.SUMMARY).exists() and not force:
            raise InputError("already has its results; choose another --out, or add --force", out)
        folder.spare_inputs(out, inputs, [*writing, "best_server.csv", "emitters.csv", "emitter_tracks.csv"])
        folder.spare_others(out, writing)
    elif out is not None:
        folder.check_folder(out, force, inputs, writing)

    table = read_point_table(at, request.options) if isinstance(at, Path) else at
    log = request.read(logs, on_progress)
    made = LogMap(log, options, estimator)
    points = None if table is None else place_points(table, log, made.layout.layers, request.options)
    results = made.compute(on_progress, asked)
    predicted = None if points is None else predict(points, made.estimators, log)
    del made  # the report fits an estimator of its own
    if asked is not None:
        results = replace(results, new_mapper=None)  # the map is only a backdrop, not worth a held-out error
    elif log.is_one_run and log.mission is not None and log.site is not None:
        results = with_truth(results, log.mission, log.site)

    if out is None:
        summary = summarised(results).summary
    else:
        on_progress("Writing the results", math.nan)
        if not in_place:
            folder.prepare_folder(out, force, inputs, writing + ["emitters.csv"] * (results.emitters is not None))
        with folder.locked(out):
            folder.withdraw_summary(out)
            if not in_place:
                write_measurements(out, log.measurements, log.frame, log.terrain)
            write_skipped(log.account, out)
            if predicted is not None:
                write_predictions(predicted, out / "predictions.csv")
            summary = write_results(results, out)
    return SurveyResult(results, summary, log.measurements, log.notes, predicted.prediction if predicted else None)


def _is_only_log(out: Path, logs: list[Any]) -> bool:
    return is_run(out) and [isinstance(each, Path) and each.resolve() for each in logs] == [out.resolve()]


class LogMap:
    """The constructor lays the map out and refuses what cannot be done; `compute` does the work."""

    def __init__(self, log: Log, options: MapOptions, estimator: GivenPart | None = None) -> None:
        self.log, self._options = log, options
        self._asked = estimator if estimator is not None else options.estimator
        self._part = _estimator(log, self._asked, "time_variant" if options.slot_s else None)
        self._name, self._kind = self._part.label, self._part.kind(ESTIMATORS)
        self._keys = self._kind.Options(**self._part.keys)
        self._channels = max(len(set(log.measurements.channel.tolist())), 1)
        self._transmitters = _transmitters(log, options.transmitters)
        self.layout: MapLayout = lay_out(log, options.cell_m, options.altitude_m, self._check)
        if options.basemap is not None:
            west, east, south, north = self.layout.grid.extent_m
            check_basemap(options.basemap, log.frame, (west, south, east, north))
        self._check(self.layout.grid)
        # Not a bound method: results that keep it must not keep this object's mapper alive.
        self._new_mapper = partial(Mapper, self._kind, self._keys, self._context(self.layout.grid), self._channels)
        self.mapper = self._new_mapper()

    def compute(self, on_progress: Progress = lambda doing, share: None, asked: LocateOptions | None = None) -> Results:
        """Emitters are looked for if `asked` or the mission says so, with the keys of both."""
        log, layout, options, mission = self.log, self.layout, self._options, self.log.mission
        locating = mission.locate if mission else None
        if asked is not None:
            locating = (locating or asked).model_copy(update=asked.model_dump(exclude_unset=True))
        if options.floor_db is not None and log.floor_db is None and self._kind.ignores_floor:
            log.account.warn(None, f"--floor-db has no effect with '{self._name}', which takes every level as read")
        required = bool(self._asked or options.slot_s) or not log.mission_is_flown
        used = layout.layers.measurements
        results = make_results(self.mapper, used, log.measurements, locating, options.slot_s, required, on_progress)
        log.account.notes += results.summary["notes"] + class_notes({"estimator": self._part})
        threshold_db = options.threshold_db
        if threshold_db is None and mission is not None:
            threshold_db = mission.service_threshold_db
        if threshold_db is not None and log.floor_db is not None and threshold_db <= log.floor_db:
            floor = f"{log.floor_db:g} dB, at which readings of no signal are recorded"
            log.account.warn(None, f"the threshold is not above {floor}, so holes may count as served")
        track = track_of(log)
        history = read_history(log.runs[0], partial(log.account.note, None)) if log.is_one_run else []
        summary = results.summary | _summary(log, track)
        if log.is_one_run and mission is not None and track is not None:
            summary |= journal_summary(track, history, mission)
        return replace(
            results,
            frame=log.frame,
            area=layout.area,
            zones=layout.zones,
            threshold_db=threshold_db,
            track=track,
            history=history,
            summary=summary,
            settings=self._settings() | ({"locate": locating.model_dump(mode="json")} if locating else {}),
            new_mapper=self._new_mapper,
            reach_m=options.reach_m or (survey_reach_m(layout, summary["distance_m"]) if history else reach_m(layout)),
            terrain=log.terrain,
            quantity=log.quantity if isinstance(log.quantity, str) else "",
            unit=log.unit if isinstance(log.unit, str) and log.unit else "dB",
            transmitters=self._transmitters,
            basemap=options.basemap or (log.site.basemap if log.site else None),
        )

    @property
    def estimators(self) -> dict[str, Estimator]:
        """By channel. A run with no reading has only the prior."""
        return self.mapper.estimators or {DEFAULT_CHANNEL: self._kind(self._keys, self._context(self.layout.grid))}

    def _context(self, grid: Grid) -> EstimatorContext:
        mission, floor_db = self.log.mission, self._options.floor_db
        floor_db = self.log.floor_db if floor_db is None else floor_db
        if floor_db is None and mission is not None:
            floor_db = mission.sensor_keys.floor_db
        seed = mission.seed if mission else 0
        return EstimatorContext(
            grid, floor_db=floor_db, seed=seed, transmitters=self._transmitters, terrain=self.log.terrain
        )

    def _check(self, grid: Grid) -> None:
        if (cells := math.prod(grid.shape)) * self._channels > MAX_VALUES:
            cause = f"{self._channels:,} channels of {cells:,} cells are over the limit of {MAX_VALUES:,}"
            raise InputError(f"{cause} values; use larger cells or fewer channels", place="cell_m")
        self._kind.check_size(self._keys, self._context(grid), self._channels)

    def _settings(self) -> dict[str, Any]:
        log, grid = self.log, self.layout.grid
        settings = log.mission.model_dump(mode="json") if log.mission_is_flown and log.mission else {}
        return settings | {
            "logs": [path.name for path, _ in log.files],
            "estimator": self._part.model_dump(mode="json"),
            "cell_m": grid.cell_m,
            "altitude_m": list(grid.z_m),
            "origin": log.frame and {"lat": log.frame.lat, "lon": log.frame.lon},
        }


def _transmitters(log: Log, given: Any) -> tuple[Transmitter, ...]:
    """`given` is a file, or a list as in a mission."""
    known = log.site.transmitters if log.site else ()
    if isinstance(given, str | Path):
        known = place_transmitters(Path(given), log.frame)
    elif given is not None:
        with naming_the_flag():
            rows = TypeAdapter(dict[str, list[TransmitterKeys]]).validate_python({"transmitters": given})
        known = place_transmitters(rows["transmitters"], log.frame)
    channels = sorted(set(log.measurements.channel.tolist()))
    heard = {name.casefold() for name in channels}
    if idle := sorted({each.channel for each in known if each.channel and each.channel.casefold() not in heard}):
        theirs, ours = (", ".join(map(repr, names[:5])) + ", ..." * (len(names) > 5) for names in (idle, channels))
        log.account.note(None, f"The transmitters of channel {theirs} are not used: the channels are {ours}.")
    return known


def _estimator(log: Log, asked: GivenPart | None, implied: str | None) -> Part:
    """The mission's keys hold for the estimator that it names."""
    stated = log.mission is not None and "estimator" in log.mission.model_fields_set
    own = log.mission.estimator if log.mission and stated else Part(name=DEFAULT_ESTIMATOR)
    if implied and asked is None:
        asked = implied
    elif implied and isinstance(asked, Mapping):
        asked = {"name": implied, **asked}
    try:
        return changed_part(own, {} if asked is None else asked, ESTIMATORS)
    except InputError as error:
        if not isinstance(asked, str):
            raise
        cause = f"'{asked}' needs keys ({str(error.place).partition('.')[2]}); give them in a --mission"
        raise InputError(cause, place="--estimator") from None


def _summary(log: Log, track: Track | None) -> dict[str, Any]:
    times_s = [part.time_s[np.isfinite(part.time_s)] for part in log.by_file()]
    distance_m = 0.0
    if track is not None and len(track.phase):
        steps_m = np.linalg.norm(np.diff(track.position_m[:, :2], axis=0), axis=1)
        distance_m = float(steps_m[track.phase[1:] == "survey"].sum())
    return {
        "end_reason": "complete",
        "complete": True,
        "distance_m": round(distance_m, 2),
        "duration_s": round(float(sum(np.ptp(part) for part in times_s if len(part))), 3),
        "skipped": log.account.counts(),
        "notes": log.account.notes,
        "warnings": log.account.warnings,
    }
