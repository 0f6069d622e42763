"""Puts the report together."""

from __future__ import annotations

from pathlib import Path

from spectrum_survey.drawing.page import whole_page
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.results.report import sections
from spectrum_survey.results.report.data import cell_step, viewer_data


def write_report(shown: Shown, path: Path) -> None:
    page = whole_page(
        Path(__file__).parent,
        "Radio survey report",
        sections.subtitle(shown),
        viewer_data(shown.drawn),
        alerts=sections.alerts(shown),
        headlines=sections.headlines(shown),
        caption=_caption(shown),
        details=sections.details(shown),
    )
    path.write_text(page, encoding="utf-8")


def _caption(shown: Shown) -> str:
    words = "North is up."
    if (reach_m := shown.results.reach_m) is not None and not shown.known[:, shown.grid.mask].all():
        words += f" Pale grey cells are unknown: they lie more than {reach_m:,.0f} m from any reading."
    if shown.holes[0]:
        words += " Hatching marks the largest coverage holes, with their letters in the table."
    if shown.backdrop is not None and shown.backdrop.is_relief:
        words += " The shading shows the terrain, lit from the north-west."
    if (step := cell_step(shown.drawn) * round(shown.drawn.grid.cell_m / shown.grid.cell_m)) > 1:
        words += f" To keep this page small it shows one cell in {step} each way; map.tif has them all."
    return words
