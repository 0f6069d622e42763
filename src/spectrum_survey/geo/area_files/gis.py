"""Shapefiles, zipped or not, and GeoPackages. GDAL reads them, and their features are then taken as GeoJSON's are."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.geo.area_files.drawing import MAX_VERTICES, Drawing
from spectrum_survey.geo.area_files.geojson import add_geojson

MAGIC = (b"\0\0\x27\x0a", b"SQLite format 3\0")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


def companions(path: Path) -> list[Path]:
    """The other files that a shapefile consists of."""
    parts = (path.with_suffix(spelling) for part in _SHAPEFILE_PARTS for spelling in (part, part.upper()))
    return [part for part in parts if part.is_file()] if path.suffix.lower() == ".shp" else []


def add_gis(drawing: Drawing, members: list[str] | None = None) -> None:
    """`members` are the shapefiles in it, if it is a zip archive."""
    try:
        import pyogrio
        from pyogrio.errors import DataLayerError, DataSourceError
    except ImportError:
        raise SetupError(f"{drawing.path}: shapefiles and GeoPackages need the extra: pip install '.[gis]'") from None
    sources = [f"/vsizip/{{{drawing.path}}}/{name}" for name in members] if members else [str(drawing.path)]
    try:
        for source in sources:
            for name, kind in pyogrio.list_layers(source):
                if kind is not None:  # else a plain table, such as QGIS's styles
                    _add_layer(drawing, source, name)
    except (DataSourceError, DataLayerError, shapely.errors.GEOSException, NotImplementedError, ValueError) as error:
        hint = "; a shapefile needs its .shx, .dbf and .prj beside it" if ".shx" in str(error) else ""
        raise InputError(f"cannot be read ({str(error).split('. ')[0]}){hint}", drawing.path) from None


def _add_layer(drawing: Drawing, source: str, name: str) -> None:
    from pyogrio.raw import read
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    place, before = f"layer {name[:40]!r}", len(drawing.shapes)
    about, _, packed, columns = read(source, layer=name, force_2d=True, max_features=MAX_VERTICES + 1)
    shapes = shapely.from_wkb(packed)
    if (vertices := max(len(shapes), int(shapely.get_num_coordinates(shapes).sum()))) > MAX_VERTICES:
        drawing.count(vertices, place)
    try:
        to_degrees = Transformer.from_crs(about["crs"], 4326, always_xy=True, allow_ballpark=False)
    except ProjError:
        raise drawing.fault("has no known coordinate system (a shapefile's .prj); export it with one", place) from None
    shapes = shapely.transform(shapes, lambda points: np.column_stack(to_degrees.transform(*points.T)))
    rows = zip(shapely.to_geojson(shapes), *(column.tolist() for column in columns), strict=True)
    features = [_feature(geometry, dict(zip(about["fields"], cells, strict=True)), name) for geometry, *cells in rows]
    add_geojson(drawing, {"type": "FeatureCollection", "features": features}, place)
    drawing.layers += [name] * (len(drawing.shapes) > before)


def _feature(geometry: str | None, fields: dict[str, Any], layer: str) -> dict[str, Any]:
    filled = {key: value for key, value in fields.items() if not (isinstance(value, float) and math.isnan(value))}
    return {"type": "Feature", "geometry": geometry and json.loads(geometry), "properties": filled | {"layer": layer}}
