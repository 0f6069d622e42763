"""Maps of street canyons, traced in the plane of the map as if the buildings had no top.

A ray in the plane lights every cell along its way, where one in space lights only the cell in which it crosses the
plane. So these maps cost a fortieth of Sionna's for the same area. Corners are found between neighbouring rays, which
misses most that a ray only grazes: right behind a lone building nothing arrives.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.geo.propagation import LIGHT_MPS
from spectrum_survey_lab.training.data.maps import SiteMaps
from spectrum_survey_lab.training.sites.scenes import CitySquares, Square

SIDE_CELLS = 96
TRANSMITTERS = 4
# For the transmitter and then each order of diffraction: sources for each transmitter, rays of each, reflections.
ORDERS = ((1, 2400, 6), (20, 200, 3), (24, 100, 2))
STEP_CELLS = (0.8, 0.8, 4.0)  # along a ray; long steps leave the speckle of a tracer that is short of rays
_CORNER_JUMP_M = 6.0


@dataclass(frozen=True)
class _Fans:
    """Sources that shine all around. A row per source."""

    transmitter: Ints
    at_m: Floats  # (N, 2)
    flux: Floats  # that arrives at a corner, per metre of wavefront
    heading_rad: Floats  # in which it arrives
    travelled_m: Floats


def canyon_site(scenes: CitySquares, district: str, rng: np.random.Generator) -> SiteMaps:
    square = scenes.square(district, SIDE_CELLS, rng)
    tracer = CanyonTracer(scenes, square, rng)
    streets_m = square.cells_m[square.roofs_m <= max(square.height_m, square.roofs_m.min())]
    sources_m = rng.choice(streets_m, TRANSMITTERS)
    gain = tracer.trace(sources_m)
    if rng.random() < 0.6:
        # What comes over the roofs and through the walls.
        range_m = np.linalg.norm(square.cells_m - sources_m[:, None, None], axis=-1) + 10
        shadows = gaussian_filter(rng.normal(size=gain.shape), (0, 4, 4))
        loss_db = rng.uniform(15, 40) + rng.uniform(0, 0.12) * range_m + 4 * shadows / shadows.std()
        loss_db += max(0.0, rng.uniform(-4, 6)) * rng.normal(size=gain.shape)
        gain += 10 ** (-loss_db / 10) / range_m**2
    gain *= (tracer.wavelength_m / (4 * np.pi)) ** 2
    return SiteMaps.of_gain(gain, square.blocked, square.cell_m)


class CanyonTracer:
    def __init__(self, scenes: CitySquares, square: Square, rng: np.random.Generator) -> None:
        self._scenes, self._square, self._rng = scenes, square, rng
        self.wavelength_m = LIGHT_MPS / square.frequency_hz
        self._permittivity = rng.uniform(4, 15)
        self._mast_m = rng.uniform(1, 15)  # above or below the plane
        self._step_m = square.cell_m * rng.choice(STEP_CELLS)

    def trace(self, sources_m: Floats) -> Floats:
        """A map for each of (N, 2) transmitters, on the scale where free space gives 1 / distance**2."""
        count = len(sources_m)
        self._gain = np.zeros(count * SIDE_CELLS**2)
        fans = _Fans(np.arange(count), sources_m, np.ones(count), np.zeros(count), np.zeros(count))
        for order, (sources, rays, reflections) in enumerate(ORDERS):
            fans = _some(fans, sources, self._rng)
            if len(fans.flux):
                fans = self._shine(fans, rays, reflections, diffracted=order > 0)
        return self._gain.reshape(count, SIDE_CELLS, SIDE_CELLS)

    def _shine(self, fans: _Fans, rays: int, reflections: int, diffracted: bool) -> _Fans:
        """Add the light of these sources to the maps, and return the corners that it falls on."""
        turn_rad = np.tile((np.arange(rays) + 0.5) * 2 * np.pi / rays - np.pi, len(fans.flux))
        transmitter, at_m, intensity, heading_rad, before_m = (np.repeat(a, rays, axis=0) for a in vars(fans).values())
        if diffracted:
            # Keller's coefficient for an absorbing edge, bounded at the edge of the shadow.
            intensity = intensity * self.wavelength_m / (4 * np.pi**2 * (4 * np.sin(turn_rad / 2) ** 2 + 0.01))
        along = np.column_stack([np.cos(heading_rad + turn_rad), np.sin(heading_rad + turn_rad)])
        since_m: Floats = np.zeros(len(along))
        corners = []
        for bounce in range(reflections + 1):
            origins_m = np.column_stack([at_m, np.full(len(at_m), self._square.height_m)])
            reach_m, normal = self._scenes.shoot(self._square.scene, origins_m, np.pad(along, ((0, 0), (0, 1))))
            self._light(transmitter, at_m, along, reach_m, intensity * 2 * np.pi / rays, before_m + since_m)
            if bounce < 2:
                # A ray that passes where its neighbour was stopped has found a corner.
                for shift in (1, -1):
                    stop_m = np.roll(reach_m, shift)
                    beside = np.abs(at_m - np.roll(at_m, shift, axis=0)).sum(axis=1) < 3
                    rows = np.flatnonzero(beside & (reach_m > 1.1 * stop_m + _CORNER_JUMP_M) & (stop_m > 3))
                    way_m = since_m[rows] + stop_m[rows]
                    corner_m = at_m[rows] + along[rows] * (stop_m[rows, None] + 0.3)
                    heading = np.arctan2(along[rows, 1], along[rows, 0])
                    corners.append(
                        (transmitter[rows], corner_m, intensity[rows] / way_m, heading, before_m[rows] + way_m)
                    )
            hit = np.isfinite(reach_m) & (np.abs(normal[:, 2]) < 0.9)
            if not hit.any():
                break
            transmitter, at_m, along, intensity, before_m, since_m, reach_m, normal = (
                each[hit] for each in (transmitter, at_m, along, intensity, before_m, since_m, reach_m, normal[:, :2])
            )
            normal = normal / np.linalg.norm(normal, axis=1, keepdims=True)
            facing = (along * normal).sum(axis=1)
            root = np.sqrt(self._permittivity - 1 + facing**2)
            intensity = intensity * ((np.abs(facing) - root) / (np.abs(facing) + root)) ** 2  # Fresnel, vertical field
            at_m, since_m = at_m + along * (reach_m[:, None] - 0.02), since_m + reach_m
            along = along - 2 * facing[:, None] * normal
        return _Fans(*(np.concatenate(column) for column in zip(*corners, strict=True)))

    def _light(
        self, transmitter: Ints, at_m: Floats, along: Floats, reach_m: Floats, power: Floats, travelled_m: Floats
    ) -> None:
        square = self._square
        start = (at_m - square.cells_m[0, 0]) / square.cell_m + 0.5
        with np.errstate(divide="ignore", invalid="ignore"):
            leave_m = np.nanmin((np.where(along > 0, SIDE_CELLS, 0) - start) / along, axis=1) * square.cell_m
        phase = self._rng.random(len(start))
        steps = np.ceil(np.maximum(np.minimum(reach_m, leave_m), 0) / self._step_m - phase).astype(int)

        def each(values: Floats) -> Floats:
            return np.repeat(values.astype(np.float32), steps)

        way_m = (np.arange(steps.sum(), dtype=np.float32) - each(np.cumsum(steps) - steps - phase)) * float(
            self._step_m
        )
        column, row = (np.floor(each(start[:, i]) + each(along[:, i] / square.cell_m) * way_m) for i in (0, 1))
        inside = (column >= 0) & (column < SIDE_CELLS) & (row >= 0) & (row < SIDE_CELLS)
        cell = (each(transmitter * float(SIDE_CELLS)) + row) * SIDE_CELLS + column
        # The rays spread as 1 / r in the plane; the other 1 / r is their spreading in height.
        way_m += each(travelled_m)
        share = each(power * self._step_m / square.cell_m**2) * way_m / (way_m**2 + self._mast_m**2)
        self._gain += np.bincount(cell[inside].astype(np.intp), share[inside], len(self._gain))


def _some(fans: _Fans, limit: int, rng: np.random.Generator) -> _Fans:
    """For each transmitter the brightest source in each few metres, and of those a draw that favours the bright."""
    order = np.argsort(-fans.flux, kind="stable")
    places = np.column_stack([fans.transmitter, np.floor(fans.at_m / 4)])[order]
    rows = order[np.unique(places, axis=0, return_index=True)[1]]
    rows = rows[np.argsort(rng.exponential(size=len(rows)) / fans.flux[rows] ** 0.3)]
    rows = np.concatenate([rows[fans.transmitter[rows] == index][:limit] for index in range(TRANSMITTERS)])
    return _Fans(*(column[rows] for column in vars(fans).values()))
