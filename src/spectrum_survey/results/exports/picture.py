"""map.png and best_server.png."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from PIL import Image

from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing.colours import EMITTER, UNKNOWN, Pixels, flight_colour, paint, paint_servers
from spectrum_survey.drawing.raster import MapImage
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.results.exports.shapes import rings_m

MAX_ROWS = 6  # of channels and layers; the report has them all
_MAX_SERVER_LAYERS = 4


class Panel(MapImage):
    def __init__(self, shown: Shown, title: str, subtitle: str) -> None:
        super().__init__(shown.view_m, title, subtitle)
        self._shown = shown
        self.ground(shown.backdrop)

    def add_cells(self, pixels: Pixels) -> None:
        if self._shown.backdrop is not None:  # unknown cells veil it, as in the report
            unknown = self._shown.grid.mask & (pixels[..., 3] == 0)
            pixels = np.where(unknown[..., None], np.array([*bytes.fromhex(UNKNOWN[1:]), 255], np.uint8), pixels)
        self.cells(pixels, self._shown.grid)
        self.outlines(rings_m(self._shown.results.area), rings_m(self._shown.results.zones))

    def add_track(self, readings_m: Floats, layer: int | None = None) -> None:
        """With a `layer`, only what was flown nearest to it: a higher one passes over this one's zones."""
        for stretch in self._shown.stretches:
            is_here = self._shown.is_on(layer, stretch.position_m)
            for rows in np.split(np.arange(len(is_here)), np.flatnonzero(np.diff(is_here)) + 1):
                if is_here[rows].any():
                    width = 3 if stretch.phase == "survey" else 1
                    self.line(stretch.position_m[rows], flight_colour(stretch.flight), width)
        self.dots(readings_m, "white", 3 if len(readings_m) < 600 else 1)

    def add_emitters(self, channel: str | None = None) -> None:
        """Those of one channel, and those that belong to none of the map's."""
        results = self._shown.results
        others = set(results.estimate.channels) - {channel} if channel is not None else set()
        for track in results.emitter_tracks:
            if track.channel not in others:
                self.line(track.position_m, "white", 8)
                self.line(track.position_m, EMITTER, 4)
        for number, each in enumerate(results.strongest_emitters(), start=1):
            if each.channel not in others:
                if each.bearing is not None:
                    self.line(each.bearing.outline_m(), EMITTER, 2)
                self.marker((each.x_m, each.y_m), str(number), each.radius95_m)


def write_picture(shown: Shown, path: Path) -> None:
    """Estimate, uncertainty and track, with service and truth where they are known."""
    estimate, rows = shown.estimate, []
    for channel, layer in shown.sheets(MAX_ROWS):
        row = []
        for quantity in shown.quantities:
            panel = Panel(shown, quantity.title, shown.sheet_name(channel, layer))
            panel.add_cells(paint(quantity.values[channel, layer], quantity.palette, quantity.limits))
            if quantity.key == "std_db":
                panel.add_track(shown.readings_m(channel, layer), layer)
            else:
                panel.add_emitters(estimate.channels[channel])
            row.append(panel.with_scale(quantity))
        rows.append(row)
    _save(rows, path)


def write_best_server(shown: Shown, path: Path) -> None:
    best, names = shown.best_server, shown.estimate.channels
    row = []
    for layer in shown.layers(_MAX_SERVER_LAYERS):
        panel = Panel(shown, "Best server", f"{shown.grid.z_m[layer]:g} m" if len(shown.grid.z_m) > 1 else "")
        panel.add_cells(paint_servers(best.channel[layer], best.ranking(len(names))))
        panel.add_emitters()
        row.append(panel.with_key([*best.key(names), ("unknown", UNKNOWN)]))
    _save([row], path)


def _save(rows: list[list[Image.Image]], path: Path) -> None:
    pixels = np.vstack([np.hstack([np.asarray(panel) for panel in row]) for row in rows])
    Image.fromarray(pixels).save(path, format="PNG", compress_level=3)
