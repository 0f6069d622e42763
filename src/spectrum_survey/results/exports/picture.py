"""map.png and best_server.png."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from PIL import Image

from spectrum_survey.drawing.colours import OTHERS, SERVERS, UNKNOWN, paint, paint_servers
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.results.exports.panel import Panel

MAX_ROWS = 6  # of channels and layers; the report has them all
_MAX_SERVER_LAYERS = 4


def write_picture(shown: Shown, path: Path) -> None:
    """Estimate, uncertainty and track, with service and truth where they are known."""
    estimate, rows = shown.estimate, []
    for channel, layer in shown.sheets()[:MAX_ROWS]:
        row = []
        for quantity in shown.quantities:
            panel = Panel(shown, quantity.title, shown.sheet_name(channel, layer))
            panel.add_cells(paint(quantity.values[channel, layer], quantity.palette, quantity.limits))
            if quantity.key == "std_db":
                panel.add_track(shown.readings_m(channel))
            else:
                panel.add_emitters(estimate.channels[channel])
            row.append(panel.with_scale(quantity))
        rows.append(row)
    _save(rows, path)


def write_best_server(shown: Shown, path: Path) -> None:
    best, names = shown.best_server, shown.estimate.channels
    shares = best.shares(len(names))
    ranked = [index for index in best.ranking(len(names)) if shares[index]]
    key = [(f"{shares[index]:.0%}  {names[index]}", colour) for index, colour in zip(ranked, SERVERS, strict=False)]
    key += [("others", OTHERS)] * (len(ranked) > len(SERVERS)) + [("unknown", UNKNOWN)]
    row = []
    for layer, z_m in enumerate(shown.grid.z_m[:_MAX_SERVER_LAYERS]):
        panel = Panel(shown, "Best server", f"{z_m:g} m" if len(shown.grid.z_m) > 1 else "")
        panel.add_cells(paint_servers(best.channel[layer], best.ranking(len(names))))
        panel.add_emitters()
        row.append(panel.with_key(key))
    _save([row], path)


def _save(rows: list[list[Image.Image]], path: Path) -> None:
    pixels = np.vstack([np.hstack([np.asarray(panel) for panel in row]) for row in rows])
    Image.fromarray(pixels).save(path, format="PNG", compress_level=3)
