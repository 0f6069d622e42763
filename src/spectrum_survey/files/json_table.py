"""JSON, JSON Lines and GeoJSON as a table. Nested fields are named by their path, as in `uplink.gateways.rssi`."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from spectrum_survey.core.errors import InputError
from spectrum_survey.files.fields import table_of
from spectrum_survey.files.rows import MAX_BYTES, MAX_ROWS, too_many_rows
from spectrum_survey.files.table import TORN, Table
from spectrum_survey.files.text import TextFile

MAX_RECORD_CHARACTERS = 32_000_000  # a record is parsed whole, and then takes ten times its size
NOT_JSON = "not valid JSON"
_MAX_DEPTH = 50
_WINDOW = 1 << 16
_START = re.compile(r'\s*(?:\[\s*)?\{\s*"(?:[^"\\]|\\.){0,500}"\s*:')
_ABOVE = re.compile(r"(?:\s*(?:#|//|```).*\n){0,100}\s*")  # comments
_FEATURES = re.compile(r'"features"\s*:\s*\[')
_BETWEEN = re.compile(r"[\s,\x1e]*")
_NEXT_LINE = re.compile(r"\n(?=\{)")
_PLAIN = {True: "true", False: "false", None: ""}
# Numbers keep their spelling: they are parsed later, and only in the columns that are used.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)


def is_json(start: str) -> bool:
    """Also if the first line is the tail of a record, as when a logger began to listen in the middle of one."""
    start = start[_ABOVE.match(start).end() :]  # type: ignore[union-attr]
    return bool(_START.match(start) or ("}\n{" in start[:5000] and _START.match(start.partition("\n")[2])))


def read_json_table(path: Path, encoding: str | None = None) -> Table:
    """A row for each record; one that holds a list of objects gives a row for each of them, with its own fields too."""
    file = TextFile(path, MAX_BYTES, encoding)
    dropped: dict[str, list[int]] = {}
    text = "".join(file)
    if sum(map(text.count, ("\n{", "},{", "}, {"))) > MAX_ROWS:  # before any of it is parsed
        raise too_many_rows(path)
    records = _Records(text, path, dropped)
    try:
        table = table_of(path, ((line, row) for line, record in records for row in _rows(record, "", {}, 0)))
    except RecursionError:
        raise InputError(f"is nested deeper than the limit of {_MAX_DEPTH}", path) from None
    table.dropped, table.guessed_encoding = dropped, file.guessed
    return table


class _Records:
    """The objects at the top of the text, or in a list there, each with its line; in a single line, its number."""

    def __init__(self, text: str, path: Path, dropped: dict[str, list[int]]) -> None:
        start = _ABOVE.match(text).end()  # type: ignore[union-attr]
        self._text, self._path, self._dropped = text[start:].rstrip("` \t\n"), path, dropped
        self._first_line = 1 + text.count("\n", 0, start)
        self._start, self._window = 0, ""

    def __iter__(self) -> Iterator[tuple[int, dict[str, Any]]]:
        text = self._text
        features = _FEATURES.search(text, 0, 4096) if text.startswith("{") else None
        listed = features is not None or text.startswith("[")
        at, line, counted, one_line = features.end() if features else int(listed), self._first_line, 0, "\n" not in text
        line -= one_line
        while (at := _BETWEEN.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            if text[at] in "[]":  # lists may follow each other, as where a logger saved one at a time
                following = features and _FEATURES.search(text, at)
                at = following.end() if following else len(text) if features else at + 1
                continue
            line, counted = line + (1 if one_line else text.count("\n", counted, at)), at
            try:
                record, at = self._decoded(at)
            except json.JSONDecodeError as error:
                following = None if features else _NEXT_LINE.search(text, at)
                at_end = error.msg.startswith("Unterminated") or len(text) - self._start - error.pos < 10
                if following is None and not at_end and (listed or at == 0):
                    wrong = self._first_line + text.count("\n", 0, self._start + error.pos)
                    raise InputError(f"{NOT_JSON}: {error.msg}", self._path, f"line {wrong}") from None
                self._dropped.setdefault(TORN if at_end and not following else NOT_JSON, []).append(line)
                at = following.end() if following else len(text)
                continue
            if isinstance(record, dict):
                yield line, record

    def _decoded(self, at: int) -> tuple[Any, int]:
        """From a window of the text, so that neither a huge record nor an error costs more than that window."""
        size = 0
        while True:
            if size or not 0 <= at - self._start < len(self._window):
                self._start, self._window = at, self._text[at : at + (size or _WINDOW)]
            try:
                record, end = _DECODER.raw_decode(self._window, at - self._start)
                self._window = self._window if size <= _WINDOW else ""
                return record, self._start + end
            except json.JSONDecodeError as error:
                cut = error.msg.startswith("Unterminated") or len(self._window) - error.pos < 10
                if not cut or self._start + len(self._window) >= len(self._text):
                    raise
                if size >= MAX_RECORD_CHARACTERS:
                    cause = f"one JSON object is over the limit of {MAX_RECORD_CHARACTERS / 1e6:g} MB"
                    raise InputError(f"{cause}; save its records as a list, or one to a line", self._path) from None
                size = min(max(8 * size, _WINDOW), MAX_RECORD_CHARACTERS)


def _rows(record: dict[str, Any], prefix: str, shared: dict[str, str], depth: int) -> Iterator[dict[str, str]]:
    row, lists = dict(shared), list[tuple[str, list[Any]]]()
    _flatten(record, prefix, row, lists, depth)
    if not lists:
        yield row
    for name, items in lists:
        for item in items:
            if isinstance(item, dict):
                yield from _rows(item, name, row, depth + 1)


def _flatten(
    record: dict[str, Any], prefix: str, row: dict[str, str], lists: list[tuple[str, list[Any]]], depth: int
) -> None:
    if depth > _MAX_DEPTH:
        raise RecursionError
    if "geometry" in record or "coordinates" in record:
        record, prefix = _without_geojson(record, prefix)
    if len(record) >= 8 and _is_keyed_list(record):
        lists.append((prefix, [{"key": key, **item} for key, item in record.items()]))
        return
    for key, value in record.items():
        if type(value) is str:
            row[prefix + key] = value
        elif type(value) is dict:
            _flatten(value, f"{prefix}{key}.", row, lists, depth + 1)
        elif type(value) is not list:
            row[prefix + key] = _PLAIN[value]
        elif value and type(value[0]) is dict:
            lists.append((f"{prefix}{key}.", value))
        elif len(value) <= 3 and all(type(each) is str for each in value):
            row[prefix + key] = " ".join(value)  # perhaps a position


def _without_geojson(record: dict[str, Any], prefix: str) -> tuple[dict[str, Any], str]:
    """A feature's properties are its own fields, and a point's coordinates get their names."""
    if "geometry" in record and "properties" in record:
        properties = record.get("properties")
        return {**(properties if isinstance(properties, dict) else {}), "geometry": record["geometry"]}, prefix
    is_point = prefix.endswith("geometry.") or str(record.get("type")).lower() == "point"
    if is_point and isinstance(record.get("coordinates"), list):
        return dict(zip(("lon", "lat", "altitude"), record["coordinates"], strict=False)), prefix
    return record, prefix


def _is_keyed_list(record: dict[str, Any]) -> bool:
    """Databases such as Firebase export their records under made-up keys."""
    first = next(iter(record.values()))
    if type(first) is not dict or not all(type(each) is dict and each.keys() & first for each in record.values()):
        return False
    return len(record) > 100 or all(re.search(r"\d|^-", key) for key in record)
