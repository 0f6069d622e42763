"""Areas and no-fly zones from KML, KMZ, GeoJSON, shapefiles, GeoPackages and ground stations' files."""

from __future__ import annotations

import json
from functools import lru_cache
from pathlib import Path
from typing import Any

import shapely
from shapely.geometry import Polygon

from spectrum_survey.core.errors import InputError
from spectrum_survey.files.archive import ZIP_MAGIC
from spectrum_survey.files.text import TextFile, check_file
from spectrum_survey.geo.area_files.drawing import MAX_BYTES, Drawing, Shape, polygons_of
from spectrum_survey.geo.area_files.geojson import add_geojson
from spectrum_survey.geo.area_files.gis import MAGIC, add_gis, companions
from spectrum_survey.geo.area_files.kml import add_kml, add_kmz, zipped_shapefiles
from spectrum_survey.geo.area_files.plan import add_plan
from spectrum_survey.geo.area_files.poly import add_poly

__all__ = ["Shape", "read_shapes", "shape_warnings"]

MAX_PACKED_BYTES = 1_000_000_000  # a KMZ may carry pictures, which are never unpacked
MAX_JSON_VALUES = 3_000_000
MAX_JSON_CONTAINERS = 1_000_000


def read_shapes(path: Path | str, role: str) -> list[Shape]:
    """The polygons of a file, in (lon, lat), for one of three roles.

    "area": what to survey. "no_fly": every polygon, or a plan's exclusion fences. "area_zones": the zones that a file
    named as the area brings along, which are exclusion fences, polygons named as no-fly, and holes.
    """
    drawing = _drawing(Path(path))
    if role == "area":
        return _area(drawing)
    if role == "area_zones":
        return drawing.zones + _holes(drawing)
    if role != "no_fly":
        raise ValueError(f"expected the role area, no_fly or area_zones, got {role!r}")
    if drawing.is_plan:
        return list(drawing.zones)
    if not drawing.shapes and not drawing.zones:
        raise _no_polygon(drawing)
    return drawing.shapes + drawing.zones


def shape_warnings(path: Path | str, role: str) -> list[str]:
    """What a file of zones holds that keeps the aircraft out of nothing."""
    drawing = _drawing(Path(path))
    if role != "no_fly":
        return []
    if drawing.is_plan and not drawing.zones:
        return [f"{path} has no exclusion fence, so it adds no no-fly zone"]
    if drawing.left_out:
        count, first = len(drawing.left_out), drawing.left_out[0]
        return [f"{path}: {count:,} points or open lines are not no-fly zones (first: {first}); draw them as polygons"]
    return []


def _area(drawing: Drawing) -> list[Shape]:
    if len(drawing.layers) > 1:  # buildings taken for part of the area would be flown into
        layers = " and ".join(repr(name[:40]) for name in drawing.layers[:2])
        raise InputError(f"has polygons in the layers {layers}; save the area to a file of its own", drawing.path)
    shapes = drawing.shapes or drawing.fences[:1]
    if not shapes:
        raise _no_polygon(drawing)
    # PX4 allows only what lies within every inclusion fence.
    for fence in drawing.fences:
        shapes = [Shape(part) for shape in shapes for part in polygons_of(shape.polygon & fence.polygon)]
    if not shapes:
        raise InputError("no part of the survey lies within all of the inclusion fences", drawing.path)
    return list(shapes)


def _holes(drawing: Drawing) -> list[Shape]:
    holes = [Polygon(ring) for shape in drawing.shapes for ring in shape.polygon.interiors]
    if not holes:
        return []
    # Another polygon may be an island in a hole.
    open_holes = shapely.union_all(holes) - shapely.union_all([shape.polygon for shape in drawing.shapes])
    return [Shape(part) for part in polygons_of(open_holes)]


def _no_polygon(drawing: Drawing) -> InputError:
    if drawing.is_plan:
        return InputError("has neither a survey polygon nor an inclusion fence", drawing.path)
    if drawing.zones:
        return InputError("every polygon is named as a no-fly zone, so none is left to survey", drawing.path)
    found = ", only points or open lines" if drawing.left_out else ""
    return InputError(f"holds no polygon{found}", drawing.path)


def _drawing(path: Path) -> Drawing:
    head = check_file(path, MAX_PACKED_BYTES)[:16]
    statuses = (part.stat() for part in (path, *companions(path)))
    return _cached(path.absolute(), head, tuple((status.st_mtime_ns, status.st_size) for status in statuses))


@lru_cache(maxsize=8)
def _cached(path: Path, head: bytes, version: tuple[tuple[int, int], ...]) -> Drawing:
    drawing = Drawing(path)
    if head.startswith(MAGIC):
        add_gis(drawing)
    elif not head.startswith(ZIP_MAGIC):
        _add_text(drawing)
    elif shapefiles := zipped_shapefiles(drawing):
        add_gis(drawing, shapefiles)
    else:
        add_kmz(drawing)
    return drawing


def _add_text(drawing: Drawing) -> None:
    path = drawing.path
    file = TextFile(path, MAX_BYTES)
    text = "".join(file)
    start = text.lstrip()[:1]
    if start == "<":
        add_kml(drawing, [text])
    elif start in ("{", "[") or (start and path.suffix.lower() in (".json", ".geojson", ".plan")):
        document = _json(text, path, file.guessed)
        is_plan = isinstance(document, dict) and not {"fileType", "geoFence", "mission"}.isdisjoint(document)
        (add_plan if is_plan and "type" not in document else add_geojson)(drawing, document)
    elif start and (path.suffix.lower() == ".poly" or text.lstrip().lower().startswith("#saved by")):
        add_poly(drawing, text)
    else:
        others = "a shapefile, a GeoPackage or a Mission Planner .poly"
        raise InputError(
            f"is not KML, KMZ, GeoJSON or a QGroundControl plan, nor {others}" if start else "is empty", path
        )


def _json(text: str, path: Path, guessed_encoding: bool) -> Any:
    if text.count(",") > MAX_JSON_VALUES or text.count("[") + text.count("{") > MAX_JSON_CONTAINERS:
        limits = f"{MAX_JSON_VALUES:,} values or {MAX_JSON_CONTAINERS:,} lists and objects"
        raise InputError(f"has more than the limit of {limits}; clip it to the site", path)
    try:
        return json.loads(text, strict=False, object_pairs_hook=lambda pairs: _unique(pairs, path))
    except json.JSONDecodeError as error:
        hint = "; the file is not UTF-8, so save it as that" if guessed_encoding else ""
        raise InputError(f"not valid JSON: {error.msg}{hint}", path, f"line {error.lineno}") from None
    except ValueError:
        raise InputError("not valid JSON: a number has too many digits", path) from None
    except RecursionError:
        raise InputError("is nested too deeply to be read", path) from None


def _unique(pairs: list[tuple[str, Any]], path: Path) -> dict[str, Any]:
    """A second "features" or "height" would silently replace the first."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found and found[key] != value:
            raise InputError(f"the key '{key[:40]}' is given twice in one object", path)
        found[key] = value
    return found
