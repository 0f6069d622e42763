"""The track and the outlines, as lines to draw."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.runs.journal import Track

_MAX_POINTS = 20_000


@dataclass(frozen=True)
class Stretch:
    """A part of the track in one phase of one battery."""

    phase: str
    time_s: Floats
    position_m: Floats  # (N, 3), above the first take-off point
    flight: int = 1


def stretches_of(track: Track) -> list[Stretch]:
    """Each starts where the last one ended. A step has the phase of its end.

    A step into `waiting` is a gap, and so is one to the next battery, which may take off somewhere else.
    """
    valid = np.isfinite(track.position_m).all(axis=1)
    time_s, position_m, phase = track.time_s[valid], track.position_m[valid], track.phase[valid]
    flight = np.ones(len(phase), dtype=int) if track.flight is None else track.flight[valid]
    starts = np.flatnonzero((phase[1:] != phase[:-1]) | (flight[1:] != flight[:-1])) + 1
    found, step = [], 1 + len(phase) // _MAX_POINTS
    for start, end in zip([0, *starts], [*starts, len(phase)], strict=True):
        first = start - 1 if start and flight[start - 1] == flight[start] else start
        if end - first > 1 and phase[start] != "waiting":
            rows = np.append(np.arange(first, end - 1, step), end - 1)
            found.append(Stretch(str(phase[start]), time_s[rows], position_m[rows], int(flight[start])))
    return [each for each in found if np.ptp(each.position_m[:, :2], axis=0).max() > 0.01]  # a climb is no line


def polygons(shape: BaseGeometry | None) -> list[shapely.Polygon]:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def rings_m(polygon: BaseGeometry | None) -> list[Floats]:
    """The outline, then the holes, of each of its parts."""
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons(polygon))]


def lon_lat(points_m: Floats, frame: LocalFrame) -> Floats:
    """(N, 2). Longitude runs on past 180 degrees, so that a shape on the antimeridian stays in one piece."""
    lat, lon = frame.to_geo(points_m[:, 0], points_m[:, 1])
    return np.column_stack([frame.lon + wrapped(lon - frame.lon), lat])


def wrapped(lon: Floats) -> Floats:
    return (lon + 180) % 360 - 180
