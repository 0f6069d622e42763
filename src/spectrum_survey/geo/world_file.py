"""A world in local metres: signal strength on a grid with buildings, or at the scattered points of a real flight."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import shapely
from shapely.geometry import Polygon

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.core.errors import InputError
from spectrum_survey.files.header import Column, name_columns
from spectrum_survey.files.rows import open_rows
from spectrum_survey.files.table import read_table

COLUMNS = ("x_m", "y_m", "rss_db")
MAX_COORDINATE_M = 1e8
_ROUNDING = 0.1  # of the spacing: how far a rounded coordinate may lie from its grid line


@dataclass(frozen=True, eq=False)
class RegularWorld:
    x_m: Floats  # (nx,), evenly spaced and rising
    y_m: Floats  # (ny,)
    rss_db: Floats  # (ny, nx), NaN in buildings


@dataclass(frozen=True, eq=False)
class WorldFile:
    """`points_m` and `rss_db` hold the rows that have a value, in the file's order. Arrays are read-only."""

    points_m: Floats  # (N, 2)
    rss_db: Floats  # (N,)
    regular: RegularWorld | None
    extent: Polygon  # the bounds of all rows, buildings included

    @cached_property
    def buildings(self) -> list[Polygon]:
        """The squares of the empty cells, merged."""
        if self.regular is None:
            return []
        x_m, y_m = _edges(self.regular.x_m), _edges(self.regular.y_m)
        # One box per run of empty cells in a row keeps the union small.
        steps = np.diff(np.isnan(self.regular.rss_db).astype(np.int8), axis=1, prepend=0, append=0)
        (rows, starts), (_, ends) = np.nonzero(steps == 1), np.nonzero(steps == -1)
        merged = shapely.union_all(shapely.box(x_m[starts], y_m[rows], x_m[ends], y_m[rows + 1]))
        return [part.simplify(0) for part in shapely.get_parts(merged)]


def has_columns(path: Path, names: tuple[str, ...] = COLUMNS) -> bool:
    """From the header alone. False for what is no table."""
    try:
        status = path.stat()
    except OSError:
        return False
    return _has_columns(path.absolute(), status.st_mtime_ns, status.st_size, names)


@lru_cache(maxsize=8)
def _has_columns(path: Path, mtime_ns: int, size: int, names: tuple[str, ...]) -> bool:
    def count(columns: Sequence[Column]) -> int:
        return sum(any(column.is_called(name) for column in columns) for name in names)

    try:
        with open_rows(path, count, None, "") as rows:
            return count(name_columns(rows.header, next(rows.body, (0, []))[1])[0]) == len(names)
    except InputError:
        return False


def read_world(path: Path | str) -> WorldFile:
    path = Path(path)
    try:
        status = path.stat()
    except OSError:
        return _read(path)  # which says what is wrong
    return _cached(path.absolute(), status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=4)
def _cached(path: Path, mtime_ns: int, size: int) -> WorldFile:
    return _read(path)


def _read(path: Path) -> WorldFile:
    table = read_table(path, COLUMNS)
    table.require_whole()
    points_m = np.column_stack([table.numbers("x_m"), table.numbers("y_m")])
    rss_db = table.numbers("rss_db", blanks=True)
    known = ~np.isnan(rss_db)
    if not known.any():
        raise InputError("has no row with a value of rss_db", path)
    for name, values, limit in (("x_m", points_m[:, 0], MAX_COORDINATE_M), ("y_m", points_m[:, 1], MAX_COORDINATE_M)):
        if np.abs(values).max() > limit:
            raise table.fault(int(np.abs(values).argmax()), table.column(name), f"is beyond {limit:g} m")
    if np.nanmax(np.abs(rss_db)) > 1000:
        raise table.fault(int(np.nanargmax(np.abs(rss_db))), table.column("rss_db"), "is not a level in dB")
    regular = _as_grid(points_m, rss_db, path)
    world = WorldFile(points_m[known], rss_db[known], regular, shapely.box(*points_m.min(0), *points_m.max(0)))
    for array in (world.points_m, world.rss_db, *([regular.x_m, regular.y_m, regular.rss_db] if regular else [])):
        array.flags.writeable = False  # the cache shares them
    return world


def _as_grid(points_m: Floats, rss_db: Floats, path: Path) -> RegularWorld | None:
    across, along = _axis(points_m[:, 0]), _axis(points_m[:, 1])
    if across is not None and along is not None:
        (x_m, columns), (y_m, rows) = across, along
        cells = rows * len(x_m) + columns
        if len(cells) == len(x_m) * len(y_m) == len(np.unique(cells)):
            return RegularWorld(x_m, y_m, rss_db[np.argsort(cells)].reshape(len(y_m), len(x_m)))
        if np.isnan(rss_db).any() and len(np.unique(cells)) > 0.5 * len(x_m) * len(y_m):
            # Reading it as scattered points would quietly drop its buildings.
            counts = np.bincount(cells, minlength=len(x_m) * len(y_m))
            cell = int(np.argmax(counts != 1))
            point = f"({x_m[cell % len(x_m)]:g}, {y_m[cell // len(x_m)]:g})"
            cause = f"is a grid with buildings, but has {counts[cell] or 'no'} rows for {point}; give each point once"
            raise InputError(cause, path)
    return None


def _axis(values_m: Floats) -> tuple[Floats, Ints] | None:
    """Evenly spaced lines and the line of each value, if the values lie on such lines."""
    distinct_m = np.unique(values_m)
    if len(distinct_m) < 2:
        return None
    gaps_m = np.diff(distinct_m)
    count = 1 + np.count_nonzero(gaps_m > 2 * _ROUNDING * gaps_m.max())
    lines_m = np.linspace(distinct_m[0], distinct_m[-1], count)
    spacing_m = lines_m[1] - lines_m[0]
    index = np.rint((values_m - lines_m[0]) / spacing_m).astype(int)
    return (lines_m, index) if np.abs(values_m - lines_m[index]).max() <= _ROUNDING * spacing_m else None


def _edges(centres_m: Floats) -> Floats:
    half_m = (centres_m[1] - centres_m[0]) / 2
    return np.linspace(centres_m[0] - half_m, centres_m[-1] + half_m, len(centres_m) + 1)
