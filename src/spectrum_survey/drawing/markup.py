"""The parts of a page. Anything that is not `Markup` is text, so that no name from a log or radio can become a tag."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing.colours import BY_NAME, FLIGHTS, GROUND, round_values

TILE_HOST = "https://tile.openstreetmap.org"  # a page's policy must allow pictures from here, and from data:
_WIDTH, _HEIGHT = 460, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 44, 444, 28, 206  # of a chart's plot


class Markup(str):
    pass


def map_file(name: str) -> str:
    """map.js followed by ground.js, or map.css with the colours that it and the scripts use."""
    colours = "".join(f"--{key}: {colour}; " for key, colour in (BY_NAME | {"flights": " ".join(FLIGHTS)}).items())
    files = [name, "ground.js"] if name == "map.js" else [name]
    text = "".join(Path(__file__).with_name(each).read_text(encoding="utf-8") for each in files)
    return text.replace("/* colours.py */ ", colours).replace("/* markup.py */", TILE_HOST)


def printable(text: str) -> str:
    """XML and fonts have no place for control characters."""
    return "".join(character if character.isprintable() else "?" for character in text)


def joined(parts: Iterable[str]) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else escape(printable(part)) for part in parts))


def tag(name: str, *children: str, **attributes: str) -> Markup:
    """`class_` stands for `class`."""
    listed = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    return Markup(f"<{name}{listed}>{joined(children)}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "numbers") -> Markup:
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header))) if header else Markup()
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body, class_=kind), class_="scroll")


def section(key: str, title: str, *children: str, wide: bool = False) -> Markup:
    return tag("section", tag("h2", title), *children, id=key, class_="card wide" if wide else "card")


def line_chart(
    x: Floats,
    y: Floats,
    x_label: str,
    y_label: str,
    top: float,
    mark: float | None = None,
    bottom: float = 0.0,
    ground: Floats | None = None,
) -> Markup:
    """The y axis runs from `bottom` to `top`. `mark` is a value of x to point out, and `ground` lies under the line."""
    low, high = float(x.min()), max(float(x.max()), float(x.min()) + 1e-3)

    def across(value: float) -> str:
        return f"{_LEFT + (_RIGHT - _LEFT) * (value - low) / (high - low):.1f}"

    def up(value: float) -> str:
        return f"{_BOTTOM - (_BOTTOM - _TOP) * (value - bottom) / max(top - bottom, 1e-3):.1f}"

    parts = []
    for value in round_values(bottom, top, 6):
        parts.append(f'<path class="rule" d="M{_LEFT} {up(value)}H{_RIGHT}"/>')
        parts.append(f'<text x="{_LEFT - 8}" y="{up(value)}" dy="4" text-anchor="end">{value:g}</text>')
    for value in round_values(low, high, 7):
        parts.append(f'<text x="{across(value)}" y="{_BOTTOM + 18}" text-anchor="middle">{value:,.10g}</text>')
    points, under = (
        " ".join(f"{across(a)},{up(b)}" for a, b in zip(x.tolist(), each.tolist(), strict=True))
        for each in (y, y if ground is None else ground)
    )
    paint = 'class="under"' if ground is None else f'fill="{GROUND}"'
    parts.append(f'<polygon {paint} points="{across(x[0])},{_BOTTOM} {under} {across(x[-1])},{_BOTTOM}"/>')
    parts.append(f'<polyline class="curve" points="{points}"/>')
    if mark is not None and low <= mark <= high:
        parts.append(f'<path class="mark" d="M{across(mark)} {_TOP}V{_BOTTOM}"/>')
        parts.append(f'<circle cx="{across(mark)}" cy="{up(float(np.interp(mark, x, y)))}" r="4"/>')
    parts.append(f'<text x="{(_LEFT + _RIGHT) / 2}" y="{_HEIGHT - 6}" text-anchor="middle">{escape(x_label)}</text>')
    parts.append(f'<text x="8" y="14">{escape(y_label)}</text>')
    box, label = f"0 0 {_WIDTH} {_HEIGHT}", {"aria-label": f"{y_label} against {x_label}"}
    return tag("svg", *map(Markup, parts), class_="chart", viewBox=box, role="img", **label)
