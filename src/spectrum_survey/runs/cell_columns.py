"""Whole columns as lines of CSV: the text that single cells would give, without a step in Python for each row."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spectrum_survey.core.arrays import Floats
from spectrum_survey.runs.cells import number_cell, text_cell

CellColumn = tuple[NDArray[Any], int | None]  # numbers and their decimals, or texts and None
# (width, rows): the UTF-8 bytes of each row's cell, among filler. The filler is a byte that UTF-8 never uses.
_Bytes = NDArray[np.uint8]
_FILLER = 0xFF
_FEW_ROWS = 200  # these are quicker one by one, and a flight writes a few at a time


def csv_lines(columns: Sequence[CellColumn], separator: str = ",") -> str:
    count = len(columns[0][0])
    if count < _FEW_ROWS:
        return "\n".join([*map(separator.join, zip(*(_cells(*each) for each in columns), strict=True)), ""])
    between, end = (np.full((1, count), ord(mark), np.uint8) for mark in (separator, "\n"))
    parts = [part for column in columns for part in (_bytes(*column), between)]
    return np.vstack([*parts[:-1], end]).T.tobytes().translate(None, bytes([_FILLER])).decode(errors="surrogatepass")


def _cells(values: NDArray[Any], decimals: int | None) -> list[str]:
    if decimals is None:
        return [text_cell(text) for text in values.tolist()]
    return [number_cell(value, decimals) for value in values.tolist()]


def _bytes(values: NDArray[Any], decimals: int | None) -> _Bytes:
    if decimals and not (np.abs(values) >= 2**52 / 10**decimals).any():
        return _digits(values, decimals)
    if decimals is not None:
        return _encoded(_cells(values, decimals))
    texts, index = np.unique(values, return_inverse=True)
    return _encoded(_cells(texts, None)).take(index, axis=1)


def _encoded(cells: list[str]) -> _Bytes:
    encoded = [cell.encode(errors="surrogatepass") for cell in cells]
    width = max(map(len, encoded))
    filled = b"".join(each.ljust(width, bytes([_FILLER])) for each in encoded)
    return np.frombuffer(filled, np.uint8).reshape(len(cells), width).T


def _digits(values: Floats, decimals: int) -> _Bytes:
    missing = np.isnan(values)
    if missing.all():
        return np.empty((0, len(values)), np.uint8)
    size = np.where(missing, 0.0, np.abs(values, dtype=float))
    scaled = size * 10**decimals
    rounded = np.rint(scaled)
    # Rounding the product may bring it onto a half, though never across one. Only the exact value can decide those.
    halves = np.flatnonzero(np.abs(scaled - rounded) == 0.5)
    rounded[halves] = [int(cell.replace(".", "")) for cell in _cells(size[halves], decimals)]
    largest = int(rounded.max())
    left = rounded.astype(np.uint32 if largest < 2**32 else np.uint64)
    cells = np.empty((max(len(str(largest)), decimals + 1) + 2, len(values)), np.uint8)
    point = len(cells) - 1 - decimals
    cells[0], cells[point] = np.where(np.signbit(values), ord("-"), _FILLER), ord(".")
    for place in (*range(len(cells) - 1, point, -1), *range(point - 1, 0, -1)):
        tens = left // 10
        cells[place] = left - 10 * tens + ord("0")
        if place < point - 1:
            cells[place, left == 0] = _FILLER
        left = tens
    cells[:, missing] = _FILLER
    return cells
