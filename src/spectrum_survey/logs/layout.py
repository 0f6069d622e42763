"""Where a log is mapped: its area, zones, grid and track."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.grid import Grid
from spectrum_survey.logs.layers import Layers, find_layers
from spectrum_survey.logs.reading import Log
from spectrum_survey.mission import Site, lay_site, load_mission
from spectrum_survey.runs.folder import MISSION
from spectrum_survey.runs.journal import Track, read_track

DEFAULT_CELLS = 10_000
DEFAULT_SIDE_CELLS = 400
SMALLEST_DEFAULT_CELL_M = 0.1
MAX_REACH_M = 250.0  # shadowing is uncorrelated well before this
MAX_TRACK_POINTS = 50_000


@dataclass(frozen=True)
class MapLayout:
    grid: Grid
    layers: Layers
    area: BaseGeometry | None = None  # None where the map just spans the readings
    zones: BaseGeometry | None = None


def lay_out(
    log: Log,
    cell_m: float | None = None,
    altitudes_m: tuple[float, ...] = (),
    check: Callable[[Grid], None] = lambda grid: None,
) -> MapLayout:
    """`check` raises InputError for a grid that is too large; a cell size that nobody chose then grows."""
    if log.site is None:
        layers = find_layers(log, altitudes_m)
        points_m = np.asfortranarray(layers.measurements.position_m[:, :2])  # ten times quicker to search by column
        for size_m in [cell_m] if cell_m else _default_cells_m(points_m):
            try:
                grid = Grid.over(_extent(points_m, size_m), size_m, layers.z_m)
                check(grid)
                return MapLayout(grid, layers)
            except InputError as error:
                refusal = InputError(error.cause, error.file, "--cell-m" if error.place == "cell_m" else error.place)
        raise refusal
    sites = _sites(log, log.site)
    area = shapely.union_all([_moved(each.airspace.area, each.frame, log.frame) for each in sites])
    flown_m = tuple(dict.fromkeys(z_m for each in sites for z_m in each.altitudes_m))

    def zones_at(z_m: float) -> BaseGeometry:
        return shapely.union_all([_moved(each.zones_at(z_m), each.frame, log.frame) for each in sites])

    only_runs = all(path.parent in log.runs for path, _ in log.files)
    # Flights that held a height above take-off were at no set height above the ground.
    as_flown = log.terrain is None or (log.mission is not None and log.mission.terrain is not None)
    if only_runs and not ((altitudes_m or not as_flown) and len(log.measurements)):
        used = replace(log.site, altitudes_m=flown_m).for_map(log.measurements)
        layers = Layers(flown_m, used, flat=log.site.passive and len(flown_m) == 1)
        if not log.mission_is_flown and len(layers.measurements) < len(log.measurements) / 2:
            layers = find_layers(log)  # another mission's altitudes say nothing about these flights
    else:
        layers = find_layers(log, altitudes_m)
    grid = Grid.over(area, cell_m or log.site.grid.cell_m, layers.z_m, zones_at)
    if not grid.mask.any():
        raise InputError(f"no cell of {grid.cell_m:g} m falls inside the area", place="--cell-m")
    _check_overlap(log, area)
    return MapLayout(grid, layers, area, zones_at(-math.inf))


def _default_cells_m(points_m: Floats) -> Iterator[float]:
    """Round sizes, rising from the first that gives about a hundred cells a side."""
    width_m, height_m = np.ptp(points_m, axis=0)
    wanted_m = max(math.sqrt(width_m * height_m / DEFAULT_CELLS), max(width_m, height_m) / DEFAULT_SIDE_CELLS)
    wanted_m = max(wanted_m, SMALLEST_DEFAULT_CELL_M) if wanted_m else 1.0
    sizes_m = (round(step * 10.0**power, 1) for power in range(-1, 7) for step in (1, 2, 3, 5))
    return (size_m for size_m in sizes_m if 0.999 * wanted_m <= size_m <= 100 * wanted_m)


def _extent(points_m: Floats, cell_m: float) -> BaseGeometry:
    """Cell centres fall on multiples of the cell size, so that maps of different logs line up."""
    low = np.floor(points_m.min(axis=0) / cell_m + 0.5)
    high = np.maximum(np.ceil(points_m.max(axis=0) / cell_m - 0.5), low + 1)
    return shapely.box(*(low * cell_m), *(high * cell_m))


def _sites(log: Log, site: Site) -> list[Site]:
    """That of the mission, in the log's frame, and of every further run folder unless a mission was given."""
    others = log.runs[1:] if log.mission_is_flown else ()
    return [replace(site, frame=log.frame), *(lay_site(load_mission(run / MISSION), to_fly=False) for run in others)]


def _moved(shape: BaseGeometry, source: LocalFrame | None, target: LocalFrame | None) -> BaseGeometry:
    if source is None or target is None or source == target:
        return shape
    return shapely.transform(shape, lambda points_m: np.column_stack(target.to_local(*source.to_geo(*points_m.T))))


def _check_overlap(log: Log, area: BaseGeometry) -> None:
    points_m = log.measurements.position_m[:: 1 + len(log.measurements) // 1000, :2]
    if len(points_m) and not log.mission_is_flown:
        apart_m = area.distance(shapely.multipoints(points_m))
        if apart_m > max(area.envelope.length, 1000.0):
            cause = f"lies {apart_m / 1000:,.1f} km from the nearest reading; is this the mission of these logs?"
            raise InputError(cause, log.mission.source if log.mission else None, "area")


def reach_m(layout: MapLayout) -> float:
    """How far from a reading the map is still shown: over the gaps between lanes, but not between distant roads."""
    grid, points_m = layout.grid, layout.layers.measurements.position_m[:, :2]
    if not len(points_m):
        return 0.0
    spots_m = np.unique(np.round(points_m / grid.cell_m) @ np.array([1, 1j])) * grid.cell_m
    size_m = math.hypot(np.ptp(spots_m.real), np.ptp(spots_m.imag))
    return max(3 * grid.cell_m, min(size_m / min(math.sqrt(len(spots_m)), 10), MAX_REACH_M))


def track_of(log: Log) -> Track | None:
    """A run's own track; for other logs the line through the readings, if they follow one."""
    if log.is_one_run:
        return read_track(log.runs[0], lambda text: log.account.note(None, text))
    parts = [part for part in map(_in_time_order, log.by_file()) if _follows_a_line(part.position_m)]
    if not parts:
        return None
    # The way from the end of one log to the start of the next was not surveyed.
    phases = [np.where(np.arange(len(part)) == 0, "waiting", "survey") for part in parts]
    joined = Measurements.join(parts)
    return Track(joined.time_s, joined.position_m, np.concatenate(phases))


def _in_time_order(readings: Measurements) -> Measurements:
    """One reading per place visited."""
    if np.isfinite(readings.time_s).all():
        readings = readings[np.argsort(readings.time_s, kind="stable")]
    moved = np.flatnonzero(np.any([np.diff(axis_m, prepend=np.nan) != 0 for axis_m in readings.position_m.T], axis=0))
    return readings[moved[:: 1 + len(moved) // MAX_TRACK_POINTS]]


def _follows_a_line(position_m: Floats) -> bool:
    """Scattered samples and fixed sensors jump across the site from row to row."""
    if len(position_m) < 3:
        return False
    steps_m = np.linalg.norm(np.diff(position_m[:, :2], axis=0), axis=1)
    return bool(steps_m.mean() < 0.1 * np.linalg.norm(np.ptp(position_m[:, :2], axis=0)))
