"""Polylines, as (N, 2) or (N, 3) arrays in metres."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from spectrum_survey.core.arrays import Floats


def along_m(path_m: Floats) -> Floats:
    """The distance from the start to each vertex."""
    return np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(path_m, axis=0), axis=1))])


def length_m(path_m: Floats) -> float:
    return float(along_m(path_m)[-1])


def points_at(path_m: Floats, distances_m: ArrayLike) -> Floats:
    """The points at these distances from the start, held at the ends."""
    knots_m = along_m(path_m)
    return np.stack([np.interp(np.asarray(distances_m, dtype=float), knots_m, axis) for axis in path_m.T], axis=-1)


def section(path_m: Floats, start_m: float, end_m: float) -> Floats:
    """The part between two distances from the start."""
    knots_m = along_m(path_m)
    end_m = min(end_m, knots_m[-1])
    inner = path_m[(knots_m > start_m) & (knots_m < end_m)]
    return without_repeats(np.vstack([points_at(path_m, [start_m]), inner, points_at(path_m, [end_m])]))


def without_repeats(path_m: Floats) -> Floats:
    moved = np.linalg.norm(np.diff(path_m, axis=0), axis=1) > 1e-9
    return path_m[np.concatenate([[True], moved])]


def at_height(path_m: Floats, z_m: float) -> Floats:
    return np.column_stack([path_m[:, :2], np.full(len(path_m), float(z_m))])


def with_heights(way_m: Floats, start_z_m: float, end_z_m: float) -> Floats:
    """A flat way that climbs evenly from one height to the other."""
    knots_m = along_m(way_m)
    if knots_m[-1] < 1e-9:
        return np.array([[*way_m[0], start_z_m], [*way_m[0], end_z_m]])
    return np.column_stack([way_m, start_z_m + (end_z_m - start_z_m) * knots_m / knots_m[-1]])
