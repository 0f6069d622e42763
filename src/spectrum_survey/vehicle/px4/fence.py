"""The airspace as a PX4 geofence: a second barrier, which holds when this computer does not."""

from __future__ import annotations

import math

import numpy as np
import shapely
from shapely.geometry import LineString, Point, Polygon
from shapely.geometry.base import BaseGeometry

from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.vehicle.finding import Finding
from spectrum_survey.vehicle.mavlink.mission_protocol import Item
from spectrum_survey.vehicle.mavlink.wire import mavlink
from spectrum_survey.vehicle.px4.firmware import NEWEST

MAX_ITEMS = NEWEST.fence_points
INCLUSION = mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION
EXCLUSION = mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION
_CIRCLES = (mavlink.MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION, mavlink.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION)
# A survey's fence is told from the user's by its vertices, which lie on a lattice of 17e-7 degrees (19 cm): PX4 1.18
# refuses any value in a field that it does not use. The period is a prime, so that round numbers do not fall on it.
_PERIOD_E7, _PHASE_E7 = 17, 8
_OLD_MARK_M = 0.578125  # the altitude that marks a fence left by version 0.1
_OUTER_ITEMS = 24
_TOLERANCES_M = (0.0, 0.25, 0.5, 1.0, 2.0)


def is_ours(items: list[Item]) -> bool:
    offsets_e7 = [abs(value - _on_lattice(value)) for item in items for value in (item.lat_e7, item.lon_e7)]
    is_marked = all(item.command in (INCLUSION, EXCLUSION) for item in items) and max(offsets_e7, default=0) <= 1
    return is_marked or all(item.altitude_m == _OLD_MARK_M for item in items)


def _marked(items: list[Item]) -> list[Item]:
    return [item._replace(lat_e7=_on_lattice(item.lat_e7), lon_e7=_on_lattice(item.lon_e7)) for item in items]


def same(one: list[Item], other: list[Item]) -> bool:
    # PX4 keeps degrees as doubles and truncates on the way back.
    return len(one) == len(other) and all(
        a[:2] == b[:2] and abs(a.lat_e7 - b.lat_e7) <= 2 and abs(a.lon_e7 - b.lon_e7) <= 2
        for a, b in zip(one, other, strict=True)
    )


def build(
    airspace: Airspace, frame: LocalFrame, margin_m: float, points: int = MAX_ITEMS, as_ours: bool = True
) -> tuple[list[Item], int]:
    """The fence, and how many zones did not fit in it.

    PX4 intersects inclusion polygons and drops one that lacks home, so there is a single one, round the transit too.
    An exclusion has no top, so only the zones that reach the highest layer can be one.
    """
    airspace = airspace.top
    flown = _flown(airspace)
    outer = _outer(flown, margin_m)
    zones = [Polygon(zone.exterior) for zone in shapely.get_parts(airspace.zones) if zone.intersects(outer)]
    wanted, room = len(zones), points - _corners(outer)
    # An exclusion has no holes, so a zone that surrounds the flight cannot be one.
    zones = sorted((zone for zone in zones if not zone.intersects(flown)), key=lambda zone: -zone.area)
    kept: list[Polygon] = []
    for tolerance_m in _TOLERANCES_M:
        attempt: list[Polygon] = []
        for zone in zones:
            shape = zone.simplify(tolerance_m)
            shape = shape if shape.distance(flown) >= 0.75 * zone.distance(flown) else zone
            if sum(map(_corners, attempt)) + _corners(shape) <= room:
                attempt.append(shape)
        kept = max(kept, attempt, key=len)
    items = _items(outer, INCLUSION, frame) + [item for zone in kept for item in _items(zone, EXCLUSION, frame)]
    return _marked(items) if as_ours else items, wanted - len(kept)


def conflicts(items: list[Item], airspace: Airspace, frame: LocalFrame) -> list[Finding]:
    """Where the user's own fence would stop the survey."""
    flown, found = _flown(airspace.top), []
    for includes, shape in shapes(items, frame):
        if includes != shape.intersects(Point(airspace.home_m)):
            found.append(Finding("warning", "PX4 ignores a part of its geofence that the take-off point violates"))
        elif not shape.covers(flown) if includes else shape.intersects(flown):
            text = "the vehicle's geofence cuts the survey area, and PX4 will end the survey where it is crossed"
            found.append(Finding("warning", text))
    return list(dict.fromkeys(found))


def shapes(items: list[Item], frame: LocalFrame) -> list[tuple[bool, BaseGeometry]]:
    """Each polygon and circle in local metres, and whether the vehicle must stay inside it."""
    found, at = [], 0
    while at < len(items):
        item = items[at]
        size = item.size if math.isfinite(item.size) else 0.0
        count = max(1, int(size)) if item.command in (INCLUSION, EXCLUSION) else 1
        points = [frame.to_local(each.lat_e7 / 1e7, each.lon_e7 / 1e7) for each in items[at : at + count]]
        at += count
        if not np.isfinite(points).all():
            continue
        if item.command in _CIRCLES:
            found.append((item.command == _CIRCLES[0], Point(points[0]).buffer(size)))
        elif len(points) >= 3:
            found.append((item.command == INCLUSION, shapely.make_valid(Polygon(points))))
    return found


def _flown(airspace: Airspace) -> BaseGeometry:
    transit = airspace.transit_m
    return airspace.flyable | (LineString(transit) if len(transit) > 1 else Point(transit[0]))


def _outer(flown: BaseGeometry, margin_m: float) -> Polygon:
    # Simplifying moves an edge by at most the tolerance, which the buffer has added beforehand.
    for tolerance_m in margin_m * 0.1 * 2.0 ** np.arange(8):
        grown = flown.buffer(margin_m + tolerance_m, join_style="mitre", mitre_limit=1.5)
        # A mitred buffer can come with a stray sliver beside it.
        outer = Polygon(max(shapely.get_parts(grown), key=lambda part: part.area).exterior).simplify(tolerance_m)
        if _corners(outer) <= _OUTER_ITEMS:
            return outer
    return flown.buffer(margin_m).minimum_rotated_rectangle


def _corners(polygon: Polygon) -> int:
    return len(polygon.exterior.coords) - 1


def _items(polygon: Polygon, command: int, frame: LocalFrame) -> list[Item]:
    places = [frame.to_geo(x_m, y_m) for x_m, y_m in polygon.exterior.coords[:-1]]
    return [Item(command, len(places), round(lat * 1e7), round(lon * 1e7), 0.0) for lat, lon in places]


def _on_lattice(value_e7: int) -> int:
    return round((value_e7 - _PHASE_E7) / _PERIOD_E7) * _PERIOD_E7 + _PHASE_E7
