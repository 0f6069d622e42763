"""sensors.csv, sensors.kml and sensors.png."""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing.backdrop import Backdrop
from spectrum_survey.drawing.colours import INK
from spectrum_survey.drawing.raster import MapImage
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.results.exports.shapes import rings_m
from spectrum_survey.runs.folder import replacing, spare_others

_MOST_LABELS = 60


def write_layout(
    places_m: Floats,
    area: BaseGeometry,
    zones: BaseGeometry,
    frame: LocalFrame | None,
    folder: Path,
    backdrop: Backdrop | None = None,
) -> None:
    spare_others(folder, ["sensors.csv", "sensors.png", *(["sensors.kml"] if frame else [])])
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    SubElement(document, "name").text = "Sensors"
    lines = ["sensor,x_m,y_m,lat,lon\n"]
    for number, (x_m, y_m) in enumerate(places_m.tolist(), start=1):
        lat, lon = (f"{each:.8f}" for each in frame.to_geo(x_m, y_m)) if frame else ("", "")
        lines.append(f"{number},{x_m:.3f},{y_m:.3f},{lat},{lon}\n")
        mark = SubElement(document, "Placemark")
        SubElement(mark, "name").text = f"Sensor {number}"
        SubElement(SubElement(mark, "Point"), "coordinates").text = f"{lon},{lat}"
    with replacing(folder / "sensors.csv") as path:
        path.write_text("".join(lines), encoding="utf-8")
    if frame is not None:
        with replacing(folder / "sensors.kml") as path:
            path.write_bytes(tostring(root, "utf-8", xml_declaration=True))
    west, south, east, north = area.buffer(0.02 * area.envelope.length).bounds
    picture = MapImage((west, east, south, north), f"Fixed sensors: {len(places_m):,}", side=600)
    picture.ground(backdrop)
    picture.outlines(rings_m(area), rings_m(zones & area.envelope))
    picture.dots(places_m, INK, 4)
    for number, place_m in enumerate(places_m.tolist() if len(places_m) <= _MOST_LABELS else [], start=1):
        picture.marker(place_m, str(number), colour=INK)
    with replacing(folder / "sensors.png") as path:
        picture.framed(24, "no-fly zones are orange").save(path, format="PNG")
