"""`auto`, corrected by a network for what kriging misses: shadows, street canyons and peaks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.core.options import InputFile
from spectrum_survey.core.share import shared_file
from spectrum_survey.estimation.auto.estimator import AutoEstimator, AutoOptions
from spectrum_survey.estimation.base import Estimator, EstimatorContext, Prediction
from spectrum_survey.estimation.neural.canvas import Canvas, by_layer
from spectrum_survey.estimation.neural.inputs import encode, with_kriging
from spectrum_survey.estimation.neural.network import load_model
from spectrum_survey.geo.estimate import FieldModel

# The correction fades out over these distances from a layer's image.
FADE_CELLS, FADE_HEIGHT_M = 3.0, 20.0
OPEN_GROUND_TRUST = 0.4
BUILT_UP_SHARE = 0.05  # of the cells
# Readings for each open cell, and the trust left. The network sees a cell's mean, but not how many readings made it.
CROWDING = ((1.0, 4.0), (1.0, 0.25))


class HybridOptions(AutoOptions):
    model: InputFile | None = None  # None is the one installed
    buildings: bool = True  # whether no-fly zones block the signal


@dataclass(frozen=True)
class _Correction:
    canvas: Canvas
    shift_db: Floats
    std_db: Floats
    trust: float


class HybridEstimator(Estimator):
    """Kriging works in three dimensions and at the readings' true places; the network corrects it layer by layer."""

    Options = HybridOptions

    def __init__(self, options: HybridOptions, context: EstimatorContext) -> None:
        super().__init__(options, context)
        self._model = load_model(options.model or shared_file("models/hybrid.onnx"), "hybrid")
        self._auto = AutoEstimator(options, context)
        self._corrections: dict[int, _Correction] | None = None

    def add(self, measurements: Measurements) -> None:
        self._auto.add(measurements)
        self._corrections = None

    def predict(self, points_m: Floats) -> Prediction:
        kriged, grid = self._auto.predict(points_m), self.context.grid
        if not len(points_m):
            return kriged
        if self._corrections is None:
            self._corrections = self._correct()
        mean_db, std_db, layers = kriged.mean_db.copy(), kriged.std_db.copy(), grid.nearest(points_m)[0]
        for layer, correction in self._corrections.items():
            rows, canvas = layers == layer, correction.canvas
            here_m = points_m[rows]
            across, up = canvas.outside_m(here_m) / canvas.cell_m, here_m[:, 2] - grid.z_m[layer]
            weight = correction.trust * np.exp(-((across / FADE_CELLS) ** 2) - (up / FADE_HEIGHT_M) ** 2)
            mean_db[rows] += weight * canvas.sample(correction.shift_db, here_m)
            std_db[rows] += weight * (canvas.sample(correction.std_db, here_m) - std_db[rows])
        return Prediction.of(mean_db, std_db**2, np.maximum(kriged.reading_std_db**2 - kriged.std_db**2, 0))

    def field_model(self) -> FieldModel:
        return self._auto.field_model()

    def _correct(self) -> dict[int, _Correction]:
        grid, history, corrections = self.context.grid, self._auto.history, {}
        floor_db = self.context.floor_db if self.options.floor_db is None else self.options.floor_db
        for layer, (points_m, rss_db) in by_layer(grid, history.points_m, history.rss_db, floor_db).items():
            canvas = Canvas(grid, len(rss_db), self.options.buildings)
            inside = canvas.outside_m(points_m) < canvas.cell_m
            if inside.any():
                kriged = self._auto.predict(canvas.points_m(grid.z_m[layer]))
                image, level_db = encode(canvas.cells(points_m[inside]), rss_db[inside], canvas.blocked)
                mean_db, std_db = self._model.estimate_db(with_kriging(image, level_db, kriged.mean_db, kriged.std_db))
                shift_db = mean_db + level_db - kriged.mean_db.reshape(mean_db.shape)
                crowded = np.interp(inside.sum() / max(1, (~canvas.blocked).sum()), *CROWDING)
                trust = self._trust(canvas) * (crowded if self._model.version > 1 else 1)
                corrections[layer] = _Correction(canvas, shift_db, std_db, float(trust))
        return corrections

    def _trust(self, canvas: Canvas) -> float:
        """In full among buildings. On open ground kriging is nearly optimal, the more so the more readings fade."""
        field = self._auto.field_model()
        steady = field.shadowing_db**2 / (field.shadowing_db**2 + field.fading_db**2)
        return float(np.interp(canvas.blocked.mean(), (0, BUILT_UP_SHARE), (OPEN_GROUND_TRUST * steady**3, 1)))
