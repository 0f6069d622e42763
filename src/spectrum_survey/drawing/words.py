"""Figures as a client would write them."""

from __future__ import annotations

import math
from collections.abc import Sequence

from spectrum_survey.geo.frame import LocalFrame

_POINTS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


def number(value: float, decimals: int) -> str:
    return f"{round(value, decimals) + 0.0:,.{decimals}f}" if math.isfinite(value) else "\N{EN DASH}"


def percent(share: float) -> str:
    """Never rounded to all or nothing."""
    return f"{share:.0%}" if share in (0, 1) else f"{min(max(share, 0.001), 0.999):.1%}"


def length(length_m: float) -> str:
    return f"{length_m:.0f} m" if length_m < 2000 else f"{length_m / 1000:,.1f} km"


def area(area_m2: float) -> str:
    if area_m2 < 20_000:
        return f"{area_m2:,.0f} m²" if area_m2 >= 10 else f"{area_m2:.2g} m²"
    return f"{area_m2 / 1e4:,.1f} ha" if area_m2 < 1e6 else f"{area_m2 / 1e6:,.1f} km²"


def duration(time_s: float) -> str:
    if time_s < 120:
        return f"{time_s:.0f} s"
    return f"{time_s / 60:.0f} min" if time_s < 7200 else f"{time_s / 3600:,.1f} h"


def batteries(count: int) -> str:
    return "1 battery" if count == 1 else f"{count} batteries"


def heights(heights_m: Sequence[float], above_ground: bool) -> str:
    listed = f"a height of {', '.join(f'{z_m:g}' for z_m in heights_m)}"
    spanned = f"{len(heights_m)} heights from {min(heights_m):g} to {max(heights_m):g}"
    return f"at {listed if len(heights_m) < 5 else spanned} m" + " above the ground" * above_ground


def place(frame: LocalFrame, x_m: float, y_m: float) -> str:
    lat, lon = frame.to_geo(x_m, y_m)
    return f"{abs(lat):.5f}° {'NS'[lat < 0]}, {abs(lon):.5f}° {'EW'[lon < 0]}"


def compass(bearing_deg: float) -> str:
    return _POINTS[round(bearing_deg / 45) % 8]


def sentence(text: str) -> str:
    return text if text.endswith((".", "?")) else f"{text}."
