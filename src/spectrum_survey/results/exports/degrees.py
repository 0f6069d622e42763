"""Local metres as longitude and latitude, for formats that know nothing else."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.frame import LocalFrame


def lon_lat(points_m: Floats, frame: LocalFrame) -> Floats:
    """(N, 2). Longitude runs on past 180 degrees, so that a shape on the antimeridian stays in one piece."""
    lat, lon = frame.to_geo(points_m[:, 0], points_m[:, 1])
    return np.column_stack([frame.lon + wrapped(lon - frame.lon), lat])


def wrapped(lon: Floats) -> Floats:
    return (lon + 180) % 360 - 180
