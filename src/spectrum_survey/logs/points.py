"""The points of `--at`, and predictions.csv."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.core.errors import InputError
from spectrum_survey.estimation.base import Estimator, Prediction
from spectrum_survey.files.header import Column
from spectrum_survey.files.table import Table, read_table
from spectrum_survey.logs.account import Account, counted, listing
from spectrum_survey.logs.frames import to_local_m
from spectrum_survey.logs.layers import Layers
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.reading import Log
from spectrum_survey.logs.records import Clock, RowPositions, Texts
from spectrum_survey.logs.table.channels import channel_names, matching, split_column
from spectrum_survey.logs.table.columns import find_role, recognise
from spectrum_survey.logs.table.places import read_places
from spectrum_survey.logs.table.times import read_times
from spectrum_survey.runs.cells import cell_text, text_cell
from spectrum_survey.runs.folder import replacing

ADDED = ("mean_db", "std_db", "reading_std_db")
_PLAIN_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")


@dataclass(frozen=True)
class Points:
    table: Table
    position_m: Floats  # (N, 3)
    channel: Texts | None  # None where the file names none: the strongest is meant
    time_s: Floats
    clock: Clock


@dataclass(frozen=True)
class Predicted:
    table: Table
    prediction: Prediction
    strongest: Texts | None  # the channel of each row, where that was left open


def read_point_table(path: Path, options: LogOptions) -> Table:
    """Every row is kept, or the file is refused: predictions must line up with it."""
    table = read_table(path, recognise, last_line="keep", encoding=options.encoding)
    table.require_whole()
    return table


def place_points(table: Table, log: Log, layers: Layers, options: LogOptions) -> Points:
    options = replace(options, column={role: name for role, name in options.column.items() if table.find(name)})
    places = read_places(table, options, Account(), judge_fix=False)
    if places is None:
        raise InputError(f"needs the columns x_m and y_m, or lat and lon; it has {table.listing()}", table.path)
    if log.frame is None and places.xy_m is None:
        raise InputError("is in degrees, but the logs are in metres; give a --mission with the origin", table.path)
    if places.lat_lon is not None and log.frame is None:
        places = replace(places, lat_lon=None)
    elif places.lat_lon is None and log.frame is not None and log.mission is None:
        origin = f"{log.frame.lat:.7f}, {log.frame.lon:.7f}"
        log.account.note(table.path, f"metres are taken as east and north of {origin}, as in map.csv")
    for row in np.flatnonzero(places.faults != "")[:1]:
        raise InputError(places.faults[row], table.path, f"line {table.lines[row]}")
    flat_m = to_local_m(places, log.frame)
    given_m = places.z_m if layers.flat else _heights_m(table, places, flat_m, log, options)
    z_m = np.where(np.isnan(given_m) | layers.flat, layers.z_m[0], given_m)
    for row in np.flatnonzero(np.isnan(given_m))[: len(layers.z_m) > 1]:
        heights = ", ".join(f"{z:g}" for z in layers.z_m)
        column = "a z_m column" if log.terrain is None else "an agl_m column"
        cause = f"has no height, and the map has layers at {heights} m; add {column}, or choose one --altitude-m"
        raise InputError(cause, table.path, f"line {table.lines[row]}")
    position_m = np.column_stack([flat_m, z_m])
    channel = _channels(table, np.unique(layers.measurements.channel).tolist(), options)
    return Points(table, position_m, channel, *read_times(table, options, Account()))


def _heights_m(table: Table, places: RowPositions, flat_m: Floats, log: Log, options: LogOptions) -> Floats:
    """As the map counts them: with terrain, above the ground."""
    column = find_role(table, "height", options)
    if log.terrain is None or column is None or np.isnan(places.z_m).all():
        return places.z_m
    if places.agl_m is not None or column.stem == "height":
        log.account.note(table.path, "heights are taken as above the ground below")
        return places.z_m if places.agl_m is None else places.agl_m
    z_m = places.z_m - (0.0 if places.above_ground else log.terrain.datum_m) - log.terrain.height_m(flat_m)
    for row in np.flatnonzero(np.isnan(z_m) & np.isfinite(places.z_m))[:1]:
        cause = "the ground there is unknown, or far from the logs; give heights above the ground in a column agl_m"
        raise InputError(cause, table.path, f"line {table.lines[row]}")
    base = "the first take-off point" if places.above_ground else "sea level"
    log.account.note(table.path, f"'{column.name}' is taken as above {base}; a column agl_m would be above the ground")
    if (under := z_m < -5).any():
        log.account.warn(
            table.path, f"the ground is above {counted(under.sum(), 'point')}, as on line {table.lines[under][0]}"
        )
    return z_m


def _channels(table: Table, mapped: list[str], options: LogOptions) -> Texts | None:
    if len(mapped) <= 1 and not options.only:
        return None
    try:
        column = split_column(table, None, options)
    except InputError:
        column = None  # the points need not have the column that split the log
    column = column or table.find("channel")
    if column is None or not table.has_values(column):
        return None
    names = channel_names(table, column, options)
    found = {name: matching(name, mapped) for name in dict.fromkeys(names)}
    for name, matches in found.items():
        if len(matches) != 1:
            cause = f"'{name}' is not one of the mapped channels: {listing(matches or mapped)}"
            raise table.fault(int(np.argmax(names == name)), column, cause)
    return np.array([found[name][0] for name in names], dtype=object)


def predict(points: Points, estimators: Mapping[str, Estimator], log: Log) -> Predicted:
    values = np.full((len(ADDED), len(points.position_m)), -np.inf)
    channel = np.empty(len(points.position_m), dtype=object)
    for name, estimator in sorted(estimators.items()):
        rows = np.arange(len(channel)) if points.channel is None else np.flatnonzero(points.channel == name)
        if len(rows):
            found = _predict(estimator, points, rows, log)
            stronger = found.mean_db > values[0, rows]
            values[:, rows[stronger]] = np.array([getattr(found, field) for field in ADDED])[:, stronger]
            channel[rows[stronger]] = name
    if points.channel is not None or len(estimators) == 1:
        return Predicted(points.table, Prediction(*values), None)
    log.account.note(points.table.path, "names no channel, so each point has its strongest one")
    return Predicted(points.table, Prediction(*values), channel)


def _predict(estimator: Estimator, points: Points, rows: Ints, log: Log) -> Prediction:
    if estimator.maps_time and points.clock is not Clock.NONE and log.dated != (points.clock is Clock.DATED):
        cause = f"its times are {points.clock.value}, unlike those of the logs; write them as in measurements.csv"
        raise InputError(cause, points.table.path)
    if estimator.maps_time and np.isnan(points.time_s).any():
        log.account.note(points.table.path, "points without a time are in the last slot")
    return estimator.predict_at(points.position_m[rows], points.time_s[rows])


def write_predictions(predicted: Predicted, path: Path) -> None:
    """The file's rows and columns, less earlier predictions."""
    table, prediction, strongest = predicted.table, predicted.prediction, predicted.strongest
    added = (["channel"] if strongest is not None else []) + list(ADDED)
    kept = [c for c in table.columns if c.name.lower() not in added and (c.name or table.has_values(c))]
    columns = [_cells(table, column) for column in kept]
    if strongest is not None:
        columns.append([text_cell(name) for name in strongest])
    columns += [[f"{value:.4f}" for value in getattr(prediction, name).tolist()] for name in ADDED]
    with replacing(path) as unfinished, unfinished.open("w", encoding="utf-8") as file:
        file.write(",".join([text_cell(column.name) for column in kept] + added) + "\n")
        file.writelines(",".join(row) + "\n" for row in zip(*columns, strict=True))


def _cells(table: Table, column: Column) -> list[str]:
    """Numbers stay numbers, with decimal points; anything else is text, even to a spreadsheet."""
    cells = table.texts(column)
    commas = table.separator != ","
    written = {
        cell: cell.replace(",", ".")
        if _PLAIN_NUMBER.fullmatch(cell[:100]) and len(cell) <= 100 and (commas or "," not in cell)
        else text_cell(cell_text(cell))
        for cell in set(cells)
    }
    return [written[cell] for cell in cells]
