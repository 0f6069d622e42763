"""Fits the RViz configuration to a site: RViz takes the size of a cloud's points from its file, not from the cloud."""

from __future__ import annotations

from typing import Any

import yaml

from spectrum_survey.core.share import shared_file
from spectrum_survey.nodes.viewers.layout import SiteSummary

CONFIG = "config/survey.rviz"


def fitted_config(layout: SiteSummary) -> str:
    config = yaml.safe_load(shared_file(CONFIG).read_text(encoding="utf-8"))
    manager = config["Visualization Manager"]
    for display in displays(manager):
        if "Size (m)" in display:
            display["Size (m)"] = layout.cell_m if display["Style"] == "Boxes" else layout.span_m / 100
    west, south, east, north = layout.bounds_m
    # East of the middle, to take in the legends.
    focus = {"X": (west + east) / 2 + layout.span_m / 4, "Y": (south + north) / 2, "Z": 0}
    manager["Views"]["Current"] |= {"Distance": 2 * layout.span_m + max(layout.z_m), "Focal Point": focus}
    return yaml.safe_dump(config, sort_keys=False)


def displays(group: dict[str, Any]) -> list[dict[str, Any]]:
    """Those in groups too."""
    return [leaf for each in group["Displays"] for leaf in (displays(each) if "Displays" in each else [each])]
