"""The line-of-sight model: the scenes' light and shadow, and a Gaussian process for what they leave.

The constants were fitted to ray-traced maps of Munich and of generated towns, for the least error and honest intervals.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import cdist

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.estimation.auto.places import CellReadings
from spectrum_survey.estimation.auto.rays import RISES_M, trace
from spectrum_survey.estimation.auto.scenes import Scenes
from spectrum_survey.estimation.neural.canvas import Canvas
from spectrum_survey.estimation.neural.kernel import FEWEST_NEAR, boxes_of
from spectrum_survey.geo.propagation import BuildingLoss, free_space_power, passed
from spectrum_survey.gp.conditioning import factorise
from spectrum_survey.gp.kernels import CAP, exponential

LOSS = BuildingLoss(edge_db=6.9, edge_m=9.9, deep_db=20.0, deep_m=46.0)  # fitted, like the rest
SLOPE = 0.9  # of the scenes' level
ENCLOSURES_M, ENCLOSURE_DB = (3.0, 10.0), np.array([1.2, 2.6])  # the built share within these takes this much off
# Correlation falls by a factor of e over these gaps in place, depth of shadow, level and built share.
RANGE_M, SHADOW_RANGE_DB, LEVEL_RANGE_DB, ENCLOSURE_RANGE = 30.0, 7.2, 17.0, 2.8
# The residual's size in full light, and what each dB of shadow, each dB of doubt and a wall add to it.
LIT_DB, PER_SHADOW, PER_DOUBT, BY_WALL_DB = 2.5, 0.42, 0.7, 3.1
# The standard deviations of the factors on level, shadow, built share and each scene's difference from the rest.
LEVEL_STD, SHADOW_STD, ENCLOSURE_STD_DB, SCENE_STD = 0.35, 0.23, 4.5, 0.7
OFFSET_STD_DB = 15.0
NOISES_DB = (0.0, 1.5, 3.0, 6.0, 12.0)  # of one reading, before scaling; the likeliest is taken
JITTER = 0.004
PRIOR_READINGS = 9.0  # the sizes above count for as much as this many
SAMPLE_RUNS, RUN_PLACES, SHARED_PLACES = 50, 6, 80
POINTS_AT_ONCE = 1024


class Features(NamedTuple):
    """What the scenes say about N points."""

    mean_db: Floats
    size_db: Floats
    places: Floats  # (N, 6)
    terms_db: Floats  # (N, 5 + scenes)

    def at(self, rows: Ints) -> Features:
        return Features(*(each[rows] for each in self))

    def covariance(self, other: Features) -> Floats:
        """size size' exp(-|place - place'|) + terms . terms'"""
        near = exponential(cdist(self.places, other.places), CAP)
        return np.outer(self.size_db, other.size_db) * near + self.terms_db @ other.terms_db.T


class Sight:
    def __init__(self, canvas: Canvas, scenes: Scenes) -> None:
        self._canvas, self._scenes = canvas, scenes
        self._sources_m, source = np.unique(scenes.sources_m.reshape(-1, 2), axis=0, return_inverse=True)
        self._source = source.reshape(scenes.kinds.shape)
        built = canvas.blocked.astype(float)
        self._enclosures = [gaussian_filter(built, each_m / canvas.cell_m, mode="nearest") for each_m in ENCLOSURES_M]
        self._offsets_db = self._light_db(scenes.read_m)[0].mean(axis=1, keepdims=True)

    def predict_db(self, places: CellReadings, points_m: Floats) -> Floats:
        """The mean and its standard deviation, as (2, N)."""
        fit = _Fit.likeliest(self._features(places.points_m), places)
        return fit.at(self._features(points_m), fit.scale)

    def map_db(self, places: CellReadings) -> Floats:
        """The same in every cell of the canvas, each from the places near it."""
        known, found = self._features(places.points_m), np.empty((2, self._canvas.blocked.size))
        place = np.full(self._canvas.blocked.shape, -1)
        place.flat[self._canvas.index(places.points_m)] = np.arange(len(places.counts))
        # Boxes share their statistics and a few places from all over, or the map would show their seams.
        sample, shared = places.runs(SAMPLE_RUNS, RUN_PLACES), places.runs(SHARED_PLACES, 1)
        whole = _Fit.likeliest(known.at(sample), places.at(sample))
        for cells, read in boxes_of(place >= 0, FEWEST_NEAR):
            rows = np.union1d(place.flat[read], shared)
            fit = _Fit(known.at(rows), places.at(rows), whole.noise_db)
            found[:, cells] = fit.at(self._cells.at(cells), whole.scale)
        return found

    @cached_property
    def _cells(self) -> Features:
        return self._features(self._canvas.points_m(0.0))

    def _features(self, points_m: Floats) -> Features:
        parts = [self._light_db(part) for part in np.array_split(points_m, 1 + len(points_m) // POINTS_AT_ONCE)]
        levels_db, shadow_db = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        levels_db -= self._offsets_db
        level_db, doubt_db = levels_db.mean(axis=0), levels_db.std(axis=0)
        enclosure = np.column_stack([self._canvas.sample(image, points_m) for image in self._enclosures])
        places = points_m[:, :2] / RANGE_M, shadow_db / SHADOW_RANGE_DB, level_db / LEVEL_RANGE_DB
        terms_db = np.full(len(points_m), OFFSET_STD_DB), LEVEL_STD * level_db, SHADOW_STD * shadow_db
        scenes_db = (levels_db - level_db).T * (SCENE_STD / len(levels_db) ** 0.5)
        return Features(
            SLOPE * level_db - enclosure @ ENCLOSURE_DB,
            LIT_DB + PER_SHADOW * shadow_db + PER_DOUBT * doubt_db + BY_WALL_DB * enclosure[:, 0],
            np.column_stack([*places, enclosure / ENCLOSURE_RANGE]),
            np.column_stack([*terms_db, ENCLOSURE_STD_DB * enclosure, scenes_db]),
        )

    def _light_db(self, points_m: Floats) -> tuple[Floats, Floats]:
        """The level in each scene, and how far below free space the scenes are on average."""
        inside_m, distance_m = trace(self._canvas, self._sources_m, points_m)
        kinds, powers = self._scenes.kinds, self._scenes.powers
        free = free_space_power(powers[..., None], distance_m[self._source], RISES_M[kinds, None])
        levels_db = 10 * np.log10((free * passed(inside_m[kinds, self._source], *LOSS)).sum(axis=1))
        return levels_db, np.mean(10 * np.log10(free.sum(axis=1)) - levels_db, axis=0)


class _Fit:
    """The Gaussian process, given some places and the noise of a reading."""

    def __init__(self, known: Features, places: CellReadings, noise_db: float) -> None:
        self.noise_db, self._known, left_db = noise_db, known, places.rss_db - known.mean_db
        own_db2 = JITTER * known.size_db**2 + noise_db**2 / places.counts
        self._root, self._level_db = factorise(known.covariance(known) + np.diag(own_db2)), left_db.mean()
        self._whitened = self._whiten(left_db - self._level_db)
        weight = len(left_db) + PRIOR_READINGS
        self.scale = float(self._whitened @ self._whitened + PRIOR_READINGS) / weight  # of the whole covariance
        # With that scale integrated out: -2 log likelihood = weight log(scale) + log |K|
        self.cost = float(weight * np.log(self.scale) + 2 * np.log(self._root.diagonal()).sum())

    @classmethod
    def likeliest(cls, known: Features, places: CellReadings) -> _Fit:
        return min((cls(known, places, noise_db) for noise_db in NOISES_DB), key=lambda fit: fit.cost)

    def at(self, asked: Features, scale: float) -> Floats:
        found = np.empty((2, len(asked.mean_db)))
        for rows in np.array_split(np.arange(found.shape[1]), 1 + found.shape[1] // POINTS_AT_ONCE):
            part = asked.at(rows)
            cross = self._whiten(part.covariance(self._known).T)
            variance_db2 = part.size_db**2 + (part.terms_db**2).sum(axis=1) - np.einsum("ij,ij->j", cross, cross)
            variance_db2 = scale * np.maximum(variance_db2, JITTER * part.size_db**2)
            found[:, rows] = self._level_db + part.mean_db + self._whitened @ cross, np.sqrt(variance_db2)
        return found

    def _whiten(self, values: Floats) -> Floats:
        return solve_triangular(self._root, values, lower=True, overwrite_b=True, check_finite=False)
