"""Located transmitters: their table, and their heat maps and sectors for the report's map."""

from __future__ import annotations

import base64
from typing import Any

import numpy as np

from spectrum_survey.drawing import words
from spectrum_survey.drawing.markup import Markup, section, table, tag
from spectrum_survey.drawing.page import listed
from spectrum_survey.estimation.emitters import Bearing
from spectrum_survey.results.contents import Emitter
from spectrum_survey.results.exports.display_layers import Shown

_MAX_ROWS = 200
_MAX_HEAT_CELLS = 500_000  # over all emitters, the strongest first


def emitters_section(shown: Shown) -> Markup:
    results, rows, directions = shown.results, [], []
    if results.emitters is None:
        return Markup()
    for number, each in enumerate(results.strongest_emitters()[:_MAX_ROWS], start=1):
        place = [f"{value:.6f}" for value in results.frame.to_geo(each.x_m, each.y_m)] if results.frame else []
        numbers = [words.number(value, 1) for value in (each.x_m, each.y_m, each.power_db, each.radius95_m)]
        rows.append([str(number), each.channel, *place, *numbers])
        if each.bearing is not None:
            directions.append(tag("p", f"No. {number} seems to lie outside the survey, {_direction(each.bearing)}."))
    header = ["No.", "Channel", *(["Latitude", "Longitude"] if results.frame else []), "East, m", "North, m"]
    body = table([*header, f"Power, {shown.unit}", "95% radius, m"], rows) if rows else tag("p", "None was found.")
    return section("emitters", "Transmitters", *directions, body, wide=True)


def _direction(bearing: Bearing) -> str:
    return (
        f"to the {words.compass(bearing.bearing_deg)}: on a bearing of {round(bearing.bearing_deg) % 360:03d}° ± "
        f"{bearing.bearing95_deg:.0f}° from the middle of the readings, and {words.length(bearing.range_min_m)} to "
        f"{words.length(bearing.range_max_m)} away. The dashed sector on the map shows that region"
    )


def whereabouts(shown: Shown) -> list[dict[str, Any]]:
    """For each emitter, the strongest first: its channel's number, its heat map and the lines of its bearing."""
    channels, found, cells = {name: index for index, name in enumerate(shown.estimate.channels)}, [], 0
    for each in shown.results.strongest_emitters()[:_MAX_ROWS]:
        cells += 0 if each.likelihood is None else each.likelihood.relative.size
        lines = [] if each.bearing is None else [listed(each.bearing.outline_m(), 1)]
        heat = _heat(each) if cells <= _MAX_HEAT_CELLS else None
        found.append({"channel": channels.get(each.channel), "heat": heat, "lines": lines})
    return found


def _heat(emitter: Emitter) -> dict[str, Any] | None:
    if (heat := emitter.likelihood) is None:
        return None
    codes = np.rint(255 * np.clip(np.nan_to_num(heat.relative), 0, 1)).astype(np.uint8)
    grid = {"x0_m": heat.x0_m, "y0_m": heat.y0_m, "cell_m": heat.cell_m, "nx": codes.shape[1], "ny": codes.shape[0]}
    return {key: float(value) for key, value in grid.items()} | {"codes": base64.b64encode(codes.tobytes()).decode()}
