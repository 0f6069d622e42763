"""The one way in: logs of any format become measurements in one frame."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.files.header import squash
from spectrum_survey.files.table import Table
from spectrum_survey.files.text import check_file
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.logs.account import Account, skipped_messages
from spectrum_survey.logs.choice import chosen, measures, named_by_file, with_floor
from spectrum_survey.logs.doubts import dead_radio_note, doubt_files, doubt_one_place, doubt_options
from spectrum_survey.logs.formats.run_log import check_version, is_run
from spectrum_survey.logs.formats.table_log import Source
from spectrum_survey.logs.frames import MAX_SPAN_M, frame_of, to_local_m, with_takeoffs
from spectrum_survey.logs.heights import as_stated, has_heights, joined_heights_m, over_terrain
from spectrum_survey.logs.options import READ_WITH, Companions, LogOptions, MapOptions
from spectrum_survey.logs.records import Clock, Readings, places_of
from spectrum_survey.logs.sources import Progress, placed_readings
from spectrum_survey.logs.table.places import mark_strays
from spectrum_survey.logs.table.times import zone_of
from spectrum_survey.mission import Mission, Site, load_mission
from spectrum_survey.mission.loading import mission_from
from spectrum_survey.runs.folder import MISSION


@dataclass(frozen=True)
class Log:
    """Every position and level is finite. Rows keep the order of the files and of their lines."""

    measurements: Measurements
    frame: LocalFrame | None  # None for logs in metres that nothing ties to the Earth
    account: Account  # what was chosen, and each row that was skipped
    dated: bool  # times are seconds since 1970, UTC; otherwise they count from midnight or an unknown start, or are NaN
    heights: str  # "above_ground", "above_sea", or "none" when every z is a stand-in
    files: tuple[tuple[Path, int], ...]  # each with its number of measurements
    mission: Mission | None = None  # the one given, or else that of the first run folder
    site: Site | None = None  # the mission's, in `frame`
    runs: tuple[Path, ...] = ()
    terrain: Terrain | None = None  # like the measurements' heights, above the first take-off point
    floor_db: float | None = None  # the level of the readings that say that nothing was heard, if there are any
    quantity: str | Mapping[str, str] = ""  # such as "RSRP"; empty if unknown, and by channel if they differ
    unit: str | Mapping[str, str] = ""  # likewise: "dBm", "dBFS", "%", or "dB" of an unknown reference

    @cached_property
    def flattened(self) -> Measurements:
        """With heights above the ground, where there is terrain."""
        if self.terrain is None:
            return self.measurements
        position_m = self.terrain.above_ground(self.measurements.position_m)
        position_m[:, 2] = position_m[:, 2].round(6)  # a height that was held stays exactly that
        return replace(self.measurements, position_m=position_m)

    def by_file(self) -> list[Measurements]:
        ends = accumulate((count for _, count in self.files), initial=0)
        return [self.measurements[start:end] for start, end in pairwise(ends)]

    @property
    def notes(self) -> list[str]:
        return self.account.notes + skipped_messages(self.account)

    @property
    def mission_is_flown(self) -> bool:
        """Whether the mission is the first run folder's own."""
        return bool(self.runs) and self.mission is not None and self.mission.source == self.runs[0] / MISSION

    @property
    def is_one_run(self) -> bool:
        return (
            self.mission_is_flown and len(self.runs) == 1 and all(path.parent == self.runs[0] for path, _ in self.files)
        )


@dataclass(frozen=True)
class LogRequest:
    options: LogOptions
    tracks: list[Path]
    mission: Path | Mapping[str, Any] | Mission | None
    terrain: Path | None = None
    altitudes_m: tuple[float, ...] = ()
    floor_db: float | None = None

    @classmethod
    def among(cls, given: Mapping[str, Any]) -> LogRequest:
        beside = Companions.among(given)
        mission = Path(beside.mission) if isinstance(beside.mission, str) else beside.mission
        mapped = MapOptions.among({name: given.get(name) for name in READ_WITH})
        return cls(
            LogOptions.among(given), list(beside.track), mission, mapped.terrain, mapped.altitude_m, mapped.floor_db
        )

    def read(self, paths: Sequence[Source], on_progress: Progress) -> Log:
        mission = None if self.mission is None else mission_from(self.mission)
        return read_logs(
            paths,
            self.options,
            tracks=self.tracks,
            mission=mission,
            on_progress=on_progress,
            terrain=self.terrain,
            altitudes_m=self.altitudes_m,
            floor_db=self.floor_db,
        )

    @property
    def files(self) -> list[Path]:
        mission = self.mission.source if isinstance(self.mission, Mission) else self.mission
        return self.tracks + ([mission] if isinstance(mission, Path) else [])


def read_logs(
    paths: Sequence[Path | str | Table],
    options: LogOptions | None = None,
    *,
    tracks: Sequence[Path | str] = (),
    mission: Mission | None = None,
    on_progress: Progress = lambda doing, share: None,
    terrain: Path | str | None = None,
    altitudes_m: Sequence[float] = (),
    floor_db: float | None = None,
) -> Log:
    """Read signal logs and run folders, with tracks among them or in `tracks`, which override the logs' positions.

    The frame is the mission's; else the one that a log with both kinds of coordinates implies; else it is laid at the
    first position. Logs in metres keep their coordinates.
    """
    options, account = options or LogOptions(), Account()
    zone_of(options)  # refuses an unknown zone before any work
    if terrain:
        check_file(Path(terrain), sys.maxsize)
    tables = [each for each in paths if isinstance(each, Table)]
    files = list({Path(path).resolve(): Path(path) for path in paths if not isinstance(path, Table)}.values())
    if len(files) + len(tables) < len(paths):
        account.note(None, "a log that is named twice is read once")
    runs = tuple(path for path in files if is_run(path))
    if mission is None and runs:
        check_version(runs[0])
        mission = load_mission(runs[0] / MISSION)
    track_paths = [Path(path) for path in tracks]
    parts = placed_readings([*files, *tables], track_paths, options, account, on_progress, floor_db)
    model = (
        (Path(terrain), None)
        if terrain
        else mission and mission.terrain and (mission.terrain.file, mission.terrain.unit)
    )
    parts = as_stated(with_takeoffs(parts, runs) if model else parts, tuple(altitudes_m), options, account)
    parts = _usable(parts, account)
    if squash(options.split or "") == "file":
        account.use("split")
        parts = named_by_file(parts)
    parts = chosen(parts, options, account)
    if not parts and not runs:
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in account.counts().items())
        raise InputError(f"no row gives a reading with a position ({reasons})", files[0] if len(files) == 1 else None)
    for part in parts:
        if note := dead_radio_note(part.rss_db[np.isfinite(part.rss_db)]):
            account.note(part.path, note)
    frame, site = frame_of(parts, mission, account)
    stated_m = mission.altitude_m if mission and "altitude_m" in mission.model_fields_set else ()
    stand_in_m, ground = float((*altitudes_m, *stated_m, 0.0)[0]), None
    if model:
        if frame is None:
            raise InputError("needs logs in degrees, or a --mission with the origin", model[0], "--terrain")
        heights = "above_ground" if any(map(has_heights, parts)) else "none"
        parts, ground = over_terrain(parts, model, frame, site, stand_in_m, account)
        z_m = np.concatenate([[], *(places_of(part).z_m for part in parts)])
        site = site and replace(site, terrain=ground, rise_m=0.0)
    else:
        z_m, heights = joined_heights_m(parts, stand_in_m, account)
    flat_m = np.vstack([np.empty((0, 2)), *(to_local_m(places_of(part), frame) for part in parts)])
    if len(flat_m) and not all(np.ptp(axis_m) <= MAX_SPAN_M for axis_m in flat_m.T):
        raise InputError(f"the positions span more than the limit of {MAX_SPAN_M / 1000:,.0f} km; map each site alone")
    if len(parts) > 1 and options.split != "none":
        doubt_files(parts, account)
    if not runs:
        doubt_one_place(parts, flat_m, account)
    doubt_options(options, account)
    floor_db, (quantity, unit) = with_floor(parts, floor_db, account), measures(parts, account)
    account.sum_up()
    joined = {n: np.concatenate([[], *(getattr(part, n) for part in parts)]) for n in ("time_s", "rss_db", "channel")}
    return Log(
        Measurements(joined["time_s"], np.column_stack([flat_m, z_m]), joined["channel"].astype(str), joined["rss_db"]),
        frame,
        account,
        bool(parts) and all(part.clock is Clock.DATED for part in parts),
        heights,
        tuple((part.path, len(part)) for part in parts),
        mission,
        site,
        runs,
        ground,
        floor_db,
        quantity,
        unit,
    )


def _usable(parts: list[Readings], account: Account) -> list[Readings]:
    for part in parts:
        if part.places is not None:
            mark_strays(part.places)
            unmarked = part.faults == ""
            part.faults[unmarked] = part.places.faults[unmarked]
    return [account.sound(part) for part in parts]
