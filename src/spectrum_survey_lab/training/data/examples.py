"""Batches of examples. Each follows from the seed and its number alone, so training resumes exactly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.base import EstimatorContext
from spectrum_survey.estimation.gp.estimator import GpEstimator
from spectrum_survey.estimation.neural.inputs import UNIT_DB, encode, turned, with_kriging
from spectrum_survey.geo.grid import Grid
from spectrum_survey_lab.training.data import readings
from spectrum_survey_lab.training.data.fields import Patch, cut_patch, open_ground, vary
from spectrum_survey_lab.training.data.maps import FlightReadings, SiteMaps, Source

BATCH_CELLS = 24 * 32 * 32
# Some wide patches, or a network that has always had an edge in view would fail in the middle of a large map.
SIDES = (32, 32, 32, 64, 32, 32)
OPEN_GROUND_SHARE = 0.14
SCARCE_REPEATS = 2  # a site from Sionna's solver, the smaller kind, is drawn this much more often
_TRIES = 200


@dataclass(frozen=True, eq=False)
class Example:
    truth: Patch
    places: Floats  # (N, 2) columns and rows
    rss_db: Floats

    def image(self, kriged: bool) -> Floats:
        """The network's input channels, and last the true map on their scale."""
        image, level_db = encode(self.places, self.rss_db, self.truth.blocked)
        if kriged:
            side, cell_m = len(self.truth.blocked), self.truth.cell_m
            auto = GpEstimator(GpEstimator.Options(), EstimatorContext(Grid.regular(side, side, cell_m)))
            auto.add(Measurements.of(self.places * cell_m, self.rss_db))
            prediction = auto.predict_grid()
            image = with_kriging(image, level_db, prediction.mean_db, prediction.std_db)
        return np.concatenate([image, (self.truth.rss_db[None] - level_db) / UNIT_DB], dtype=np.float32)


class Examples:
    """With `kriged`, there are that many examples, each kriged once and then used in all eight views."""

    def __init__(self, sources: Sequence[Source], seed: int, kriged: int = 0) -> None:
        self._sources = [each for source in sources for each in [source] * _repeats(source)]
        self._seed, self._kriged = seed, kriged
        self.cache: dict[int, Floats] = {}

    def batch(self, step: int) -> Floats:
        """(examples, channels + 1, side, side)"""
        rng = np.random.default_rng([self._seed, 0, step])
        slot = step % len(SIDES)
        count = BATCH_CELLS // SIDES[slot] ** 2
        if not self._kriged:
            images = [self.draw(SIDES[slot], rng).image(kriged=False) for _ in range(count)]
        else:
            pool = max(1, self._kriged * count // sum(BATCH_CELLS // side**2 for side in SIDES))
            images = [self._kept(int(index) * len(SIDES) + slot) for index in rng.integers(pool, size=count)]
        return np.stack([turned(image, int(rng.integers(8))) for image in images], dtype=np.float32)

    def draw(self, side: int, rng: np.random.Generator) -> Example:
        count = _count(side, rng)
        for _ in range(_TRIES):
            source = self._sources[rng.integers(len(self._sources))]
            if isinstance(source, FlightReadings):
                if rng.random() > OPEN_GROUND_SHARE:
                    return _from_flight(source, side, count, rng)
                return _survey(open_ground(side, np.zeros((side, side), dtype=bool), rng), count, 0.6, rng)
            if (patch := cut_patch(source, side, rng)) is not None:
                if rng.random() > OPEN_GROUND_SHARE:
                    return _survey(vary(patch, rng), count, 0.25, rng)
                return _survey(open_ground(side, patch.blocked & (rng.random() < 0.25), rng), count, 0.6, rng)
        raise InputError("the maps have too few cells with a value to train on")

    def _kept(self, number: int) -> Floats:
        if number not in self.cache:
            example = self.draw(SIDES[number % len(SIDES)], np.random.default_rng([self._seed, 1, number]))
            self.cache[number] = example.image(kriged=True).astype(np.float16)
        return self.cache[number]


def _repeats(source: Source) -> int:
    return SCARCE_REPEATS if isinstance(source, SiteMaps) and len(source.rss_db) < 4 else 1


def _count(side: int, rng: np.random.Generator) -> int:
    draw = rng.random()
    usual = (8, 130 if side == 32 else 250)
    low, high = (1, 8) if draw < 0.05 else (130, 400) if draw < 0.085 else (400, 1500) if draw < 0.09 else usual
    return int(low * (high / low) ** rng.random())


def _survey(truth: Patch, count: int, noisy_share: float, rng: np.random.Generator) -> Example:
    known = np.isfinite(truth.rss_db)
    if rng.random() < 0.5:
        places = readings.along_path(known, count, rng)
    else:
        places = readings.scattered(known, count, rng)
        places += rng.uniform(-0.49, 0.49, places.shape) * (rng.random() < 0.3)
    rss_db = readings.read(truth.rss_db, places)
    if rng.random() < noisy_share:
        rss_db += readings.fading_db(len(places), rng)
    return Example(truth, places, rss_db)


def _from_flight(flight: FlightReadings, side: int, count: int, rng: np.random.Generator) -> Example:
    """Some readings are the input; the means of the others, cell by cell, stand in for the true map."""
    cell_m = float(np.clip(np.ptp(flight.points_m, axis=0).max() / side * rng.uniform(0.6, 1.4), 0.5, 20))
    places = (flight.points_m - flight.points_m[rng.integers(len(flight.rss_db))]) / cell_m
    low = np.maximum(places.min(axis=0), -rng.uniform(0, side - 1, 2))
    places -= np.maximum(np.minimum(low, places.max(axis=0) - (side - 1)), places.min(axis=0))
    inside = np.flatnonzero(((places > -0.5) & (places < side - 0.5)).all(axis=1))
    count = max(1, min(count, len(inside) // 2))
    if rng.random() < 0.5:
        given = rng.permutation(inside)[:count]
    else:
        stride = rng.integers(1, len(inside) // count + 1)
        given = inside[rng.integers(len(inside) - stride * (count - 1)) :: stride][:count]
    others = np.setdiff1d(inside, given) if len(inside) > 1 else inside
    nowhere = np.zeros((side, side), dtype=bool)
    (means, mask), level_db = encode(places[others], flight.rss_db[others], nowhere)
    truth = Patch(np.where(mask > 0, level_db + UNIT_DB * means, np.nan), nowhere, cell_m)
    return Example(truth, places[given], flight.rss_db[given])
