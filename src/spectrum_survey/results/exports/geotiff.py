"""map.tif and best_server.tif, in the survey's own projection so that no cell is resampled."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rasterio.io import MemoryFile
from rasterio.transform import Affine
from rasterio.windows import Window

from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing.markup import printable
from spectrum_survey.geo.grid import Grid
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.runs.folder import FORMAT_VERSION

NO_DATA = -9999.0
_TILE = 128
_SPARSE = {"tiled": True, "blockxsize": _TILE, "blockysize": _TILE, "sparse_ok": True}


class _Band(NamedTuple):
    quantity: str
    tags: dict[str, str]
    values: Floats  # (ny, nx)


def write_geotiff(shown: Shown, path: Path) -> None:
    bands = []
    for time_s, estimate in shown.slots:
        quantities = shown.quantities_of(estimate)
        for channel, layer in np.ndindex(estimate.mean_db.shape[:2]):
            tags = {"channel": printable(estimate.channels[channel]), shown.height_key: f"{shown.grid.z_m[layer]:g}"}
            tags |= {} if time_s is None else {"time_s": f"{time_s:.3f}"}
            bands += [_Band(each.key, tags, each.values[channel, layer]) for each in quantities]
    threshold_db = shown.results.threshold_db
    _write(shown, bands, {} if threshold_db is None else {"service_threshold_db": f"{threshold_db:g}"}, path)


def write_best_server(shown: Shown, path: Path) -> None:
    best = shown.best_server
    server = np.where(best.channel < 0, np.nan, best.channel + 1)
    layers = {"server": server, "mean_db": best.mean_db, "margin_db": best.margin_db}
    bands = [
        _Band(name, {shown.height_key: f"{z_m:g}"}, values[layer])
        for layer, z_m in enumerate(shown.grid.z_m)
        for name, values in layers.items()
    ]
    names = {f"server_{number}": printable(name) for number, name in enumerate(shown.estimate.channels, start=1)}
    _write(shown, bands, names, path)


def _windows(grid: Grid, values: np.ndarray) -> Iterator[tuple[Window | None, np.ndarray]]:
    """The whole picture with north at the top, or of a packed grid only the tiles that hold cells."""
    if grid.dense is grid:
        yield None, values[::-1]
        return
    (ny, nx), (rows, columns) = grid.sides, grid.cells_of(grid.mask)
    rows, values = ny - 1 - rows, values[grid.mask]
    tiles = rows // _TILE * nx + columns // _TILE
    order = np.argsort(tiles, kind="stable")
    for cells in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1):
        top, left = rows[cells[0]] // _TILE * _TILE, columns[cells[0]] // _TILE * _TILE
        pixels = np.full((min(_TILE, ny - top), min(_TILE, nx - left)), NO_DATA, np.float32)
        pixels[rows[cells] - top, columns[cells] - left] = values[cells]
        yield Window(left, top, *pixels.shape[::-1]), pixels


def _write(shown: Shown, bands: Sequence[_Band], tags: dict[str, str], path: Path) -> None:
    grid, frame = shown.grid, shown.results.frame
    west, _, _, north = grid.extent_m
    varying = [key for key in bands[0].tags if len({band.tags[key] for band in bands}) > 1]
    units = {"mean_db": shown.unit, "std_db": "dB", "margin_db": "dB"}
    # GDAL does not report every failed write to a file, so the file is made in memory.
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=grid.sides[1],
            height=grid.sides[0],
            count=len(bands),
            dtype="float32",
            crs=frame and frame.crs,
            transform=Affine(grid.cell_m, 0, west, 0, -grid.cell_m, north),
            nodata=NO_DATA,
            interleave="band",
            compress="deflate",
            zlevel=1,
            **({} if grid.dense is grid else _SPARSE),
        ) as raster:
            raster.update_tags(format_version=FORMAT_VERSION, **tags)
            for number, band in enumerate(bands, start=1):
                values = np.where(np.isfinite(band.values), band.values, NO_DATA).astype(np.float32)
                for window, pixels in _windows(grid, values):
                    raster.write(pixels, number, window=window)
                words = [band.quantity, *(f"{key}={band.tags[key]}" for key in varying)]
                raster.set_band_description(number, " ".join(words))
                raster.set_band_unit(number, units.get(band.quantity, ""))
                raster.update_tags(number, quantity=band.quantity, **band.tags)
        path.write_bytes(memory.getbuffer())
