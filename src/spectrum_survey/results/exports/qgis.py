"""Styles, such as map.qml. QGIS applies one by itself to the file of the same name."""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from spectrum_survey.drawing.colours import EMITTER, PALETTES, Scale, server_colours
from spectrum_survey.drawing.markup import printable
from spectrum_survey.results.exports.display_layers import Shown

_OPACITY = "0.8"  # a basemap shows through


def write_style(shown: Shown, path: Path) -> None:
    """The first band, in the report's colours."""
    level = shown.quantities[0]
    _write_ramp(Scale(level.palette, *level.limits, level.unit), path)


def write_likelihood(shown: Shown, path: Path) -> None:
    _write_ramp(Scale("heat", 0, 1, ""), path, lowest_alpha=0)  # unlikely places hide nothing


def write_holes(shown: Shown, path: Path) -> None:
    """Outlines, since QGIS would fill them and hide the map."""
    renderer = Element("renderer-v2", type="singleSymbol")
    symbol = SubElement(SubElement(renderer, "symbols"), "symbol", type="fill", name="0")
    options = SubElement(SubElement(symbol, "layer", {"class": "SimpleFill"}), "Option", type="Map")
    for name, value in {"style": "no", "outline_color": EMITTER, "outline_width": "0.5"}.items():
        SubElement(options, "Option", type="QString", name=name, value=value)
    _write(renderer, path)


def _write_ramp(scale: Scale, path: Path, lowest_alpha: int = 255) -> None:
    low, high, stops = f"{scale.low:g}", f"{scale.high:g}", PALETTES[scale.palette]
    renderer = Element("rasterrenderer", type="singlebandpseudocolor", classificationMin=low, classificationMax=high)
    ends = {"minimumValue": low, "maximumValue": high}
    shader = SubElement(SubElement(renderer, "rastershader"), "colorrampshader", ends, colorRampType="INTERPOLATED")
    for value, colour in zip(np.linspace(scale.low, scale.high, len(stops)), stops, strict=True):
        alpha = str(lowest_alpha if colour == stops[0] else 255)
        SubElement(shader, "item", value=f"{value:g}", color=colour, alpha=alpha, label=f"{value:.4g} {scale.unit}")
    SubElement(shader, "rampLegendSettings", suffix=f" {scale.unit}", useContinuousLegend="1", orientation="2")
    _write_raster(renderer, path)


def write_best_server(shown: Shown, path: Path) -> None:
    names, renderer = shown.estimate.channels, Element("rasterrenderer", type="paletted")
    palette, colours = SubElement(renderer, "colorPalette"), server_colours(shown.best_server.ranking(len(names)))
    for number, (name, colour) in enumerate(zip(names, colours, strict=True), start=1):
        SubElement(palette, "paletteEntry", value=str(number), color=colour, alpha="255", label=printable(name))
    _write_raster(renderer, path)


def _write_raster(renderer: Element, path: Path) -> None:
    renderer.attrib |= {"band": "1", "opacity": _OPACITY, "alphaBand": "-1"}
    (pipe := Element("pipe")).append(renderer)
    _write(pipe, path)


def _write(style: Element, path: Path) -> None:
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    root.append(style)
    indent(root)
    path.write_text(f"<!DOCTYPE qgis>\n{tostring(root, 'unicode')}\n", encoding="utf-8")
