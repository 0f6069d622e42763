"""map.png: estimate, uncertainty and track, with service and truth where they are known."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.figure import Figure

from spectrum_survey.core.arrays import Floats
from spectrum_survey.runs.results import Results

MAX_ROWS = 6  # of channels and layers; map.csv has them all
MAX_DOTS = 3000


def write_picture(results: Results, path: Path) -> None:
    estimate = results.estimate
    shown = list(np.ndindex(estimate.mean_db.shape[:2]))[:MAX_ROWS]
    columns = 2 + (results.threshold_db is not None) + (results.truth_db is not None)
    figure = Figure(figsize=(4.4 * columns, 3.9 * len(shown)), layout="constrained")
    for axes, at in zip(figure.subplots(len(shown), columns, squeeze=False), shown, strict=True):
        power = [estimate.mean_db[at]] + ([] if results.truth_db is None else [results.truth_db[at]])
        limits_db = np.nanmin(power), np.nanmax(power)
        panels: list[tuple[str, Floats, str, tuple[Any, Any], str]] = [
            ("Estimate", power[0], "viridis", limits_db, "dB"),
            ("Uncertainty and track", estimate.std_db[at], "magma", (0, None), "standard deviation, dB"),
        ]
        if results.threshold_db is not None:
            served = estimate.service_probability(results.threshold_db)[at]
            panels.append((f"Service at {results.threshold_db:g} dB", served, "cividis", (0, 1), "probability"))
        if results.truth_db is not None:
            panels.append(("Truth", power[1], "viridis", limits_db, "dB"))
        for axis, (title, values, colours, limits, unit) in zip(axes, panels, strict=True):
            figure.colorbar(_draw_map(axis, results, values, colours, limits), label=unit, shrink=0.85)
            if estimate.mean_db.shape[:2] != (1, 1):
                title += f"\n{estimate.channels[at[0]]}, {estimate.grid.z_m[at[1]]:g} m"
            axis.set_title(title, parse_math=False)
        _draw_track(axes[1], results, estimate.channels[at[0]])
    figure.savefig(path, dpi=100, format="png")


def _draw_map(axis: Any, results: Results, values: Floats, colours: str, limits: tuple[Any, Any]) -> Any:
    extent_m = results.estimate.grid.extent_m
    image = axis.imshow(values, origin="lower", extent=extent_m, cmap=colours, vmin=limits[0], vmax=limits[1])
    for outline, colour in ((results.area, "0.2"), (results.zones, "#d55e00")):
        for ring in shapely.get_rings(shapely.get_parts(outline)):
            axis.plot(*shapely.get_coordinates(ring).T, color=colour, linewidth=1, scalex=False, scaley=False)
    axis.set(xlabel="east, m", ylabel="north, m", facecolor="0.85")
    return image


def _draw_track(axis: Any, results: Results, channel: str) -> None:
    if results.track is not None:
        x_m, y_m, _ = results.track.position_m.T
        axis.plot(x_m, y_m, color="#56b4e9", linewidth=0.8, linestyle=":")
        axis.plot(np.where(results.track.phase == "survey", x_m, np.nan), y_m, color="#56b4e9", linewidth=1.3)
    points_m = results.measurements.position_m[results.measurements.channel == channel]
    axis.plot(*points_m[:: 1 + len(points_m) // MAX_DOTS, :2].T, ".", color="white", markersize=2.5)
