"""What a reading may carry beside its level. Samples, measurements, clouds and the journal all follow this table."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError, suggest

MAX_TEXT_BYTES = 64  # the width of a text field in ROS messages
MAX_LEVEL_DB = 400.0  # no radio reads beyond this, whatever its reference


def short_text(text: str) -> str:
    """Text that fits one line of a file and the field of a message."""
    printable = "".join(character if character.isprintable() else "?" for character in text)
    return printable.encode()[:MAX_TEXT_BYTES].decode(errors="ignore")


@dataclass(frozen=True)
class NumberColumn:
    decimals: int  # in files
    tidy: Callable[[Floats], Floats]  # gives NaN for what cannot be a value
    is_quantity: bool = False  # it varies smoothly from place to place, and so can be mapped
    unknown = math.nan

    def array(self, values: ArrayLike) -> Floats:
        try:
            numbers = np.asarray(values, dtype=float)
        except (ValueError, TypeError, OverflowError):
            numbers = np.vectorize(number_or_nan, otypes=[float])(np.asarray(values, dtype=object))
        return self.tidy(np.where(np.isfinite(numbers), numbers, np.nan))

    def known(self, values: Floats) -> NDArray[np.bool_]:
        return ~np.isnan(values)


@dataclass(frozen=True)
class TextColumn:
    is_quantity = False
    unknown = ""

    def array(self, values: ArrayLike) -> NDArray[np.str_]:
        given = np.asarray(values, dtype=object)
        texts = {each: _text(each) for each in set(given.flat)}
        return np.array([texts[each] for each in given.flat], dtype=str).reshape(given.shape)

    def known(self, values: NDArray[np.str_]) -> NDArray[np.bool_]:
        return values != ""


_QUANTITY_DB = NumberColumn(3, lambda db: np.where(np.abs(db) <= MAX_LEVEL_DB, db, np.nan), is_quantity=True)
COLUMNS: dict[str, NumberColumn | TextColumn] = {
    "rsrq_db": _QUANTITY_DB,
    "sinr_db": _QUANTITY_DB,
    "serving": NumberColumn(0, lambda label: np.where((label == 0) | (label == 1), label, np.nan)),  # 1: this cell does
    "heading_deg": NumberColumn(1, lambda deg: deg % 360),  # of the nose, clockwise from north
    "drone": TextColumn(),
    "carrier": TextColumn(),  # as the radio names it, such as an ARFCN; channels on one carrier interfere
}
QUANTITIES = tuple(name for name, column in COLUMNS.items() if column.is_quantity)


def check_columns(names: Iterable[str]) -> None:
    for name in names:
        if name not in COLUMNS:
            raise InputError(f"a reading has no column '{name}'; {suggest(str(name), COLUMNS)}")


def column_arrays(given: Mapping[str, Any], count: int) -> dict[str, NDArray[Any]]:
    """In the table's order, and without those that no row knows. One value stands for all rows."""
    check_columns(given)
    arrays: dict[str, Any] = {name: each.array(given[name]) for name, each in COLUMNS.items() if name in given}
    arrays = {name: np.broadcast_to(values, count) for name, values in arrays.items()}
    return {name: values for name, values in arrays.items() if COLUMNS[name].known(values).any()}


def by_column(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """The values of single readings, with None where one lacks a column that another has."""
    return {name: [row.get(name) for row in rows] for name in set().union(*rows)}


def number_or_nan(value: Any) -> float:
    try:
        return float(value)
    except (ValueError, TypeError, OverflowError):
        return math.nan


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    elif isinstance(value, float):  # a table with gaps holds whole numbers as floats
        value = None if math.isnan(value) else f"{value:.12g}"
    return "" if value is None else short_text(str(value))
