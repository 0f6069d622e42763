"""`gp`, corrected by a network for what kriging misses: shadows, street canyons and peaks."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.options import InputFile
from spectrum_survey.core.share import shared_file
from spectrum_survey.estimation.base import EstimatorContext, Prediction
from spectrum_survey.estimation.gp.estimator import GpOptions
from spectrum_survey.estimation.neural.canvas import Canvas
from spectrum_survey.estimation.neural.correction import CorrectedKriging, Correction
from spectrum_survey.estimation.neural.inputs import encode, with_kriging
from spectrum_survey.estimation.neural.network import Model, load_model

INSTALLED_MODEL = "models/hybrid.onnx"
OPEN_GROUND_TRUST = 0.4
BUILT_UP_SHARE = 0.05  # of the cells
# Readings for each open cell, and the trust left. The network sees a cell's mean, but not how many readings made it.
CROWDING = ((1.0, 4.0), (1.0, 0.25))


class HybridOptions(GpOptions):
    model: InputFile | None = None  # None is the one installed
    buildings: bool = True  # whether no-fly zones block the signal


class HybridEstimator(CorrectedKriging):
    Options = HybridOptions

    def __init__(self, options: HybridOptions, context: EstimatorContext) -> None:
        super().__init__(options, context)
        self._model = load_model(options.model or shared_file(INSTALLED_MODEL), "hybrid")

    def _correct(self, layer: int, points_m: Floats, rss_db: Floats) -> Correction | None:
        grid = self.context.grid
        canvas = Canvas(grid.layer(layer), len(rss_db), self.options.buildings)
        inside = canvas.outside_m(points_m) < canvas.cell_m
        if not inside.any():
            return None
        kriged = self._kriged(canvas.points_m(grid.z_m[layer]))
        mean_db, std_db = network_map_db(self._model, canvas, points_m[inside], rss_db[inside], kriged)
        crowded = np.interp(inside.sum() / max(1, (~canvas.blocked).sum()), *CROWDING)
        trust = self._trust(canvas) * (crowded if self._model.version > 1 else 1)
        return Correction(canvas, mean_db - kriged.mean_db.reshape(mean_db.shape), std_db, float(trust))

    def _trust(self, canvas: Canvas) -> float:
        """In full among buildings. On open ground kriging is nearly optimal, the more so the more readings fade."""
        field = self.field_model()
        steady = field.shadowing_db**2 / (field.shadowing_db**2 + field.fading_db**2)
        return float(np.interp(canvas.blocked.mean(), (0, BUILT_UP_SHARE), (OPEN_GROUND_TRUST * steady**3, 1)))


def network_map_db(
    model: Model, canvas: Canvas, points_m: Floats, rss_db: Floats, kriged: Prediction
) -> tuple[Floats, Floats]:
    """Images of the mean and its standard deviation, from readings on the canvas and the kriging of its cells."""
    image, level_db = encode(canvas.cells(points_m), rss_db, canvas.blocked)
    mean_db, std_db = model.estimate_db(with_kriging(image, level_db, kriged.mean_db, kriged.std_db))
    return mean_db + level_db, std_db
