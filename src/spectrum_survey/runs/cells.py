"""Values as CSV cells that a spreadsheet shows as they are."""

from __future__ import annotations

import math

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.frame import LocalFrame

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


def degree_cells(points_m: Floats, frame: LocalFrame | None) -> list[str]:
    """The two cells lat,lon of each point; empty if nothing ties it to the Earth."""
    if frame is None:
        return [","] * len(points_m)
    lats, lons = frame.to_geo(points_m[:, 0], points_m[:, 1])
    return [f"{lat:.8f},{lon:.8f}" for lat, lon in zip(lats.tolist(), lons.tolist(), strict=True)]
