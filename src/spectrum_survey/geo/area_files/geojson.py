"""GeoJSON (RFC 7946), and the older form with a `crs` that QGIS and GDAL still write."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.area_files.drawing import Drawing, length_m, stated_height_m, stated_levels

MAX_DEPTH = 20
_NAME_KEYS = ("name", "title", "type", "kind", "role", "layer")


def add_geojson(drawing: Drawing, document: Any, place: str = "") -> None:
    _Reader(drawing, document).add(document, {}, place, 0)


class _Reader:
    def __init__(self, drawing: Drawing, document: Any) -> None:
        self._drawing = drawing
        self._transformer = self._to_wgs84(document.get("crs") if isinstance(document, dict) else None)

    def add(self, item: Any, properties: dict[str, Any], place: str, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise self._drawing.fault(f"nested deeper than the limit of {MAX_DEPTH}", place[:80])
        if not isinstance(item, dict) or not isinstance(item.get("type"), str):
            raise self._drawing.fault("expected a GeoJSON object with a 'type'", place)
        kind = item["type"].strip().lower()
        if kind in ("featurecollection", "geometrycollection"):
            key = "features" if kind == "featurecollection" else "geometries"
            for index, each in enumerate(self._list(item.get(key), key, place)):
                self.add(each, properties, f"{place}.{key}[{index}]".lstrip("."), depth + 1)
        elif kind == "feature":
            given = item.get("properties")
            properties = {key.lower(): value for key, value in given.items()} if isinstance(given, dict) else {}
            if isinstance(properties.get("name"), str):
                place = f"{place} {properties['name'][:40]!r}".lstrip()
            if item.get("geometry") is None:
                self._drawing.left_out.append(place)
            else:
                self.add(item["geometry"], properties, place, depth + 1)
        elif kind.removeprefix("multi") in ("polygon", "linestring", "point"):
            coordinates = self._list(item.get("coordinates"), "coordinates", place)
            for part in coordinates if kind.startswith("multi") else [coordinates]:
                self._add_part(kind.removeprefix("multi"), part, properties, place)
        else:
            raise self._drawing.fault(f"unknown GeoJSON type {item['type'][:40]!r}", place)

    def _add_part(self, kind: str, coordinates: Any, properties: dict[str, Any], place: str) -> None:
        drawing, rings = self._drawing, None
        shapes = drawing.list_for([properties.get(key) for key in _NAME_KEYS])
        if kind == "polygon":
            rings = [self._ring(ring, place) for ring in self._list(coordinates, "coordinates", place)]
        elif kind == "linestring":
            line = self._ring(coordinates, place)
            rings = [line] if len(line) > 3 and np.array_equal(line[0], line[-1]) else None
        elif properties.get("radius") is not None:  # how web map editors save a circle
            radius_m = length_m(properties["radius"])
            rings = [drawing.circle(self._ring([coordinates], place), radius_m, place, inscribed=False)]
        if rings is None:
            drawing.left_out.append(place)
        else:
            shapes += drawing.outline(rings, place, stated_height_m(properties), stated_levels(properties))

    def _list(self, given: Any, key: str, place: str) -> list[Any]:
        if not isinstance(given, list):
            raise self._drawing.fault(f"expected a list in '{key}'", place)
        return given

    def _ring(self, given: Any, place: str) -> Floats:
        ring = self._drawing.positions(given, place)
        return ring if self._transformer is None else np.column_stack(self._transformer.transform(*ring.T))

    def _to_wgs84(self, crs: Any) -> Any:
        if crs is None or re.search(r"CRS:?84|\b4326\b|\b4979\b", str(crs)):
            return None
        from pyproj import Transformer
        from pyproj.exceptions import ProjError

        code = re.search(r"EPSG(?:::?|/0/)(\d{4,6})\b", str(crs), re.IGNORECASE)
        try:
            if code:
                return Transformer.from_crs(int(code[1]), 4326, always_xy=True, allow_ballpark=False)
        except ProjError:
            pass
        raise self._drawing.fault("unknown coordinate system; export the file as WGS84 (EPSG:4326)", "crs")
