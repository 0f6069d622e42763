"""The level that a set of emitters gives, and its derivatives.

level = power - 10 * exponent * log10(distance) + null * 10 * log10(cos(elevation)**2) + beam
"""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats

DB = 10 / np.log(10)
# The columns of a source. The beam is the vector (east, north) of a von Mises lobe, with a back lobe in dB below it.
# Speeds are per unit of a fourth coordinate, time, where points have one.
X, Y, Z, POWER, NULL, BEAM_X, BEAM_Y, BACK, SPEED_X, SPEED_Y = range(10)
COLUMNS = 10
NEAR_M2 = 0.25  # keeps the level finite at the antenna itself
NULL_DEPTH = 0.03  # reflections fill a real null to about -15 dB


def source_at(xyz_m: Floats, power_db: float = 0.0, null: float = 0.0) -> Floats:
    return np.array([*xyz_m, power_db, null, 0.0, 0.0, -20.0, 0.0, 0.0])


def _geometry(sources: Floats, points_m: Floats) -> tuple[Floats, ...]:
    east_m, north_m, up_m = (points_m[:, axis] - sources[:, axis, None] for axis in (X, Y, Z))
    if points_m.shape[1] == 4:
        east_m -= sources[:, SPEED_X, None] * points_m[:, 3]
        north_m -= sources[:, SPEED_Y, None] * points_m[:, 3]
    flat_m2 = east_m**2 + north_m**2 + NEAR_M2
    up_m2 = up_m**2
    return east_m, north_m, up_m, flat_m2, flat_m2 + up_m2, flat_m2 + NULL_DEPTH * up_m2


def levels_db(sources: Floats, exponent: float, points_m: Floats) -> Floats:
    """(K, N) levels of (K, COLUMNS) sources at (N, 3 or 4) points."""
    east_m, north_m, _, flat_m2, range_m2, filled_m2 = _geometry(sources, points_m)
    level_db = sources[:, POWER, None] - DB * exponent / 2 * np.log(range_m2)
    if sources[:, NULL].any():
        level_db += DB * sources[:, NULL, None] * np.log(filled_m2 / range_m2)
    for row in np.flatnonzero(sources[:, BEAM_X : BEAM_Y + 1].any(axis=1)):
        level_db[row] += _beam(sources[row], east_m[row], north_m[row], flat_m2[row])[0]
    return level_db


def slopes(sources: Floats, exponent: float, points_m: Floats) -> tuple[Floats, Floats]:
    """Derivatives of `levels_db`: (K, COLUMNS, N) by each source's columns, and (K, N) by the exponent."""
    east_m, north_m, up_m, flat_m2, range_m2, filled_m2 = _geometry(sources, points_m)
    null = sources[:, NULL, None]
    by_range, by_filled = DB * (exponent + 2 * null) / range_m2, 2 * DB * null / filled_m2
    slope = np.zeros((len(sources), COLUMNS, east_m.shape[1]))
    slope[:, X], slope[:, Y] = east_m * (by_range - by_filled), north_m * (by_range - by_filled)
    slope[:, Z] = up_m * (by_range - NULL_DEPTH * by_filled)
    slope[:, POWER] = 1.0
    slope[:, NULL] = DB * np.log(filled_m2 / range_m2)
    for row in np.flatnonzero(sources[:, BEAM_X : BEAM_Y + 1].any(axis=1)):
        _, main, bearing, along = _beam(sources[row], east_m[row], north_m[row], flat_m2[row])
        beam = sources[row, BEAM_X : BEAM_Y + 1, None]
        slope[row, X : Y + 1] -= DB * main * (beam - along * bearing) / np.sqrt(flat_m2[row])
        slope[row, BEAM_X : BEAM_Y + 1] = DB * main * (bearing - beam / np.linalg.norm(beam))
        slope[row, BACK] = 1 - main
    if points_m.shape[1] == 4:
        slope[:, SPEED_X : SPEED_Y + 1] = slope[:, X : Y + 1] * points_m[:, 3]
    return slope, -DB / 2 * np.log(range_m2)


def _beam(source: Floats, east_m: Floats, north_m: Floats, flat_m2: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The gain, the main lobe's share of it, the bearings, and their product with the beam."""
    bearing = np.stack([east_m, north_m]) / np.sqrt(flat_m2)
    beam = source[BEAM_X : BEAM_Y + 1]
    along = beam @ bearing
    lobe = along - np.linalg.norm(beam)
    gain = np.logaddexp(lobe, source[BACK] / DB)
    return DB * gain, np.exp(lobe - gain), bearing, along


def power_sum_db(each_db: Floats, floor_db: float) -> Floats:
    """Emitters and the background add in watts."""
    top_db = np.maximum(each_db.max(axis=0, initial=-np.inf), floor_db)
    return top_db + DB * np.log(np.exp((each_db - top_db) / DB).sum(axis=0) + np.exp((floor_db - top_db) / DB))
