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
from spectrum_survey.vehicle.transfer import FenceItem
from spectrum_survey.vehicle.wire import mavlink

MAX_ITEMS = 64  # what PX4 stores
INCLUSION = mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION
EXCLUSION = mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION
_CIRCLES = (mavlink.MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION, mavlink.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION)
# PX4 stores a vertex's altitude without using it. This one marks a fence as left by an earlier survey, not the user.
_MARK_M = 0.578125
_OUTER_ITEMS = 24
_TOLERANCES_M = (0.0, 0.25, 0.5, 1.0, 2.0)


def is_ours(items: list[FenceItem]) -> bool:
    return all(item.altitude_m == _MARK_M for item in items)


def same(one: list[FenceItem], other: list[FenceItem]) -> bool:
    # PX4 keeps degrees as doubles and truncates on the way back.
    return len(one) == len(other) and all(
        a[:2] == b[:2] and abs(a.lat_e7 - b.lat_e7) <= 2 and abs(a.lon_e7 - b.lon_e7) <= 2
        for a, b in zip(one, other, strict=True)
    )


def build(airspace: Airspace, frame: LocalFrame, margin_m: float) -> tuple[list[FenceItem], int]:
    """The fence, and how many zones did not fit in it.

    PX4 intersects inclusion polygons and drops one that lacks home, so there is a single one, round the transit too.
    """
    flown = _flown(airspace)
    outer = _outer(flown, margin_m)
    zones = [Polygon(zone.exterior) for zone in shapely.get_parts(airspace.zones) if zone.intersects(outer)]
    wanted, room = len(zones), MAX_ITEMS - _corners(outer)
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
    return items, wanted - len(kept)


def conflicts(items: list[FenceItem], airspace: Airspace, frame: LocalFrame) -> list[Finding]:
    """Where the user's own fence would stop the survey."""
    flown, found = _flown(airspace), []
    for includes, shape in shapes(items, frame):
        if includes != shape.intersects(Point(airspace.home_m)):
            found.append(Finding("warning", "PX4 ignores a part of its geofence that the take-off point violates"))
        elif not shape.covers(flown) if includes else shape.intersects(flown):
            text = "the vehicle's geofence cuts the survey area, and PX4 will end the survey where it is crossed"
            found.append(Finding("warning", text))
    return list(dict.fromkeys(found))


def shapes(items: list[FenceItem], frame: LocalFrame) -> list[tuple[bool, BaseGeometry]]:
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
        outer = Polygon(flown.buffer(margin_m + tolerance_m, join_style="mitre", mitre_limit=1.5).exterior)
        outer = outer.simplify(tolerance_m)
        if _corners(outer) <= _OUTER_ITEMS:
            return outer
    return flown.buffer(margin_m).minimum_rotated_rectangle


def _corners(polygon: Polygon) -> int:
    return len(polygon.exterior.coords) - 1


def _items(polygon: Polygon, command: int, frame: LocalFrame) -> list[FenceItem]:
    places = [frame.to_geo(x_m, y_m) for x_m, y_m in polygon.exterior.coords[:-1]]
    return [FenceItem(command, len(places), round(lat * 1e7), round(lon * 1e7), _MARK_M) for lat, lon in places]
