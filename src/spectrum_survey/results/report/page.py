"""Puts the report together."""

from __future__ import annotations

import base64
import hashlib
import json
from datetime import datetime, timezone
from pathlib import Path
from string import Template

from spectrum_survey import __version__
from spectrum_survey.drawing.markup import joined, map_file
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.results.report import sections
from spectrum_survey.results.report.data import cell_step, viewer_data


def write_report(shown: Shown, path: Path) -> None:
    script = map_file("map.js") + _asset("page.js")
    # With no "<" left, nothing in the data can end its element.
    data = json.dumps(viewer_data(shown), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    page = Template(_asset("page.html")).substitute(
        style=map_file("map.css") + _asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=data,
        subtitle=joined([sections.subtitle(shown)]),
        alerts=sections.alerts(shown),
        headlines=sections.headlines(shown),
        caption=joined([_caption(shown)]),
        details=sections.details(shown),
        version=__version__,
        date=f"{datetime.now(timezone.utc):%Y-%m-%d}",
    )
    path.write_text(page, encoding="utf-8")


def _caption(shown: Shown) -> str:
    words = "North is up."
    if (reach_m := shown.results.reach_m) is not None:
        words += f" Pale grey cells are unknown: they lie more than {reach_m:,.0f} m from any reading."
    if (step := cell_step(shown)) > 1:
        words += f" To keep this page small it shows one cell in {step} each way; map.tif has them all."
    return words


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")
