"""The level that a set of emitters gives, and its derivatives.

level = power - 10 * exponent * log10(distance) + null * 10 * log10(cos(elevation)**2) + beam
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.propagation import DB_PER_NEPER, Sightline, dipole_db, path_loss_db, smooth_sector_db

# The columns of a source. The beam (east, north) and its back lobe are those of `smooth_sector_db`.
# Speeds are per unit of a fourth coordinate, time, where points have one.
X, Y, Z, POWER, NULL, BEAM_X, BEAM_Y, BACK, SPEED_X, SPEED_Y = range(10)
COLUMNS = 10
NEAR_M2 = 0.25  # keeps the level finite at the antenna itself
NULL_DEPTH = 0.03  # reflections fill a real null to about -15 dB


def source_at(xyz_m: Floats, power_db: float = 0.0, null: float = 0.0) -> Floats:
    return np.array([*xyz_m, power_db, null, 0.0, 0.0, -20.0, 0.0, 0.0])


def _sightlines(sources: Floats, points_m: Floats) -> Sightline:
    east_m, north_m, up_m = (points_m[:, axis] - sources[:, axis, None] for axis in (X, Y, Z))
    if points_m.shape[1] == 4:
        east_m -= sources[:, SPEED_X, None] * points_m[:, 3]
        north_m -= sources[:, SPEED_Y, None] * points_m[:, 3]
    return Sightline.of(east_m, north_m, up_m, NEAR_M2)


def _beams(sources: Floats, line: Sightline) -> Iterator[tuple[int, Floats, Floats]]:
    """For each source that has a beam: its row, the (2, N) bearings from it, and the beam."""
    for row in np.flatnonzero(sources[:, BEAM_X : BEAM_Y + 1].any(axis=1)).tolist():
        bearing = np.stack([line.east_m[row], line.north_m[row]]) / np.sqrt(line.flat_m2[row])
        yield row, bearing, sources[row, BEAM_X : BEAM_Y + 1]


def levels_db(sources: Floats, exponent: float, points_m: Floats) -> Floats:
    """(K, N) levels of (K, COLUMNS) sources at (N, 3 or 4) points."""
    line = _sightlines(sources, points_m)
    level_db = sources[:, POWER, None] - path_loss_db(line.range_m, exponent)
    if sources[:, NULL].any():
        level_db += sources[:, NULL, None] * dipole_db(line, NULL_DEPTH)
    for row, bearing, beam in _beams(sources, line):
        level_db[row] += smooth_sector_db(bearing, beam, sources[row, BACK])[0]
    return level_db


def slopes(sources: Floats, exponent: float, points_m: Floats) -> tuple[Floats, Floats]:
    """Derivatives of `levels_db`: (K, COLUMNS, N) by each source's columns, and (K, N) by the exponent."""
    line, null = _sightlines(sources, points_m), sources[:, NULL, None]
    east_m, north_m, up_m, flat_m2, range_m2 = line
    by_range = DB_PER_NEPER * (exponent + 2 * null) / range_m2
    by_filled = 2 * DB_PER_NEPER * null / (flat_m2 + NULL_DEPTH * up_m**2)
    slope = np.zeros((len(sources), COLUMNS, east_m.shape[1]))
    slope[:, X], slope[:, Y] = east_m * (by_range - by_filled), north_m * (by_range - by_filled)
    slope[:, Z] = up_m * (by_range - NULL_DEPTH * by_filled)
    slope[:, POWER] = 1.0
    slope[:, NULL] = dipole_db(line, NULL_DEPTH)
    for row, bearing, beam in _beams(sources, line):
        main = smooth_sector_db(bearing, beam, sources[row, BACK])[1]
        across = beam[:, None] - (beam @ bearing) * bearing
        slope[row, X : Y + 1] -= DB_PER_NEPER * main * across / np.sqrt(flat_m2[row])
        slope[row, BEAM_X : BEAM_Y + 1] = DB_PER_NEPER * main * (bearing - beam[:, None] / np.linalg.norm(beam))
        slope[row, BACK] = 1 - main
    if points_m.shape[1] == 4:
        slope[:, SPEED_X : SPEED_Y + 1] = slope[:, X : Y + 1] * points_m[:, 3]
    return slope, -path_loss_db(line.range_m, 1.0)
