"""Whole columns as CSV cells: the text that Python would write, without a step in Python for each row."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from spectrum_survey.core.arrays import Floats
from spectrum_survey.runs.cells import text_cell

# (width, rows): the UTF-8 bytes of each row's cell, among filler. The filler is a byte that UTF-8 never uses.
Cells = NDArray[np.uint8]
_FILLER = 0xFF


def number_cells(values: Floats, decimals: int, nan: str = "") -> Cells:
    """Each value as f"{value:.{decimals}f}", for one decimal or more."""
    values = np.asarray(values, dtype=float)
    missing = np.isnan(values)
    size = np.where(missing, 0.0, np.abs(values))
    if missing.all():
        return _encoded([nan]).repeat(len(values), axis=1)
    if size.max() >= 2**52 / 10**decimals:
        return _encoded([nan if value != value else f"{value:.{decimals}f}" for value in values.tolist()])
    scaled = size * 10**decimals
    rounded = np.rint(scaled)
    # Rounding the product may bring it onto a half, though never across one. Only the exact value can decide those.
    halves = np.flatnonzero(np.abs(scaled - rounded) == 0.5)
    rounded[halves] = [int(f"{value:.{decimals}f}".replace(".", "")) for value in size[halves].tolist()]
    largest = int(rounded.max())
    left = rounded.astype(np.uint32 if largest < 2**32 else np.uint64)
    cells = np.empty((max(len(str(largest)), decimals + 1, len(nan)) + 2, len(values)), np.uint8)
    point = len(cells) - 1 - decimals
    cells[0], cells[point] = np.where(np.signbit(values), ord("-"), _FILLER), ord(".")
    for place in (*range(len(cells) - 1, point, -1), *range(point - 1, 0, -1)):
        tens = left // 10
        cells[place] = left - 10 * tens + ord("0")
        if place < point - 1:
            cells[place, left == 0] = _FILLER
        left = tens
    cells[:, missing] = _encoded([nan], len(cells))
    return cells


def text_cells(texts: NDArray[np.str_]) -> Cells:
    """Each text as `text_cell` writes it."""
    names, index = np.unique(texts, return_inverse=True)
    return _encoded([text_cell(name) for name in names.tolist()]).take(index, axis=1)


def csv_lines(columns: Sequence[Cells]) -> str:
    comma, end = (np.full((1, columns[0].shape[1]), ord(mark), np.uint8) for mark in ",\n")
    parts = [part for cells in columns for part in (cells, comma)]
    return np.vstack([*parts[:-1], end]).T.tobytes().translate(None, bytes([_FILLER])).decode(errors="surrogatepass")


def _encoded(texts: list[str], width: int = 0) -> Cells:
    encoded = [text.encode(errors="surrogatepass") for text in texts]
    width = max([width, *map(len, encoded)])
    filled = b"".join(each.ljust(width, bytes([_FILLER])) for each in encoded)
    return np.frombuffer(filled, np.uint8).reshape(len(texts), width).T
