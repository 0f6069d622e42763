"""The estimator that needs no tuning: it learns its model from the readings as they come."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pydantic import Field

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.core.options import Options
from spectrum_survey.estimation.base import Estimator, EstimatorContext, Prediction
from spectrum_survey.estimation.gp import learning
from spectrum_survey.estimation.gp.blocks import EXACT_READINGS
from spectrum_survey.estimation.gp.fitting import span_of, usual_field
from spectrum_survey.estimation.gp.masts.coverage import Expected
from spectrum_survey.estimation.gp.masts.verdict import judge
from spectrum_survey.estimation.gp.reading_octree import Boxes, Sites, box_side_m
from spectrum_survey.estimation.gp.tiles import TiledKriging
from spectrum_survey.estimation.history import History
from spectrum_survey.geo.estimate import FieldModel

# Beyond this, readings are cleaned once and merged into half cells, so that the cost of a refresh stops growing.
SETTLE_READINGS = learning.SAMPLE_READINGS
CHUNK_READINGS = 32_000
CONTEXT_READINGS = 64  # earlier ones, that new readings are judged with
BEYOND_DB = 10.0  # of the readings' range; unchecked, a shadow's steep edge would be carried across the map
TREND_BESIDE_MASTS_DB, CORRELATION_BESIDE_MASTS_M = 1.5, 8.0  # the centre of the prior, for what known masts leave
# Readings in one part of a wide site understate how much the level varies over all of it. Smaller sites hide less.
UNSEEN_DB, UNSEEN_SPAN_M = 7.5, 1000.0


class GpOptions(Options):
    floor_db: float | None = Field(None, ge=-1000, le=1000)  # overrides the sensor's
    find_floor: bool = True  # where none is given, take a pile of equal lowest readings for one


class GpEstimator(Estimator):
    """A Gaussian process with learnt statistics. Readings are cleaned, merged into boxes and kriged in tiles.

    Where transmitters are known, their level is learnt first, and the process maps what they leave.
    """

    Options = GpOptions

    def __init__(self, options: GpOptions, context: EstimatorContext) -> None:
        super().__init__(options, context)
        self._span_m = span_of(context.grid)
        self._unseen_db = UNSEEN_DB * min(self._span_m / UNSEEN_SPAN_M, 1)
        self._model = learning.LearntModel(usual_field(self._span_m), unseen_db=self._unseen_db)
        self.history = History()
        self._boxes = Boxes.of(np.empty((0, 3)), np.empty(0), np.empty(0))
        self._boxed = 0  # readings
        self._kriging: TiledKriging | None = None
        self._notes: tuple[str, ...] = ()
        self._on_grid: Expected | None = None  # the masts' level, which lasts until they are learnt again

    def add(self, measurements: Measurements) -> None:
        self.history.add(measurements)
        if len(self.history) - self._boxed > SETTLE_READINGS:
            self._digest()  # now, so that a caller's progress bar follows the work

    def predict(self, points_m: Floats) -> Prediction:
        if not len(self.history) or not len(points_m):
            return self._model.unread(len(points_m))
        self._digest()
        if self._kriging is None:
            boxes, field = self._boxes, self._model.field
            if self._boxed <= SETTLE_READINGS or box_side_m(field) > self.context.grid.cell_m / 2:
                boxes = boxes.merged(box_side_m(field), self.context.grid.z_m[0])
            self._kriging = TiledKriging(Sites.of(boxes, field), field)
        found, coverage = self._model.prediction(*self._kriging.predict(points_m)), self._model.coverage
        seen_db = self.history.rss_db if coverage is None else self._boxes.values_db
        found = replace(found, mean_db=np.clip(found.mean_db, seen_db.min() - BEYOND_DB, seen_db.max() + BEYOND_DB))
        if coverage is None:
            return found
        if points_m is not self.context.grid.points_m:
            return self._model.with_masts(found, coverage.at(points_m))
        self._on_grid = self._on_grid or coverage.at(points_m)
        return self._model.with_masts(found, self._on_grid)

    def notes(self) -> list[str]:
        self._digest()
        return list(self._notes)

    def field_model(self) -> FieldModel:
        return self.learnt_model().field.as_gudmundson(self._span_m)

    def learnt_model(self) -> learning.LearntModel:
        """Everything learnt so far, for diagnosis."""
        self._digest()
        return self._model

    def _digest(self) -> None:
        count, points_m, rss_db = len(self.history), self.history.points_m, self.history.rss_db
        if count == self._boxed:
            return
        if self._model.is_stale(count):
            rows = learning.sample_rows(count)
            before, boxes = self._model, self._learn(points_m[rows], rss_db[rows])
            if len(rows) == count:
                self._boxes, self._boxed = boxes, count
            else:
                self._boxes = learning.carried_over(self._boxes, before, self._model)
        elif count <= EXACT_READINGS:
            self._boxes, self._boxed = learning.clean(self._model, points_m, rss_db), count
        for start in range(self._boxed, count, CHUNK_READINGS):
            skip = min(start, CONTEXT_READINGS)
            chunk = slice(start - skip, start + CHUNK_READINGS)
            self._boxes = self._boxes.joined(learning.clean(self._model, points_m[chunk], rss_db[chunk], skip))
        if count > SETTLE_READINGS:
            self._boxes = self._boxes.merged(self.context.grid.cell_m / 2, self.context.grid.z_m[0])
        self._boxed, self._kriging = count, None

    def _learn(self, points_m: Floats, rss_db: Floats) -> Boxes:
        floor_db, usual = self._floor_db(points_m, rss_db), usual_field(self._span_m)
        verdict = judge(self.context, points_m, rss_db, floor_db)
        if verdict.coverage is not None:
            trend_db = max(TREND_BESIDE_MASTS_DB, (1 - verdict.coverage.trust) * usual.trend_db)
            usual = usual._replace(trend_db=trend_db, correlation_m=CORRELATION_BESIDE_MASTS_M)
        self._model, boxes = learning.learn(points_m, rss_db, floor_db, usual, len(self.history), verdict.coverage)
        if verdict.coverage is None:
            self._model = replace(self._model, unseen_db=self._unseen_db)
        self._notes, self._on_grid = verdict.notes, None
        return boxes

    def _floor_db(self, points_m: Floats, rss_db: Floats) -> float:
        for given_db in (self.options.floor_db, self.context.floor_db):
            if given_db is not None:
                return given_db
        return learning.find_floor_db(points_m, rss_db) if self.options.find_floor else -np.inf
