"""map.kmz, for Google Earth: the map's layers draped on the ground, with the track, zones and transmitters."""

from __future__ import annotations

import html
import io
import math
import zipfile
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import shapely
from PIL import Image

from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing import colours
from spectrum_survey.drawing.markup import printable
from spectrum_survey.drawing.raster import colour_key, colour_scale
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.grid import Grid
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.results.exports.shapes import lon_lat, polygons, rings_m, wrapped

MAX_SHEETS = 64  # of channels and layers; map.tif has them all
_MAX_PIXELS = 6_000_000  # over all overlays, unless that leaves less than one to a cell
_MAX_SIDE = 2048
_STYLES = {"area": "#ffffff", "zone": colours.ZONE, "track": colours.TRACK, "emitter": colours.EMITTER}
_STYLES |= {f"track{colour[1:]}": colour for colour in colours.FLIGHTS[1:]}


def write_kmz(shown: Shown, path: Path) -> None:
    frame = shown.results.frame
    assert frame is not None
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document", name="Radio map")
    for name, colour in _STYLES.items():
        style = SubElement(document, "Style", id=name)
        _add(style, "LineStyle", color=f"ff{colour[5:]}{colour[3:5]}{colour[1:3]}", width="2")
        _add(style, "PolyStyle", fill="0")
    # GDAL opens a KMZ as a raster if its only top folder holds just one overlay of its own.
    top = _add(document, "Folder", name="Survey", open="1")
    images = _add_layers(top, shown, frame)
    _add_shapes(top, shown, frame)
    _add_emitters(top, shown, frame)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("doc.kml", tostring(root, "utf-8", xml_declaration=True), zipfile.ZIP_DEFLATED)
        for name, image in images.items():
            encoded = io.BytesIO()
            image.save(encoded, format="PNG", compress_level=2)
            archive.writestr(name, encoded.getvalue())


class _Drape:
    """Resamples cells to a box of latitude and longitude, whose edges are not those of the local frame."""

    def __init__(self, grid: Grid, frame: LocalFrame, overlays: int) -> None:
        west, east, south, north = grid.extent_m
        rim = shapely.segmentize(shapely.box(west, south, east, north), max(east - west, north - south) / 16)
        degrees = lon_lat(shapely.get_coordinates(rim), frame)
        (self.west, self.south), (self.east, self.north) = degrees.min(axis=0), degrees.max(axis=0)
        _, ny, nx = grid.shape
        per_cell = max(1, min(8, 400 // max(nx, ny) + 1, math.isqrt(_MAX_PIXELS // (overlays * nx * ny))))
        lon, lat = np.meshgrid(
            _centres(self.west, self.east, min(per_cell * nx, _MAX_SIDE)),
            _centres(self.north, self.south, min(per_cell * ny, _MAX_SIDE)),
        )
        x_m, y_m = frame.to_local(lat, lon)
        columns, rows = np.floor((x_m - west) / grid.cell_m), np.floor((y_m - south) / grid.cell_m)
        inside = (columns >= 0) & (columns < nx) & (rows >= 0) & (rows < ny)
        self._cell = np.where(inside, rows * nx + columns, -1).astype(int)

    def image(self, pixels: colours.Pixels) -> Image.Image:
        table = np.append(np.ascontiguousarray(pixels).view(np.uint32), np.uint32(0))
        return Image.fromarray(table[self._cell][..., None].view(np.uint8))


def _centres(start: float, end: float, count: int) -> Floats:
    return start + (end - start) * (np.arange(count) + 0.5) / count


def _add_layers(top: Element, shown: Shown, frame: LocalFrame) -> dict[str, Image.Image]:
    """Only the first layer is switched on. Returns the pictures by file name."""
    sheets, quantities = shown.sheets(MAX_SHEETS), shown.quantities_of(shown.estimate)
    drape = _Drape(shown.grid, frame, len(sheets) * len(quantities))
    images: dict[str, Image.Image] = {}

    def overlay(parent: Element, name: str, pixels: colours.Pixels, key: str, legend: str) -> None:
        visible, file = "1" if parent is top else "0", f"files/{key}.png"
        images[file] = drape.image(pixels)
        ground = _add(parent, "GroundOverlay", name=name, visibility=visible, color="ccffffff")
        _add(ground, "Icon", href=file)
        box = {side: f"{getattr(drape, side):.9f}" for side in ("north", "south", "east", "west")}
        _add(ground, "LatLonBox", **box)
        screen = _add(parent, "ScreenOverlay", name="Legend", visibility=visible)
        _add(screen, "Icon", href=f"files/{legend}.png")
        for tag, x in (("overlayXY", "0"), ("screenXY", "0.01")):
            SubElement(screen, tag, x=x, y="0.5", xunits="fraction", yunits="fraction")

    for channel, layer in sheets:
        for each in quantities:
            name = ", ".join(filter(None, [each.title, shown.sheet_name(channel, layer)]))
            parent = _add(top, "Folder", name=name, visibility="0") if images else top
            pixels = colours.paint(each.values[channel, layer], each.palette, each.limits)
            overlay(parent, name, pixels, f"{each.key}-{channel}-{layer}", f"legend-{each.key}")
    images |= {f"files/legend-{each.key}.png": colour_scale(each, 220) for each in quantities}
    if len(names := shown.estimate.channels) > 1:
        ranking = shown.best_server.ranking(len(names))
        images["files/legend-server.png"] = colour_key(shown.best_server.key(names))
        for layer, z_m in enumerate(shown.grid.z_m):
            name, pixels = f"Best server, {z_m:g} m", colours.paint_servers(shown.best_server.channel[layer], ranking)
            overlay(_add(top, "Folder", name=name, visibility="0"), name, pixels, f"server-{layer}", "legend-server")
    return images


def _add_shapes(top: Element, shown: Shown, frame: LocalFrame) -> None:
    for name, style, shape in (("Area", "area", shown.results.area), ("No-fly zone", "zone", shown.results.zones)):
        folder = _add(top, "Folder", name=name) if polygons(shape) else top
        for polygon in polygons(shape):
            _add_polygon(_add(folder, "Placemark", name=name, styleUrl=f"#{style}"), polygon, frame)
    folder = _add(top, "Folder", name="Track") if shown.stretches else top
    several, terrain = any(each.flight > 1 for each in shown.stretches), shown.results.terrain
    for stretch in shown.stretches:
        colour = colours.flight_colour(stretch.flight)
        name = f"Battery {stretch.flight}: " * several + stretch.phase
        mark = _add(folder, "Placemark", name=name, styleUrl="#track" + colour[1:] * (colour != colours.TRACK))
        if terrain is not None and np.isfinite(points_m := terrain.above_ground(stretch.position_m)).all():
            places = zip(_coordinates(points_m, frame).split(), points_m[:, 2], strict=True)
            coordinates = " ".join(f"{place},{agl_m:.1f}" for place, agl_m in places)
            _add(mark, "LineString", altitudeMode="relativeToGround", coordinates=coordinates)
        else:
            _add_line(mark, stretch.position_m, frame)


def _add_emitters(top: Element, shown: Shown, frame: LocalFrame) -> None:
    emitters, tracks = shown.results.strongest_emitters(), shown.results.emitter_tracks
    folder = _add(top, "Folder", name="Transmitters") if emitters or tracks else top
    for number, each in enumerate(emitters, start=1):
        # A description is shown as HTML, so the name is escaped once more than XML needs.
        about = html.escape(f"Channel {each.channel}: {each.power_db:.1f} dB, within {each.radius95_m:.0f} m (95%)")
        mark = _add(folder, "Placemark", name=f"Transmitter {number}", description=about, styleUrl="#emitter")
        _add(mark, "Point", coordinates=_coordinates(np.array([[each.x_m, each.y_m]]), frame))
        if each.bearing is not None:
            sector = _add(folder, "Placemark", name=f"Sector of transmitter {number}", styleUrl="#emitter")
            SubElement(sector, "description").text = str(each.bearing)
            _add_line(sector, each.bearing.outline_m(), frame)
        if 0 < each.radius95_m < 1e6:
            circle = _add(folder, "Placemark", name=f"95% circle of transmitter {number}", styleUrl="#emitter")
            _add_polygon(circle, shapely.Point(each.x_m, each.y_m).buffer(each.radius95_m), frame)
    for number, track in enumerate(tracks, start=1):
        if len(track.position_m) > 1:
            mark = _add(folder, "Placemark", name=f"Transmitter track {number}", styleUrl="#emitter")
            _add_line(mark, track.position_m, frame)


def _add_polygon(mark: Element, polygon: shapely.Polygon, frame: LocalFrame) -> None:
    shape = _add(mark, "Polygon", tessellate="1")
    for index, ring_m in enumerate(rings_m(polygon)):
        boundary = _add(shape, "innerBoundaryIs" if index else "outerBoundaryIs")
        _add(boundary, "LinearRing", coordinates=_coordinates(ring_m, frame))


def _add_line(mark: Element, points_m: Floats, frame: LocalFrame) -> None:
    """On the ground: a height above take-off is in none of KML's datums."""
    _add(mark, "LineString", tessellate="1", coordinates=_coordinates(points_m, frame))


def _coordinates(points_m: Floats, frame: LocalFrame) -> str:
    lon, lat = lon_lat(points_m, frame).T
    return " ".join(f"{x:.8f},{y:.8f}" for x, y in zip(wrapped(lon).tolist(), lat.tolist(), strict=True))


def _add(parent: Element, tag: str, **children: str) -> Element:
    element = SubElement(parent, tag)
    for name, text in children.items():
        SubElement(element, name).text = text if text.isprintable() else printable(text)
    return element
