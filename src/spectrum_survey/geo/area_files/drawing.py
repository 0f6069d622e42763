"""What an area file holds, gathered and checked the same way for every format."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import Polygon
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.files.header import squash
from spectrum_survey.geo.frame import LocalFrame

MAX_BYTES = 50_000_000  # unpacked
MAX_VERTICES = 250_000
MAX_RADIUS_M = 100_000.0
_CIRCLE_SIDES = 48
_FOOT_M = 0.3048
_METRES_PER = dict.fromkeys(("", "m", "meter", "meters", "metre", "metres"), 1.0) | dict.fromkeys(
    ("ft", "feet", "foot", "'"), _FOOT_M
)
_HEIGHT_KEY = re.compile(r"(?:building|render|measured)?height(?:agl)?(m|meters|metres|ft|feet)?")
_LEVELS_KEY = re.compile(r"(?:building)?levels|buildingl")  # a shapefile cuts names to ten letters
_UNIT_KEY = re.compile(r"(?:height)?(?:units?|uom)")
# "1,200" and "1.200" are left out: either may mean twelve hundred.
_LENGTH = re.compile(r"(?![1-9]\d{0,2}[.,]\d{3}(?!\d))(\d{1,6}(?:[.,]\d+)?) ?([a-z']*)")
_ZONE_NAME = re.compile(r"nofly|nfz|exclusion|keepout|obstacle")


@dataclass(frozen=True)
class Shape:
    """`height_m` is None where the file gives none, and infinite where it gives one that cannot be trusted."""

    polygon: Polygon  # (lon, lat); longitudes run on past 180 where a file crosses that meridian
    height_m: float | None = None
    levels: float | None = None  # of a building, with those in its roof


@dataclass
class Drawing:
    path: Path
    shapes: list[Shape] = field(default_factory=list)  # an area or zones, as the mission says
    zones: list[Shape] = field(default_factory=list)  # zones, whatever the mission says
    fences: list[Shape] = field(default_factory=list)  # a plan's inclusion fences
    left_out: list[str] = field(default_factory=list)  # the places of points and open lines
    is_plan: bool = False
    _vertices: int = 0
    _first_lon: float | None = None
    layers: list[str] = field(default_factory=list)  # of a GIS file: those that gave `shapes`

    def fault(self, cause: str, place: str) -> InputError:
        return InputError(cause, self.path, place)

    def list_for(self, names: Sequence[Any]) -> list[Shape]:
        """Where a polygon with these names belongs: one called "No-fly 1" must never become part of the area."""
        return self.zones if any(isinstance(n, str) and _ZONE_NAME.match(squash(n)) for n in names) else self.shapes

    def count(self, vertices: int, place: str) -> None:
        self._vertices += vertices
        if self._vertices > MAX_VERTICES:
            raise self.fault(f"has more than the limit of {MAX_VERTICES:,} vertices; clip it to the site", place)

    def positions(self, given: Any, place: str) -> Floats:
        """(N, 2) from a JSON list of positions."""
        if not isinstance(given, list) or not all(isinstance(each, list) and len(each) >= 2 for each in given):
            raise self.fault("expected a list of positions, each of two or three numbers", place)
        self.count(len(given), place)
        return np.array([(self.number(a, place), self.number(b, place)) for a, b, *_ in given]).reshape(-1, 2)

    def number(self, given: Any, place: str) -> float:
        try:
            value = math.nan if isinstance(given, bool) else float(given)
        except (TypeError, ValueError, OverflowError):
            value = math.nan
        if not math.isfinite(value):
            raise self.fault(f"expected a number, not {'null' if given is None else repr(given)[:40]}", place)
        return value

    def outline(
        self, rings: Sequence[Floats], place: str, height_m: float | None = None, levels: float | None = None
    ) -> list[Shape]:
        """Valid shapes from an outer ring and its holes, each (N, 2) in (lon, lat), closed or not."""
        if not rings or any(len(set(map(tuple, ring.tolist()))) < 3 for ring in rings):
            raise self.fault("a polygon needs at least three different corners", place)
        outer, *holes = (self._unwrapped(ring, place) for ring in rings)
        polygon = Polygon(outer, holes)
        if polygon.is_valid:
            return [Shape(polygon, height_m, levels)]
        # GIS programs write rings that touch themselves. Mending those moves no ground in or out.
        parts = polygons_of(shapely.make_valid(polygon)) if _can_mend(polygon) else []
        if not parts or not math.isclose(sum(part.area for part in parts), polygon.area, rel_tol=1e-6):
            reason = shapely.is_valid_reason(polygon)
            raise self.fault(f"the outline is flat or crosses itself ({reason}); list its corners in order", place)
        return [Shape(part, height_m, levels) for part in parts]

    def circle(self, centre: Floats, radius_m: float, place: str, inscribed: bool) -> Floats:
        """A ring within the circle, for where to fly, or around it, for where not to."""
        if not 0 < radius_m <= MAX_RADIUS_M:
            raise self.fault(f"a circle's radius must be above 0 and at most {MAX_RADIUS_M:,.0f} m", place)
        self.count(_CIRCLE_SIDES, place)
        lon, lat = self._unwrapped(centre, place)[0]
        angles = np.linspace(0, 2 * np.pi, _CIRCLE_SIDES, endpoint=False)
        reach_m = radius_m if inscribed else radius_m / math.cos(math.pi / _CIRCLE_SIDES)
        lats, lons = LocalFrame(lat, lon).to_geo(reach_m * np.cos(angles), reach_m * np.sin(angles))
        return np.column_stack([lons, lats])

    def _unwrapped(self, ring: Floats, place: str) -> Floats:
        outside = ~((np.abs(ring[:, 0]) <= 360) & (np.abs(ring[:, 1]) <= 90))
        if outside.any():
            lon, lat = ring[outside][0]
            cause = f"longitude {lon:g}, latitude {lat:g} is not on Earth; are they swapped, or not WGS84 degrees?"
            raise self.fault(cause, place)
        if self._first_lon is None:
            self._first_lon = float(ring[0, 0])
        turns = np.rint((ring[:, 0] - self._first_lon) / 360)
        return np.column_stack([ring[:, 0] - 360 * turns, ring[:, 1]])


def _can_mend(polygon: Polygon) -> bool:
    # A scribble of n corners crosses itself up to n squared times, and mending it would take as long.
    return shapely.get_num_coordinates(polygon) <= 200 or "Ring Self" in shapely.is_valid_reason(polygon)


def polygons_of(geometry: BaseGeometry) -> list[Polygon]:
    parts = shapely.get_parts(shapely.get_parts(geometry))  # a collection may hold a multipolygon
    return [part for part in parts if isinstance(part, Polygon) and part.area > 0]


def stated_height_m(properties: Mapping[str, Any]) -> float | None:
    """The greatest height among a feature's properties: None without one, infinite if any is unclear."""
    given = [(squash(key), value) for key, value in properties.items() if value is not None and value != ""]
    unit = next((str(value).strip().lower() for key, value in given if _UNIT_KEY.fullmatch(key)), "")
    keys = [(_HEIGHT_KEY.fullmatch(key), value) for key, value in given]
    return max((length_m(value, key[1] or unit) for key, value in keys if key), default=None)


def stated_levels(properties: Mapping[str, Any]) -> float | None:
    """OpenStreetMap's building:levels, plus the roof:levels that it leaves out. None without it, or if unclear."""
    given = {squash(key): str(value).strip() for key, value in properties.items() if value not in (None, "")}
    counts = [value for key, value in given.items() if _LEVELS_KEY.fullmatch(key)][:1]
    counts += [given.get("rooflevels") or given.get("roofleve", "0")]
    is_clear = len(counts) == 2 and all(re.fullmatch(r"\d{1,3}(\.\d+)?", count) for count in counts)
    return sum(map(float, counts)) if is_clear and float(counts[0]) > 0 else None


def length_m(value: Any, unit: str = "") -> float:
    """A positive length such as 12, "12,5 m" or "40 ft" in metres; infinite for anything else."""
    if isinstance(value, str) and (match := _LENGTH.fullmatch(value.strip().lower())):
        value, unit = float(match[1].replace(",", ".")), match[2] or unit
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < 1e6:
        return math.inf  # data sets write 0 or -1 for "unknown"
    return value * _METRES_PER.get(unit, math.inf)
