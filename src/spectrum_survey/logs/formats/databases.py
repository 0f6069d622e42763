"""Logs in SQLite files, as tables: Kismet's packets and a GeoPackage's points."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from spectrum_survey.core.errors import InputError
from spectrum_survey.files.fields import Record, table_of
from spectrum_survey.files.header import Column
from spectrum_survey.files.table import Table
from spectrum_survey.logs.account import listing
from spectrum_survey.logs.records import blaming, check_count
from spectrum_survey.logs.table.columns import recognise, signal_rank

MAGIC = b"SQLite format 3"
_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)  # by bits 1 to 3 of a geometry's flags
_BATCH = 10_000


def kind_of(path: Path) -> str:
    with _opened(path) as database:
        tables = _tables(database)
    for kind, marks in (("kismet", {"kismet", "packets"}), ("geopackage", {"gpkg_contents"}), ("bag", {"topics"})):
        if marks <= tables:
            return kind
    cause = "is an SQLite database, but not a Kismet log, a GeoPackage or a ROS 2 bag, so it is not read"
    raise InputError(f"{cause}; export one of its tables as CSV: {listing(sorted(tables))}", path)


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    """Nothing is written, not even beside the file, unless its latest rows are still in a write-ahead log there."""
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "mode=ro&immutable=1"
    uri = f"{path.resolve().as_uri()}?{mode}"
    with blaming(path, "an SQLite database"), closing(sqlite3.connect(uri, uri=True)) as database:
        database.text_factory = lambda text: text.decode(errors="replace")
        yield database


def _tables(database: sqlite3.Connection) -> set[str]:
    """Without views, whose queries need never end."""
    return {name.lower() for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _names(database: sqlite3.Connection, table: str) -> list[str]:
    return [row[1] for row in database.execute(f"PRAGMA table_info({_quoted(table)})")]


def _count(database: sqlite3.Connection, table: str) -> int:
    return int(database.execute(f"SELECT count(*) FROM {_quoted(table)}").fetchone()[0])


def _text(value: Any) -> str:
    return "" if value is None or isinstance(value, bytes) else str(value)


def read_kismet(path: Path) -> Table:
    """A row for each packet, by its sender. As in WiGLE's logs, an access point's type is WIFI."""
    with _opened(path) as database:
        if not (packets := _count(database, "packets")):
            raise InputError("is a Kismet log without packets, which alone have a level at each place", path)
        check_count(packets, path)
        (version,) = database.execute("SELECT db_version FROM KISMET").fetchone()
        scale = 100_000.0 if version < 5 else 1  # degrees were whole numbers until then
        height = "alt" if "alt" in _names(database, "packets") else "NULL"
        devices = _devices(database)
        names = ("time", "mac", "phyname", "frequency_khz", "lat", "lon", "altitude", "signal")
        rows = database.execute(
            f"SELECT ts_sec + ts_usec / 1e6, sourcemac, phyname, frequency, lat / {scale}, lon / {scale}, {height}, "
            "signal FROM packets"
        )
        unknown = {"type": "unknown"} if devices else {}
        records = (dict(zip(names, map(_text, row), strict=True)) | devices.get(row[1], unknown) for row in rows)
        return table_of(path, enumerate(records, 1))


def _devices(database: sqlite3.Connection) -> dict[str, dict[str, str]]:
    found = {}
    if "devices" in _tables(database):
        query = "SELECT devmac, type, CASE type WHEN 'Wi-Fi AP' THEN device END FROM devices"
        for address, kind, details in database.execute(query):
            try:
                name = json.loads(details)["kismet.device.base.name"]
            except (TypeError, ValueError, KeyError):
                name = ""
            found[address] = {"type": "WIFI" if kind == "Wi-Fi AP" else _text(kind), "ssid": _text(name)}
    return found


def read_geopackage(path: Path, layer: str | None = None) -> Table:
    """One layer of points: that named, or else the one that looks most like a log, then the longest."""
    with _opened(path) as database:
        tables = _tables(database)
        query = "SELECT table_name, column_name, srs_id FROM gpkg_geometry_columns WHERE upper(geometry_type_name) IN "
        found = (
            database.execute(query + "('POINT', 'MULTIPOINT', 'GEOMETRY')") if "gpkg_geometry_columns" in tables else ()
        )
        layers = {name: (shape, srs) for name, shape, srs in found if name.lower() in tables and _count(database, name)}
        if not layers:
            raise InputError("is a GeoPackage with no points in it", path)
        named = [name for name in layers if not layer or name.casefold() == layer.casefold()]
        if not named:
            raise InputError(f"has no layer of points called '{layer}'; choose from {listing(layers)}", path, "--sheet")
        best = max(named, key=lambda name: _promise(database, name))
        check_count(_count(database, best), path)
        table = table_of(path, _points(database, best, *layers[best], path))
    table.sheets, table.other_sheets = (best,), tuple(name for name in layers if name != best)
    return table


def _promise(database: sqlite3.Connection, layer: str) -> tuple[bool, bool, int]:
    columns = [Column(*each) for each in enumerate(_names(database, layer))]
    return any(signal_rank(each) is not None for each in columns), recognise(columns) > 0, _count(database, layer)


def _points(database: sqlite3.Connection, layer: str, shape: str, srs: int, path: Path) -> Iterator[Record]:
    from pyproj import Transformer

    names = [name for name in _names(database, layer) if name.lower() != shape.lower()]
    (crs,) = database.execute("SELECT definition FROM gpkg_spatial_ref_sys WHERE srs_id = ?", (srs,)).fetchone()
    in_degrees = srs in (0, 4326)
    projected = (
        None if in_degrees or "undefined" in crs[:30].lower() else Transformer.from_crs(crs, 4326, always_xy=True)
    )
    axes = ("geometry.lon", "geometry.lat") if in_degrees or projected else ("x_m", "y_m")
    rows = database.execute(f"SELECT {', '.join(map(_quoted, [shape, *names]))} FROM {_quoted(layer)}")
    for start in count(1, _BATCH):
        if not (batch := rows.fetchmany(_BATCH)):
            return
        shapes = shapely.from_wkb(np.array([_wkb(row[0]) for row in batch], dtype=object), on_invalid="ignore")
        points = shapely.get_geometry(shapes, 0)
        points[shapely.is_empty(points)] = None
        x, y, z = shapely.get_x(points), shapely.get_y(points), shapely.get_z(points)
        x, y = projected.transform(x, y) if projected else (x, y)
        for number, (row, *place) in enumerate(zip(batch, x.tolist(), y.tolist(), z.tolist(), strict=True), start):
            yield number, dict(zip((*names, *axes, "geometry.altitude"), map(_text, (*row[1:], *place)), strict=True))


def _wkb(blob: Any) -> bytes | None:
    """A GeoPackage puts a header, and perhaps an envelope, before the usual bytes."""
    if not isinstance(blob, bytes) or len(blob) < 8:
        return None
    return blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :]
