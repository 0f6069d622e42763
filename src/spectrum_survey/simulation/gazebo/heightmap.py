"""A site's ground as the image that Gazebo makes a heightmap of."""

from __future__ import annotations

import io
import math
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy.ndimage import distance_transform_edt, map_coordinates

from spectrum_survey.geo.terrain import Terrain

MAX_NODES = 1025  # along each side
_WHITE = 2**16 - 1


@dataclass(frozen=True)
class Heightmap:
    png: bytes  # 16-bit grey, with north at the top
    base_m: tuple[float, float, float]  # the middle of the image, at the height of black
    size_m: tuple[float, float, float]


def heightmap(ground: Terrain) -> Heightmap:
    """Gazebo wants a square of 2^k + 1 pixels. Where the ground is unknown, it gets the nearest known height."""
    nearest = distance_transform_edt(np.isnan(ground.heights_m), return_distances=False, return_indices=True)
    ny, nx = ground.heights_m.shape
    nodes = min(2 ** math.ceil(math.log2(max(ny, nx, 3) - 1)) + 1, MAX_NODES)
    at = np.meshgrid(np.linspace(ny - 1, 0, nodes), np.linspace(0, nx - 1, nodes), indexing="ij")
    heights_m = map_coordinates(ground.heights_m[tuple(nearest)], at, order=1, mode="nearest")
    # Gazebo stretches the brightest pixel to the full height, so even level ground has to be white.
    top_m, relief_m = float(heights_m.max()), max(float(np.ptp(heights_m)), 1.0)
    greys = np.rint(_WHITE * (1 - (top_m - heights_m) / relief_m)).astype(np.uint16)
    Image.fromarray(greys).save(png := io.BytesIO(), format="PNG")
    width_m, depth_m = (nx - 1) * ground.step_m, (ny - 1) * ground.step_m
    stretch = nodes / (nodes - 1)  # Gazebo's physics spaces the nodes by size / nodes
    base_m = ground.x0_m + width_m / 2, ground.y0_m + depth_m / 2, top_m - relief_m
    return Heightmap(png.getvalue(), base_m, (width_m * stretch, depth_m * stretch, relief_m))
