"""What a run folder holds, and how one is claimed for writing."""

from __future__ import annotations

import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from spectrum_survey.core.errors import InputError

FORMAT_VERSION = 1
MISSION = "mission.yaml"
RUN = "run.json"
SUMMARY = "summary.json"
INPUTS = "inputs"
NODE_LOGS = "node_logs"
BRIDGE_STATE = "bridge.json"
# Everything any command writes. `--force` removes these and nothing else.
_OURS = re.compile(
    r"mission(-\d+)?\.yaml|(run|summary|bridge)\.json|report\.html|inputs|node_logs"
    r"|(measurements|track|progress|rejected|skipped|predictions|emitters|emitter_tracks|best_server)\.csv"
    r"|map(-.+)?\.(csv|png|tif|kmz)|best_server\.(png|tif)|(coverage|track)\.geojson|sensors\.(csv|kml|png)"
)


def prepare_folder(folder: Path, force: bool, reading: Iterable[Path] = ()) -> None:
    """Make an empty place for results. Files in `reading` are the command's input, and are never removed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        existing = sorted(path for path in folder.iterdir() if _OURS.fullmatch(path.name))
        for source in (path.resolve() for path in reading):
            if any(source == folder.resolve() or source.is_relative_to(path.resolve()) for path in existing):
                raise InputError(f"holds the input {source.name}, which would be lost; choose another --out", folder)
        if existing and not force:
            raise InputError(f"already holds {existing[0].name}; choose another --out, or add --force", folder)
        with locked(folder):
            for path in existing:
                if not path.is_dir() or path.is_symlink():
                    path.unlink()
                elif any(other.name == RUN for other in existing):  # otherwise the name is a coincidence
                    shutil.rmtree(path)
        if not os.access(folder, os.W_OK):
            raise InputError("cannot be written to", folder)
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


def write_atomically(path: Path, text: str) -> None:
    """After a crash or on a full disk, the file is the old one or the new one."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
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
    try:
        info = json.loads((folder / RUN).read_bytes())
        version = int(info["format_version"])
    except FileNotFoundError:
        raise InputError(f"is not a run folder: it has no {RUN}", folder) from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"is damaged: {error}", folder / RUN) from None
    if version > FORMAT_VERSION:
        raise InputError(f"has format version {version}; upgrade Spectrum Survey to open it", folder / RUN)
    return dict(info)
