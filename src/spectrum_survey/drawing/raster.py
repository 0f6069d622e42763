"""Every picture's map, with its axes and legend. Drawn with Pillow: Matplotlib would slow `map` by a third."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing.backdrop import Backdrop
from spectrum_survey.drawing.colours import (
    EMITTER,
    INK,
    OVER_A_PICTURE,
    UNKNOWN,
    ZONE,
    Pixels,
    Quantity,
    paint,
    round_values,
)
from spectrum_survey.drawing.markup import printable
from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.paths import along_m, section

_LEAST = 200  # pixels, of the map's shorter side
_LEFT, _TOP, _BOTTOM = 72, 54, 52
_SCALE_WIDTH, _KEY_WIDTH = 84, 260
_FINE = 2  # Pillow's lines are jagged, so the map is drawn larger and reduced
_NOTE = "pale grey is not mapped"
_FAR = 20_000  # pixels; Pillow's time grows with the size of a circle


class MapImage:
    def __init__(self, view_m: Sequence[float], title: str, subtitle: str = "", side: int = 440) -> None:
        """`view_m` is west, east, south and north, and `side` the pixels of the longer side."""
        self._title, self._subtitle = printable(title), subtitle
        west, east, south, north = view_m
        self._per_m = side / max(east - west, north - south)
        self._width, self._height = (max(round(span * self._per_m), _LEAST) for span in (east - west, north - south))
        self._west_m = (west + east - self._width / self._per_m) / 2
        self._north_m = (south + north + self._height / self._per_m) / 2
        self._map = Image.new("RGB", (_FINE * self._width, _FINE * self._height), UNKNOWN)
        self._pen = ImageDraw.Draw(self._map)
        self._opacity = 1.0

    def ground(self, backdrop: Backdrop | None) -> None:
        """Cells that are drawn afterwards let it show through."""
        if backdrop is not None:
            picture = _placed(backdrop, self._west_m, self._north_m, _FINE * self._per_m, self._map.size)
            self._map.paste(picture, mask=picture)
            self._opacity = OVER_A_PICTURE

    def cells(self, pixels: Pixels, grid: Grid) -> None:
        """From (ny, nx, 4) colours."""
        west, _, _, north = grid.extent_m
        step = 1 / (_FINE * self._per_m * grid.cell_m)
        to_cells = step, 0, (self._west_m - west) / grid.cell_m, 0, step, (north - self._north_m) / grid.cell_m
        cells = Image.fromarray(pixels[::-1].copy()).transform(self._map.size, Image.Transform.AFFINE, to_cells)
        self._map.paste(cells, mask=cells.getchannel("A").point(lambda alpha: round(alpha * self._opacity)))

    def outlines(self, area_m: Sequence[Floats], zones_m: Sequence[Floats]) -> None:
        for rings_m, colour in ((area_m, INK), (zones_m, ZONE)):
            for ring_m in rings_m:
                self.line(ring_m, colour, 3)

    def line(self, points_m: Floats, colour: str, width: int) -> None:
        self._pen.line(self._pixels(points_m), colour, width)

    def dashes(self, points_m: Floats, colour: str, width: int) -> None:
        length_m = along_m(points_m)[-1]
        dash_m = max(5 / self._per_m, length_m / 2000)
        for start_m in np.arange(0, length_m, 2 * dash_m):
            self.line(section(points_m, start_m, start_m + dash_m), colour, width)

    def hatching(self, ring_m: Floats, colour: str) -> None:
        """Within a ring."""
        corners = np.array(self._pixels(ring_m))
        low, high = np.clip([corners.min(axis=0), corners.max(axis=0) + 1], 0, self._map.size).astype(int)
        inside = Image.new("1", tuple((high - low).tolist()))
        ImageDraw.Draw(inside).polygon((corners - low).ravel().tolist(), 1)
        stripes = np.indices((inside.height, inside.width)).sum(axis=0) % 14 < 3
        if stripes.size:
            self._map.paste(colour, tuple(low.tolist()), Image.fromarray(np.array(inside) & stripes))

    def dots(self, points_m: Floats, colour: str, radius: int) -> None:
        for x, y in self._pixels(points_m):
            self._pen.ellipse((x - radius, y - radius, x + radius, y + radius), colour)

    def marker(self, at_m: Sequence[float], label: str, radius_m: float = math.inf, colour: str = EMITTER) -> None:
        ((x, y),) = self._pixels(np.array([at_m]))
        if (radius := radius_m * _FINE * self._per_m) < _FAR:
            self._pen.ellipse((x - radius, y - radius, x + radius, y + radius), outline=colour, width=3)
        self._pen.polygon([(x, y - 15), (x + 13, y + 9), (x - 13, y + 9)], colour, "white", 3)
        self.label(at_m, label)

    def label(self, at_m: Sequence[float], text: str, centred: bool = False) -> None:
        """Beside the place, or else on it."""
        ((x, y),), text = self._pixels(np.array([at_m])), printable(text)
        length = font(26).getlength(text)
        if centred:
            left = min(max(x - length / 2, 4), self._map.width - length - 4)
        else:
            left, y = x - 16 - length if x < self._map.width < x + 16 + length else x + 16, y - 8
        self._pen.text((left, y), text, INK, font(26), "lm", stroke_width=3, stroke_fill="white")

    def with_scale(self, quantity: Quantity) -> Image.Image:
        image = self.framed(_SCALE_WIDTH)
        image.paste(colour_scale(quantity, self._height), (_LEFT + self._width + 12, _TOP - 26))
        return image

    def with_key(self, entries: Sequence[tuple[str, str]], note: str = _NOTE) -> Image.Image:
        image = self.framed(_KEY_WIDTH, note)
        image.paste(colour_key(entries), (_LEFT + self._width + 12, _TOP))
        return image

    def framed(self, right: int, note: str = _NOTE) -> Image.Image:
        """With titles and axes, and `right` pixels of room for a legend."""
        width, height, bottom = self._width, self._height, _TOP + self._height
        image = Image.new("RGB", (_LEFT + width + right, bottom + _BOTTOM), "white")
        image.paste(self._map.reduce(_FINE), (_LEFT, _TOP))
        pen = ImageDraw.Draw(image)
        pen.rectangle((_LEFT - 1, _TOP - 1, _LEFT + width, bottom), outline=INK)
        pen.text((_LEFT, _TOP - (28 if self._subtitle else 10)), self._title, INK, font(17), "ls")
        pen.text((_LEFT, _TOP - 9), _fitted(self._subtitle, width), INK, font(13), "ls")
        for x_m in round_values(self._west_m, self._west_m + width / self._per_m, max(width // 55, 5)):
            x = _LEFT + (x_m - self._west_m) * self._per_m
            pen.line((x, bottom, x, bottom + 4), INK)
            pen.text((x, bottom + 8), f"{x_m:.10g}", INK, font(12), "mt")
        for y_m in round_values(self._north_m - height / self._per_m, self._north_m, max(height // 45, 5)):
            y = _TOP + (self._north_m - y_m) * self._per_m
            pen.line((_LEFT - 5, y, _LEFT - 1, y), INK)
            pen.text((_LEFT - 8, y), f"{y_m:.10g}", INK, font(12), "rm")
        pen.text((_LEFT + width / 2, bottom + 27), f"metres east and north; {note}", INK, font(11), "mt")
        return image

    def _pixels(self, points_m: Floats) -> list[tuple[float, float]]:
        scaled = (points_m[:, :2] - [self._west_m, self._north_m]) * [1, -1] * (_FINE * self._per_m)
        return [(x, y) for x, y in scaled.tolist() if math.isfinite(x + y)]


@lru_cache(maxsize=1)  # every panel of a picture has the same
def _placed(backdrop: Backdrop, west_m: float, north_m: float, per_m: float, size: tuple[int, int]) -> Image.Image:
    west, _, east, north = backdrop.bounds_m
    own_per_m = backdrop.image.width / (east - west)
    factor = max(int(own_per_m / per_m), 1)
    own_per_m /= factor
    step = own_per_m / per_m
    to_own = step, 0, (west_m - west) * own_per_m, 0, step, (north - north_m) * own_per_m
    return backdrop.image.reduce(factor).transform(size, Image.Transform.AFFINE, to_own, Image.Resampling.BILINEAR)


def colour_scale(quantity: Quantity, height: int) -> Image.Image:
    image, top = Image.new("RGB", (_SCALE_WIDTH - 12, height + 36), "white"), 26
    low, high = quantity.limits
    bar = paint(np.linspace(high, low, height)[:, None].repeat(14, axis=1), quantity.palette, quantity.limits)
    image.paste(Image.fromarray(bar), (4, top))
    pen = ImageDraw.Draw(image)
    pen.text((4, top - 10), printable(quantity.unit), INK, font(12), "ls")
    for value in round_values(low, high, 7):
        y = top + (height - 1) * (high - value) / (high - low)
        pen.line((18, y, 21, y), INK)
        pen.text((25, y), f"{value:g}", INK, font(12), "lm")
    return image


def colour_key(entries: Sequence[tuple[str, str]]) -> Image.Image:
    """From (name, colour) pairs."""
    image = Image.new("RGB", (_KEY_WIDTH - 12, 20 * len(entries) + 4), "white")
    pen = ImageDraw.Draw(image)
    for row, (name, colour) in enumerate(entries):
        pen.rectangle((4, 20 * row + 4, 18, 20 * row + 18), colour)
        pen.text((25, 20 * row + 11), _fitted(name, image.width - 28), INK, font(13), "lm")
    return image


@cache
def font(size: int) -> Any:
    """Matplotlib's DejaVu Sans, which covers far more scripts than Pillow's own font."""
    spec = find_spec("matplotlib")
    bundled = Path(spec.origin if spec and spec.origin else ".").parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    try:
        return ImageFont.truetype(str(bundled), size)  # failing that, Pillow tries the system's font of this name
    except OSError:
        return ImageFont.load_default(size)


def _fitted(text: str, width: int) -> str:
    text = printable(text[:100])
    while font(13).getlength(text) > width:
        text = text[:-2] + "…"
    return text
