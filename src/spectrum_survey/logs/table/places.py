"""The positions in a table, and which of them cannot be believed."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.files.header import Column
from spectrum_survey.files.table import Table
from spectrum_survey.logs.account import Account
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import NO_FIX, RowPositions, mark, plausible_heights_m, same_text
from spectrum_survey.logs.table.angles import angles
from spectrum_survey.logs.table.columns import find_role, role_rank
from spectrum_survey.logs.table.position_columns import End, in_one_cell, moving_end
from spectrum_survey.logs.table.tools import tool_of

MAX_COORDINATE_M = 2e7
STRAY_M = 5_000.0
_METRES_PER = {"km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048}
_SEA_LEVEL_RANK = 4  # of the names of heights
_OVER_GROUND = re.compile(r"(?:alt|altitude|height|z)?(?:agl|aboveground(?:level)?)(?:alt|altitude|height)?")
_NO_FIX_WORDS = {"no", "none", "false", "nofix", "no fix", "no_fix", "no gps", "invalid", "void", "v", "n"}


def read_places(table: Table, options: LogOptions, account: Account, judge_fix: bool = True) -> RowPositions | None:
    """None if the table has no columns for a position."""
    end = End(None, None, table) if "position" in options.column else moving_end(table, options, account)
    lat, lon, x, y = end.lat, end.lon, find_role(table, "x", options), find_role(table, "y", options)
    if (x and y) and ("x" in options.column or not (lat and table.has_values(lat))):
        lat = lon = None
    both = in_one_cell(table, options) if "position" in options.column or not ((lat and lon) or (x and y)) else None
    own = replace(end.table, columns=table.columns) if "height" in options.column else end.table
    height = find_role(own, "height", options)
    above_ground = height is None or not _is_above_sea(table, height, options)
    z_m = _heights_m(table, height, above_ground) if height else np.full(len(table), np.nan)
    xy_m = np.column_stack([_metres(table, x), _metres(table, y)]) if x and y and not both else None
    fixed = _fixed(table, find_role(end.table, "fix", options) if judge_fix else None)
    if both:
        places = RowPositions.on_earth(both[1][:, 0], both[1][:, 1], z_m, fixed, above_ground)
    elif lat and lon:
        lat_lon = _degrees(table, lat, lon, options, account)
        places = replace(RowPositions.on_earth(lat_lon[:, 0], lat_lon[:, 1], z_m, fixed, above_ground), xy_m=xy_m)
    elif xy_m is not None:
        places = RowPositions(None, xy_m, z_m, same_text("", len(table)), above_ground)
        mark(places.faults, ~fixed, NO_FIX)
        mark(places.faults, np.isnan(xy_m).any(axis=1), "no position")
        mark(places.faults, (np.abs(xy_m) > MAX_COORDINATE_M).any(axis=1), "position out of range")
    else:
        return None
    if judge_fix and (accuracy := find_role(end.table, "accuracy", options)):
        account.use("max_fix_error_m")
        poor = _metres(table, accuracy) > options.max_fix_error_m
        mark(places.faults, poor, f"position less accurate than --max-fix-error-m {options.max_fix_error_m:g}")
    used = [column for column in (*(both[:1] if both else (lat, lon) if lat and lon else (x, y)), height) if column]
    written = {column.index: column.name for column in table.columns}
    account.note(table.path, "positions are from " + ", ".join(f"'{written[column.index]}'" for column in used))
    if both and (sound := np.flatnonzero(places.faults == "")).size:
        first = "latitude {:.6f}, longitude {:.6f}".format(*both[1][sound[0]])
        account.note(table.path, f"'{both[0].name}' holds both coordinates; the first is read as {first}")
    others = [] if "height" in options.column else own.columns
    agl = next((c for c in (height, *others) if c and _OVER_GROUND.fullmatch(c.stem) and table.has_values(c)), None)
    if agl is None:
        return places
    return replace(places, agl_m=places.z_m if agl is height else plausible_heights_m(_metres(table, agl)))


def _is_above_sea(table: Table, height: Column, options: LogOptions) -> bool:
    if "height" in options.column:
        return re.search("msl|asl|sealevel|^abs", height.stem) is not None
    stated = tool_of(table.columns).heights
    return stated == "sea" if stated else role_rank("height", height) == _SEA_LEVEL_RANK


def _heights_m(table: Table, column: Column, above_ground: bool) -> Floats:
    """An altitude of exactly zero, far from all the others, is that of a receiver that has none yet."""
    z_m = plausible_heights_m(_metres(table, column))
    others_m = np.abs(z_m[np.isfinite(z_m) & (z_m != 0)])
    if not above_ground and len(others_m) and others_m.min() > 25:
        z_m[z_m == 0] = np.nan
    return z_m


def mark_strays(places: RowPositions) -> None:
    """One wild fix would stretch the map over a continent."""
    sound = np.flatnonzero(places.faults == "")
    if len(sound) < 5:
        return
    points_m = places.flat_m()[sound] @ np.array([1, 1j])
    # Each spot counts once, so that a long wait at one does not make the rest of the route look far away.
    spots_m = np.unique(np.round(points_m[:: 1 + len(sound) // 50_000] / 10) * 10)
    centre_m = np.median(spots_m.real) + 1j * np.median(spots_m.imag)
    usual_m = np.sort(np.abs(spots_m - centre_m))[int(0.8 * (len(spots_m) - 1))]
    stray = np.abs(points_m - centre_m) > max(20 * usual_m, STRAY_M)
    if stray.mean() <= 0.2:
        places.faults[sound[stray]] = "position far from all the others"


def _metres(table: Table, column: Column) -> Floats:
    unit = "ft" if column.stem.endswith("feet") else column.unit
    if unit in ("deg", "degree", "degrees", "rad"):
        return np.full(len(table), np.nan)  # an angle of elevation, or a longitude called x
    return np.clip(table.parse(column)[0], -1e12, 1e12) * _METRES_PER.get(unit, 1.0)


def _degrees(table: Table, lat: Column, lon: Column, options: LogOptions, account: Account) -> Floats:
    lat_lon = np.column_stack([angles(table, lat, "NS"), angles(table, lon, "EW")])
    known = np.abs(lat_lon[np.isfinite(lat_lon).all(axis=1) & lat_lon.any(axis=1)])
    if len(known):
        middle = np.median(known, axis=0)
        if middle.max() > 2e7 or lat.stem.endswith("e7"):
            lat_lon /= 1e7
            account.note(table.path, f"'{lat.name}' and '{lon.name}' are taken as degrees times ten million")
        elif middle[0] > 90:
            swap = f"; if they are swapped, add --column 'lat={lon.name}' --column 'lon={lat.name}'"
            cause = f"values such as {middle[0]:.8g} are not latitudes in decimal degrees"
            raise InputError(cause + (swap if middle[0] <= 180 else ""), table.path, f"column '{lat.name}'")
    for axis, (role, negative) in enumerate((("north_south", "S"), ("east_west", "W"))):
        if side := find_role(table, role, options):
            flipped = np.array([cell[:1].upper() == negative for cell in table.texts(side)], dtype=bool)
            lat_lon[flipped, axis] = -np.abs(lat_lon[flipped, axis])
    return lat_lon


def _fixed(table: Table, column: Column | None) -> Bools:
    if column is None:
        return np.ones(len(table), dtype=bool)
    values, worded = table.parse(column)
    if (values == -1).any():
        lowest = 0  # ROS counts from -1, "no fix"
    elif column.stem.endswith(("type", "mode")) or (column.stem.endswith("fix") and (values == 3).any()):
        lowest = 2  # MAVLink and gpsd count dimensions, and 1 is "no fix"
    else:
        lowest = 1
    fixed = ~(values < lowest)
    if worded.any():
        fixed &= np.array([cell.lower() not in _NO_FIX_WORDS for cell in table.texts(column)])
    return fixed
