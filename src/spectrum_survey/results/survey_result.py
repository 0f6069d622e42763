"""Results as the Python interface returns them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.core.errors import InputError, suggest
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.drawing import colours
from spectrum_survey.estimation.base import Prediction
from spectrum_survey.results.contents import Results
from spectrum_survey.results.exports.display_layers import Shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SurveyResult:
    """`mean_db` and `std_db` are (channels, z_m, y_m, x_m), NaN outside the area. Rows run from south to north.

    With terrain the layers follow the ground: `z_m` is above it, and `ground_m` is its height above the take-off point.
    `truth_db` is shaped like the map after a simulation, with NaN where its world has no data, and otherwise None.
    """

    def __init__(
        self,
        results: Results,
        summary: dict[str, Any],
        measurements: Measurements,
        notes: Sequence[str] | None = None,
        predictions: Prediction | None = None,
        find_truth: Callable[[], Floats | None] | None = None,
    ) -> None:
        estimate, grid = results.estimate, results.estimate.grid
        self._shown, self._frame = Shown(results, summary), results.frame
        self.summary, self.settings, self.notes = summary, results.settings, list(notes or summary.get("notes", ()))
        self._estimate, self.channels = estimate, estimate.channels
        self.x_m, self.y_m, self.z_m, self.cell_m = grid.x_m, grid.y_m, np.array(grid.z_m), grid.cell_m
        self.measurements, self.predictions, self.slots = measurements, predictions, results.slots
        self._truth_db, self._find_truth = results.truth_db, find_truth
        self.emitters = []
        for each in results.strongest_emitters():
            lat, lon = self.to_geo(each.x_m, each.y_m)
            self.emitters.append(replace(each, lat=lat, lon=lon))

    def __repr__(self) -> str:
        counts = f"{len(self.measurements):,} measurements, {len(self.emitters)} emitters"
        shape = len(self.channels), len(self.z_m), len(self.y_m), len(self.x_m)
        return f"<SurveyResult: a map of shape {shape}, {counts}>"

    def to_geo(self, x_m: Any, y_m: Any) -> tuple[Any, Any]:
        """(lat, lon), NaN if nothing ties the map to the Earth."""
        return self._frame.to_geo(x_m, y_m) if self._frame else (x_m * np.nan, y_m * np.nan)

    # Arrays are laid out only when asked for: over the bounds of a long diagonal strip they are large.

    @cached_property
    def mean_db(self) -> Floats:
        return self._estimate.grid.unpacked(self._estimate.mean_db)

    @cached_property
    def std_db(self) -> Floats:
        return self._estimate.grid.unpacked(self._estimate.std_db)

    @cached_property
    def truth_db(self) -> Floats | None:
        truth_db = self._find_truth() if self._find_truth else self._truth_db
        return None if truth_db is None else self._estimate.grid.unpacked(truth_db)

    @cached_property
    def ground_m(self) -> Floats | None:
        grid, terrain = self._estimate.grid, self._shown.results.terrain
        if terrain is None:
            return None
        ground_m = np.full(grid.mask.shape, np.nan)
        ground_m[grid.mask] = terrain.height_m(grid.places_m)
        return grid.unpacked(ground_m)

    @cached_property
    def lat(self) -> Floats:
        return self.to_geo(*np.meshgrid(self.x_m, self.y_m))[0]

    @cached_property
    def lon(self) -> Floats:
        return self.to_geo(*np.meshgrid(self.x_m, self.y_m))[1]

    @property
    def known(self) -> Bools:
        """Shaped like the map: false where pictures are blank, far from the channel's readings."""
        return np.isfinite(self._estimate.grid.unpacked(self._shown.estimate.mean_db))

    def plot(self, channel: str | None = None, layer: int = 0) -> Figure:
        """The level and its uncertainty, by default of the channel with the most readings."""
        from matplotlib.colors import ListedColormap
        from matplotlib.figure import Figure

        shown, name = self._shown.drawn, self.channels[self._shown.sheets()[0][0]] if channel is None else str(channel)
        if name not in self.channels:
            raise InputError(f"unknown channel '{name}'; {suggest(name, self.channels)}")
        index, (west, east, south, north) = self.channels.index(name), shown.view_m
        height = 1.0 + min(max(3.0 * (north - south) / (east - west), 1.2), 4.0)
        figure = Figure(figsize=(9, height), layout="constrained")
        level, spread = panels = figure.subplots(1, 2, sharex=True, sharey=True)
        for axes, each in zip(panels, shown.quantities, strict=False):
            palette = ListedColormap(colours.palette(each.palette) / 255)
            cells = axes.imshow(each.values[index, layer], palette, origin="lower", extent=shown.grid.extent_m)
            figure.colorbar(cells, label=each.unit)
            axes.set(title=each.title, xlabel="east (m)", facecolor=colours.UNKNOWN)
        spread.plot(*shown.readings_m(index).T, ".", color=colours.TRACK, markersize=1.5)
        found_m = np.reshape([(each.x_m, each.y_m) for each in self.emitters if each.channel == name], (-1, 2))
        level.plot(*found_m.T, "^", color=colours.EMITTER, markeredgecolor="white", markersize=9)
        level.set(xlim=(west, east), ylim=(south, north), ylabel="north (m)")
        figure.suptitle(shown.sheet_name(index, layer).replace("$", r"\$"))
        # Without pyplot, which would open windows and keep every figure, a notebook has to be told how to show it.
        figure._repr_png_ = partial(_png, figure)  # type: ignore[attr-defined]
        return figure


def _png(figure: Figure) -> bytes:
    figure.savefig(buffer := BytesIO(), format="png", bbox_inches="tight")
    return buffer.getvalue()
