"""Charts as pictures, drawn by Matplotlib, which is imported only when one is drawn."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from PIL import Image

from spectrum_survey.drawing.colours import INK, UNKNOWN
from spectrum_survey.drawing.markup import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DPI = 72  # so that a point is a pixel, as in raster.py
_STYLE: dict[str, Any] = {
    **dict.fromkeys(["text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"], INK),
    "font.size": 12,
    "axes.labelsize": 11,
    "axes.titlesize": 13,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": UNKNOWN,
}


def chart_image(
    title: str, size: tuple[int, int], margins: tuple[int, int, int, int], draw: Callable[[Axes], None]
) -> Image.Image:
    """`draw` fills the axes. `size` is width and height, and `margins` left, bottom, right and top, in pixels."""
    from matplotlib import style
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    (width, height), (left, bottom, right, top) = size, margins
    with style.context(["default", _STYLE]), warnings.catch_warnings():  # whatever the user's matplotlibrc says
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # shown as a box
        figure = Figure(((width + 0.5) / _DPI, (height + 0.5) / _DPI), _DPI)  # the canvas rounds down
        figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height)
        axes = figure.add_subplot()
        axes.set_title(title, loc="left")
        draw(axes)
        for text in figure.findobj(Text):
            if words := text.get_text():  # a name between two dollar signs is no formula
                text.set(text=printable(words), parse_math=False)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
