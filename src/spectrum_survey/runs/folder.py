"""What a run folder holds, and how one is claimed for writing."""

from __future__ import annotations

import errno
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from spectrum_survey.core.errors import InputError
from spectrum_survey.runs.owned import LEDGER, enter, open_ledger, own_files

FORMAT_VERSION = 1
MISSION = "mission.yaml"
RUN = "run.json"
SUMMARY = "summary.json"
INPUTS = "inputs"
NODE_LOGS = "node_logs"
BRIDGE_STATE = "bridge.json"
RESULTS = (SUMMARY, "map.csv", "map.png", "map.tif", "map.kmz", "coverage.geojson", "track.geojson", "report.html")


def check_folder(folder: Path, force: bool, reading: Iterable[Path] = (), writing: Iterable[str] = ()) -> set[str]:
    """Refuse a folder in which something would be lost, and return the earlier results that it holds.

    `reading` are the command's input files, and `writing` the names that it is going to write.
    """
    with usable(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError("cannot be used as a folder for results: it is a file", folder)
        ours, writing = own_files(folder), list(writing)
        spare_inputs(folder, reading, [".", *ours, *writing])
        spare_others(folder, [name for name in writing if name not in ours])
    if ours and not force:
        raise InputError(f"already holds {min(ours)}; choose another --out, or add --force", folder)
    return ours


def prepare_folder(folder: Path, force: bool, reading: Iterable[Path] = (), writing: Iterable[str] = ()) -> None:
    """Make a place for results, by removing earlier ones and nothing else."""
    with usable(folder):
        folder.mkdir(parents=True, exist_ok=True)
        ours = check_folder(folder, force, reading, writing)
        if not os.access(folder, os.W_OK):
            raise InputError("cannot be written to", folder)
        with locked(folder):
            open_ledger(folder)
            if SUMMARY in ours:
                withdraw_summary(folder)
            # run.json and the ledger go last: after a crash they still show whose the rest is.
            for name in sorted(ours, key=lambda name: name == RUN):
                (folder / name).unlink(missing_ok=True)
            (folder / LEDGER).write_bytes(b"")
            for inner in {Path(name).parent for name in ours} - {Path()}:
                with suppress(OSError):  # it holds something else too
                    (folder / inner).rmdir()


def spare_inputs(folder: Path, reading: Iterable[Path], names: Iterable[str]) -> None:
    doomed = {(folder / name).resolve() for name in names}
    for source in (path.resolve() for path in reading):
        if source in doomed:
            raise InputError(f"holds the input {source.name}, which would be lost; choose another --out", folder)


def spare_others(folder: Path, names: Iterable[str]) -> None:
    existing = {name for name in names if os.path.lexists(folder / name)}
    if existing and (others := existing - own_files(folder, existing)):
        cause = "is in the way, and is not as Spectrum Survey wrote it; move it, or choose another --out"
        raise InputError(cause, folder / min(others))


def withdraw_summary(folder: Path) -> None:
    """A summary vouches for the files beside it, so it is off the disk before any of them changes."""
    spare_others(folder, [SUMMARY])
    open_ledger(folder)
    (folder / SUMMARY).unlink(missing_ok=True)
    sync(folder)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Where to write a result. Leaves the whole new file or none: neither half of one, nor an older one."""
    spare_others(path.parent, [path.name])
    unfinished = path.with_name(f".{path.name}.partial")
    try:
        open_ledger(path.parent)
        path.unlink(missing_ok=True)
        yield unfinished
        sync(unfinished)
        enter(path.parent, path.name, unfinished)
        unfinished.replace(path)
        sync(path.parent)
    finally:
        unfinished.unlink(missing_ok=True)


def sync(path: Path) -> None:
    """Put a file's content, or a folder's names, on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some network file systems cannot sync a folder
            raise
    finally:
        os.close(descriptor)


@contextmanager
def usable(folder: Path) -> Iterator[None]:
    """Blames the folder for whatever the operating system refuses."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be used as a folder for results: {error.strerror}", folder) from None


@contextmanager
def locked(folder: Path) -> Iterator[int]:
    """Hold the folder against other commands. Child processes that inherit the descriptor hold it too."""
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError("a running survey is writing here", folder) from None
        yield descriptor
    finally:
        os.close(descriptor)


def write_atomically(path: Path, text: str | bytes, own: bool = False) -> None:
    """After a crash or on a full disk, the file is the old one or the new one. `own` enters it in the ledger."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_bytes(text.encode() if isinstance(text, str) else text)
        sync(partial)
        if own:
            enter(path.parent, path.name, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_run_info(folder: Path, **more: Any) -> None:
    """Create run.json, or add to it."""
    info = {"format_version": FORMAT_VERSION, "created_utc": datetime.now(timezone.utc).isoformat(timespec="seconds")}
    if (folder / RUN).exists():
        info |= read_run_info(folder)
    write_atomically(folder / RUN, json.dumps(info | more, indent=2) + "\n")


def read_run_info(folder: Path) -> dict[str, Any]:
    return read_versioned(folder / RUN)


def read_versioned(path: Path) -> dict[str, Any]:
    try:
        info = json.loads(path.read_bytes())
        version = int(info["format_version"])
    except FileNotFoundError:
        raise InputError(f"is not a run folder: it has no {path.name}", path.parent) from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"is damaged: {error}", path) from None
    if version > FORMAT_VERSION:
        raise InputError(f"has format version {version}; upgrade Spectrum Survey to open it", path)
    return dict(info)
