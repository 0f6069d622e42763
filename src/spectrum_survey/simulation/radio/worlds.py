"""Radio fields to fly through: generated, or read from a file."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import DEFAULT_CHANNEL
from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.paths import length_m, points_at
from spectrum_survey.geo.propagation import SectorAntenna, Sightline, dipole_db, friis_db
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.geo.world_file import WorldFile, read_world
from spectrum_survey.simulation.radio.shadowing import Shadowing
from spectrum_survey.simulation.radio.world_options import SimulatedTransmitter, WorldOptions

DEEPEST_DB = 20.0  # of an antenna's null or back lobe
BEAMWIDTH_DEG = 65.0  # of a directional antenna that is given none
Bounds = tuple[float, float, float, float]  # west, south, east, north


class World(ABC):
    channels: tuple[str, ...] = (DEFAULT_CHANNEL,)
    ground: Terrain | None = None  # on which its transmitters stand

    @abstractmethod
    def rss_db(self, points_m: Floats, time_s: Floats | float = 0.0) -> Floats:
        """(channels, N) true levels at (N, 3) points, whose heights are above the take-off point."""

    def truth_db(self, points_m: Floats, time_s: float = 0.0) -> Floats:
        """Likewise, but NaN where the level only stands in for one that nobody knows."""
        return self.rss_db(points_m, time_s)


def make_world(options: WorldOptions, bounds_m: Bounds, seed: int, ground: Terrain | None = None) -> World:
    if options.file is None:
        return ModelWorld(options, bounds_m, seed if options.seed is None else options.seed, ground)
    file = read_world(options.file)
    return RecordedWorld(file) if file.regular is None else GridWorld(file)


def true_map_db(world: World, grid: Grid, time_s: float = 0.0) -> Floats:
    """(channels, layers, ny, nx), like an estimate, whose layers follow the ground."""
    points_m = _lifted(grid.points_m, world.ground)
    return np.stack([grid.spread(values) for values in world.truth_db(points_m, time_s)])


def _lifted(points_m: Floats, ground: Terrain | None) -> Floats:
    """(N, 3) or (3,) points above their ground, as heights above the take-off point."""
    if ground is None:
        return points_m
    lifted_m = np.array(points_m, ndmin=2)
    # A transmitter may stand beyond the elevation model, and then stands as high as the take-off point.
    lifted_m[:, 2] += np.nan_to_num(ground.height_m(lifted_m))
    return lifted_m.reshape(points_m.shape)


class ModelWorld(World):
    """Path loss from transmitters that may move, each with its own antenna and Gudmundson shadowing.

    `transmitters_m` are their places at time zero, with heights above their ground.
    """

    def __init__(self, options: WorldOptions, bounds_m: Bounds, seed: int, ground: Terrain | None = None) -> None:
        self._options, self.ground = options, ground
        self.channels = tuple(sorted({transmitter.channel for transmitter in options.transmitters}))
        rng = np.random.default_rng([seed, 1])
        drawn_m = rng.uniform(bounds_m[:2], bounds_m[2:], (len(options.transmitters), 2))
        self.transmitters_m = np.array(
            [
                [x_m if given.x_m is None else given.x_m, y_m if given.y_m is None else given.y_m, given.z_m]
                for given, (x_m, y_m) in zip(options.transmitters, drawn_m, strict=True)
            ]
        )
        shadowed = options.transmitters if options.model == "gudmundson" else []
        self._shadowing = [Shadowing(options.shadowing_db, options.correlation_m, rng) for _ in shadowed]
        # Generators of their own, so that giving one transmitter a path or a beam changes nothing else in the world.
        rngs = [np.random.default_rng([seed, 3, index]) for index in range(len(options.transmitters))]
        self._azimuths_deg = [each.uniform(0, 360) for each in rngs]
        self._paths_m = [
            np.vstack([start_m[:2], given.path_m or each.uniform(bounds_m[:2], bounds_m[2:])])
            for given, start_m, each in zip(options.transmitters, self.transmitters_m, rngs, strict=True)
        ]
        self._carried = {
            index: Shadowing(options.shadowing_db, options.correlation_m, rngs[index])
            for index, given in enumerate(shadowed)
            if given.speed_mps
        }

    def known_transmitters(self) -> list[dict[str, Any]]:
        """Those that stand still, drawn places and beams included, as the value of a mission's `transmitters`."""
        known = []
        for index, given in enumerate(self._options.transmitters):
            x_m, y_m, height_m = self.transmitters_m[index].tolist()
            keys = {"x_m": x_m, "y_m": y_m, "height_m": height_m, "frequency_hz": self._options.frequency_hz}
            if given.antenna == "directional":
                keys["azimuth_deg"] = self._azimuths_deg[index] if given.azimuth_deg is None else given.azimuth_deg
            known += [] if given.speed_mps else [keys | {"channel": given.channel}]
        return known

    def position_m(self, index: int, time_s: Floats | float) -> Floats:
        """Where a transmitter is: (3,) at one time, or (N, 3) at several."""
        path_m = np.insert(self._paths_m[index], 2, self.transmitters_m[index, 2], axis=1)
        total_m = max(length_m(path_m), 1e-9)
        gone_m = self._options.transmitters[index].speed_mps * np.asarray(time_s)
        return points_at(path_m, total_m - np.abs(gone_m % (2 * total_m) - total_m))

    def rss_db(self, points_m: Floats, time_s: Floats | float = 0.0) -> Floats:
        options = self._options
        power = np.zeros((len(self.channels), len(points_m)))
        for index, transmitter in enumerate(options.transmitters):
            at_m = self.position_m(index, time_s) if transmitter.speed_mps else self.transmitters_m[index]
            at_m = _lifted(at_m, self.ground)
            line = Sightline.of(*(points_m - at_m).T)
            level_db = friis_db(transmitter.power_db, line.range_m, options.frequency_hz, options.exponent)
            level_db += _gain_db(transmitter, line, self._azimuths_deg[index])
            if index in self._carried:
                # Half of the shadowing is due to what stands near the receiver, and half changes with the path.
                carried_db = self._carried[index].at(points_m - at_m)
                level_db += (self._shadowing[index].at(points_m) + carried_db) / 2**0.5
            elif self._shadowing:
                level_db += self._shadowing[index].at(points_m)
            power[self.channels.index(transmitter.channel)] += 10 ** (level_db / 10)
        return 10 * np.log10(power)


def _gain_db(transmitter: SimulatedTransmitter, line: Sightline, drawn_azimuth_deg: float) -> Floats | float:
    """Relative to the strongest direction."""
    if transmitter.antenna == "dipole":
        return np.maximum(dipole_db(line), -DEEPEST_DB)
    if transmitter.antenna == "directional":
        azimuth_deg = drawn_azimuth_deg if transmitter.azimuth_deg is None else transmitter.azimuth_deg
        sector = SectorAntenna(azimuth_deg, transmitter.beamwidth_deg or BEAMWIDTH_DEG, DEEPEST_DB)
        return sector.gain_db(line.bearing_rad)
    return 0.0


class GridWorld(World):
    """Bilinear between grid points, and level beyond the edge. The same at every height."""

    def __init__(self, file: WorldFile) -> None:
        from scipy.interpolate import RegularGridInterpolator
        from scipy.ndimage import distance_transform_edt

        assert file.regular is not None
        # Beside a wall, the missing corner takes the value of the nearest open cell.
        nearest = distance_transform_edt(np.isnan(file.regular.rss_db), return_distances=False, return_indices=True)
        self._axes_m = file.regular.y_m, file.regular.x_m
        self._interpolate = RegularGridInterpolator(self._axes_m, file.regular.rss_db[tuple(nearest)])

    def rss_db(self, points_m: Floats, time_s: Floats | float = 0.0) -> Floats:
        y_m, x_m = self._axes_m
        return self._interpolate(np.clip(points_m[:, 1::-1], (y_m[0], x_m[0]), (y_m[-1], x_m[-1])))[None]


class RecordedWorld(World):
    """The nearest reading of a real flight, fading and all."""

    def __init__(self, file: WorldFile) -> None:
        from scipy.spatial import KDTree

        self._tree, self._rss_db = KDTree(file.points_m), file.rss_db

    def rss_db(self, points_m: Floats, time_s: Floats | float = 0.0) -> Floats:
        return self._rss_db[self._tree.query(points_m[:, :2])[1]][None]
