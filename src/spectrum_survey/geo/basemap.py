"""The user's picture of the site, from a GeoTIFF or raster MBTiles. Only the site's part of it is ever read.

`bounds_m` is west, south, east and north in the local frame.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.frame import LocalFrame

MAX_SIDE = 2048  # pixels
MAX_UNREDUCED = 1_000_000_000  # pixels over the site, in a file without overviews: all of them must be decoded
NOT_PLACED = "the basemap is not drawn, since nothing ties the map to the Earth; give the mission an 'origin'"
_SURROUNDINGS = 0.25  # of the site's longer side, on every side
_MAX_AVERAGED = 4  # pixels of the file each way to one of ours; past that, picking one is much quicker
_DRIVERS = {b"II*\0": "GTiff", b"MM\0*": "GTiff", b"II+\0": "GTiff", b"MM\0+": "GTiff", b"SQLi": "MBTiles"}


@dataclass(frozen=True)
class _Crop:
    pixels: NDArray[np.uint8]  # (4, rows, columns): red, green, blue and alpha
    transform: Any
    crs: Any


def check_basemap(path: Path, frame: LocalFrame | None, bounds_m: Sequence[float]) -> None:
    """Raises InputError if it cannot be drawn. Without a frame only the file itself can be checked."""
    with _opened(path) as source:
        if frame is not None and not _crop(source, frame, bounds_m, 64).pixels[3].any():
            raise InputError("is transparent or has no data over the whole site", path)


def write_site_crop(path: Path, frame: LocalFrame, bounds_m: Sequence[float], out: Path) -> None:
    """A GeoTIFF of a megabyte or so, which draws the site as the whole file does."""
    import rasterio

    with _opened(path) as source:
        crop = _crop(source, frame, _with_surroundings(bounds_m), MAX_SIDE)
    _, height, width = crop.pixels.shape
    layout = {"width": width, "height": height, "count": 3, "dtype": "uint8", "tiled": True}
    packing = {"compress": "jpeg", "photometric": "ycbcr", "jpeg_quality": 90}
    # GDAL does not report every failed write to a file, so the file is made in memory.
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", crs=crop.crs, transform=crop.transform, **layout, **packing) as raster:
            raster.write(crop.pixels[:3])
            raster.write_mask(crop.pixels[3] > 127)
        out.write_bytes(memory.getbuffer())


def read_basemap(
    path: Path, frame: LocalFrame, bounds_m: Sequence[float], side: int = MAX_SIDE
) -> tuple[NDArray[np.uint8], tuple[float, float, float, float]]:
    """(rows from the north, columns, RGBA) of the site and its surroundings in the local frame, and their bounds."""
    from rasterio.transform import Affine, array_bounds
    from rasterio.warp import Resampling, reproject

    west, south, east, north = around_m = _with_surroundings(bounds_m)
    with _opened(path) as source:
        crop = _crop(source, frame, around_m, side)
    # A small picture of a large site spends its pixels on its own ground.
    height, width = crop.pixels.shape[1:]
    x_m, y_m = _transformer(crop.crs.to_wkt(), frame.crs).transform(*(crop.transform * _mesh((0, 0, width, height))))
    if np.isfinite([x_m, y_m]).all():
        west, east = np.clip([x_m.min(), x_m.max()], west, east).tolist()
        south, north = np.clip([y_m.min(), y_m.max()], south, north).tolist()
    step_m = max(east - west, north - south) / min(max(width, height, 256), side)
    rows, columns = (max(round(span_m / step_m), 1) for span_m in (north - south, east - west))
    pixels, placed = np.zeros((4, rows, columns), np.uint8), Affine(step_m, 0, west, 0, -step_m, north)
    places = {"src_transform": crop.transform, "src_crs": crop.crs, "dst_transform": placed, "dst_crs": frame.crs}
    reproject(crop.pixels, pixels, resampling=Resampling.bilinear, **places)
    return np.ascontiguousarray(np.moveaxis(pixels, 0, -1)), array_bounds(rows, columns, placed)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """The driver is chosen here, since some of GDAL's others would fetch from the network."""
    import rasterio
    from pyproj.exceptions import ProjError
    from rasterio.errors import NotGeoreferencedWarning, RasterioError

    try:
        with path.open("rb") as file:
            driver = _DRIVERS.get(file.read(4))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    if driver is None:
        raise InputError("is neither a GeoTIFF nor MBTiles; gdal_translate turns other pictures into a GeoTIFF", path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            source = rasterio.open(path.resolve(), driver=driver)
        with source:
            if not source.crs or source.transform.is_identity or source.transform.is_degenerate:
                remedy = "gdalwarp applies its control points" if source.gcps[0] else "georeference it, as in QGIS"
                raise InputError(f"does not say where on Earth it lies: it lacks a CRS or a position; {remedy}", path)
            yield source
    except ProjError:
        raise InputError("has a CRS that is not tied to the Earth; georeference it, as in QGIS", path) from None
    except RasterioError as error:
        kind = "is damaged or cut short" if driver == "GTiff" else "is damaged, or is not MBTiles with raster tiles"
        raise InputError(f"{kind} ({error.__cause__ or error})", path) from None


def _crop(source: Any, frame: LocalFrame, bounds_m: Sequence[float], side: int) -> _Crop:
    from rasterio.enums import Resampling
    from rasterio.transform import Affine

    window = _window(source, frame, bounds_m)
    reduction = max(window.width / side, window.height / side, 1)
    overview = max((factor for factor in source.overviews(1) if factor <= reduction), default=1)
    if not source.overviews(1) and window.width * window.height > MAX_UNREDUCED:
        cause = f"has over {MAX_UNREDUCED:,} pixels on the site and no overviews; add them with gdaladdo"
        raise InputError(cause, source.name)
    rows, columns = (math.ceil(length / reduction) for length in (window.height, window.width))
    averaged = reduction / overview <= _MAX_AVERAGED and source.colorinterp[0].name != "palette"
    how = {
        "window": window,
        "out_shape": (rows, columns),
        "resampling": Resampling["average" if averaged else "nearest"],
    }
    transform = source.window_transform(window) * Affine.scale(window.width / columns, window.height / rows)
    return _Crop(_colours(source, how), transform, source.crs)


def _window(source: Any, frame: LocalFrame, bounds_m: Sequence[float]) -> Any:
    from rasterio.windows import Window

    x, y = _transformer(frame.crs, source.crs.to_wkt()).transform(*_mesh(bounds_m))
    x, y = (each[np.isfinite(x) & np.isfinite(y)] for each in (x, y))
    middle = source.transform * (source.width / 2, source.height / 2)
    if source.crs.is_geographic:  # a picture's longitudes may run past 180 degrees
        x = middle[0] + (x - middle[0] + 180) % 360 - 180
    columns, rows = ~source.transform * (x, y)
    left, top = (max(math.floor(each.min(initial=2**31)), 0) for each in (columns, rows))
    right = min(math.ceil(columns.max(initial=0)), source.width)
    bottom = min(math.ceil(rows.max(initial=0)), source.height)
    if left >= right or top >= bottom:
        lon, lat = _transformer(source.crs.to_wkt(), "EPSG:4326").transform(*middle)
        site = frame.to_geo((bounds_m[0] + bounds_m[2]) / 2, (bounds_m[1] + bounds_m[3]) / 2)
        cause = f"does not show the site: it lies round {lat:.5f}, {lon:.5f}, and the site round"
        raise InputError(f"{cause} {site[0]:.5f}, {site[1]:.5f}", source.name)
    return Window(left, top, right - left, bottom - top)


def _colours(source: Any, how: dict[str, Any]) -> NDArray[np.uint8]:
    kinds = [each.name for each in source.colorinterp]
    bands = [number for number, kind in enumerate(kinds, start=1) if kind != "alpha"] or [1]
    if {"red", "green", "blue"} <= set(kinds):
        bands = [kinds.index(kind) + 1 for kind in ("red", "green", "blue")]
    bands = bands[: 3 if len(bands) >= 3 else 1]
    # Alpha is read with the colours, so that each block of the file is decoded once.
    values = source.read(bands + ([kinds.index("alpha") + 1] if "alpha" in kinds else []), **how).real
    if "alpha" in kinds:
        values, alpha = values[:-1], np.nan_to_num(values[-1])
        alpha = alpha if alpha.dtype == np.uint8 else np.clip(alpha * (255 / max(alpha.max(), 1)), 0, 255).round()
    else:
        alpha = source.read_masks(bands, **how).max(axis=0)
    alpha = np.where(np.isfinite(values).all(axis=0), alpha, 0).astype(np.uint8)
    if source.nodata is not None:
        alpha[(values == source.nodata).all(axis=0)] = 0
    if kinds[0] == "palette":
        table = np.array([colour for _, colour in sorted(source.colormap(1).items())], dtype=np.uint8)
        *colours, own_alpha = table.T.take(values[0], axis=1, mode="clip")
        return np.stack([*colours, np.minimum(alpha, own_alpha)])
    if values.dtype != np.uint8 or "NBITS" in source.tags(1, "IMAGE_STRUCTURE"):
        # Such pictures seldom use their whole range, so they are stretched as a GIS would.
        low, high = np.percentile(values[:, alpha > 0].astype(float), [1, 99]) if alpha.any() else (0, 1)
        share = np.clip((values - low) / (high - low), 0, 1) if high > low else np.full(values.shape, 0.5)
        values = (255 * np.nan_to_num(share)).astype(np.uint8)
    return np.stack([*np.broadcast_to(values, (3, *alpha.shape)), alpha])


def _with_surroundings(bounds_m: Sequence[float]) -> tuple[float, float, float, float]:
    west, south, east, north = bounds_m
    pad_m = _SURROUNDINGS * max(east - west, north - south)
    return west - pad_m, south - pad_m, east + pad_m, north + pad_m


def _mesh(bounds: Sequence[float]) -> tuple[Any, Any]:
    """Points all over a box, since its edges bend in another projection."""
    x, y = np.meshgrid(np.linspace(bounds[0], bounds[2], 9), np.linspace(bounds[1], bounds[3], 9))
    return x.ravel(), y.ravel()


def _transformer(source: str, target: str) -> Any:
    from pyproj import Transformer

    return Transformer.from_crs(source, target, always_xy=True)
