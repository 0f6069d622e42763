"""Mission Planner's saved polygons: a latitude and a longitude on each line."""

from __future__ import annotations

import re

import numpy as np

from spectrum_survey.geo.area_files.drawing import Drawing


def add_poly(drawing: Drawing, text: str) -> None:
    drawing.count(text.count("\n"), "")
    lines = [(f"line {number}", line.strip()) for number, line in enumerate(text.split("\n"), start=1)]
    if any(line.upper() == "END" for _, line in lines):  # the same extension, with the longitude first
        raise drawing.fault("is an Osmosis polygon, not Mission Planner's; save it as GeoJSON or KML", "")
    corners = []
    for place, line in lines:
        if line and not line.startswith("#"):
            cells = re.split(r",?[\s;]+", line) if re.search(r"[\s;]", line) else line.split(",")
            if len(cells) != 2:
                raise drawing.fault(f"expected a latitude and a longitude, not {line[:60]!r}", place)
            lat, lon = (drawing.number(cell.replace(",", "."), place) for cell in cells)
            corners.append((lon, lat))
    drawing.shapes += drawing.outline([np.array(corners).reshape(-1, 2)], "")
