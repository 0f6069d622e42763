"""WGS84 to metres east and north, and back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike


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

    @cached_property
    def _projection(self) -> Any:
        from pyproj import Proj

        return Proj(self.crs)

    def to_local(self, lat: ArrayLike, lon: ArrayLike) -> tuple[Any, Any]:
        """(x_m, y_m): floats for floats, arrays for arrays."""
        return self._projection(lon, lat)

    def to_geo(self, x_m: ArrayLike, y_m: ArrayLike) -> tuple[Any, Any]:
        """(lat, lon): floats for floats, arrays for arrays."""
        lon, lat = self._projection(x_m, y_m, inverse=True)
        return lat, lon
