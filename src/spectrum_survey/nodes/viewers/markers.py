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
from contourpy import contour_generator
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing.colours import DRONE, KEEP_OUT, TRACK, ZONE, Scale, round_values
from spectrum_survey.drawing.obstacles import Drawn, Polygons, label
from spectrum_survey.geo.paths import along_m
from spectrum_survey.nodes.ros.clouds import cloud_message
from spectrum_survey.nodes.ros.messages import header
from spectrum_survey.nodes.viewers.layout import SiteSummary
from spectrum_survey.nodes.viewers.scene import KINDS, LiveScene, Picture

Colour = tuple[float, float, float]
WHITE, SKY, ORANGE, VERMILION, MAGENTA = (
    (red / 255, green / 255, blue / 255)
    for red, green, blue in (bytes.fromhex(colour[1:]) for colour in ("#ffffff", TRACK, DRONE, ZONE, KEEP_OUT))
)
_BAR_STEPS = 48
_CONTOURS = 12  # at most


def map_cloud(layout: SiteSummary, kind: str, picture: Picture | None) -> Any:
    """Tiles on the ground. Each kind lies a little above the last, so that two shown do not flicker."""
    tile_m = layout.drawn_cell_m
    values = np.empty((0, 0)) if picture is None else _resampled(picture.values, tile_m / layout.cell_m)
    rows, columns = np.nonzero(~np.isnan(values))
    z_m = np.full(len(rows), list(KINDS).index(kind) * _between_maps_m(layout))
    points_m = np.column_stack([layout.x0_m + tile_m * columns, layout.y0_m + tile_m * rows, z_m])
    return coloured_cloud(layout.lifted(points_m), values[rows, columns], picture.scale if picture else None)


def measurements(layout: SiteSummary, dots: Floats, scale: Scale | None) -> Any:
    """Spaced like beads, or on a large site they would hide the track and each other."""
    _, spaced = np.unique(along_m(dots[:, :3])[: len(dots)] // (layout.span_m / 70), return_index=True)
    return coloured_cloud(dots[spaced, :3], dots[spaced, 3], scale)


def coloured_cloud(points_m: Floats, values: Floats, scale: Scale | None) -> Any:
    colours = np.full((len(values), 3), 255) if scale is None else scale.colours(values)
    rgb = (colours.astype("<u4") << np.array([16, 8, 0], "<u4")).sum(axis=1, dtype="<u4")
    columns = {axis: points_m[:, index].astype("<f4") for index, axis in enumerate("xyz")}
    return cloud_message(0.0, columns | {"rgb": rgb.view("<f4"), "value": values.astype("<f4")})


def legend(layout: SiteSummary, kind: str, picture: Picture | None, caption: str) -> MarkerArray:
    """A colour bar south of the area. It is a line, since RViz shades solid shapes and would falsify the colours."""
    if picture is None:
        return _replacing([])
    (west, _, east, _), size_m, scale = layout.bounds_m, layout.span_m / 40, picture.scale
    x0_m, length_m = (west + east) / 2 - 7 * size_m, 25 * size_m
    y_m, z_m = layout.legend_y_m(list(KINDS).index(kind)), layout.relief_m[0]
    shares = np.linspace(0, 1, _BAR_STEPS + 1)
    bar = _marker(Marker.LINE_STRIP, WHITE, size_m)
    bar.points = _points((x0_m + share * length_m, y_m, z_m) for share in shares)
    colours = scale.colours(scale.low + shares * (scale.high - scale.low)) / 255
    bar.colors = [ColorRGBA(r=red, g=green, b=blue, a=1.0) for red, green, blue in colours.tolist()]
    labels = [_text(f"{picture.title} ({scale.unit})\n{caption}", (x0_m - 7 * size_m, y_m - size_m / 2, z_m), size_m)]
    for tick in scale.ticks():
        x_m = x0_m + length_m * (tick - scale.low) / (scale.high - scale.low)
        labels.append(_text(f"{tick:g}", (x_m, y_m - 1.4 * size_m, z_m), size_m))
    return _replacing([bar, *labels])


def site(layout: SiteSummary) -> MarkerArray:
    """The area on the ground, the take-off point, each zone as a cage up to its height, contours and keep-outs."""
    width_m, low_m = layout.span_m / 300, _above_map_m(layout)
    area, zones = _marker(Marker.LINE_LIST, WHITE, width_m), _marker(Marker.LINE_LIST, VERMILION, width_m)
    area.points = _points(_edges(layout, layout.area, low_m))
    zones.points = _points(end for each in layout.obstacles if not each["keep_out"] for end in _cage(layout, each))
    home = _text("H", layout.lifted([*layout.home_m, low_m + 3 * width_m])[0].tolist(), layout.span_m / 30)
    keep_outs = [marker for each in layout.obstacles if each["keep_out"] for marker in _keep_out(layout, each)]
    return _replacing([area, home, *(lines for lines in (zones, _contours(layout)) if lines.points), *keep_outs])


def line(layout: SiteSummary, points_m: Iterable[Sequence[float]], colour: Colour) -> MarkerArray:
    strip = _marker(Marker.LINE_STRIP, colour, layout.span_m / 300)
    strip.points = _points(points_m)
    return _replacing([strip] if len(strip.points) > 1 else [])


def drone(layout: SiteSummary, scene: LiveScene) -> MarkerArray:
    """With a plumb line, since height is hard to judge on a screen, and the flight's state."""
    if scene.position_m is None:
        return _replacing([])
    (x_m, y_m, z_m), size_m, status = scene.position_m, layout.span_m / 40, scene.status
    plumb = _marker(Marker.LINE_LIST, ORANGE, size_m / 12)
    plumb.points = _points([*layout.lifted([x_m, y_m, 0]), scene.position_m])
    words = f"{status.phase.value}, {status.distance_m:.0f} m"
    words += "" if math.isnan(status.battery_pct) else f", {status.battery_pct:.0f}%"
    body = _marker(Marker.SPHERE, ORANGE, size_m, scene.position_m)
    return _replacing([body, plumb, _text(words, (x_m, y_m + size_m, z_m + 2 * size_m), size_m)])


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
        markers += [_text(f"{power_db:.0f} dB", (x_m, y_m + size_m, z_m + 2 * size_m), size_m)]
        if 0 < radius_m < math.inf:
            markers.append(circle := _marker(Marker.LINE_STRIP, VERMILION, size_m / 10))
            rim_m = [(x_m + radius_m * np.cos(a), y_m + radius_m * np.sin(a), _above_map_m(layout)) for a in turn]
            circle.points = _points(layout.lifted(rim_m))
    return _replacing(markers)


def _cage(layout: SiteSummary, zone: Drawn) -> list[Sequence[float]]:
    """Lines alone, which hide none of the map below. One at all heights reaches the highest layer."""
    rings, top_m = zone["polygons"], zone["height_m"] or max(layout.z_m)
    corners_m = [corner for polygon in rings for ring in polygon for corner in ring[1:]]
    posts_m = layout.lifted([(*corner, z_m) for corner in corners_m for z_m in (0, top_m)])
    return [*_edges(layout, rings, _above_map_m(layout)), *_edges(layout, rings, top_m), *posts_m.tolist()]


def _keep_out(layout: SiteSummary, keep_out: Drawn) -> list[Marker]:
    """A cylinder through which the map shows, and its name. One at all heights stands out above the highest layer."""
    (middle_m, height), corners_m = label(keep_out), np.array(keep_out["polygons"][0][0])
    ground_m = layout.lifted([(*place_m, 0.0) for place_m in (middle_m, *corners_m)])[:, 2]
    foot_m, top_m = float(ground_m.min()), float(ground_m.max()) + (keep_out["height_m"] or 1.25 * max(layout.z_m))
    solid = _marker(Marker.CYLINDER, MAGENTA, np.ptp(corners_m[:, 0]), (*middle_m, (foot_m + top_m) / 2))
    solid.scale.z, solid.color.a = top_m - foot_m, 0.4
    name = _text(f"keep-out, {height}", (*middle_m, top_m + layout.span_m / 40), layout.span_m / 50)
    solid.ns = name.ns = "keep-outs"
    return [solid, name]


def _contours(layout: SiteSummary) -> Marker:
    """The map's colours are not shaded, so without these the hills could not be seen."""
    lines, (low_m, high_m) = _marker(Marker.LINE_LIST, WHITE, layout.span_m / 900), layout.relief_m
    lines.ns, lines.color.a = "contours", 0.45
    if high_m - low_m >= 1:
        tracer, over_m = contour_generator(*np.moveaxis(layout.surface_m, -1, 0)), _above_map_m(layout)
        levels_m = round_values(low_m, high_m, _CONTOURS)
        paths_m = [
            np.insert(np.asarray(path), 2, z_m + over_m, axis=1) for z_m in levels_m for path in tracer.lines(z_m)
        ]
        lines.points = _points(end for path_m in paths_m for edge in pairwise(path_m.tolist()) for end in edge)
    return lines


def _above_map_m(layout: SiteSummary) -> float:
    """The height at which a line on the ground clears the maps, whose squares stand up from a slope."""
    standing_m = 0 if layout.ground is None else layout.drawn_cell_m / 2
    return (len(KINDS) - 1) * _between_maps_m(layout) + layout.span_m / 750 + standing_m


def _between_maps_m(layout: SiteSummary) -> float:
    return layout.span_m / 1000 if layout.ground is None else min(layout.drawn_cell_m * 0.75, layout.span_m / 250)


def _resampled(values: Floats, step: float) -> Floats:
    rows, columns = (np.rint(np.arange(0, count - 0.5, step)).astype(int) for count in values.shape)
    return values[np.ix_(rows, columns)]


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
