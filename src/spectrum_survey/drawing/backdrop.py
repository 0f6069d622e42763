"""What lies under a map: the user's basemap, or else the terrain's hillshade."""

from __future__ import annotations

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.basemap import MAX_SIDE, NOT_PLACED, read_basemap
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.terrain import Terrain

MAX_BYTES = 1_500_000  # of the picture in a page
_RELIEF_SIDE = 1024
_VISIBLE_SLOPE = 0.5  # gentler hills are exaggerated towards this
_SUN = np.array([-0.5, 0.5, np.sqrt(0.5)])  # east, north and up: in the north-west, 45 degrees high, as on every map


@dataclass(frozen=True, eq=False)
class Backdrop:
    image: Image.Image  # RGBA, north up
    bounds_m: tuple[float, float, float, float]  # west, south, east and north
    is_relief: bool = False


def backdrop_of(
    frame: LocalFrame | None,
    bounds_m: Sequence[float],
    basemap: Path | None,
    terrain: Terrain | None,
    side: int = MAX_SIDE,
) -> Backdrop | None:
    """`bounds_m` is the site's west, south, east and north. A basemap that cannot be drawn raises InputError."""
    if basemap is not None and frame is not None:
        pixels, shown_m = read_basemap(basemap, frame, bounds_m, side)
        return Backdrop(Image.fromarray(pixels), shown_m)
    return None if terrain is None else _hillshade(terrain)


def backdrop_or_warning(
    frame: LocalFrame | None,
    bounds_m: Sequence[float],
    basemap: Path | None,
    terrain: Terrain | None,
    warnings: list[str],
) -> Backdrop | None:
    """For pictures that are worth having without their basemap."""
    if basemap is not None and frame is None:
        warnings.append(NOT_PLACED)
    try:
        return backdrop_of(frame, bounds_m, basemap, terrain)
    except InputError as error:  # the warning may reach a client, so it leaves out this computer's folders
        warnings.append(f"the basemap is not drawn: {basemap and basemap.name}: {error.cause}")
        return backdrop_of(frame, bounds_m, None, terrain)


def ground_data(frame: LocalFrame | None, backdrop: Backdrop | None) -> dict[str, Any]:
    """What `Ground.set` in ground.js takes, as JSON values."""
    picture = backdrop and {"url": _url(backdrop.image), "bounds_m": backdrop.bounds_m, "relief": backdrop.is_relief}
    return {"origin": frame and [frame.lat, frame.lon], "picture": picture}


def _hillshade(terrain: Terrain) -> Backdrop | None:
    # Between the model's cells the ground is interpolated, and its slope would show as facets.
    every = max(1 + max(terrain.heights_m.shape) // _RELIEF_SIDE, round(terrain.cell_m / terrain.step_m))
    heights_m, step_m = terrain.heights_m[::every, ::every], terrain.step_m * every
    if min(heights_m.shape) < 2:
        return None
    slopes = np.array(np.gradient(heights_m.astype(float), step_m))
    steep = np.percentile(np.nan_to_num(np.hypot(*slopes)), 95)
    northward, eastward = slopes * np.clip(_VISIBLE_SLOPE / max(steep, 1e-9), 1, 4)
    # light = sun . normal, with normal = (-dh/dx, -dh/dy, 1) / its length
    light = (_SUN[2] - _SUN[0] * eastward - _SUN[1] * northward) / np.sqrt(1 + eastward**2 + northward**2)
    grey = 90 + 165 * np.clip(np.nan_to_num(light, nan=_SUN[2]), 0, 1)
    pixels = np.stack([grey, grey, grey, 255 * np.isfinite(light + heights_m)], axis=-1).astype(np.uint8)
    west, south = terrain.x0_m - step_m / 2, terrain.y0_m - step_m / 2
    bounds_m = west, south, west + step_m * heights_m.shape[1], south + step_m * heights_m.shape[0]
    image, growth = Image.fromarray(pixels[::-1].copy()), min(_RELIEF_SIDE // max(heights_m.shape), 4)
    smooth = image.resize((growth * image.width, growth * image.height), Image.Resampling.BICUBIC)
    return Backdrop(smooth, bounds_m, is_relief=True)


def _url(image: Image.Image) -> str:
    """WebP is as small as JPEG, and keeps the transparent rim of an orthophoto."""
    while True:
        image.save(encoded := io.BytesIO(), format="WEBP", quality=80, method=0)
        if encoded.tell() <= MAX_BYTES:
            return "data:image/webp;base64," + base64.b64encode(encoded.getvalue()).decode()
        image = image.resize([max(3 * length // 4, 1) for length in image.size])  # type: ignore[arg-type]
