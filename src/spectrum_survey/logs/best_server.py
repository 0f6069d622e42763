"""The best-server map: which channel is strongest in each cell, and by how much."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.runs.cells import number_cell, text_cell
from spectrum_survey.runs.results import Results

# Okabe and Ito's colours, then Tol's muted ones: told apart with any colour vision.
_COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
    "#f0e442",
    "#332288",
    "#882255",
    "#999933",
)
_OTHERS = "#555555"
_MAX_LAYERS_DRAWN = 4


@dataclass(frozen=True)
class BestServer:
    """A value per point of the grid."""

    channel: Ints  # into the estimate's channels; -1 where none was heard nearby
    mean_db: Floats
    std_db: Floats
    margin_db: Floats  # over the next strongest; NaN where there is none


def best_server(results: Results, reach_m: float) -> BestServer:
    """A channel competes only near its own readings: far from them its map is a guess, often above the real server."""
    estimate, points_m = results.estimate, results.estimate.grid.points_m
    mean_db, std_db = (
        each[:, :, estimate.grid.mask].reshape(len(each), -1) for each in (estimate.mean_db, estimate.std_db)
    )
    readings = results.measurements.by_channel()
    for index, name in enumerate(estimate.channels):
        spots_m = np.unique(np.round(readings[name].position_m[:, :2] @ np.array([1, 1j]), 1))
        apart_m, _ = KDTree(np.column_stack([spots_m.real, spots_m.imag])).query(points_m[:, :2])
        mean_db[index, apart_m > reach_m] = np.nan
    cells = np.arange(len(points_m))
    first, second = np.argsort(-mean_db, axis=0, kind="stable")[:2]  # NaN sorts last
    best_db = mean_db[first, cells]
    heard = ~np.isnan(best_db)
    margin_db = best_db - mean_db[second, cells]
    return BestServer(np.where(heard, first, -1), best_db, np.where(heard, std_db[first, cells], np.nan), margin_db)


def write_best_server(results: Results, reach_m: float, folder: Path) -> None:
    best, points_m = best_server(results, reach_m), results.estimate.grid.points_m
    names = [text_cell(name) for name in results.estimate.channels]
    nowhere = np.full(len(points_m), np.nan)
    lat, lon = results.frame.to_geo(*points_m[:, :2].T) if results.frame else (nowhere, nowhere)
    with (folder / "best_server.csv").open("w", encoding="utf-8") as file:
        file.write("x_m,y_m,z_m,lat,lon,channel,mean_db,std_db,margin_db\n")
        for row in np.flatnonzero(best.channel >= 0):
            x_m, y_m, z_m = points_m[row]
            file.write(
                f"{x_m:.3f},{y_m:.3f},{z_m:.3f},{number_cell(lat[row], 8)},{number_cell(lon[row], 8)},"
                f"{names[best.channel[row]]},{best.mean_db[row]:.4f},{best.std_db[row]:.4f},"
                f"{number_cell(best.margin_db[row], 4)}\n"
            )
    _draw(results, best, folder / "best_server.png")


def _draw(results: Results, best: BestServer, path: Path) -> None:
    import warnings

    from matplotlib.colors import ListedColormap
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    grid, names = results.estimate.grid, results.estimate.channels
    served = np.bincount(best.channel[best.channel >= 0], minlength=len(names))
    ranked = np.argsort(-served, kind="stable")
    colour = np.where(best.channel < 0, np.nan, np.minimum(np.argsort(ranked), len(_COLOURS))[best.channel])
    layers = grid.spread(colour)[:_MAX_LAYERS_DRAWN]
    figure = Figure(figsize=(3 + 5.5 * len(layers), 5.5), layout="constrained")
    for axis, values, z_m in zip(figure.subplots(1, len(layers), squeeze=False)[0], layers, grid.z_m, strict=False):
        palette = ListedColormap([*_COLOURS, _OTHERS])
        limits = -0.5, len(_COLOURS) + 0.5
        axis.imshow(values, palette, origin="lower", extent=grid.extent_m, clim=limits, interpolation="nearest")
        title = "Best server" + (f" at {z_m:g} m" if len(grid.z_m) > 1 else "")
        axis.set(title=title, xlabel="east, m", ylabel="north, m", facecolor="0.85")
    shown = [index for index in ranked[: len(_COLOURS)] if served[index]]
    entries = [(f"{names[i]} ({served[i] / served.sum():.0%})", each) for i, each in zip(shown, _COLOURS, strict=False)]
    entries += [("others", _OTHERS)] * bool(served[ranked[len(_COLOURS) :]].any()) + [("unknown", "0.85")]
    legend = axis.legend(handles=[Patch(color=c, label=text) for text, c in entries], loc=(1.03, 0), frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # the CSV has every name
        figure.savefig(path, dpi=100, format="png", bbox_inches="tight")
