"""Which columns hold the position, where a log has several or keeps both coordinates in one cell."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.files.header import Column
from spectrum_survey.files.table import Table
from spectrum_survey.logs.account import Account, listing
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.table.angles import angle, angles
from spectrum_survey.logs.table.columns import find_role, preference, role_rank
from spectrum_survey.logs.table.tools import tool_of

_LAT, _LON = re.compile(r"(.*)lat(?:itude)?(.*)"), re.compile(r"(.*)(?:longitude|long|lon|lng)(.*)")
_NO_PLACE = re.compile(r"err|std|sigma|acc(?!ess)|dir|hem|ref$|delta|diff|vel|speed|^min|^max|dop")
_STAYS = re.compile(r"home|site|bts|tower|cell|target|waypoint|setpoint|nofly|gateway|^gw|hotspot|rxmetadata|rxinfo")
_SAMPLE = 20_000
_SPOT_DEG = 1e-4  # about ten metres, so that a receiver's wander counts for little
_DECIMAL = r"[-+]?\d{1,3}\.\d+ ?°?"
_COORDINATE = rf"([NSEW] ?{_DECIMAL}|{_DECIMAL} ?[NSEW]?|\d{{1,3}}°[^NSEW]{{3,20}}[NSEW]|0)"
_PAIR = re.compile(
    rf"(?:geo:|(?:SRID=4326;)?(POINT) ?Z? ?)?[(\[]? ?{_COORDINATE}(?: ?[,;/|] ?| +){_COORDINATE}"
    r"(?:[,; ]+[-+\d.]+)? ?[)\]]?",
    re.IGNORECASE,
)
_Spot = complex | None


@dataclass(frozen=True)
class End:
    """One end of the link. `table` has the columns that may describe it: the other end's height is not its own."""

    lat: Column | None
    lon: Column | None
    table: Table


def moving_end(table: Table, options: LogOptions, account: Account) -> End:
    """The columns with the plainest names, unless another pair moves much more than they do."""
    pairs = _pairs(table)
    if {"lat", "lon"} & {*options.column, *tool_of(table.columns).roles} or not pairs:
        named = [find_role(table, role, options) for role in ("lat", "lon") if role in options.column]
        own = next((key for key, pair in pairs.items() if len(named) == 1 and named[0] in pair), None)
        lat, lon = pairs[own] if own else (find_role(table, role, options) for role in ("lat", "lon"))
        own = next((key for key, pair in pairs.items() if pair == (lat, lon)), None)
        if own is None or len(pairs) == 1:
            return End(lat, lon, table)
        spots = {key: set(_spots(table, *pair)) - {None} for key, pair in pairs.items()}
        return End(lat, lon, _without_others(table, own, spots))
    if len(pairs) == 1 and all(role_rank("lat", lat) == role_rank("lon", lon) == 0 for lat, lon in pairs.values()):
        return End(find_role(table, "lat", options), find_role(table, "lon", options), table)
    by_row = {key: _spots(table, *pair) for key, pair in pairs.items()}
    spots, moves = {key: set(each) - {None} for key, each in by_row.items()}, _moves(table, by_row, options)
    ranks = {key: (bool(_STAYS.search("".join(key))), preference("lat", lat)) for key, (lat, _) in pairs.items()}
    most = max((moves[key] for key in pairs if not ranks[key][0]), default=0)
    moving = [key for key in pairs if 3 * moves[key] > most or moves[key] == most]
    best = [key for key in moving if ranks[key] == min(ranks[key] for key in moving)]
    if len(pairs) == 1 and role_rank("lat", pairs[best[0]][0]) is None and (ranks[best[0]][0] or most < 3):
        return End(find_role(table, "lat", options), find_role(table, "lon", options), table)  # a mast, or home
    if any(len(spots[best[0]] & spots[key]) < 0.2 * len(spots[key]) for key in best[1:]):
        lat, lon = pairs[best[0]]
        remedy = f"choose with --column 'lat={lat.name}' --column 'lon={lon.name}' or another pair"
        raise InputError(
            f"several columns could be lat: {listing(pairs[k][0].name for k in best)}; {remedy}", table.path
        )
    if still := [pairs[key][0].name for key in pairs if key not in moving and spots[key]]:
        account.note(table.path, f"'{pairs[best[0]][0].name}' is of the end that moves; {listing(still)} hardly does")
    return End(*pairs[best[0]], _without_others(table, best[0], spots))


def _pairs(table: Table) -> dict[tuple[str, str], tuple[Column, Column]]:
    """Latitudes with their longitudes, by what their names have before and after."""
    lats, lons = (
        {(found[1], found[2]): c for c in reversed(table.columns) if (found := pattern.fullmatch(c.stem))}
        for pattern in (_LAT, _LON)
    )
    keys = sorted(lats.keys() & lons.keys(), key=lambda key: lats[key].index)
    return {key: (lats[key], lons[key]) for key in keys if not any(map(_NO_PLACE.search, key))}


def _spots(table: Table, lat: Column, lon: Column) -> list[_Spot]:
    """Of an even sample of the rows."""
    try:
        places = (angles(table, lat, "NS") + 1j * angles(table, lon, "EW"))[:: 1 + len(table) // _SAMPLE]
    except InputError:
        return []
    places = np.where(np.abs(places) < 4e9, places, 0)
    spots = np.round(np.where(np.abs(places) > 1e5, places / 1e7, places) / _SPOT_DEG)
    return [spot or None for spot in spots.tolist()]


def _moves(table: Table, by_row: dict[tuple[str, str], list[_Spot]], options: LogOptions) -> dict[tuple[str, str], int]:
    """The most spots at which one radio was: many fixed ones are at many spots, yet none moves."""
    radio = find_role(table, "gateway", options) or find_role(table, "sender", options)
    names = table.texts(radio)[:: 1 + len(table) // _SAMPLE] if radio else [""] * _SAMPLE
    visits = {key: set(zip(names, spots, strict=False)) for key, spots in by_row.items()}
    return {key: max(Counter(name for name, spot in each if spot).values(), default=0) for key, each in visits.items()}


def _without_others(table: Table, own: tuple[str, str], spots: dict[tuple[str, str], set[_Spot]]) -> Table:
    """Columns that begin as this end's do lose that beginning, so that 'sender_alt' is known as a height."""
    if tool_of(table.columns).roles:
        return table
    others = [key[0] for key in spots if key != own and len(spots[key] & spots[own]) <= 0.2 * len(spots[own])]
    others = [start for start in others if start or (own[0] and spots.get(("", "")))]
    columns = []
    for column in table.columns:
        start = max((each for each in (own[0], *others) if column.stem.startswith(each)), key=len, default=None)
        if start == own[0] and start and role_rank("height", column) is None:
            bare = Column(column.index, f"{column.stem.removeprefix(start)} {column.unit}")
            columns.append(column if role_rank("height", bare) is None else bare)
        elif start in (None, own[0]) or (not start and "rel" in column.stem):
            columns.append(column)
    return replace(table, columns=columns)


def in_one_cell(table: Table, options: LogOptions) -> tuple[Column, Floats] | None:
    """The column with cells such as "50.1 10.2" or "POINT (10.2 50.1)", and its latitudes and longitudes."""
    named = find_role(table, "position", options)
    for column in [named] if "position" in options.column else [named, *table.columns]:
        sample = table.sample(column, 20) if column else []
        # Two numbers in a column of another name are a position only if they are written as finely as one.
        found = [cell for cell in sample if _PAIR.fullmatch(cell[:99]) and (column is named or _is_fine(cell))]
        if column and 2 * len(found) > len(sample):
            cells = table.texts(column)
            lon_first = re.search(r"(lon|long|longitude|lng)lat", column.stem) is not None
            places = {cell: _lat_lon(cell, lon_first) for cell in set(cells)}
            lat_lon = np.array([places[cell] for cell in cells]).reshape(-1, 2)
            beyond = (np.abs(lat_lon) > 90).sum(axis=0)
            return column, lat_lon[:, ::-1] if beyond[0] > max(beyond[1], np.isfinite(lat_lon).sum() / 4) else lat_lon
    if named and "position" in options.column:
        cause = f"expected a latitude and a longitude in each cell, not '{''.join(table.sample(named, 1))[:40]}'"
        raise InputError(cause, table.path, f"column '{named.name}'")
    return None


def _is_fine(cell: str) -> bool:
    return len(re.findall(r"\.\d{4}", cell)) >= 2 or cell.upper().startswith("POINT")


def _lat_lon(cell: str, lon_first: bool) -> tuple[float, float]:
    found = _PAIR.fullmatch(cell[:99])
    if found is None:
        return math.nan, math.nan
    lat, lon = (found[at].strip().upper().lstrip("+") for at in (2, 3))
    if found[1] or lon_first or {"E", "W"} & set(lat):
        lat, lon = lon, lat
    return angle(lat, "NS"), angle(lon, "EW")
