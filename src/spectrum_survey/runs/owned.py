"""Which files in a folder this program wrote. Only those may be replaced or removed.

A name proves nothing, since users have a mission.yaml or a track.csv too. Files written in one piece are listed with
their digests in a ledger; those that change during a survey are known by its run.json.
"""

from __future__ import annotations

import hashlib
import itertools
import json
import os
import re
from collections.abc import Iterable
from pathlib import Path

from spectrum_survey.runs.journal_file import HEADERS

LEDGER = ".spectrum-survey-files"
_PROCESSES = "recorder estimator planner pose rss_sensor mavlink_bridge fix_watcher drone web px4"
LOGS = tuple(f"node_logs/{name}.log" for name in _PROCESSES.split())
# What releases without a ledger wrote: the tables with a part of their header, and the other results.
_TABLES = {
    "measurements.csv": HEADERS["measurements.csv"],
    "map.csv": "channel,mean_db,std_db",
    "best_server.csv": "std_db,margin_db",
    "emitters.csv": "power_db,radius95_m,channel",
    "emitter_tracks.csv": "lon,power_db,channel",
    "skipped.csv": "file,line,reason",
    "predictions.csv": "std_db,reading_std_db",
}
_RESULTS = "summary.json report.html map.png map.tif map.kmz coverage.geojson track.geojson"


def own_files(folder: Path, among: Iterable[str] | None = None) -> set[str]:
    """Names relative to the folder; `among` saves reading other files."""
    files = _files(folder) if among is None else _files(folder) & set(among)
    if not (folder / LEDGER).exists():
        return files & (_of_survey(folder) | _before_ledgers(folder))
    entries = set((folder / LEDGER).read_text(encoding="utf-8", errors="surrogateescape").split("\n"))
    listed = files & {entry.partition("  ")[2] for entry in entries}
    return (files & _of_survey(folder)) | {name for name in listed if _entry(name, folder / name) in entries}


def enter(folder: Path, name: str, content: Path) -> None:
    """Note that the file `name` is ours while it holds what `content` holds now."""
    open_ledger(folder)
    _append(folder, [_entry(name, content)])


def open_ledger(folder: Path) -> None:
    """Take over the files of a release that kept no ledger, before those that show whose they are can go."""
    if not (folder / LEDGER).exists():
        _append(folder, [_entry(name, folder / name) for name in sorted(own_files(folder))])


def _append(folder: Path, entries: list[str]) -> None:
    with (folder / LEDGER).open("a", encoding="utf-8", errors="surrogateescape") as file:
        file.writelines(f"\n{entry}" for entry in entries)  # the break comes first, to end a line torn by a crash
        file.flush()
        os.fsync(file.fileno())


def _entry(name: str, content: Path) -> str:
    digest = hashlib.sha256()
    with content.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return f"{digest.hexdigest()}  {name}"


def _files(folder: Path) -> set[str]:
    """Links are never ours, and nor is anything behind one."""
    places = [folder, *(folder / name for name in ("inputs", "node_logs") if not (folder / name).is_symlink())]
    paths = (path for place in places if place.is_dir() for path in place.iterdir())
    return {path.relative_to(folder).as_posix() for path in paths if os.path.isfile(path) and not path.is_symlink()}


def _of_survey(folder: Path) -> set[str]:
    if not _has_keys(folder / "run.json", "format_version", "created_utc"):
        return set()
    # A crash can cut a journal file anywhere, even in its header.
    journal = {name for name, header in HEADERS.items() if header.startswith(_first_line(folder / name)[: len(header)])}
    return {"run.json", "bridge.json", *journal, *LOGS}


def _before_ledgers(folder: Path) -> set[str]:
    """Those releases cleared all these names before writing, so one file that is surely theirs speaks for its kind."""
    names: set[str] = set()
    if is_survey := bool(_of_survey(folder)):
        missions = itertools.chain(["mission.yaml"], (f"mission-{number}.yaml" for number in itertools.count(1)))
        for mission in itertools.takewhile(lambda name: (folder / name).is_file(), missions):
            text = (folder / mission).read_text(encoding="utf-8", errors="replace")
            names |= {mission, *(name for name in _files(folder) if _names_input(text, name))}
    if (
        is_survey
        or _has_keys(folder / "summary.json", "format_version", "measurements_mapped")
        or _first_line(folder / "skipped.csv") == _TABLES["skipped.csv"]
    ):
        names |= {*_RESULTS.split(), *(name for name, part in _TABLES.items() if part in _first_line(folder / name))}
        names |= {"best_server.png", "best_server.tif"} if "best_server.csv" in names else set()
    if _first_line(folder / "sensors.csv") == "sensor,x_m,y_m,lat,lon":
        names |= {"sensors.csv", "sensors.kml", "sensors.png"}
    return names


def _names_input(mission: str, name: str) -> bool:
    return name.startswith("inputs/") and re.search(re.escape(name) + r"['\"]?[,}\]\n]", mission) is not None


def _has_keys(path: Path, *keys: str) -> bool:
    try:
        return set(keys) <= json.loads(path.read_bytes()).keys()
    except (OSError, ValueError, AttributeError):
        return False


def _first_line(path: Path) -> str:
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return file.readline(1 << 16).decode(errors="replace").removesuffix("\n")
