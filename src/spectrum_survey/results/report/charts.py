"""Line charts as inline SVG."""

from __future__ import annotations

from html import escape

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing.colours import round_values

_WIDTH, _HEIGHT = 460, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 44, 444, 28, 206


def line_chart(x: Floats, y: Floats, x_label: str, y_label: str, top: float, mark: float | None = None) -> str:
    """The y axis runs from zero to `top`. `mark` is a value of x to point out."""
    low, high = float(x.min()), max(float(x.max()), float(x.min()) + 1e-3)

    def across(value: float) -> str:
        return f"{_LEFT + (_RIGHT - _LEFT) * (value - low) / (high - low):.1f}"

    def up(value: float) -> str:
        return f"{_BOTTOM - (_BOTTOM - _TOP) * value / max(top, 1e-3):.1f}"

    parts = []
    for value in round_values(0, top, 6):
        parts.append(f'<path class="rule" d="M{_LEFT} {up(value)}H{_RIGHT}"/>')
        parts.append(f'<text x="{_LEFT - 8}" y="{up(value)}" dy="4" text-anchor="end">{value:g}</text>')
    for value in round_values(low, high, 7):
        parts.append(f'<text x="{across(value)}" y="{_BOTTOM + 18}" text-anchor="middle">{value:,.10g}</text>')
    points = " ".join(f"{across(a)},{up(b)}" for a, b in zip(x.tolist(), y.tolist(), strict=True))
    parts.append(f'<polygon class="under" points="{across(x[0])},{_BOTTOM} {points} {across(x[-1])},{_BOTTOM}"/>')
    parts.append(f'<polyline class="curve" points="{points}"/>')
    if mark is not None and low <= mark <= high:
        parts.append(f'<path class="mark" d="M{across(mark)} {_TOP}V{_BOTTOM}"/>')
        parts.append(f'<circle cx="{across(mark)}" cy="{up(float(np.interp(mark, x, y)))}" r="4"/>')
    parts.append(f'<text x="{(_LEFT + _RIGHT) / 2}" y="{_HEIGHT - 6}" text-anchor="middle">{escape(x_label)}</text>')
    parts.append(f'<text x="8" y="14">{escape(y_label)}</text>')
    label = escape(f"{y_label} against {x_label}")
    return f'<svg class="chart" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{label}">{"".join(parts)}</svg>'
