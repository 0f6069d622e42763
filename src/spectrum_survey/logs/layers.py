"""The heights at which a log is mapped."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.logs.reading import Log

MAX_LAYERS = 32
_PATCHES = 32  # along the longer side
_BAND_M = 10.0  # the most that a held altitude wanders
_SLACK_M = 2.0


@dataclass(frozen=True)
class Layers:
    z_m: tuple[float, ...]
    measurements: Measurements  # those to map from
    flat: bool = False  # heights are set aside: every reading and every point counts as on the one layer


def find_layers(log: Log, altitudes_m: tuple[float, ...] = ()) -> Layers:
    """A layer per altitude that was held. Heights above sea level that follow the ground make one flat map."""
    readings, account = log.flattened, log.account
    z_m = readings.position_m[:, 2]
    if log.heights == "none":
        return _flattened(readings, altitudes_m[0] if altitudes_m else float(z_m[0]))
    if altitudes_m:
        return Layers(tuple(sorted(set(altitudes_m))), readings)
    if np.ptp(z_m) == 0:
        return Layers((float(z_m[0]),), readings, flat=log.heights == "above_sea")
    visits = _visits(readings.position_m)
    bands = _held_bands(visits)
    levels_m = tuple(round(float(np.median(band[:, 2])), 1) for band in bands or [visits])
    if len(bands) > 1:
        account.note(None, f"the altitudes {', '.join(f'{z:g}' for z in levels_m)} m are mapped as separate layers")
    if bands:
        readings = _without_climbs(log, bands, visits)
    if len(bands) <= 1 and log.heights == "above_sea":
        account.note(None, "altitudes are set aside for one flat map; --altitude-m maps at given ones instead")
        return _flattened(readings, levels_m[0])
    if not bands:
        span = f"heights run from {z_m.min():.0f} to {z_m.max():.0f} m"
        account.note(None, f"{span}; the map is at {levels_m[0]:g} m, and --altitude-m chooses others")
    return Layers(levels_m, readings)


def _flattened(readings: Measurements, z_m: float) -> Layers:
    position_m = np.column_stack([readings.position_m[:, :2], np.full(len(readings), z_m)])
    return Layers((z_m,), replace(readings, position_m=position_m), flat=True)


def _patches(position_m: Floats) -> Floats:
    offset_m = position_m[:, :2] - [axis_m.min() for axis_m in position_m.T[:2]]
    return np.floor(offset_m / (offset_m.max() / _PATCHES + 1e-9))


def _visits(position_m: Floats) -> Floats:
    """(patch column, patch row, z), once per patch and metre of height: waiting or climbing in place counts little."""
    patch = _patches(position_m)
    metre = np.floor(position_m[:, 2] - position_m[:, 2].min())
    key = (metre * (_PATCHES + 1) + patch[:, 0]) * (_PATCHES + 1) + patch[:, 1]
    _, first, index, counts = np.unique(key, return_index=True, return_inverse=True, return_counts=True)
    return np.column_stack([patch[first], np.bincount(index, position_m[:, 2]) / counts])


def _held_bands(visits: Floats) -> list[Floats]:
    """The visits at each held altitude, lowest first; none if most of the ground was covered at no steady height."""
    metre = np.rint(visits[:, 2]).astype(int)
    metres, counts = np.unique(metre, return_counts=True)
    busy = metres[counts >= 0.15 * counts.max()]
    runs = np.split(busy, np.flatnonzero(np.diff(busy) > 2) + 1)
    bands = [band for run in runs if len(band := visits[(metre >= run[0] - 1) & (metre <= run[-1] + 1)]) >= 5]
    if sum(map(len, bands)) < 0.6 * len(visits) or len(bands) > MAX_LAYERS:
        return []
    if any(np.ptp(band[:, 2]) > _BAND_M for band in bands):
        return []
    if len(bands) > 1:
        gap_m = np.diff([np.median(band[:, 2]) for band in bands]).min()
        stacked = all(any(_overlap(band, other) for other in bands if other is not band) for band in bands)
        if not stacked or gap_m < 5 * max(band[:, 2].std() for band in bands):
            return []  # terraces or noise
    return bands


def _overlap(one: Floats, other: Floats) -> bool:
    shared = np.minimum(one.max(axis=0), other.max(axis=0)) - np.maximum(one.min(axis=0), other.min(axis=0)) + 1
    return bool((shared[:2] >= 0.5 * (np.minimum(np.ptp(one, axis=0), np.ptp(other, axis=0))[:2] + 1)).all())


def _without_climbs(log: Log, bands: list[Floats], visits: Floats) -> Measurements:
    """Readings on the ground and in the climb say little about the layers.

    They are in few places, and there they span many heights, which a fixed sensor on the ground does not.
    """
    low_m, high_m = bands[0][:, 2].min() - _SLACK_M, bands[-1][:, 2].max() + _SLACK_M
    off = visits[(visits[:, 2] < low_m) | (visits[:, 2] > high_m)]
    patches = np.unique(off[:, :2], axis=0)
    if not 0 < len(patches) <= max(4, 0.05 * len(np.unique(visits[:, :2], axis=0))):
        return log.flattened
    heights_m = (off[np.abs(off[:, :2] - patch).max(axis=1) <= 2, 2] for patch in patches)
    columns = patches[[len(z_m) >= 3 and np.ptp(z_m) >= 2 * _SLACK_M for z_m in heights_m]]
    position_m, as_number = log.flattened.position_m, np.array([1, _PATCHES + 1])
    climbing = np.isin(_patches(position_m) @ as_number, columns @ as_number)
    climbing &= (position_m[:, 2] < low_m) | (position_m[:, 2] > high_m)
    if not climbing.any():
        return log.flattened
    kept = "are left out of the map as climb or landing; --altitude-m maps with all of them"
    log.account.note(None, f"{climbing.sum():,} readings outside {low_m:.0f} to {high_m:.0f} m {kept}")
    return log.flattened[~climbing]
