"""coverage.geojson, holes.geojson and track.geojson."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from contourpy import contour_generator
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry
from shapely.geometry.polygon import orient

from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing.colours import round_values
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.grid import Grid
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.results.exports.shapes import lon_lat, polygons, rings_m

MAX_CONTOUR_CELLS = 400_000  # known ones, over all channels and layers; a larger map is contoured from every nth
_LEVELS = 7
_SPECK = 1e-3  # of a cell: a peak that just touches a level has no area to show
# Without this, GIS programs would read local metres as degrees.
_LOCAL_CRS = {"type": "name", "properties": {"name": 'LOCAL_CS["Survey frame",UNIT["metre",1]]'}}


def write_coverage(shown: Shown, path: Path) -> None:
    """For each level, the area that reaches it. Weaker levels come first, so that stronger ones are drawn on top."""
    shown = shown.drawn
    estimate, grid, threshold_db = shown.estimate, shown.grid, shown.results.threshold_db
    levels = [("contour", level_db) for level_db in round_values(*shown.quantities[0].limits, _LEVELS)]
    levels += [] if threshold_db is None else [("service", threshold_db)]
    step = max(1, math.ceil(math.sqrt(np.count_nonzero(shown.known) * len(grid.z_m) / MAX_CONTOUR_CELLS)))
    features = []
    for channel, layer in np.ndindex(estimate.mean_db.shape[:2]):
        contours = _contours(estimate.mean_db[channel, layer], grid, step)
        for kind, level_db in levels:
            area = _at_least(contours, level_db).simplify(grid.cell_m * step / 50)
            if area.area > _SPECK * grid.cell_m**2:
                properties = {"kind": kind, "level_db": level_db, "channel": estimate.channels[channel]}
                properties |= {shown.height_key: grid.z_m[layer], "area_m2": round(area.area, 1)}
                features.append(_feature(_area_geometry(area, shown.results.frame), properties))
    _write(features, shown.results.frame, path)


def write_holes(shown: Shown, path: Path) -> None:
    frame = shown.results.frame
    _write([_feature(_area_geometry(hole.outline, frame), shown.about(hole)) for hole in shown.holes[0]], frame, path)


def write_track(shown: Shown, path: Path) -> None:
    """Heights are properties: a third coordinate would mean height above the ellipsoid."""
    features = []
    for stretch in shown.stretches:
        time_s, z_m = stretch.time_s, stretch.position_m[:, 2]
        numbers = {"start_s": time_s[0], "end_s": time_s[-1], "min_z_m": z_m.min(), "max_z_m": z_m.max()}
        if (terrain := shown.results.terrain) is not None:
            agl_m = terrain.above_ground(stretch.position_m)[:, 2]
            numbers |= {"min_agl_m": np.fmin.reduce(agl_m), "max_agl_m": np.fmax.reduce(agl_m)}
        properties = {name: round(float(value), 3) if math.isfinite(value) else None for name, value in numbers.items()}
        line = shapely.LineString(stretch.position_m[:, :2])
        about = {"phase": stretch.phase, **properties, "flight": stretch.flight}
        features.append(_feature(_line_geometry(line, shown.results.frame), about))
    _write(features, shown.results.frame, path)


def _contours(mean_db: Floats, grid: Grid, step: int) -> Any:
    """Over the cells' centres, edges and corners, so that an area runs right to the rim of its outer cells."""
    values_db = mean_db[step // 2 :: step, step // 2 :: step] if min(mean_db.shape) >= step else mean_db[::step, ::step]
    known = np.isfinite(values_db)
    total, count = (_refined(_refined(each).T).T for each in (np.where(known, values_db, 0.0), known.astype(float)))
    west, east, south, north = grid.extent_m
    x_m = np.minimum(west + grid.cell_m * step / 2 * np.arange(total.shape[1]), east)
    y_m = np.minimum(south + grid.cell_m * step / 2 * np.arange(total.shape[0]), north)
    nodes_db = np.ma.array(total / np.maximum(count, 1), mask=count == 0)
    return contour_generator(x_m, y_m, nodes_db, corner_mask=False, fill_type="OuterOffset")


def _refined(values: Floats) -> Floats:
    """Each row, with the sum of its neighbours between and around them."""
    finer = np.zeros((2 * len(values) + 1, values.shape[1]))
    finer[1::2] = values
    finer[:-1:2] += values
    finer[2::2] += values
    return finer


def _at_least(contours: Any, level_db: float) -> BaseGeometry:
    found = []
    for points_m, offsets in zip(*contours.filled(level_db - 1e-7, 1e30), strict=True):
        outline, *holes = np.split(points_m, offsets[1:-1])
        if len(outline) > 3:
            found.append(shapely.Polygon(outline, [hole for hole in holes if len(hole) > 3]))
    return _valid(shapely.MultiPolygon(found))


def _valid(area: BaseGeometry) -> BaseGeometry:
    return area if area.is_valid else shapely.MultiPolygon(polygons(shapely.make_valid(area)))


def _area_geometry(area: BaseGeometry, frame: LocalFrame | None) -> dict[str, Any]:
    parts = [orient(part) for piece in _placed(area, frame) for part in polygons(_valid(piece))]
    return {"type": "MultiPolygon", "coordinates": [[ring.tolist() for ring in rings_m(part)] for part in parts]}


def _line_geometry(line: BaseGeometry, frame: LocalFrame | None) -> dict[str, Any]:
    parts = [shapely.get_coordinates(part).tolist() for part in shapely.get_parts(_placed(line, frame))]
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}


def _placed(shape: BaseGeometry, frame: LocalFrame | None) -> list[BaseGeometry]:
    """In degrees, cut at the antimeridian as RFC 7946 asks."""
    if frame is None:
        return [shapely.transform(shape, lambda points_m: points_m.round(3))]
    shape = shapely.transform(shape, lambda points_m: lon_lat(points_m, frame).round(8))
    if max(map(abs, shape.bounds[::2])) <= 180:
        return [shape]
    pieces = (shapely.clip_by_rect(translate(shape, turn), -180, -91, 180, 91) for turn in (-360, 0, 360))
    return [piece for piece in pieces if not piece.is_empty]


def _feature(geometry: dict[str, Any], properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def _write(features: list[dict[str, Any]], frame: LocalFrame | None, path: Path) -> None:
    document = {"type": "FeatureCollection", **({} if frame else {"crs": _LOCAL_CRS}), "features": features}
    path.write_text(json.dumps(document, separators=(",", ":"), allow_nan=False) + "\n", encoding="utf-8")
