"""likelihood.tif: where each channel's emitters may be, 1 at the likeliest place of each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing.markup import printable
from spectrum_survey.estimation.emitters import Likelihood
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.runs.folder import FORMAT_VERSION

MOST_CELLS_ACROSS = 1024
MOST_VALUES = 8_000_000  # over all bands


def write_likelihood(shown: Shown, path: Path) -> None:
    """A band for each channel that has an emitter, on one grid that holds them all."""
    by_channel: dict[str, list[Likelihood]] = {}
    for each in shown.results.strongest_emitters():
        if each.likelihood is not None:
            by_channel.setdefault(each.channel, []).append(each.likelihood)
    parts = [part for parts in by_channel.values() for part in parts]
    extents_m = np.array([part.extent_m for part in parts])
    (west_m, south_m), (east_m, north_m) = extents_m[:, :2].min(axis=0), extents_m[:, 2:].max(axis=0)
    across = min(MOST_CELLS_ACROSS, math.isqrt(MOST_VALUES // len(by_channel)))
    cell_m = max(min(part.cell_m for part in parts), max(east_m - west_m, north_m - south_m) / across)
    x_m = west_m + cell_m * np.arange(math.ceil((east_m - west_m) / cell_m - 1e-6))
    y_m = south_m + cell_m * np.arange(math.ceil((north_m - south_m) / cell_m - 1e-6))
    frame = shown.results.frame
    # GDAL does not report every failed write to a file, so the file is made in memory.
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=len(x_m),
            height=len(y_m),
            count=len(by_channel),
            dtype="float32",
            crs=frame and frame.crs,
            transform=Affine(cell_m, 0, west_m, 0, -cell_m, y_m[-1] + cell_m),
            nodata=0,  # so that a GIS shows what lies under the places that are ruled out
            interleave="band",
            compress="deflate",
        ) as raster:
            raster.update_tags(format_version=FORMAT_VERSION)
            for number, (channel, own) in enumerate(sorted(by_channel.items()), start=1):
                raster.write(_highest(own, x_m, y_m, cell_m)[::-1].astype(np.float32), number)
                raster.set_band_description(number, f"likelihood channel={printable(channel)}")
                raster.update_tags(number, quantity="likelihood", channel=printable(channel))
        path.write_bytes(memory.getbuffer())


def _highest(parts: Sequence[Likelihood], x_m: Floats, y_m: Floats, cell_m: float) -> Floats:
    """The most that any part has in each cell, given by its south-west corner: a sharp peak survives large cells."""
    band = np.zeros((len(y_m), len(x_m)))
    for part in parts:
        values, (west_m, south_m, _, _) = part.relative, part.extent_m
        for axis, from_edge_m in enumerate((y_m - south_m, x_m - west_m)):
            padded = np.pad(values, [(1, 1) if each == axis else (0, 0) for each in (0, 1)])
            first = np.floor((from_edge_m + min(cell_m, part.cell_m) / 2) / part.cell_m).astype(int) + 1
            values = np.maximum.reduceat(padded, np.clip(first, 0, padded.shape[axis] - 1), axis=axis)
        band = np.maximum(band, values)
    return band
