"""WGS84 to metres east and north, and back."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spectrum_survey.geo import geodesic

_RADIANS = math.pi / 180
_LARGEST = 1e100  # whose square is still a number
_BLOCK = 4096  # points at a time, whose working arrays then stay in the processor's cache


@dataclass(frozen=True)
class LocalFrame:
    """An azimuthal equidistant projection about the origin: true distances and bearings from it, anywhere on Earth."""

    lat: float
    lon: float

    @classmethod
    def through(cls, lat: float, lon: float, x_m: float, y_m: float) -> LocalFrame:
        """The frame in which (lat, lon) lies at (x_m, y_m)."""
        frame = cls(lat, lon)
        if x_m == 0 and y_m == 0:
            return frame
        # North at the origin is not quite north at the point, so close in on it.
        for _ in range(6):
            at_x_m, at_y_m = frame.to_local(lat, lon)
            frame = cls(*frame.to_geo(at_x_m - x_m, at_y_m - y_m))
        return frame

    @property
    def crs(self) -> str:
        return f"+proj=aeqd +lat_0={self.lat:.12f} +lon_0={self.lon:.12f} +datum=WGS84 +units=m +no_defs"

    def to_local(self, lat: ArrayLike, lon: ArrayLike) -> tuple[Any, Any]:
        """(x_m, y_m): floats for floats, arrays for arrays. They are infinite for a latitude beyond a pole."""
        return _convert(self._local, lat, lon, 90.0)

    def to_geo(self, x_m: ArrayLike, y_m: ArrayLike) -> tuple[Any, Any]:
        """(lat, lon): floats for floats, arrays for arrays."""
        return _convert(self._geographic, x_m, y_m, _LARGEST)

    def _local(self, lat: Any, lon: Any) -> tuple[Any, Any]:
        return geodesic.inverse(self.lat * _RADIANS, lat * _RADIANS, _wrapped(lon - self.lon) * _RADIANS)

    def _geographic(self, x_m: Any, y_m: Any) -> tuple[Any, Any]:
        lat, east = geodesic.direct(self.lat * _RADIANS, x_m, y_m)
        is_origin = (x_m == 0) & (y_m == 0)  # which comes back to the last digit
        return self.lat * is_origin + lat / _RADIANS * (1 - is_origin), _wrapped(self.lon + east / _RADIANS)


def _wrapped(lon: Any) -> Any:
    return lon - 360 * ((lon + 180) // 360) * (abs(lon) > 180)


def _convert(convert: Callable[[Any, Any], Any], first: Any, second: Any, limit: float) -> tuple[Any, Any]:
    """NaN stays NaN. A first coordinate beyond the limit, or an infinite one, gives infinities."""
    if isinstance(first, float) and isinstance(second, float) and abs(first) <= limit and abs(second) <= _LARGEST:
        return convert(float(first), float(second))
    given = np.array(np.broadcast_arrays(first, second), dtype=float)
    for start in range(0, given[0].size, _BLOCK):
        block = given.reshape(2, -1)[:, start : start + _BLOCK]
        is_nowhere = (np.abs(block[0]) > limit) | (np.abs(block[1]) > _LARGEST)
        with np.errstate(all="ignore"):
            block[:] = np.where(is_nowhere, np.inf, convert(*block))
    return tuple(given if given.ndim > 1 else given.tolist())
