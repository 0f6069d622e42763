"""KML, and KMZ archives of it."""

from __future__ import annotations

import math
import posixpath
import re
from collections.abc import Iterable
from functools import partial
from urllib.parse import unquote

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.files.archive import open_archive
from spectrum_survey.files.markup import Element, read_elements
from spectrum_survey.files.text import TextFile
from spectrum_survey.geo.area_files.drawing import MAX_BYTES, Drawing, stated_height_m, stated_levels


def add_kml(drawing: Drawing, blocks: Iterable[str]) -> None:
    for link in _add_placemarks(drawing, blocks):
        raise _linked(drawing, link)


def zipped_shapefiles(drawing: Drawing) -> list[str]:
    """A zip archive that holds no KML may hold these instead."""
    with open_archive(drawing.path, MAX_BYTES, counted=(".kml", ".shp", ".shx", ".dbf")) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
    is_kmz = any(name.lower().endswith(".kml") for name in names)
    return [] if is_kmz else [name for name in names if name.lower().endswith(".shp")]


def add_kmz(drawing: Drawing) -> None:
    """The main file is doc.kml or else the first KML; links to others in the archive are followed."""
    with open_archive(drawing.path, MAX_BYTES, counted=(".kml",)) as archive:
        names = [n for n in archive.namelist() if n.lower().endswith(".kml") and not n.startswith("__MACOSX/")]
        if not names:
            raise InputError("is a zip archive with no KML file in it", drawing.path)
        queue = ["doc.kml" if "doc.kml" in names else names[0]]
        unread = set(names) - set(queue)
        for name in queue:
            with archive.open(name) as file:
                blocks = TextFile(drawing.path, MAX_BYTES).decode(iter(partial(file.read, 1 << 20), b""))
                links = _add_placemarks(drawing, blocks)
            for link in links:
                target = posixpath.normpath(posixpath.join(posixpath.dirname(name), unquote(link.text_of("href"))))
                if target in unread:
                    unread.remove(target)
                    queue.append(target)
                elif target not in queue:
                    raise _linked(drawing, link)


def _linked(drawing: Drawing, link: Element) -> InputError:
    cause = "links to another file, whose polygons would be missed; save the shapes themselves, without the link"
    return drawing.fault(cause, f"line {link.line}")


def _add_placemarks(drawing: Drawing, blocks: Iterable[str]) -> list[Element]:
    """Returns the links to other files."""
    links = []
    folder_names: dict[tuple[str, int], str] = {}
    for element in read_elements(blocks, {"placemark", "networklink", "name"}, drawing.path):
        if element.tag == "placemark":
            _add_placemark(drawing, element, [folder_names.get(each) for each in element.ancestors])
            continue
        drawing.count(1, f"line {element.line}")
        if element.tag == "networklink":
            links.append(element)
        elif element.ancestors and element.ancestors[-1][0] == "folder":
            folder_names[element.ancestors[-1]] = element.text
    return links


def _add_placemark(drawing: Drawing, placemark: Element, folder_names: list[str | None]) -> None:
    name = placemark.text_of("name")
    place = f"line {placemark.line}" + (f", {name[:40]!r}" if name else "")
    properties = {data.attributes.get("name", ""): data.text_of("value") for data in placemark.all("data")}
    properties |= {data.attributes.get("name", ""): data.text for data in placemark.all("simpledata")}
    stated_m = stated_height_m(properties)
    shapes = drawing.list_for([name, *folder_names])
    drawing.count(1, place)
    pending = placemark.children[::-1]
    while pending:
        geometry = pending.pop()
        if geometry.tag == "polygon":
            outer = [ring for side in geometry.all("outerboundaryis") for ring in side.all("coordinates")]
            if len(outer) != 1:
                raise drawing.fault("a polygon needs exactly one outer boundary with coordinates", place)
            inner = [ring for side in geometry.all("innerboundaryis") for ring in side.all("coordinates")]
            rings = [_ring(drawing, ring.text, place) for ring in outer + inner]
        elif geometry.tag in ("linearring", "linestring"):
            rings = [_ring(drawing, geometry.text_of("coordinates"), place)]
            closed = len(rings[0]) > 3 and np.array_equal(rings[0][0, :2], rings[0][-1, :2])
            if geometry.tag == "linestring" and not closed:
                drawing.left_out.append(place)
                continue
        else:
            if geometry.tag in ("point", "model", "track"):
                drawing.left_out.append(place)
            pending += geometry.children[::-1]
            continue
        height_m = _height_m(geometry, rings[0], stated_m)
        shapes += drawing.outline([ring[:, :2] for ring in rings], place, height_m, stated_levels(properties))


def _ring(drawing: Drawing, text: str, place: str) -> Floats:
    """(N, 3) from "lon,lat[,altitude]" tuples parted by white space."""
    drawing.count(text.count(",") // 2, place)  # before splitting, as there may be millions
    tuples = re.sub(" ?, ?", ",", " ".join(text.split(maxsplit=1_000_000))).split(" ", 1_000_000) if text else []
    drawing.count(max(len(tuples) - text.count(",") // 2, 0), place)
    ring = np.zeros((len(tuples), 3))
    for row, each in enumerate(tuples):
        parts = each.rstrip(",").split(",")
        if len(parts) not in (2, 3):
            raise drawing.fault(f"expected longitude,latitude[,altitude] with decimal points, not {each[:60]!r}", place)
        ring[row, : len(parts)] = [drawing.number(part, place) for part in parts]
    return ring


def _height_m(geometry: Element, ring: Floats, stated_m: float | None) -> float | None:
    mode, top_m = geometry.text_of("altitudemode").lower(), float(ring[:, 2].max(initial=0.0))
    if mode == "relativetoground" and geometry.text_of("extrude").lower() in ("1", "true") and top_m > 0:
        return max(top_m, stated_m or 0.0)
    if stated_m is None and mode and not mode.startswith("clamp") and ring[:, 2].any():
        return math.inf  # above sea level, or a floating outline that may as well be a floor as a roof
    return stated_m
