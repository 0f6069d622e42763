"""How much of a straight ray runs through buildings whose footprints are known and whose heights are not."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.neural.canvas import Canvas

# A ray from a high source is under the roofs only near the receiver. Each kind of source has that share of its rays
# under them, and stands this far above the receiver: from a lamp post to a tall mast.
LOW_SHARES = np.array([1.0, 0.5, 0.25, 0.1])
RISES_M = np.array([7.0, 12.0, 18.0, 22.0])
FEWEST_STEPS, MOST_STEPS = 24, 48
_CHUNK = 2**16  # samples, which then stay in the processor's cache


def trace(canvas: Canvas, sources_m: Floats, points_m: Floats) -> tuple[Floats, Floats]:
    """The (kinds, sources, points) metres inside buildings, and the (sources, points) level distances."""
    built = np.pad(canvas.blocked, 1).astype(np.float32)  # the ground beyond the map counts as open
    ny, nx = built.shape
    # Steps are shortest at the receiver, where every kind of ray is low.
    edges = np.linspace(0, 1, 1 + int(np.clip(max(ny, nx) // 2, FEWEST_STEPS, MOST_STEPS))) ** 2
    along = ((edges[1:] + edges[:-1]) / 2).astype(np.float32)[:, None]
    shares = np.clip(LOW_SHARES[:, None] - edges[:-1], 0, np.diff(edges)).astype(np.float32)
    sources, points = ((canvas.cells(each_m).T + 1.5).astype(np.float32) for each_m in (sources_m, points_m))
    starts, ways = np.tile(points, len(sources_m)), (sources[:, :, None] - points[:, None]).reshape(2, -1)
    inside = np.empty((len(LOW_SHARES), ways.shape[1]), np.float32)
    for first in range(0, ways.shape[1], _CHUNK // len(along)):
        rays = slice(first, first + _CHUNK // len(along))
        column, row = (
            np.clip(starts[axis, rays] + along * ways[axis, rays], 0, side - 1).astype(np.int32)
            for axis, side in enumerate((nx, ny))
        )
        inside[:, rays] = shares @ built.take(row * nx + column)
    distance_m = np.hypot(*ways).reshape(len(sources_m), -1) * np.float32(canvas.cell_m)
    return inside.reshape(-1, *distance_m.shape) * distance_m, distance_m
