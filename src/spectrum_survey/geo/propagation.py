"""Path loss and antenna gain, for the estimators and the simulated world alike.

level = power - first metre - path loss + gain, where a gain is relative to the antenna's strongest direction.
Arguments broadcast, and single precision stays single.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spectrum_survey.core.arrays import Floats

LIGHT_MPS = 299_792_458.0
DB_PER_NEPER = 10 / math.log(10)  # of power
NEAR_FIELD_M = 1.0  # Friis's loss stops falling inside this distance
_TINY = 1e-12


class Sightline(NamedTuple):
    """From an antenna to points."""

    east_m: Floats
    north_m: Floats
    up_m: Floats
    flat_m2: Floats  # the squared horizontal distance
    range_m2: Floats

    @classmethod
    def of(cls, east_m: Floats, north_m: Floats, up_m: Floats, near_m2: float = 0.0) -> Sightline:
        """`near_m2` is added to both distances, which keeps a fitted level finite and smooth at the antenna."""
        flat_m2 = east_m**2 + north_m**2 + near_m2
        return cls(east_m, north_m, up_m, flat_m2, flat_m2 + up_m**2)

    @property
    def range_m(self) -> Floats:
        return np.sqrt(self.range_m2)

    @property
    def bearing_rad(self) -> Floats:
        """Clockwise from north."""
        return np.arctan2(self.east_m, self.north_m)

    @property
    def elevation_rad(self) -> Floats:
        return np.arctan2(self.up_m, np.sqrt(self.flat_m2))


def path_loss_db(range_m: Floats, exponent: float = 2.0) -> Floats:
    """The loss beyond the first metre."""
    return 10 * exponent * np.log10(range_m)


def friis_db(power_db: float, range_m: Floats, frequency_hz: float, exponent: float = 2.0) -> Floats:
    """What arrives of a radiated power. The first metre takes 20 log10(4 pi / wavelength)."""
    at_one_metre_db = power_db + 20 * np.log10(LIGHT_MPS / (4 * np.pi * frequency_hz))
    return at_one_metre_db - path_loss_db(np.maximum(range_m, NEAR_FIELD_M), exponent)


def free_space_power(power: Floats, flat_m: Floats, up_m: Floats) -> Floats:
    """What arrives of the power a metre away, in its own linear unit."""
    return power / (flat_m**2 + up_m**2)


class BuildingLoss(NamedTuple):
    """Two losses, each with the depth of building over which all but 1/e of it sets in."""

    edge_db: float
    edge_m: float
    deep_db: float
    deep_m: float


def passed(inside_m: Floats, edge_db: float, edge_m: float, deep_db: float, deep_m: float) -> Floats:
    """The share of the power that a `BuildingLoss` lets through. It levels off, because reflections fill a shadow."""
    # loss = edge (1 - exp(-inside / edge_m)) + deep (1 - exp(-inside / deep_m))
    gain_db = edge_db * np.expm1(inside_m / -edge_m) + deep_db * np.expm1(inside_m / -deep_m)
    return np.exp(gain_db * np.float32(1 / DB_PER_NEPER))


def dipole_db(line: Sightline, fill: float = 0.0) -> Floats:
    """10 log10(cos(elevation)**2 + fill sin(elevation)**2): an upright dipole, whose null reflections fill."""
    share = (line.flat_m2 + fill * line.up_m**2) / np.maximum(line.range_m2, _TINY)
    return 10 * np.log10(np.maximum(share, _TINY))


class SectorAntenna(NamedTuple):
    """The sector of 3GPP TR 36.814. Beamwidths lie between the half-power directions."""

    azimuth_deg: float  # clockwise from north
    beamwidth_deg: float
    front_to_back_db: float
    tilt_deg: float = 0.0  # downwards
    vertical_beamwidth_deg: float = math.inf  # the same at every elevation
    side_lobes_db: float = 20.0  # below the beam, above it and under it

    def gain_db(self, bearing_rad: Floats, elevation_rad: Floats | float = 0.0) -> Floats:
        # gain = -min(12 (across / width)**2 + min(12 (up / vertical width)**2, side lobes), front to back)
        across_deg = (np.degrees(bearing_rad) - self.azimuth_deg + 180) % 360 - 180
        up_deg = elevation_rad * (180 / math.pi) + self.tilt_deg
        vertical_db = np.minimum(12 * (up_deg / self.vertical_beamwidth_deg) ** 2, self.side_lobes_db)
        return -np.minimum(12 * (across_deg / self.beamwidth_deg) ** 2 + vertical_db, self.front_to_back_db)


def smooth_sector_db(bearing: Floats, beam: Floats, back_db: float) -> tuple[Floats, Floats]:
    """A sector without corners, for fits by gradient: a von Mises lobe and a back lobe, added in power.

    `bearing` is (2, N) unit vectors, east and north. `beam` points along the azimuth, and its length is
    ln 2 / (1 - cos(beamwidth / 2)). Returns the gain, and the main lobe's share of it.
    """
    lobe = beam @ bearing - np.linalg.norm(beam)
    gain = np.logaddexp(lobe, back_db / DB_PER_NEPER)
    return DB_PER_NEPER * gain, np.exp(lobe - gain)


def power_sum_db(each_db: Floats, floor_db: float = -math.inf, knee_db: float = DB_PER_NEPER) -> Floats:
    """knee log sum exp(level / knee), over the rows and a background. With the default knee they add in watts."""
    top_db = np.maximum(each_db.max(axis=0, initial=-np.inf), floor_db)
    powers = np.exp((each_db - top_db) / knee_db).sum(axis=0) + np.exp((floor_db - top_db) / knee_db)
    return top_db + knee_db * np.log(powers)
