"""Reads the ground under a site from any raster of elevations, by window."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval2d, polyvander2d

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.shared_arrays import Arrays, is_sharing, shared
from spectrum_survey.geo.terrain import Terrain

Bounds = tuple[float, float, float, float]  # west, south, east, north, in local metres

MAX_WINDOW_CELLS = 400_000_000
MAX_CELL_M = 250.0
_SIDE_NODES = 1500
_NODES_PER_CELL = 4
_STRIP_CELLS = 8_000_000
_NODES_AT_A_TIME = 20_000
_LATTICE = 33  # the projection is exact at this many points a side, and linear between them
_ON_EARTH_M = (-450.0, 8900.0)  # anything else is a code for no data
# A plain copy places its cells by a polynomial, which must be this close to the projection.
_COPY_DEGREE, _COPY_TOLERANCE_M = 6, 1e-5
_COPY_MARGIN_M = 5000.0  # round the file, within which that holds
_COPY_CELLS = (2 * _SIDE_NODES + 5) ** 2  # the most that `crop_terrain` writes
_METRES_PER = {r"m|met(er|re)s?": 1.0, r"(us ?-?(survey )?|international )?(ft|foot|feet)( ?_?us)?|ftus": 0.3048}


@dataclass(frozen=True, eq=False)
class _Model:
    """An open file, or a plain copy of one."""

    shape: tuple[int, int]
    cells_at: Callable[[LocalFrame, Floats, Floats], Floats]  # fractional (column, row); a cell's centre is at a half
    elevations_m: Callable[[slice, slice], Any]  # of these rows and columns; NaN where it has none


@dataclass(frozen=True, eq=False)
class _Window:
    """Blocks of a model's cells."""

    elevation_m: Floats
    left: int
    top: int
    block: int
    lattice: Floats  # (column, row) among the blocks, at points spread evenly over the bounds


def read_terrain(
    path: Path, frame: LocalFrame, bounds_m: Bounds, home_m: tuple[float, float], unit: str | None = None
) -> Terrain:
    """The ground within the bounds, above that at `home_m`. It may have gaps; `explain_gap` tells why."""
    status, bounds_m = path.stat(), tuple(map(round, bounds_m))  # type: ignore[assignment]
    return _terrain(path, (status.st_mtime_ns, status.st_size), frame, bounds_m, (home_m[0], home_m[1]), unit)


def share_model(path: Path, unit: str | None) -> Arrays:
    """Leave a plain copy among the shared arrays, from which other processes lay a site without GDAL and PROJ.

    It is empty if the file is large or has others beside it, or if no polynomial fits its projection.
    """
    if not is_sharing() or path.stat().st_size > 4 * _COPY_CELLS:
        return ()
    return shared(partial(_plain_copy, path, unit), "model", path, str(path), unit)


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

    with _opened(path) as file:
        window = _window(_model_of(file, unit, path), path, frame, bounds_m, 2 * _SIDE_NODES)
        moved = rasterio.Affine.translation(window.left, window.top) * rasterio.Affine.scale(window.block)
        crs, transform = file.crs, file.transform * moved
    ny, nx = window.elevation_m.shape
    layout = {"width": nx, "height": ny, "count": 1, "dtype": "float32", "nodata": np.nan, "compress": "deflate"}
    with rasterio.open(out, "w", driver="GTiff", crs=crs, transform=transform, **layout) as file:
        file.write(window.elevation_m.astype("float32"), 1)
        file.units = ("metre",)


@lru_cache(maxsize=1)
def _terrain(
    path: Path, version: object, frame: LocalFrame, bounds_m: Bounds, home_m: tuple[float, float], unit: str | None
) -> Terrain:
    if model := _copied_model(path, unit, frame, bounds_m):
        window = _window(model, path, frame, bounds_m, _SIDE_NODES)
    else:
        with _opened(path) as file:
            window = _window(_model_of(file, unit, path), path, frame, bounds_m, _SIDE_NODES)

    def compute() -> Arrays:
        ground = _resampled(window, bounds_m)
        datum_m = float(ground.height_m(home_m)[0])
        if math.isnan(datum_m):
            raise explain_gap(path, frame, home_m, "the take-off point")
        for heights_m in (ground.heights_m, ground.peaks_m):
            np.subtract(heights_m, datum_m, out=heights_m)  # type: ignore[arg-type]
        figures_m = np.array([ground.x0_m, ground.y0_m, ground.step_m, ground.cell_m, datum_m])
        return ground.heights_m, ground.peaks_m, figures_m

    heights_m, peaks_m, figures_m = shared(compute, "ground", window.elevation_m, window.lattice, bounds_m, home_m)
    x0_m, y0_m, step_m, cell_m, datum_m = figures_m.tolist()
    return Terrain(heights_m, x0_m, y0_m, step_m, cell_m, datum_m, peaks_m)


def _resampled(window: _Window, bounds_m: Bounds) -> Terrain:
    west, south, east, north = bounds_m
    sides_m = _cell_sides_m(window.lattice, bounds_m)
    step_m = float(f"{max(min(sides_m) / _NODES_PER_CELL, max(east - west, north - south) / _SIDE_NODES):.2g}")
    # On multiples of the step, so that every process has the same nodes whatever its bounds.
    x_m, y_m = (step_m * np.arange(math.ceil(a / step_m), b // step_m + 1) for a, b in ((west, east), (south, north)))
    along, up = (np.clip(at * (_LATTICE - 1), 0, _LATTICE - 1) for at in _shares(x_m, y_m, bounds_m))
    ground_m, peaks_m = np.empty((len(y_m), len(x_m))), np.empty((len(y_m), len(x_m)))
    for rows in np.array_split(np.arange(len(y_m)), 1 + ground_m.size // _NODES_AT_A_TIME):
        column, row = (_bilinear(each, up[rows, None], along) for each in window.lattice)
        ground_m[rows] = between_m = _bilinear(window.elevation_m, row - 0.5, column - 0.5)
        # The nodes nearest to a cell's centre take its own height, so that interpolation cannot shave a summit.
        own = (
            np.clip(at, 0, size - 1).astype(int)
            for at, size in zip((row, column), window.elevation_m.shape, strict=True)
        )
        central = np.hypot(row % 1 - 0.5, column % 1 - 0.5) <= 0.75 * step_m / min(sides_m)
        peaks_m[rows] = np.where(central, np.maximum(between_m, window.elevation_m[tuple(own)]), between_m)
    return Terrain(ground_m, float(x_m[0]), float(y_m[0]), step_m, max(*sides_m, step_m), 0.0, peaks_m)


def _shares(x_m: Floats, y_m: Floats, bounds_m: Bounds) -> tuple[Floats, Floats]:
    west, south, east, north = bounds_m
    return (x_m - west) / (east - west), (y_m - south) / (north - south)


def _bilinear(values: Floats, row: Floats, column: Floats) -> Floats:
    """NaN outside the values. SciPy's would cost every node 11 MB."""
    last_row, last_column = values.shape[0] - 1, values.shape[1] - 1
    top, left = np.clip(row, 0, last_row).astype(int), np.clip(column, 0, last_column).astype(int)
    down, along = row - top, column - left
    bottom, right = np.minimum(top + 1, last_row), np.minimum(left + 1, last_column)
    upper, lower = ((1 - along) * values[each, left] + along * values[each, right] for each in (top, bottom))
    inside = (row >= 0) & (row <= last_row) & (column >= 0) & (column <= last_column)
    return np.where(inside, (1 - down) * upper + down * lower, np.nan)


def _lattice_m(bounds_m: Bounds) -> tuple[Floats, ...]:
    west, south, east, north = bounds_m
    return tuple(np.meshgrid(np.linspace(west, east, _LATTICE), np.linspace(south, north, _LATTICE)))


def _window(model: _Model, path: Path, frame: LocalFrame, bounds_m: Bounds, side: int) -> _Window:
    """Cells finer than `side` to the bounds are merged, each block into its highest."""
    west, south, east, north = bounds_m
    columns, rows = cells = model.cells_at(frame, *_lattice_m(bounds_m))
    left, right = max(math.floor(columns.min()) - 2, 0), min(math.ceil(columns.max()) + 2, model.shape[1])
    top, bottom = max(math.floor(rows.min()) - 2, 0), min(math.ceil(rows.max()) + 2, model.shape[0])
    if left >= right or top >= bottom:
        raise explain_gap(path, frame, ((west + east) / 2, (south + north) / 2), "the site")
    if (cell_m := max(_cell_sides_m(cells, bounds_m))) > MAX_CELL_M:
        raise InputError(f"has cells of {cell_m:,.0f} m, over the limit of {MAX_CELL_M:g} m", path)
    if (right - left) * (bottom - top) > MAX_WINDOW_CELLS:
        raise InputError(f"has over the limit of {MAX_WINDOW_CELLS:,} cells round the site; resample it", path)
    block = math.ceil(max(np.ptp(columns), np.ptp(rows)) / side)
    strip = block * max(_STRIP_CELLS // (block * (right - left)), 1)
    strips = [
        _highest_of_blocks(model.elevations_m(slice(at, min(at + strip, bottom)), slice(left, right)), block)
        for at in range(top, bottom, strip)
    ]
    elevation_m = _without_false_zeros(np.vstack(strips).astype(float), path)
    return _Window(elevation_m, left, top, block, np.array([columns - left, rows - top]) / block)


def _model_of(file: Any, unit: str | None, path: Path) -> _Model:
    cells_at = partial(_cells_at, file.crs, file.transform, file.width, path=path)
    return _Model(file.shape, cells_at, partial(_elevations_m, file, _metres_per_value(file, unit, path)))


def _plain_copy(path: Path, unit: str | None) -> Arrays:
    """The latitude and longitude of the file's middle with the reach from there, the polynomials, and the cells."""
    from rasterio.warp import transform

    with _opened(path) as file:
        model, (height, width) = _model_of(file, unit, path), file.shape
        if len(file.files) > 1 or height * width > _COPY_CELLS:
            return ()
        try:
            lon, lat = transform(file.crs, "EPSG:4326", *(file.transform * np.outer([width, height], [0.5, 0.0])))
            middle = LocalFrame(lat[0], lon[0])
            reach_m = math.hypot(*middle.to_local(lat[1], lon[1])) + _COPY_MARGIN_M
            x, y = (each.ravel() for each in _lattice_m((-1, -1, 1, 1)))
            cells = model.cells_at(middle, reach_m * x, reach_m * y).T
            terms = polyvander2d(x, y, (_COPY_DEGREE, _COPY_DEGREE))
            weights = np.linalg.lstsq(terms, cells, rcond=None)[0]
        except Exception:  # GDAL's errors have no public class; the file itself is read instead
            return ()
        if not np.abs(terms @ weights - cells).max() * 2 * reach_m / np.ptp(cells, axis=0).max() < _COPY_TOLERANCE_M:
            return ()
        cells_m = model.elevations_m(slice(0, height), slice(0, width))
    return np.array([middle.lat, middle.lon, reach_m]), weights.reshape(_COPY_DEGREE + 1, -1, 2), cells_m


def _copied_model(path: Path, unit: str | None, frame: LocalFrame, bounds_m: Bounds) -> _Model | None:
    """None without a plain copy that reaches as far as the bounds."""
    if not (copy := share_model(path, unit)):
        return None
    (lat, lon, reach_m), weights, cells_m = copy[0].tolist(), *copy[1:]

    def scaled(frame: LocalFrame, x_m: Floats, y_m: Floats) -> Floats:
        return np.divide(LocalFrame(lat, lon).to_local(*frame.to_geo(x_m, y_m)), reach_m)

    if not np.abs(scaled(frame, *_lattice_m(bounds_m))).max() <= 1:
        return None

    def cells_at(frame: LocalFrame, x_m: Floats, y_m: Floats) -> Any:
        east, north = scaled(frame, x_m, y_m)
        return polyval2d(east, north, weights)

    return _Model(cells_m.shape, cells_at, lambda rows, columns: cells_m[rows, columns])


def _elevations_m(file: Any, metres_per: float, rows: slice, columns: slice) -> Any:
    window = (rows.start, rows.stop), (columns.start, columns.stop)
    values = file.read(1, window=window, masked=True, out_dtype="float32").filled(np.nan)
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
