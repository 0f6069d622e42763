"""What keeps the processes of a flight small. Importable without ROS."""

from __future__ import annotations

import ctypes
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.geo.shared_arrays import FOLDER
from spectrum_survey.runs.folder import MISSION
from spectrum_survey.supervision.apart import apart

# Large arrays go back to the system when they are freed, and are not rounded up to huge pages.
_THRIFT = {
    "MALLOC_MMAP_THRESHOLD_": str(1 << 19),
    "MALLOC_TRIM_THRESHOLD_": str(2 << 20),
    "MALLOC_ARENA_MAX": "2",
    "NUMPY_MADVISE_HUGEPAGE": "0",
}
_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_freed() -> None:
    """glibc keeps what a computation has freed, so that each process would hold its own peak for good."""
    if _TRIM is not None:
        _TRIM(0)


@contextmanager
def shared_ground(run: Path) -> Iterator[dict[str, str]]:
    """The environment in which this run's nodes stay small: they share their terrain, and need no GDAL to read it.

    The arrays are in a temporary folder: they are of no use after the flight, and the run may be on a removable disk.
    Without room for them, each node reads the elevation model by itself.
    """
    with ExitStack() as stack:
        environment = {name: os.environ.get(name, value) for name, value in _THRIFT.items()}
        with suppress(OSError, InputError, SetupError):
            folder = tempfile.TemporaryDirectory(prefix="spectrum-survey-ground-", ignore_cleanup_errors=True)
            environment[FOLDER] = stack.enter_context(folder)
            apart(_lay, run, environment)
        yield environment


def _lay(run: Path, environment: dict[str, str]) -> None:
    from spectrum_survey.mission import lay_site, load_mission

    os.environ.update(environment)
    if (mission := load_mission(run / MISSION, only=())).terrain is not None:
        lay_site(mission)
