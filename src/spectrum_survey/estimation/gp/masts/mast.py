"""A mast, and the prior on the level that it gives in each direction and at each range."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.propagation import SectorAntenna, Sightline
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.geo.transmitters import Transmitter
from spectrum_survey.gp.kernels import exponential, matern32

SAME_MAST_M = 5.0
USUAL_HEIGHT_M = 15.0
HIGHEST_FLIGHT_M = 150.0  # readings that are mostly higher are probably counted from sea level
NEAREST_M, NEAREST_IF_NO_HEIGHT_M = 2.0, 10.0  # keep the level finite at the antenna
HORIZON_RAD = math.radians(4)  # patterns and ground clutter change quickest within this of the horizon
BEAMWIDTH_RAD, BACK_DB = math.radians(70), 25.0  # of the usual sector, as in 3GPP TR 36.814


class View(NamedTuple):
    """Points as a mast sees them."""

    bearing_rad: Floats
    rise: Floats  # asinh(elevation / HORIZON_RAD)
    log_range: Floats  # of metres


@dataclass(frozen=True)
class Mast:
    x_m: float
    y_m: float
    height_m: float
    nearest_m: float = NEAREST_IF_NO_HEIGHT_M
    azimuths_rad: tuple[float, ...] = ()
    terrain: Terrain | None = None

    def view(self, points_m: Floats) -> View:
        east_m, north_m, up_m = points_m[:, 0] - self.x_m, points_m[:, 1] - self.y_m, points_m[:, 2] - self.height_m
        if self.terrain is not None:
            up_m += _ground_m(self.terrain, points_m) - _ground_m(self.terrain, np.array([[self.x_m, self.y_m]]))
        line = Sightline.of(east_m, north_m, up_m)
        rise = np.arcsinh(line.elevation_rad / HORIZON_RAD)
        return View(line.bearing_rad, rise, np.log(line.range_m2 + self.nearest_m**2) / 2)

    def sector_db(self, view: View) -> Floats:
        """The usual gain of the strongest sector. It is the same all round straight above the mast."""
        if not self.azimuths_rad:
            return np.zeros(np.shape(view.bearing_rad))
        usual = SectorAntenna(0.0, math.degrees(BEAMWIDTH_RAD), BACK_DB)
        gain_db = np.max([usual.gain_db(view.bearing_rad - each) for each in self.azimuths_rad], axis=0)
        return (gain_db + BACK_DB / 2) * sideways(view.rise)


def masts_of(transmitters: Sequence[Transmitter], flown_m: float, terrain: Terrain | None) -> list[Mast]:
    """Sectors at one place share a mast. `flown_m` is the usual height of the readings."""
    masts: dict[tuple[float, float], Mast] = {}
    guess_m = flown_m if flown_m > HIGHEST_FLIGHT_M and terrain is None else USUAL_HEIGHT_M
    for each in transmitters:
        place = next((at for at in masts if math.dist(at, (each.x_m, each.y_m)) < SAME_MAST_M), (each.x_m, each.y_m))
        mast = masts.get(place, Mast(*place, guess_m, terrain=terrain))
        if each.height_m is not None:
            mast = replace(mast, height_m=each.height_m, nearest_m=NEAREST_M)
        if each.azimuth_deg is not None:
            mast = replace(mast, azimuths_rad=(*mast.azimuths_rad, math.radians(each.azimuth_deg)))
        masts[place] = mast
    return list(masts.values())


def sideways(rise: Floats) -> Floats:
    """cos(elevation): the bearing means nothing straight above a mast."""
    return np.cos(HORIZON_RAD * np.sinh(rise))


def pattern_factors(left: View, right: View) -> list[tuple[Floats, Floats, Floats]]:
    """Three correlations, each the product of a factor in bearing, one in elevation and one in log range.

    They are the horizontal pattern, the vertical pattern, and the lobes and shadows that run outwards from a mast.
    """
    chord = 2 * np.abs(np.sin(np.subtract.outer(left.bearing_rad, right.bearing_rad) / 2))
    rise, log_range = (np.abs(np.subtract.outer(*pair)) for pair in zip(left[1:], right[1:], strict=True))
    level = np.outer(sideways(left.rise), sideways(right.rise))
    any_bearing, any_range = np.ones((len(chord), 1)), np.ones((len(log_range), 1))
    return [
        (matern32(chord / 0.8), level, any_range),
        (any_bearing, matern32(rise), any_range),
        (exponential(chord / 0.25), level * exponential(rise / 1.5), exponential(log_range / 1.5)),
    ]


def _ground_m(terrain: Terrain, points_m: Floats) -> Floats:
    """Beyond the elevation model the ground is that of its edge, and in its holes that of the take-off point."""
    low_m = np.array([terrain.x0_m, terrain.y0_m])
    high_m = low_m + terrain.step_m * (np.array(terrain.heights_m.shape[::-1]) - 1.001)
    return np.nan_to_num(terrain.height_m(np.clip(points_m[:, :2], low_m, high_m)))
