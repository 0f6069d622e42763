"""Where the sources may be: scenes drawn from their posterior, given the readings and the shadows of the buildings.

The constants were tuned on ray-traced maps of Munich and of generated towns.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.estimation.auto.places import CellReadings
from spectrum_survey.estimation.auto.rays import RISES_M, trace
from spectrum_survey.estimation.neural.canvas import Canvas
from spectrum_survey.geo.propagation import DB_PER_NEPER, BuildingLoss, free_space_power, passed
from spectrum_survey.geo.transmitters import Transmitter
from spectrum_survey.gp.conditioning import inverse_root
from spectrum_survey.gp.kernels import exponential

MOST_PLACES = 96
FEWEST_SOURCES, MOST_SOURCES = 2, 4  # two at one spot are one
LATTICE, RINGS = 14, 5  # candidates along a side of the map, and ever wider rings of them round it
NEARBY = 24  # candidates about a source, for the step that refines it
GIVEN_ODDS = 30.0  # that a known transmitter is where it is said to be
POWER_SPREAD_DB = 3.0
# Sharper than the loss in `sight`, as edges are what place a source.
LOSS = BuildingLoss(edge_db=5.0, edge_m=4.0, deep_db=16.0, deep_m=40.0)
# What a scene leaves unexplained: correlated over this range, and larger by a factor of e this far below the peak.
RANGE_M, NUGGET, WEAKER_DB, WEAKEST_DB = 20.0, 0.15, 25.0, 35.0
USUAL_MISFIT, SLOPE_STIFFNESS = 11.0, 60.0  # the priors on its size, and on a slope other than that of free space
SHARPNESS, FIRST_SHARPNESS = 1.2, 0.4  # powers of the likelihood. A chain's first source is asked to explain little.


class Scenes(NamedTuple):
    sources_m: Floats  # (scenes, sources, 2)
    kinds: Ints  # (scenes, sources); see `rays`
    powers: Floats  # (scenes, sources)
    read_m: Floats  # the places whose readings they explain


class _Source(NamedTuple):
    place_m: Floats
    kind: int
    power: float
    received: Floats


class SceneSearch:
    """Gibbs sampling: each step draws one source afresh among candidates, with the others held."""

    def __init__(self, canvas: Canvas, places: CellReadings, known: Sequence[Transmitter]) -> None:
        self._canvas, self._places = canvas, places.at(places.runs(MOST_PLACES, 1))
        corners_m = canvas.points_m(0.0)[[0, -1], :2]
        self._middle_m, self._half_m = corners_m.mean(axis=0), np.ptp(corners_m, axis=0) / 2
        given_m = np.unique(np.reshape([(each.x_m, each.y_m) for each in known], (-1, 2)), axis=0)  # sectors share one
        given_m = given_m[np.argsort(np.hypot(*(given_m - self._middle_m).T))[:MOST_SOURCES]]
        lattice_m, odds = self._lattice()
        self._candidates_m, self._given = np.vstack([given_m, lattice_m]), len(given_m)
        self._gains = self._gains_from(self._candidates_m)
        # For each source of a scene, the log prior of every kind and candidate. Each known one has its own source.
        self._priors = []
        for source in range(max(FEWEST_SOURCES, self._given)):
            own = np.where(np.arange(self._given) == source % max(self._given, 1), GIVEN_ODDS / len(RISES_M), 1e-9)
            self._priors.append(np.log(np.hstack([np.tile(own, (len(RISES_M), 1)), odds])).ravel())
        points_m, rss_db, _ = self._places
        size = np.exp(np.minimum(rss_db.max() - rss_db, WEAKEST_DB) / WEAKER_DB)
        shape = exponential(cdist(points_m, points_m) / RANGE_M) + NUGGET * np.eye(len(size))
        whiten = inverse_root(shape * np.outer(size, size) + 1e4)  # the constant leaves the level free
        self._readings = (whiten @ (rss_db - rss_db.mean())).astype(np.float32)
        self._whiten_nepers = (whiten.T * DB_PER_NEPER).astype(np.float32)

    def scenes(self, chains: int) -> Scenes:
        """A few from each chain. Chains start apart, as one seldom leaves the explanation that it finds first."""
        random, count, drawn = np.random.default_rng(0), len(self._priors), []
        for _ in range(chains):
            scene: dict[int, _Source] = {}
            for step in range(3 * count):  # twice over the lattice, then once about the places found
                source = step % count
                others = sum(each.received for index, each in scene.items() if index != source)
                if step < 2 * count:
                    choice = self._candidates_m, self._gains, self._priors[source]
                elif (self._candidates_m[: self._given] == scene[source].place_m).all(axis=1).any():
                    continue
                else:
                    choice = self._near(scene[source].place_m, random)
                scene[source] = self._draw(*choice, others, SHARPNESS if step else FIRST_SHARPNESS, random)
                if step >= 2 * count - 1:
                    drawn.append(list(scene.values()))
        sources_m, kinds, powers = (np.array([[each[at] for each in scene] for scene in drawn]) for at in range(3))
        return Scenes(sources_m, kinds, powers, self._places.points_m)

    def _draw(
        self,
        candidates_m: Floats,
        gains: Floats,
        prior: Floats,
        others: Floats | float,
        sharpness: float,
        random: np.random.Generator,
    ) -> _Source:
        powers = (10 ** (random.normal(0, POWER_SPREAD_DB, len(gains)) / 10)).astype(np.float32)
        levels = np.log(gains * powers[:, None] + others)
        model = (levels - levels.mean(axis=1, keepdims=True)) @ self._whiten_nepers
        # With m and y whitened, and a slope about 1: misfit = |y - m|**2 - (m'y - m'm)**2 / (m'm + stiffness)
        mm, my, yy = np.einsum("ij,ij->i", model, model), model @ self._readings, self._readings @ self._readings
        misfit = np.maximum(yy - 2 * my + mm - (my - mm) ** 2 / (mm + SLOPE_STIFFNESS), 0)
        cost = (len(self._readings) + 3) * np.log(misfit + USUAL_MISFIT) + np.log1p(mm / SLOPE_STIFFNESS)
        best = int(np.argmax(prior - sharpness * cost / 2 + random.gumbel(size=len(gains))))
        kind, candidate = divmod(best, len(candidates_m))
        return _Source(candidates_m[candidate], kind, powers[best], powers[best] * gains[best])

    def _gains_from(self, sources_m: Floats) -> Floats:
        """A row for each kind and source."""
        inside_m, distance_m = trace(self._canvas, sources_m, self._places.points_m)
        gains = free_space_power(passed(inside_m, *LOSS), distance_m, RISES_M.astype(np.float32)[:, None, None])
        return gains.reshape(-1, distance_m.shape[1])

    def _lattice(self) -> tuple[Floats, Floats]:
        """The candidates, and the (kinds, candidates) probabilities before any reading."""
        beyond = 1 + (2 * np.cumsum(1.6 ** np.arange(RINGS)) - 1) / LATTICE
        axis = np.concatenate([-beyond[::-1], (2 * np.arange(LATTICE) + 1) / LATTICE - 1, beyond])
        square = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
        lattice_m, out = self._middle_m + square * self._half_m, np.abs(square).max(axis=1)
        odds = np.tile(np.outer(*[np.gradient(axis)] * 2).ravel() / np.maximum(out, 1) ** 2, (len(RISES_M), 1))
        # Half of all sources are of the lowest kind, which does not stand on a roof.
        odds[0] *= np.where(self._canvas.blocked.flat[self._canvas.index(lattice_m)] & (out < 1), 1e-9, 3)
        return lattice_m, odds / odds.sum()

    def _near(self, place_m: Floats, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        spacing_m = 2 * self._half_m / LATTICE + 0.4 * np.maximum(np.abs(place_m - self._middle_m) - self._half_m, 0)
        near_m = np.vstack([place_m, place_m + 0.6 * spacing_m * random.normal(size=(NEARBY, 2))])
        return near_m, self._gains_from(near_m), np.zeros(len(RISES_M) * len(near_m))
