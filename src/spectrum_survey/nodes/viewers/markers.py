"""A scene as messages for RViz's stock displays.

All are in the frame `map`, RViz's fixed frame, so none needs a transform and RViz's own clock does not matter.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing.colours import DRONE, TRACK, ZONE, Scale
from spectrum_survey.nodes.ros.clouds import cloud_message
from spectrum_survey.nodes.ros.messages import header
from spectrum_survey.nodes.viewers.layout import Polygons, SiteSummary
from spectrum_survey.nodes.viewers.scene import KINDS, Picture, Scene

Colour = tuple[float, float, float]
WHITE, SKY, ORANGE, VERMILION = (
    (red / 255, green / 255, blue / 255)
    for red, green, blue in (bytes.fromhex(colour[1:]) for colour in ("#ffffff", TRACK, DRONE, ZONE))
)
_BAR_STEPS = 24


def map_cloud(layout: SiteSummary, kind: str, picture: Picture | None) -> Any:
    """Boxes whose tops are the ground. Each kind lies a little above the last, so that two shown do not flicker."""
    values = np.empty((0, 0)) if picture is None else picture.values
    rows, columns = np.nonzero(~np.isnan(values))
    z_m = np.full(len(rows), list(KINDS).index(kind) * layout.span_m / 1000 - layout.cell_m / 2)
    points_m = np.column_stack([layout.x0_m + layout.cell_m * columns, layout.y0_m + layout.cell_m * rows, z_m])
    return coloured_cloud(layout.lifted(points_m), values[rows, columns], picture.scale if picture else None)


def coloured_cloud(points_m: Floats, values: Floats, scale: Scale | None) -> Any:
    colours = np.full((len(values), 3), 255) if scale is None else scale.colours(values)
    rgb = (colours.astype("<u4") << np.array([16, 8, 0], "<u4")).sum(axis=1, dtype="<u4")
    columns = {axis: points_m[:, index].astype("<f4") for index, axis in enumerate("xyz")}
    return cloud_message(0.0, columns | {"rgb": rgb.view("<f4"), "value": values.astype("<f4")})


def legend(layout: SiteSummary, kind: str, picture: Picture | None, caption: str) -> MarkerArray:
    """A colour bar east of the area."""
    if picture is None:
        return _replacing([])
    _, south, east, north = layout.bounds_m
    size_m, scale = layout.span_m / 40, picture.scale
    x_m = east + layout.cell_m + size_m * (3 + 8 * list(KINDS).index(kind))
    y0_m, length_m = (south + north - _BAR_STEPS * size_m) / 2, _BAR_STEPS * size_m
    shares = (np.arange(_BAR_STEPS) + 0.5) / _BAR_STEPS
    bar = _marker(Marker.CUBE_LIST, WHITE, size_m)
    bar.points = _points((x_m, y0_m + share * length_m, -size_m / 2) for share in shares)
    colours = scale.colours(scale.low + shares * (scale.high - scale.low)) / 255
    bar.colors = [ColorRGBA(r=red, g=green, b=blue, a=1.0) for red, green, blue in colours.tolist()]
    title = "\n".join([*picture.title.split(" ", 1), caption])
    labels = [_text(title, (x_m + 2 * size_m, y0_m + length_m + 4 * size_m, 0), size_m)]
    for tick in scale.ticks():
        y_m = y0_m + length_m * (tick - scale.low) / (scale.high - scale.low)
        labels.append(_text(f"{tick:g} {scale.unit}", (x_m + 3.5 * size_m, y_m, 0), size_m))
    return _replacing([bar, *labels])


def site(layout: SiteSummary) -> MarkerArray:
    """The area on the ground, each zone as a cage up to the highest layer, and the take-off point."""
    width_m, top_m = layout.span_m / 300, max(layout.z_m)
    area, zones = _marker(Marker.LINE_LIST, WHITE, width_m), _marker(Marker.LINE_LIST, VERMILION, width_m)
    area.points = _points(_edges(layout, layout.area, width_m))
    corners_m = [corner for polygon in layout.zones for ring in polygon for corner in ring[1:]]
    posts_m = layout.lifted([(*corner, z_m) for corner in corners_m for z_m in (0, top_m)])
    zones.points = _points([*_edges(layout, layout.zones, width_m), *_edges(layout, layout.zones, top_m), *posts_m])
    home = _text("H", layout.lifted([*layout.home_m, 3 * width_m])[0].tolist(), layout.span_m / 30)
    return _replacing([area, home, *([zones] if zones.points else [])])


def line(layout: SiteSummary, points_m: Iterable[Sequence[float]], colour: Colour) -> MarkerArray:
    strip = _marker(Marker.LINE_STRIP, colour, layout.span_m / 300)
    strip.points = _points(points_m)
    return _replacing([strip] if len(strip.points) > 1 else [])


def drone(layout: SiteSummary, scene: Scene) -> MarkerArray:
    """With a plumb line, since height is hard to judge on a screen, and the flight's state."""
    if scene.position_m is None:
        return _replacing([])
    (x_m, y_m, z_m), size_m, status = scene.position_m, layout.span_m / 40, scene.status
    plumb = _marker(Marker.LINE_LIST, ORANGE, size_m / 12)
    plumb.points = _points([*layout.lifted([x_m, y_m, 0]), scene.position_m])
    words = f"{status.phase.value}\n{status.distance_m:.0f} m"
    words += "" if math.isnan(status.battery_pct) else f"\n{status.battery_pct:.0f}%"
    body = _marker(Marker.SPHERE, ORANGE, size_m, scene.position_m)
    return _replacing([body, plumb, _text(words, (x_m, y_m, z_m + 4 * size_m), size_m)])


def destination(layout: SiteSummary, at_m: Sequence[float] | None) -> MarkerArray:
    places_m = layout.lifted(() if at_m is None else at_m).tolist()
    return _replacing([_marker(Marker.CUBE, WHITE, layout.span_m / 60, place_m) for place_m in places_m])


def emitters(layout: SiteSummary, found: Floats) -> MarkerArray:
    size_m, markers = layout.span_m / 40, []
    turn = np.linspace(0, 2 * np.pi, 49)
    for x_m, y_m, z_m, power_db, radius_m in found.tolist():
        if layout.ground is not None or not math.isfinite(z_m):  # so rough a height could hide it inside a hill
            z_m = float(layout.lifted([x_m, y_m, 0.0])[0, 2])
        markers += [_marker(Marker.CYLINDER, VERMILION, size_m, (x_m, y_m, z_m))]
        markers += [_text(f"{power_db:.0f} dB", (x_m, y_m, z_m + 2 * size_m), size_m)]
        if 0 < radius_m < math.inf:
            markers.append(circle := _marker(Marker.LINE_STRIP, WHITE, size_m / 10))
            rim_m = [(x_m + radius_m * np.cos(a), y_m + radius_m * np.sin(a), size_m / 5) for a in turn]
            circle.points = _points(layout.lifted(rim_m))
    return _replacing(markers)


def _replacing(markers: list[Marker]) -> MarkerArray:
    """Each array stands for the whole display, so the last one alone serves a late joiner."""
    # RViz reports an error if two markers of an array share an id, that of DELETEALL included.
    for number, marker in enumerate(markers, start=1):
        marker.id = number
    return MarkerArray(markers=[Marker(header=header(0.0), action=Marker.DELETEALL), *markers])


def _marker(kind: int, colour: Colour, size_m: float, at_m: Sequence[float] = (0, 0, 0)) -> Marker:
    marker = Marker(header=header(0.0), type=kind, color=ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0))
    marker.pose.position = _points([at_m])[0]
    marker.scale.x = marker.scale.y = marker.scale.z = float(size_m)
    return marker


def _text(words: str, at_m: Sequence[float], size_m: float) -> Marker:
    marker = _marker(Marker.TEXT_VIEW_FACING, WHITE, 1.2 * size_m, at_m)
    marker.scale.x = 0.5 * size_m  # the width of a space
    marker.text = re.sub(r"[^ -~\n]", "?", words)  # RViz's font has no other glyphs
    return marker


def _points(points_m: Iterable[Sequence[float]]) -> list[Point]:
    return [Point(x=float(x_m), y=float(y_m), z=float(z_m)) for x_m, y_m, z_m in points_m]


def _edges(layout: SiteSummary, polygons: Polygons, z_m: float) -> list[list[float]]:
    rings = [layout.draped([(*corner, z_m) for corner in ring]) for polygon in polygons for ring in polygon]
    return [end for ring in rings for edge in pairwise(ring.tolist()) for end in edge]
