"""sensors.csv, sensors.kml and sensors.png."""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import shapely
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.runs.folder import replacing, spare_others

_MOST_LABELS = 60


def write_layout(
    places_m: Floats, area: BaseGeometry, zones: BaseGeometry, frame: LocalFrame | None, folder: Path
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
    with replacing(folder / "sensors.png") as path:
        _draw(places_m, area, zones, path)


def _draw(places_m: Floats, area: BaseGeometry, zones: BaseGeometry, path: Path) -> None:
    from matplotlib.figure import Figure
    from shapely.plotting import plot_polygon

    figure = Figure(figsize=(6.5, 6), layout="constrained")
    axes = figure.subplots()
    for shape, colour in ((area, "tab:blue"), (zones & area.envelope, "tab:red")):
        for part in shapely.get_parts(shape):
            if part.area:
                plot_polygon(part, axes, add_points=False, color=colour)
    axes.plot(*places_m.T, "k^", markersize=6 if len(places_m) <= _MOST_LABELS else 3)
    for number, place_m in enumerate(places_m if len(places_m) <= _MOST_LABELS else [], start=1):
        axes.annotate(str(number), place_m, xytext=(5, 3), textcoords="offset points", fontsize=8)
    axes.set(xlabel="east (m)", ylabel="north (m)", title=f"Fixed sensors: {len(places_m):,}", aspect="equal")
    figure.savefig(path, format="png", dpi=110)
