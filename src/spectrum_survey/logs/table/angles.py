"""Degrees as they are written."""

from __future__ import annotations

import math
import re

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.files.header import Column
from spectrum_survey.files.table import Table

_ANGLE = re.compile(
    r"([NSEW]?) ?(-?)(\d{1,3}(?:\.\d+)?) ?[°\u00ba:d]? ?(?:(?<![\d.])(\d\d?(?:\.\d+)?) ?['\u2032\u2019:]? ?)?"
    r"(?:(?<![\d.])(\d\d?(?:\.\d+)?) ?(?:[\"\u2033\u201d]|'')?)? ?([NSEW]?)"
)


def angles(table: Table, column: Column, sides: str) -> Floats:
    values, unreadable = table.parse(column)
    if column.unit == "rad":
        return np.degrees(np.clip(values, -1e12, 1e12))
    if unreadable.any():
        cells = table.texts(column)
        values[unreadable] = [angle(cells[row], sides) for row in np.flatnonzero(unreadable)]
    return values


def angle(cell: str, sides: str) -> float:
    """From forms such as 33.9 S and 8°32'44.1"E."""
    match = _ANGLE.fullmatch(cell[:60].replace(",", "."))
    if match is None:
        return math.nan
    before, minus, degrees, minutes, seconds, after = match.groups()
    side, parts = before + after, (float(minutes or 0), float(seconds or 0))
    if side not in ("", *sides) or max(parts) >= 60 or (minutes and "." in degrees):
        return math.nan
    return (float(degrees) + parts[0] / 60 + parts[1] / 3600) * (-1 if minus or side == sides[1] else 1)
