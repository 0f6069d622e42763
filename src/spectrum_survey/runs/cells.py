"""Values as CSV cells that a spreadsheet shows as they are."""

from __future__ import annotations

import math

_NEEDS_MARK = ("=", "+", "-", "@", "'", "\t", "\r")


def text_cell(text: str) -> str:
    """One line of text, marked with a leading apostrophe if a spreadsheet would run it as a formula."""
    text = text.replace("\r", " ").replace("\n", " ")
    if text.lstrip(" ").startswith(_NEEDS_MARK):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',";\t') else text


def cell_text(cell: str) -> str:
    """Undo `text_cell`, once a CSV reader has removed the quotes."""
    return cell[1:] if cell.startswith("'") and cell[1:].lstrip(" ").startswith(_NEEDS_MARK) else cell


def number_cell(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else f"{value:.{decimals}f}"
