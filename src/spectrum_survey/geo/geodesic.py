"""Shortest lines on the WGS84 ellipsoid, by Vincenty's series (Survey Review 23, 1975). Angles are in radians.

PROJ does the same, but costs every process that imports it 7 MB, and every node needs a frame. The two agree to a
micrometre within 100 km. Within a degree of the antipode the inverse does not converge, and only its length is roughly
right.
"""

from __future__ import annotations

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

_FLATTENING = 1 / 298.257223563
_POLAR_M = 6_378_137.0 * (1 - _FLATTENING)
_SECOND_ECCENTRICITY_2 = 1 / (1 - _FLATTENING) ** 2 - 1
_ROUNDS = 6  # each divides the error by about 300
# For one point, NumPy's functions would take ten times as long.
_SCALAR = SimpleNamespace(sin=math.sin, cos=math.cos, sqrt=math.sqrt, hypot=math.hypot, arctan2=math.atan2)


def inverse(from_lat: float, lat: Any, east: Any) -> tuple[Any, Any]:
    """The length in metres times the sine and the cosine of the first bearing, to a place `east` in longitude."""
    m: Any = _SCALAR if isinstance(lat, float) else np
    (sin_u1, cos_u1), (sin_u2, cos_u2) = _reduced(from_lat, m), _reduced(lat, m)
    turn = east  # on the auxiliary sphere
    for _ in range(_ROUNDS):
        cos_turn = m.cos(turn)
        x, y = cos_u2 * m.sin(turn), cos_u1 * sin_u2 - sin_u1 * cos_u2 * cos_turn
        sin_arc, cos_arc = m.sqrt(x * x + y * y), sin_u1 * sin_u2 + cos_u1 * cos_u2 * cos_turn
        arc, chord = m.arctan2(sin_arc, cos_arc), sin_arc + (sin_arc == 0)
        sin_a = cos_u1 * x / chord
        cos2_a = 1 - sin_a * sin_a
        cos_2m = cos_arc - 2 * sin_u1 * sin_u2 / (cos2_a + (cos2_a == 0))
        turn = east + _lag(sin_a, arc, sin_arc, cos_arc, cos_2m)
    scale_m, b = _series(cos2_a)
    length_m = scale_m * (arc - _excess(b, sin_arc, cos_arc, cos_2m))
    return length_m * x / chord, length_m * (y + (sin_arc == 0)) / chord


def direct(from_lat: float, x_m: Any, y_m: Any) -> tuple[Any, Any]:
    """Undo `inverse`: the latitude, and how far east in longitude."""
    m: Any = _SCALAR if isinstance(x_m, float) else np
    length_m, (sin_u1, cos_u1) = m.hypot(x_m, y_m), _reduced(from_lat, m)
    sin_b, cos_b = x_m / (length_m + (length_m == 0)), (y_m + (length_m == 0)) / (length_m + (length_m == 0))
    from_equator, sin_a = m.arctan2(sin_u1, cos_u1 * cos_b), cos_u1 * sin_b
    scale_m, b = _series(1 - sin_a * sin_a)
    arc = length_m / scale_m
    for _ in range(_ROUNDS):
        sin_arc, cos_arc, cos_2m = m.sin(arc), m.cos(arc), m.cos(2 * from_equator + arc)
        arc = length_m / scale_m + _excess(b, sin_arc, cos_arc, cos_2m)
    across = sin_u1 * sin_arc - cos_u1 * cos_arc * cos_b
    level = (1 - _FLATTENING) * m.sqrt(sin_a * sin_a + across * across)
    turn = m.arctan2(sin_arc * sin_b, cos_u1 * cos_arc - sin_u1 * sin_arc * cos_b)
    lat = m.arctan2(sin_u1 * cos_arc + cos_u1 * sin_arc * cos_b, level)
    return lat, turn - _lag(sin_a, arc, sin_arc, cos_arc, cos_2m)


def _reduced(lat: Any, m: Any) -> tuple[Any, Any]:
    # tan u = (1 - f) tan lat
    sin_u, cos_u = (1 - _FLATTENING) * m.sin(lat), m.cos(lat)
    norm = m.sqrt(sin_u * sin_u + cos_u * cos_u)
    return sin_u / norm, cos_u / norm


def _series(cos2_a: Any) -> tuple[Any, Any]:
    """The metres per radian of arc, and Vincenty's B."""
    u2 = cos2_a * _SECOND_ECCENTRICITY_2
    a = 1 + u2 / 16384 * (4096 + u2 * (-768 + u2 * (320 - 175 * u2)))
    return _POLAR_M * a, u2 / 1024 * (256 + u2 * (-128 + u2 * (74 - 47 * u2)))


def _excess(b: Any, sin_arc: Any, cos_arc: Any, cos_2m: Any) -> Any:
    """Of the arc on the auxiliary sphere over the scaled length."""
    third = b / 6 * cos_2m * (4 * sin_arc * sin_arc - 3) * (4 * cos_2m * cos_2m - 3)
    return b * sin_arc * (cos_2m + b / 4 * (cos_arc * (2 * cos_2m * cos_2m - 1) - third))


def _lag(sin_a: Any, arc: Any, sin_arc: Any, cos_arc: Any, cos_2m: Any) -> Any:
    """Of the longitude on the ellipsoid behind that on the auxiliary sphere."""
    cos2_a = 1 - sin_a * sin_a
    c = _FLATTENING / 16 * cos2_a * (4 + _FLATTENING * (4 - 3 * cos2_a))
    return (1 - c) * _FLATTENING * sin_a * (arc + c * sin_arc * (cos_2m + c * cos_arc * (2 * cos_2m * cos_2m - 1)))
