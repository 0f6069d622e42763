"""The one way in: logs of any format become measurements in one frame."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.files.table import Table
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.logs.formats.run_log import check_version, is_run
from spectrum_survey.logs.formats.table_log import Source
from spectrum_survey.logs.options import Companions, LogOptions
from spectrum_survey.logs.records import Account, Clock, Places, Readings, mark, skipped_messages
from spectrum_survey.logs.sources import Progress, placed_readings
from spectrum_survey.logs.table.channels import chosen_channels
from spectrum_survey.logs.table.places import mark_strays
from spectrum_survey.logs.table.times import zone_of
from spectrum_survey.mission import Mission, Site, lay_site, load_mission
from spectrum_survey.mission.loading import mission_from
from spectrum_survey.mission.site import lay_frame
from spectrum_survey.runs.folder import MISSION
from spectrum_survey.sensors.base import SensorOptions
from spectrum_survey.sensors.support.health import RadioHealth, Reading

MAX_SPAN_M = 2_000_000.0
_FRAME_TOLERANCE_M = 1.0
_MOST_READINGS = 5000  # an even sample is enough, and keeps a million rows quick
_PERIOD_S = 0.1  # logs may have no times; with this, a flat stretch must last 100 of the sampled readings
_WORTH_SAYING = 0.05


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

    @classmethod
    def among(cls, given: Mapping[str, Any]) -> LogRequest:
        beside = Companions.among(given)
        mission = Path(beside.mission) if isinstance(beside.mission, str) else beside.mission
        return cls(LogOptions.among(given), list(beside.track), mission)

    def read(self, paths: Sequence[Source], on_progress: Progress) -> Log:
        mission = None if self.mission is None else mission_from(self.mission)
        return read_logs(paths, self.options, tracks=self.tracks, mission=mission, on_progress=on_progress)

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
) -> Log:
    """Read signal logs and run folders, with tracks among them or in `tracks`, which override the logs' positions.

    The frame is the mission's; else the one that a log with both kinds of coordinates implies; else it is laid at the
    first position. Logs in metres keep their coordinates.
    """
    options, account = options or LogOptions(), Account()
    zone_of(options)  # refuses an unknown zone before any work
    tables = [each for each in paths if isinstance(each, Table)]
    files = list({Path(path).resolve(): Path(path) for path in paths if not isinstance(path, Table)}.values())
    if len(files) + len(tables) < len(paths):
        account.note(None, "a log that is named twice is read once")
    runs = tuple(path for path in files if is_run(path))
    if mission is None and runs:
        check_version(runs[0])
        mission = load_mission(runs[0] / MISSION)
    parts = placed_readings([*files, *tables], [Path(path) for path in tracks], options, account, on_progress)
    parts = _chosen(_usable(parts, account), options, account)
    if not parts and not runs:
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in account.counts().items())
        raise InputError(f"no row gives a reading with a position ({reasons})", files[0] if len(files) == 1 else None)
    for part in parts:
        if note := dead_radio_note(part.rss_db):
            account.note(part.path, note)
    places = [part.places for part in parts if part.places is not None]
    frame, site = _frame(places, mission, account)
    if frame is not None and mission is None and any(each.lat_lon is None for each in places):
        local = next(part.path for part, each in zip(parts, places, strict=True) if each.lat_lon is None)
        if _implied_frame(places) is None:
            raise InputError("is in metres, and other logs in degrees; give a --mission with the origin", local)
    flat_m = np.vstack([np.empty((0, 2)), *(to_local_m(each, frame) for each in places)])
    if len(flat_m) and not np.ptp(flat_m, axis=0).max() <= MAX_SPAN_M:
        raise InputError(f"the positions span more than the limit of {MAX_SPAN_M / 1000:,.0f} km; map each site alone")
    z_m, heights = _heights_m(places, mission)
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
    )


def to_local_m(places: Places, frame: LocalFrame | None) -> Floats:
    """(N, 2). A file's own metres are kept exactly where they are in this frame."""
    if places.lat_lon is None or frame is None:
        return np.array(places.xy_m)
    points_m = np.column_stack(frame.to_local(*places.lat_lon.T))
    if places.xy_m is not None and np.abs(points_m - places.xy_m).max(initial=0.0) < 0.01:
        return places.xy_m
    return points_m


def dead_radio_note(rss_db: Floats) -> str | None:
    """Whether a radio died during one file. Its readings stay in the map: only the user knows if the signal went."""
    sample_db = rss_db[:: 1 + len(rss_db) // _MOST_READINGS].tolist()
    readings = [Reading(index * _PERIOD_S, "", level_db) for index, level_db in enumerate(sample_db)]
    stuck_db = [each.rss_db for each, _ in RadioHealth(SensorOptions(frozen_s=None)).judge(readings, True).rejected]
    if len(stuck_db) <= _WORTH_SAYING * len(sample_db):
        return None
    return (
        f"{len(stuck_db) / len(sample_db):.0%} of the readings fall abruptly to a flat floor near "
        f"{sum(stuck_db) / len(stuck_db):.0f} dB, as if the receiver or the transmitter had died; they are mapped, "
        "so remove them if the signal was really there"
    )


def _usable(parts: list[Readings], account: Account) -> list[Readings]:
    for part in parts:
        if part.places is not None:
            mark_strays(part.places)
            unmarked = part.faults == ""
            part.faults[unmarked] = part.places.faults[unmarked]
    return [account.sound(part) for part in parts]


def _chosen(parts: list[Readings], options: LogOptions, account: Account) -> list[Readings]:
    counts: Counter[str] = Counter()
    for part in parts:
        counts.update(part.channel.tolist())
    if not counts:
        return []
    asked, kept = chosen_channels(counts, options, account)
    for part in parts if len(kept) < len(counts) else []:
        for names, reason in ((asked, "channel left out by --only"), (kept, "channel beyond --max-channels")):
            mark(part.faults, np.array([name not in names for name in part.channel], dtype=bool), reason)
    return [sound for part in parts if len(sound := account.sound(part))]


def _frame(places: list[Places], mission: Mission | None, account: Account) -> tuple[LocalFrame | None, Site | None]:
    first = next((each.lat_lon[0].tolist() for each in places if each.lat_lon is not None), None)
    if mission is not None and (first is None or lay_frame(mission) is not None):
        site = lay_site(mission)
        return site.frame, site
    if first is None:
        return None, None
    implied, start = _implied_frame(places), (first[0], (first[1] + 180) % 360 - 180)
    if mission is None:
        return implied or LocalFrame(*start), None
    if implied is None:
        account.note(mission.source, "has no origin, so the first position of the log is taken to be at home_m")
    site = lay_site(mission, start if implied is None else implied.to_geo(*mission.home_m))
    return site.frame, site


def _implied_frame(places: list[Places]) -> LocalFrame | None:
    """The frame in which a log's metres and degrees are the same places, as in a copy of measurements.csv."""
    for each in places:
        if each.lat_lon is not None and each.xy_m is not None and np.abs(each.xy_m).max() < MAX_SPAN_M / 10:
            frame = LocalFrame.through(*each.lat_lon[0], *each.xy_m[0])
            if np.abs(to_local_m(each, frame) - each.xy_m).max() < _FRAME_TOLERANCE_M:
                return frame
    return None


def _heights_m(places: list[Places], mission: Mission | None) -> tuple[Floats, str]:
    z_m = np.concatenate([[], *(each.z_m for each in places)])
    known = np.isfinite(z_m)
    if not known.any():
        stated = mission is not None and "altitude_m" in mission.model_fields_set
        return np.full(len(z_m), mission.altitude_m[0] if mission and stated else 0.0), "none"
    rows = np.arange(len(z_m))
    above_ground = all(each.above_ground for each in places if np.isfinite(each.z_m).any())
    # A row without a height takes that of the last row with one.
    latest = np.maximum.accumulate(np.where(known, rows, rows[known][0]))
    return z_m[latest], "above_ground" if above_ground else "above_sea"
