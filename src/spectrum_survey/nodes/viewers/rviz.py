"""Fits the RViz configuration to a site: RViz takes the size of a cloud's points from its file, not from the cloud."""

from __future__ import annotations

import math
from itertools import product
from typing import Any

import numpy as np
import yaml

from spectrum_survey.core.share import shared_file
from spectrum_survey.nodes.viewers.layout import SiteSummary
from spectrum_survey.nodes.viewers.scene import KINDS

CONFIG = "config/survey.rviz"
_FIELD_OF_VIEW_RAD = math.pi / 4  # RViz's, from top to bottom
_MOST_TILES_ACROSS = 100
_ASPECT = 1.2  # of the view, in the window that the configuration opens


def fitted_config(layout: SiteSummary) -> str:
    config = yaml.safe_load(shared_file(CONFIG).read_text(encoding="utf-8"))
    manager = config["Visualization Manager"]
    for display in displays(manager):
        if display.get("Style") == "Tiles":
            display |= _map_style(layout)
        elif "Size (m)" in display:
            display["Size (m)"] = layout.span_m / 90
    view = manager["Views"]["Current"]
    view |= _framing(layout, view["Pitch"])
    return yaml.safe_dump(config, sort_keys=False)


def _map_style(layout: SiteSummary) -> dict[str, Any]:
    """Tiles have rims that shimmer when small, and gaps on a slope. Squares face the camera, so they must overlap."""
    tile_m = layout.drawn_cell_m
    if layout.ground is None and layout.span_m <= _MOST_TILES_ACROSS * tile_m:
        return {"Size (m)": tile_m}
    return {"Style": "Flat Squares", "Size (m)": 1.5 * tile_m}


def _framing(layout: SiteSummary, pitch_rad: float) -> dict[str, Any]:
    """The camera, looking north, that just takes in the site, the flight and the legends."""
    (west, _, east, north), (low_m, high_m) = layout.bounds_m, layout.relief_m
    across_m = (west + east) / 2 + np.array([-0.53, 0.53]) * layout.span_m
    front_m = product(across_m, [layout.legend_y_m(len(KINDS)) + layout.span_m / 40], [low_m])
    corners_m = np.array([*front_m, *product((west, east), (layout.bounds_m[1], north), [high_m + max(layout.z_m)])])
    focus_m = (corners_m.min(axis=0) + corners_m.max(axis=0)) / 2
    sin, cos = math.sin(pitch_rad), math.cos(pitch_rad)
    right_m, up_m, nearer_m = np.array([[1, 0, 0], [0, sin, cos], [0, -cos, sin]]) @ (corners_m - focus_m).T
    # A point is in view if |up| <= (distance - nearer) tan(fov / 2), and likewise sideways.
    distances_m = nearer_m + np.maximum(np.abs(up_m), np.abs(right_m) / _ASPECT) / math.tan(_FIELD_OF_VIEW_RAD / 2)
    return {"Distance": float(distances_m.max()), "Focal Point": dict(zip("XYZ", focus_m.tolist(), strict=True))}


def displays(group: dict[str, Any]) -> list[dict[str, Any]]:
    """Those in groups too."""
    return [leaf for each in group["Displays"] for leaf in (displays(each) if "Displays" in each else [each])]
