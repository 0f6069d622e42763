"""Learns a model from readings, and cleans readings by it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.estimation.base import Prediction
from spectrum_survey.estimation.gp import fades
from spectrum_survey.estimation.gp.blocks import EXACT_READINGS
from spectrum_survey.estimation.gp.cleaning import USUAL_WIDENING, Cleaner
from spectrum_survey.estimation.gp.field import Field
from spectrum_survey.estimation.gp.fitting import fit
from spectrum_survey.estimation.gp.masts.coverage import Expected, MastTrend
from spectrum_survey.estimation.gp.reading_octree import Boxes
from spectrum_survey.estimation.gp.scales import all_scales
from spectrum_survey.gp.bins import first_in_each_box

SAMPLE_READINGS = 16_000
SAMPLE_RUNS = 50
ROUNDS = 4
MIN_PILE = 5


@dataclass(frozen=True)
class LearntModel:
    field: Field
    readings: int = 0  # how many there were when it was learnt
    floor_db: float = -np.inf
    centre_db: float = 0.0
    widening: float = USUAL_WIDENING
    shape: int = fades.NORMAL
    shift_db: float = 0.0  # taken off straightened readings, so that a misjudged shape does not bias the level
    coverage: MastTrend | None = None  # with it, all of the above but the floor describe what the masts leave
    unseen_db: float = 0.0  # of trends that lie wholly beyond the readings, such as a transmitter's peak

    def is_stale(self, readings: int) -> bool:
        """Learning again only as the readings multiply keeps its cost per reading bounded."""
        return readings > self.readings * (1.08 if readings <= EXACT_READINGS else 1.2)

    def prediction(self, mean_db: Floats, variance_db2: Floats) -> Prediction:
        doubt = 1 + 4 / (self.readings + 12)  # as in Student's t: the statistics are estimates themselves
        variance_db2 = np.maximum(variance_db2, 0)
        unknown = np.maximum(variance_db2 - self.field.shadowing_db**2, 0) / self.field.trend_db**2  # of the trend
        variance_db2 = doubt * variance_db2 + self.unseen_db**2 * unknown**2 / (0.5 + unknown**2)
        reading_std_db = self.widening * np.sqrt(variance_db2 + doubt * self.field.fading_db2)
        return Prediction(mean_db, np.sqrt(variance_db2), reading_std_db)

    def with_masts(self, left: Prediction, masts: Expected) -> Prediction:
        """Readings nearby make up for the doubt about the masts' level as far as they do for shadowing.

        The part that is only confounded with shadowing goes much sooner, since their sum is what was measured.
        """
        assert self.coverage is not None
        unknown = np.minimum(left.std_db**2 / self.field.local_db2, 1)
        confounded_db2 = np.minimum(masts.variance_db2, self.coverage.confounded_db2)
        doubt_db2 = (masts.variance_db2 - confounded_db2) * unknown + confounded_db2 * unknown**4
        stds_db = (np.sqrt((masts.scale * each) ** 2 + doubt_db2) for each in (left.std_db, left.reading_std_db))
        return Prediction(masts.mean_db + masts.scale * left.mean_db, *stds_db)

    def unread(self, points: int) -> Prediction:
        """Before any reading the level is unknown: the variance is the most that the first reading can leave."""
        return self.prediction(np.zeros(points), np.full(points, 2 * self.field.local_db2 + self.field.fading_db2))


def learn(
    points_m: Floats, rss_db: Floats, floor_db: float, usual: Field, readings: int, coverage: MastTrend | None = None
) -> tuple[LearntModel, Boxes]:
    """The model, and the readings as it cleans them. `readings` counts those that these are a sample of."""
    rss_db, floors_db = _unexplained(coverage, points_m, rss_db, floor_db)
    centre_db = float(np.median(np.maximum(rss_db, floors_db)))
    cleaner = Cleaner(points_m, rss_db, floors_db, centre_db)
    scales = all_scales(points_m, cleaner.blocks.index)
    field = usual
    for _ in range(ROUNDS):
        if not cleaner.censored.all():
            field = fit(scales, cleaner.values_db, cleaner.extra_db2, usual, start=field)
        if not cleaner.screen(field):
            break
    model = LearntModel(field, readings, floor_db, centre_db, cleaner.widening(), *cleaner.straighten(field), coverage)
    return model, _boxes(model, cleaner, points_m, 0)


def learn_plainly(points_m: Floats, rss_db: Floats, usual: Field, readings: int) -> LearntModel:
    """The statistics of the readings as they are, outliers and all."""
    centre_db = float(np.median(rss_db))
    return LearntModel(
        fit(all_scales(points_m), rss_db - centre_db, np.zeros(len(rss_db)), usual, start=usual), readings
    )


def sample_rows(count: int) -> Ints:
    """The readings to learn from: all, or runs that show how fading is correlated, and as many spread evenly."""
    if count <= SAMPLE_READINGS:
        return np.arange(count)
    length = SAMPLE_READINGS // 2 // SAMPLE_RUNS
    runs = np.linspace(0, count - length, SAMPLE_RUNS).astype(int)[:, None] + np.arange(length)
    return np.union1d(runs, np.linspace(0, count - 1, SAMPLE_READINGS // 2).astype(int))


def clean(model: LearntModel, points_m: Floats, rss_db: Floats, skip: int = 0) -> Boxes:
    """A box for each reading that is no outlier. The first `skip` readings only help to judge the others."""
    cleaner = Cleaner(points_m, *_unexplained(model.coverage, points_m, rss_db, model.floor_db), model.centre_db)
    for _ in range(2):
        if not cleaner.screen(model.field):
            break
    cleaner.straighten(model.field, model.shape)
    return _boxes(model, cleaner, points_m, skip)


def find_floor_db(points_m: Floats, rss_db: Floats) -> float:
    """The lowest value, if readings from several places pile up on it as a receiver's floor makes them; else -inf."""
    values_db, counts = np.unique(rss_db, return_counts=True)
    if len(counts) <= MIN_PILE or counts[0] < max(MIN_PILE + 3 * counts[1:4].mean(), 0.01 * len(rss_db)):
        return -np.inf
    places = len(first_in_each_box(points_m[rss_db == values_db[0]] * (1, 1, 0), 2.0))
    # A code such as -999 says only that the signal was weaker than any that was heard.
    return float(max(values_db[0], values_db[1] - 1)) if places >= MIN_PILE else -np.inf


def carried_over(boxes: Boxes, old: LearntModel, new: LearntModel) -> Boxes:
    """Boxes that one model cleaned, as what the masts of another leave."""
    values_db = boxes.values_db
    if old.coverage is not None:
        expected = old.coverage.at(boxes.points_m)
        values_db = expected.mean_db + expected.scale * values_db
    return replace(boxes, values_db=_unexplained(new.coverage, boxes.points_m, values_db, -np.inf)[0])


def _unexplained(
    coverage: MastTrend | None, points_m: Floats, rss_db: Floats, floor_db: float
) -> tuple[Floats, Floats | float]:
    """The readings and the floor, less the masts' level and on one scale."""
    if coverage is None:
        return rss_db, floor_db
    mean_db, _, scale = coverage.at(points_m)
    return (rss_db - mean_db) / scale, (floor_db - mean_db) / scale


def _boxes(model: LearntModel, cleaner: Cleaner, points_m: Floats, skip: int) -> Boxes:
    values_db = model.centre_db + cleaner.values_db - model.shift_db * ~cleaner.censored
    weights = 1 / (1 + cleaner.extra_db2 / model.field.scatter_db**2)
    kept = skip + np.flatnonzero(~cleaner.outliers[skip:])
    return Boxes.of(points_m[kept], values_db[kept], weights[kept])
