"""Levels on a raster, from a GeoTIFF or one of our own maps. A cell without data is unknown, and never a building."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.core.columns import MAX_LEVEL_DB, short_text
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import DEFAULT_CHANNEL
from spectrum_survey.files.table import read_table
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.runs.map_table import frame_of_map, maps_in

MAX_VALUES = 20_000_000  # cells times channels times layers
MAX_CHANNELS = 64


@dataclass(frozen=True, eq=False)
class LevelBand:
    channel: str
    height_m: float
    levels_db: Any  # (rows, columns), NaN where there are no data

    @cached_property
    def filled_db(self) -> Any:
        """Each cell without data has the level of the nearest one with."""
        from scipy.ndimage import distance_transform_edt

        if not (missing := np.isnan(self.levels_db)).any():
            return self.levels_db
        return self.levels_db[tuple(distance_transform_edt(missing, return_distances=False, return_indices=True))]


class LevelRaster:
    """Bilinear between the cells' centres, linear between layers, and level beyond the last of either."""

    notes: tuple[str, ...] = ()

    def __init__(
        self, path: Path, bands: list[LevelBand], transform: Any, crs: Any, frame: LocalFrame | None, over_ground: bool
    ) -> None:
        """`transform` leads from (column, row) to coordinates in `crs`. `frame` is that of one of our maps."""
        self._bands = sorted((b for b in bands if not np.isnan(b.levels_db).all()), key=lambda band: band.height_m)
        if not self._bands:
            raise InputError("has no cell with a level in dB", path)
        self.channels = tuple(sorted({band.channel for band in self._bands}))
        if len(self.channels) > MAX_CHANNELS:
            raise InputError(f"has {len(self.channels):,} channels, over the limit of {MAX_CHANNELS}", path)
        self._transform, self.crs, self.frame, self.over_ground = transform, crs, frame, over_ground
        known = np.logical_or.reduce([~np.isnan(band.levels_db) for band in self._bands])
        rows = np.flatnonzero(known.any(axis=1))
        columns = np.append(known.argmax(axis=1)[rows], known.shape[1] - 1 - known[:, ::-1].argmax(axis=1)[rows])
        self.outermost = np.column_stack(transform * (columns + 0.5, np.tile(rows, 2) + 0.5))

    def levels(self, points: Floats) -> tuple[Floats, Bools]:
        """(channels, N) levels at (N, 3) points in its own coordinates, and which of them the file really gives."""
        from scipy.ndimage import map_coordinates

        cells = np.array(~self._transform * (points[:, 0], points[:, 1]))[::-1] - 0.5
        levels_db, known = np.zeros((len(self.channels), len(points))), np.ones((len(self.channels), len(points)), bool)
        for index, channel in enumerate(self.channels):
            layers = [band for band in self._bands if band.channel == channel]
            for band, alone in zip(layers, np.eye(len(layers)), strict=True):
                share = np.interp(points[:, 2], [each.height_m for each in layers], alone)
                levels_db[index] += share * map_coordinates(band.filled_db, cells, float, order=1, mode="nearest")
                own_db = map_coordinates(band.levels_db, cells, order=0, mode="grid-constant", cval=np.nan)
                known[index] &= (share < 1e-3) | ~np.isnan(own_db)
        return levels_db, known


def read_map_csv(path: Path) -> LevelRaster:
    """A map with time slots gives its last."""
    from rasterio import Affine

    table = read_table(path, ("x_m", "y_m", "mean_db", "std_db"))
    table.require_whole()
    if not len(table):
        raise InputError("has no cell with a level in dB", path)
    estimate = maps_in(table, MAX_VALUES)[-1][1]
    grid, frame, mean_db = estimate.grid, frame_of_map(table), estimate.mean_db
    bands = [
        LevelBand(estimate.channels[channel] or DEFAULT_CHANNEL, grid.z_m[layer], _only_levels(mean_db[channel, layer]))
        for channel, layer in np.ndindex(mean_db.shape[:2])
    ]
    west, _, south, _ = grid.extent_m
    transform = Affine(grid.cell_m, 0, west, 0, grid.cell_m, south)
    return LevelRaster(path, bands, transform, frame and frame.crs, frame, table.find("agl_m") is not None)


def read_geotiff(path: Path) -> LevelRaster:
    import rasterio

    # A run folder copies this file alone, so nothing beside it may count.
    alone = rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED="NO")
    try:
        with alone, warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path, driver="GTiff") as file:
                return _from_geotiff(file, path)
    except rasterio.errors.RasterioError as error:
        raise InputError(f"cannot be read as a GeoTIFF: {error.__cause__ or error}", path) from None


def _from_geotiff(file: Any, path: Path) -> LevelRaster:
    is_ours = "format_version" in file.tags() and "quantity" in file.tags(1)
    if not is_ours and (not file.crs or file.transform.is_identity or file.transform.is_degenerate):
        raise InputError("has no coordinate system or place of its own; save it as a GeoTIFF with both", path)
    if {colour.name for colour in file.colorinterp} & {"red", "palette"}:
        raise InputError("is a picture; a world needs levels in dB, not their colours", path)
    chosen = _our_bands(file) if is_ours else _bands_as_channels(file)
    if (count := len(chosen) * file.width * file.height) > MAX_VALUES:
        raise InputError(f"has {count:,} values, over the limit of {MAX_VALUES:,}; crop or resample it", path)
    bands = []
    for number, (channel, height_m) in chosen.items():
        stored = file.read(number, masked=True, out_dtype="float32").filled(np.nan)
        levels_db = _only_levels(stored * file.scales[number - 1] + file.offsets[number - 1])
        bands.append(LevelBand(channel, height_m, levels_db))
    keys = file.crs.to_dict() if is_ours and file.crs else {}
    frame = LocalFrame(float(keys["lat_0"]), float(keys["lon_0"])) if keys.get("proj") == "aeqd" else None
    crs = frame.crs if frame else file.crs.to_wkt() if file.crs else None
    return LevelRaster(path, bands, file.transform, crs, frame, "agl_m" in file.tags(1))


def _our_bands(file: Any) -> dict[int, tuple[str, float]]:
    """The channel and height of each band of levels. Of several time slots the last remains."""
    last = {}
    for number in file.indexes:
        if (tags := file.tags(number)).get("quantity") == "mean_db":
            last[tags.get("channel", DEFAULT_CHANNEL), float(tags.get("agl_m", tags.get("z_m", 0)))] = number
    return {number: layer for layer, number in last.items()}


def _bands_as_channels(file: Any) -> dict[int, tuple[str, float]]:
    numbers = [number for number, colour in enumerate(file.colorinterp, start=1) if colour.name != "alpha"]
    names = [short_text(file.descriptions[number - 1] or "").strip() for number in numbers]
    if not all(names) or len(set(names)) < len(names):
        names = [DEFAULT_CHANNEL] if len(numbers) == 1 else list(map(str, numbers))
    return {number: (name, 0.0) for number, name in zip(numbers, names, strict=True)}


def _only_levels(values: Any) -> Any:
    """Anything else is a code for no data, whether the file declares it or not."""
    return np.where(np.abs(values) <= MAX_LEVEL_DB, values, math.nan)
