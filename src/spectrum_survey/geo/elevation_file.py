"""Reads the ground under a site from any raster of elevations, by window."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.terrain import Terrain

Bounds = tuple[float, float, float, float]  # west, south, east, north, in local metres

MAX_WINDOW_CELLS = 400_000_000
MAX_CELL_M = 250.0
_SIDE_NODES = 1500
_NODES_PER_CELL = 4
_STRIP_CELLS = 8_000_000
_LATTICE = 33  # the projection is exact at this many points a side, and linear between them
_ON_EARTH_M = (-450.0, 8900.0)  # anything else is a code for no data
_METRES_PER = {r"m|met(er|re)s?": 1.0, r"(us ?-?(survey )?|international )?(ft|foot|feet)( ?_?us)?|ftus": 0.3048}


@dataclass(frozen=True, eq=False)
class _Window:
    """Cells of a file in its own coordinate system, in metres; NaN where it has none."""

    elevation_m: Floats
    transform: Any  # from (column, row) to the file's coordinates
    crs: Any


def read_terrain(
    path: Path, frame: LocalFrame, bounds_m: Bounds, home_m: tuple[float, float], unit: str | None = None
) -> Terrain:
    """The ground within the bounds, above that at `home_m`. It may have gaps; `explain_gap` tells why."""
    status = path.stat()
    ground = _resampled(path, (status.st_mtime_ns, status.st_size), frame, tuple(map(round, bounds_m)), unit)
    datum_m = float(ground.height_m(home_m)[0])
    if math.isnan(datum_m):
        raise explain_gap(path, frame, home_m, "the take-off point")
    return ground.rebased(datum_m)


def explain_gap(path: Path, frame: LocalFrame, point_m: Any, what: str, margin_m: float = 0.0) -> InputError:
    """The refusal for a place at which, or within `margin_m` of which, the ground is unknown."""
    x_m, y_m = point_m[:2]
    with _opened(path) as file:
        east_m, north_m = x_m + margin_m * np.array([1, 0, -1, 0]), y_m + margin_m * np.array([0, 1, 0, -1])
        column, row = _cells_at(file.crs, file.transform, file.width, frame, east_m, north_m, path)
        within = np.all((column >= 0.5) & (column <= file.width - 0.5) & (row >= 0.5) & (row <= file.height - 0.5))
    lat, lon = frame.to_geo(x_m, y_m)
    cause = "has no data under" if within else "does not cover"
    place = f"latitude {lat:.6f}, longitude {lon:.6f} ({x_m:.0f} m east, {y_m:.0f} m north of the origin)"
    return InputError(f"the elevation model {cause} {what} at {place}", path)


def crop_terrain(path: Path, frame: LocalFrame, bounds_m: Bounds, unit: str | None, out: Path) -> None:
    """Write the part within the bounds as a GeoTIFF in metres that needs no other file."""
    import rasterio

    window = _window(path, frame, bounds_m, unit, 2 * _SIDE_NODES)
    ny, nx = window.elevation_m.shape
    layout = {"width": nx, "height": ny, "count": 1, "dtype": "float32", "nodata": np.nan, "compress": "deflate"}
    with rasterio.open(out, "w", driver="GTiff", crs=window.crs, transform=window.transform, **layout) as file:
        file.write(window.elevation_m.astype("float32"), 1)
        file.units = ("metre",)


@lru_cache(maxsize=2)
def _resampled(path: Path, version: tuple[int, int], frame: LocalFrame, bounds_m: Bounds, unit: str | None) -> Terrain:
    from scipy.ndimage import map_coordinates

    window = _window(path, frame, bounds_m, unit, _SIDE_NODES)
    west, south, east, north = bounds_m
    x_m, y_m = np.meshgrid(np.linspace(west, east, _LATTICE), np.linspace(south, north, _LATTICE))
    cells = _cells_at(window.crs, window.transform, window.elevation_m.shape[1], frame, x_m, y_m, path)
    sides_m = _cell_sides_m(cells, bounds_m)
    step_m = float(f"{max(min(sides_m) / _NODES_PER_CELL, max(east - west, north - south) / _SIDE_NODES):.2g}")
    # On multiples of the step, so that every process has the same nodes whatever its bounds.
    x_m, y_m = (step_m * np.arange(math.ceil(a / step_m), b // step_m + 1) for a, b in ((west, east), (south, north)))
    at = np.meshgrid((y_m - south) / (north - south), (x_m - west) / (east - west), indexing="ij")
    column, row = (map_coordinates(each, np.multiply(at, _LATTICE - 1), order=1, mode="nearest") for each in cells)
    ground_m = map_coordinates(window.elevation_m, [row - 0.5, column - 0.5], order=1, cval=np.nan)
    # The nodes nearest to a cell's centre take its own height, so that interpolation cannot shave a summit.
    own_m = map_coordinates(window.elevation_m, [row - 0.5, column - 0.5], order=0, cval=np.nan)
    central = np.hypot(row % 1 - 0.5, column % 1 - 0.5) <= 0.75 * step_m / min(sides_m)
    peaks_m = np.where(central, np.maximum(ground_m, own_m), ground_m)
    return Terrain(ground_m, float(x_m[0]), float(y_m[0]), step_m, max(*sides_m, step_m), 0.0, peaks_m)


def _window(path: Path, frame: LocalFrame, bounds_m: Bounds, unit: str | None, side: int) -> _Window:
    """Cells finer than `side` to the bounds are merged, each block into its highest."""
    from rasterio import Affine

    west, south, east, north = bounds_m
    x_m, y_m = np.meshgrid(np.linspace(west, east, _LATTICE), np.linspace(south, north, _LATTICE))
    with _opened(path) as file:
        metres_per = _metres_per_value(file, unit, path)
        columns, rows = cells = _cells_at(file.crs, file.transform, file.width, frame, x_m, y_m, path)
        left, right = max(math.floor(columns.min()) - 2, 0), min(math.ceil(columns.max()) + 2, file.width)
        top, bottom = max(math.floor(rows.min()) - 2, 0), min(math.ceil(rows.max()) + 2, file.height)
        if left >= right or top >= bottom:
            raise explain_gap(path, frame, ((west + east) / 2, (south + north) / 2), "the site")
        if (cell_m := max(_cell_sides_m(cells, bounds_m))) > MAX_CELL_M:
            raise InputError(f"has cells of {cell_m:,.0f} m, over the limit of {MAX_CELL_M:g} m", path)
        if (right - left) * (bottom - top) > MAX_WINDOW_CELLS:
            raise InputError(f"has over the limit of {MAX_WINDOW_CELLS:,} cells round the site; resample it", path)
        block = math.ceil(max(np.ptp(columns), np.ptp(rows)) / side)
        strip = block * max(_STRIP_CELLS // (block * (right - left)), 1)
        strips = [
            _highest_of_blocks(_elevations_m(file, (at, min(at + strip, bottom)), (left, right), metres_per), block)
            for at in range(top, bottom, strip)
        ]
        transform = file.transform * Affine.translation(left, top) * Affine.scale(block)
        return _Window(_without_false_zeros(np.vstack(strips).astype(float), path), transform, file.crs)


def _elevations_m(file: Any, rows: tuple[int, int], columns: tuple[int, int], metres_per: float) -> Any:
    values = file.read(1, window=(rows, columns), masked=True, out_dtype="float32").filled(np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        values = (values * np.float32(file.scales[0]) + np.float32(file.offsets[0])) * np.float32(metres_per)
    values[(values < _ON_EARTH_M[0]) | (values > _ON_EARTH_M[1])] = np.nan
    return values


def _highest_of_blocks(values: Any, block: int) -> Any:
    """A block with any unknown cell is unknown."""
    for axis in (0, 1) if block > 1 else ():
        values = np.maximum.reduceat(values, np.arange(0, values.shape[axis], block), axis=axis)
    return values


def _without_false_zeros(elevation_m: Floats, path: Path) -> Floats:
    """Tools fill what they do not know with zero, and forget to say so. Real sea has a shore that slopes to it."""
    zero = elevation_m == 0
    others_m = np.abs(elevation_m[~zero & ~np.isnan(elevation_m)])
    if zero.any() and not len(others_m):
        raise InputError("reads zero everywhere round the site; if the ground is that flat, leave 'terrain' out", path)
    gap_m = 50.0 if zero.sum() < len(others_m) else 150.0  # a plain at zero may well hold a steep hill
    return np.where(zero, np.nan, elevation_m) if zero.any() and others_m.min() > gap_m else elevation_m


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning, RasterioError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(path) as file:
                _check_kind(file, path)
                yield file
    except RasterioError as error:
        hint = "; a .hgt file must keep its name, such as N47E008.hgt" if path.suffix.lower() == ".hgt" else ""
        raise InputError(f"cannot be read as an elevation model ({error.__cause__ or error}){hint}", path) from None


def _check_kind(file: Any, path: Path) -> None:
    kinds = [kind.name for kind in file.colorinterp if kind.name != "alpha"]
    if not kinds:
        raise InputError("holds several rasters or none; save the elevations as a GeoTIFF", path)
    # One byte holds a hillshade, unless the file says what its numbers mean.
    is_grey = file.dtypes[0] == "uint8" and not file.units[0] and file.scales[0] == 1
    if len(kinds) > 2 or kinds[0] in ("red", "palette") or is_grey or "complex" in file.dtypes[0]:
        found = f"{file.count} band{'s' * (file.count > 1)} of {file.dtypes[0]}"
        raise InputError(f"is a picture ({found}) and holds no elevations; a picture can be the 'basemap'", path)
    if file.crs is None or file.transform.is_identity:
        raise InputError("has no coordinate system (CRS); give it one, as with gdal_translate -a_srs", path)


def _metres_per_value(file: Any, unit: str | None, path: Path) -> float:
    from pyproj import CRS

    axes = CRS.from_wkt(file.crs.to_wkt(version="WKT2_2019")).axis_info
    stated = unit or (file.units[0] or "").strip().lower()
    for pattern, metres in _METRES_PER.items():
        if re.fullmatch(pattern, stated):
            return metres
    remedy = "say which with 'unit: m' or 'unit: ft' in the mission's 'terrain', or with gdal_edit.py -units"
    if stated and stated not in ("unspecified", "unknown", "none"):
        raise InputError(f"gives its heights in '{stated[:30]}', neither metres nor feet; {remedy}", path)
    if len(axes) > 2:
        return float(axes[2].unit_conversion_factor)
    # Either guess, if wrong, would fly the aircraft into a slope.
    if re.search("foot|feet", axes[0].unit_name):
        raise InputError(f"has its coordinates in feet, but does not say if its heights are; {remedy}", path)
    return 1.0


def _cells_at(crs: Any, transform: Any, width: int, frame: LocalFrame, x_m: Any, y_m: Any, path: Path) -> Floats:
    """Fractional (column, row) of local points; a cell's centre is at a half."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        lat, lon = frame.to_geo(x_m, y_m)
        x, y = Transformer.from_crs(4326, crs.to_wkt(), always_xy=True).transform(lon, lat, errcheck=True)
    except ProjError:
        raise InputError("has a coordinate system (CRS) in which the site has no place", path) from None
    if crs.is_geographic:  # its longitudes may run from 0 to 360, or across the date line
        x = x - 360 * np.rint((x - (transform * (width / 2, 0))[0]) / 360)
    return np.array(~transform * (x, y))


def _cell_sides_m(cells: Floats, bounds_m: Bounds) -> tuple[float, float]:
    """On the ground, from how many cells a metre east and a metre north cross."""
    west, south, east, north = bounds_m
    eastward = (cells[:, 0, -1] - cells[:, 0, 0]) / (east - west)
    northward = (cells[:, -1, 0] - cells[:, 0, 0]) / (north - south)
    across_m, down_m = 1 / np.hypot(eastward, northward)
    return round(float(across_m), 2) or 0.01, round(float(down_m), 2) or 0.01
