"""What the networks learn from: sites of a data set, users' maps and their flights."""

from __future__ import annotations

import os
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.world_file import read_world

SMALLEST_SIDE_CELLS = 8
FEWEST_READINGS = 20
MAX_FILE_BYTES = 2**28  # unpacked


@dataclass(frozen=True, eq=False)
class SiteMaps:
    """Maps of one place, which may be summed."""

    rss_db: Floats  # (transmitters, ny, nx), NaN where nothing arrives
    blocked: Bools  # (ny, nx)
    cell_m: float

    @classmethod
    def of_gain(cls, gain: Floats, blocked: Bools, cell_m: float) -> SiteMaps:
        """From a tracer's linear gains, which are zero where no ray arrived."""
        return cls(10 * np.log10(np.where(gain > 0, gain, np.nan)), blocked, cell_m)

    def save(self, path: Path) -> None:
        part = path.with_suffix(".part")
        with part.open("wb") as file:
            np.savez_compressed(file, rss_db=self.rss_db.astype(np.float16), blocked=self.blocked, cell_m=self.cell_m)
        os.replace(part, path)


@dataclass(frozen=True, eq=False)
class FlightReadings:
    points_m: Floats  # (N, 2), in the order flown
    rss_db: Floats  # (N,)


Source = SiteMaps | FlightReadings


def source_files(paths: Sequence[Path]) -> list[Path]:
    """The files themselves, and the .npz and .csv files directly in each folder."""
    files = []
    for path in paths:
        found = sorted(p for p in path.iterdir() if p.suffix.lower() in (".npz", ".csv")) if path.is_dir() else [path]
        if not found:
            raise InputError("holds no .npz or .csv file", path)
        files += found
    return files


def read_source(path: Path) -> Source:
    """A site as `dataset` writes it, or a world file: a grid is a map, and scattered rows are a flight."""
    if path.suffix.lower() == ".npz":
        site = _read_site(path)
    else:
        world = read_world(path)
        if world.regular is None:
            if len(world.rss_db) < FEWEST_READINGS:
                raise InputError(f"has {len(world.rss_db)} readings; a flight needs {FEWEST_READINGS}", path)
            return FlightReadings(world.points_m, world.rss_db)
        across_m, along_m = (float(axis_m[1] - axis_m[0]) for axis_m in (world.regular.x_m, world.regular.y_m))
        if abs(across_m - along_m) > 0.05 * across_m:
            raise InputError(f"has cells of {across_m:g} x {along_m:g} m; they must be square", path)
        site = SiteMaps(world.regular.rss_db[None], np.isnan(world.regular.rss_db), across_m)
    if min(site.blocked.shape) < SMALLEST_SIDE_CELLS:
        raise InputError(f"a map needs {SMALLEST_SIDE_CELLS} cells or more along each side", path)
    return site


def _read_site(path: Path) -> SiteMaps:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError(f"is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB", path)
        with np.load(path) as arrays:
            site = SiteMaps(
                arrays["rss_db"].astype(np.float32), arrays["blocked"].astype(bool), float(arrays["cell_m"])
            )
    except (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"is not a site with rss_db, blocked and cell_m ({error})", path) from error
    if site.rss_db.ndim != 3 or site.rss_db.shape[1:] != site.blocked.shape or not len(site.rss_db):
        cause = f"expected rss_db of shape (transmitters, *{site.blocked.shape}), got {site.rss_db.shape}"
        raise InputError(cause, path)
    if not 0 < site.cell_m < np.inf or (np.abs(site.rss_db) > 1000).any():
        raise InputError("cell_m must be positive, and rss_db a level in dB or NaN", path)
    return site
