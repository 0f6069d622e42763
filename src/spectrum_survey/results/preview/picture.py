"""preview.png: the verdict and the map, and under them the height profiles and the warnings."""

from __future__ import annotations

import io
import textwrap
from typing import TYPE_CHECKING

import numpy as np
import shapely
from PIL import Image, ImageDraw, PngImagePlugin

from spectrum_survey.drawing import words
from spectrum_survey.drawing.charts import chart_image
from spectrum_survey.drawing.colours import GROUND, INK, KEEP_OUT, REFUSED, ZONE, flight_colour
from spectrum_survey.drawing.markup import printable
from spectrum_survey.drawing.obstacles import label
from spectrum_survey.drawing.raster import MapImage, font
from spectrum_survey.results.exports.shapes import rings_m
from spectrum_survey.results.preview.contents import Preview
from spectrum_survey.results.preview.verdict import Verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SOFTWARE = "Spectrum Survey preview"
_SIDE, _LEAST_WIDTH, _LEFT = 720, 900, 72  # pixels
_MAX_PROFILES, _MAX_KEYED, _MAX_WARNINGS, _MAX_LABELS = 3, 6, 12, 20  # the page has more
_AMBER, _PALE_GREEN = "#fff4dc", "#e3f4ec"


def preview_picture(preview: Preview) -> bytes:
    parts = [_map(preview)]
    width = max(parts[0].width, _LEAST_WIDTH)
    parts += [_profile(preview, index, width) for index in range(min(len(preview.profiles), _MAX_PROFILES))]
    return _stacked([_verdict(preview.verdict, width), *parts, *_warnings(preview, width)], width)


def refusal_picture(verdict: Verdict) -> bytes:
    return _stacked([_verdict(verdict, _LEAST_WIDTH)], _LEAST_WIDTH)


def _stacked(parts: list[Image.Image], width: int) -> bytes:
    image, top = Image.new("RGB", (width, sum(part.height for part in parts)), "white"), 0
    for part in parts:
        image.paste(part, (0, top))
        top += part.height
    about = PngImagePlugin.PngInfo()
    about.add_text("Software", SOFTWARE)
    image.save(encoded := io.BytesIO(), format="PNG", pnginfo=about)
    return encoded.getvalue()


def _map(preview: Preview) -> Image.Image:
    site, count = preview.site, len(preview.flights)
    title = f"Survey preview: {words.area(site.airspace.area.area)}" + f", {preview.batteries}" * (count > 0)
    picture = MapImage(preview.view_m, title, preview.subtitle, _SIDE)
    picture.ground(preview.backdrop)
    for ring_m in preview.fence_m:
        picture.line(ring_m, ZONE, 2)
    picture.outlines(rings_m(site.airspace.area), [])
    obstacle_key = _obstacles(picture, preview)
    for number, route_m in enumerate(preview.routes_m, start=1):
        picture.line(route_m, INK, 6)
        picture.line(route_m, flight_colour(number), 4)
    for mast in site.transmitters:
        picture.marker((mast.x_m, mast.y_m), "", colour=INK)
    keep_outs = [each for each in preview.obstacles if each["keep_out"]]
    for each in keep_outs if len(keep_outs) <= _MAX_LABELS else ():
        picture.label(*label(each))
    for at_m, height in _zone_labels(preview):
        picture.label(at_m, height, centred=True)
    picture.dots(np.array([site.home_m]), INK, 13)
    picture.dots(np.array([site.home_m]), "white", 9)
    picture.label(site.home_m, "Take-off")
    key = [("Area" + ", and transmitters" * bool(site.transmitters), INK)]
    key += obstacle_key
    key += [("Geofence (thin line)", ZONE)] * bool(preview.fence_m)
    for number, flight in enumerate(preview.flights[:_MAX_KEYED], start=1):
        about = f"{words.duration(flight.duration_s)}, then ± {words.number(flight.std_db, 1)} dB"
        key.append(
            (f"Battery {number}: {about}", flight_colour(number) if number <= len(preview.routes_m) else "white")
        )
    key += [(f"and {count - _MAX_KEYED} more batteries", "white")] * (count > _MAX_KEYED)
    return picture.with_key(key, "north is up")


def _obstacles(picture: MapImage, preview: Preview) -> list[tuple[str, str]]:
    """Draw them as the lowest layer meets them, and give their key."""
    key = {}
    for each in preview.obstacles:
        name, colour = ("Keep-outs", KEEP_OUT) if each["keep_out"] else ("No-fly zones", ZONE)
        is_below = each["over_m"] == min(preview.site.altitudes_m)
        for ring_m in (np.array(ring) for polygon in each["polygons"] for ring in polygon):
            (picture.dashes if is_below else picture.line)(ring_m, colour, 3)
            if each["keep_out"] and not is_below:
                picture.hatching(ring_m, colour)
        if is_below:
            name += " flown over (dashed)"
        elif each["keep_out"]:
            name += ", with their heights"
        elif each["over_m"] is not None:
            name = "Zones that higher layers fly over"
        key[name] = colour
    return list(key.items())


def _zone_labels(preview: Preview) -> list[tuple[list[float], str]]:
    """The heights of zones that only the higher layers fly over: from above, a route seems to violate them."""
    routes = shapely.MultiLineString([route_m[:, :2] for route_m in preview.routes_m if len(route_m) > 1])
    shapely.prepare(routes)
    west, east, south, north = preview.view_m
    view = shapely.box(west, south, east, north)
    zones = [
        (shapely.make_valid(shapely.Polygon(rings[0], rings[1:])) & view, each["height_m"])
        for each in preview.obstacles
        if not each["keep_out"] and each["over_m"] not in (None, min(preview.site.altitudes_m))
        for rings in each["polygons"]
    ]
    zones.sort(key=lambda zone: (routes.intersects(zone[0]), zone[0].area), reverse=True)
    return [
        (list(outline.point_on_surface().coords[0]), f"{height_m:g} m high")
        for outline, height_m in zones[:_MAX_LABELS]
        if outline.area
    ]


def _profile(preview: Preview, index: int, width: int) -> Image.Image:
    whole = preview.profiles[index]
    side = whole.thinned(2 * width)

    def draw(axes: Axes) -> None:
        axes.fill_between(side.distance_m, whole.limits_m[0], side.ground_m, color=GROUND, linewidth=0)
        for colour, thickness in ((INK, 2.8), (flight_colour(index + 1), 1.8)):
            axes.plot(side.distance_m, side.z_m, color=colour, linewidth=thickness, clip_on=False, snap=False, zorder=3)
        axes.set(xlim=(0, max(whole.distance_m[-1], 1.0)), ylim=whole.limits_m)
        axes.set(xlabel="metres flown", ylabel="metres above take-off")

    base = "the ground" if preview.site.terrain else "ground that is taken as level"
    title = f"Battery {index + 1} flies {whole.above_ground} above {base}"
    return chart_image(title, (width, 208), (_LEFT, 44, 24, 34), draw)


def _verdict(verdict: Verdict, width: int) -> Image.Image:
    paper, ink = {"ok": (_PALE_GREEN, INK), "warning": (_AMBER, INK), "error": (REFUSED, "white")}[verdict.level]
    image = _words(verdict.lines, width, paper, ink, top=30)
    ImageDraw.Draw(image).text((_LEFT, 24), verdict.title, ink, font(20), "lm")
    return image


def _warnings(preview: Preview, width: int) -> list[Image.Image]:
    texts = [words.sentence(f"Warning: {text}") for text in preview.warnings[:_MAX_WARNINGS]]
    texts += ["preview.html has more warnings."] * (len(preview.warnings) > _MAX_WARNINGS)
    return [_words(texts, width, _AMBER, INK)] if texts else []


def _words(texts: list[str], width: int, paper: str, ink: str, top: int = 0) -> Image.Image:
    wrapper = textwrap.TextWrapper((width - _LEFT) // 8, subsequent_indent="    ", max_lines=8)
    lines = [line for text in texts for line in wrapper.wrap(printable(text))]
    image = Image.new("RGB", (width, top + 20 * len(lines) + 20), paper)
    for row, line in enumerate(lines):
        ImageDraw.Draw(image).text((_LEFT, top + 20 * row + 20), line, ink, font(13), "lm")
    return image
