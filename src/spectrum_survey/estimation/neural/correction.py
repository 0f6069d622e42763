"""Kriging whose map is corrected by an image for each layer."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.base import Estimator, EstimatorContext, Prediction
from spectrum_survey.estimation.gp.estimator import GpEstimator, GpOptions
from spectrum_survey.estimation.neural.canvas import Canvas, by_layer
from spectrum_survey.geo.estimate import FieldModel

# The correction fades out over these distances from a layer's image.
FADE_CELLS, FADE_HEIGHT_M = 3.0, 20.0


@dataclass(frozen=True)
class Correction:
    canvas: Canvas
    shift_db: Floats
    std_db: Floats
    trust: float = 1.0


class CorrectedKriging(Estimator):
    """Kriging works in three dimensions and at the readings' true places. A layer without readings is left to it."""

    def __init__(self, options: GpOptions, context: EstimatorContext, kriging: GpEstimator | None = None) -> None:
        """A `kriging` that is given may take the readings itself, and may hand its own questions on to this."""
        super().__init__(options, context)
        self._kriging = GpEstimator(options, context) if kriging is None else kriging
        self._corrections: dict[int, Correction] = {}
        self._corrected_readings = 0

    def add(self, measurements: Measurements) -> None:
        self._kriging.add(measurements)

    def predict(self, points_m: Floats) -> Prediction:
        kriged, grid = self._kriged(points_m), self.context.grid
        if not len(points_m):
            return kriged
        mean_db, std_db, layers = kriged.mean_db.copy(), kriged.std_db.copy(), grid.nearest(points_m)[0]
        for layer, correction in self._corrected().items():
            rows, canvas = layers == layer, correction.canvas
            here_m = points_m[rows]
            across, up = canvas.outside_m(here_m) / canvas.cell_m, here_m[:, 2] - grid.z_m[layer]
            weight = correction.trust * np.exp(-((across / FADE_CELLS) ** 2) - (up / FADE_HEIGHT_M) ** 2)
            mean_db[rows] += weight * canvas.sample(correction.shift_db, here_m)
            std_db[rows] += weight * (canvas.sample(correction.std_db, here_m) - std_db[rows])
        return Prediction.of(mean_db, std_db**2, np.maximum(kriged.reading_std_db**2 - kriged.std_db**2, 0))

    def field_model(self) -> FieldModel:
        return self._kriging.field_model()

    def notes(self) -> list[str]:
        return GpEstimator.notes(self._kriging)

    @abstractmethod
    def _correct(self, layer: int, points_m: Floats, rss_db: Floats) -> Correction | None:
        """From the readings that are nearest to this layer."""

    def _kriged(self, points_m: Floats) -> Prediction:
        """Without the corrections."""
        return GpEstimator.predict(self._kriging, points_m)

    def _corrected(self) -> dict[int, Correction]:
        if len(self._kriging.history) != self._corrected_readings:
            history, floor_db = self._kriging.history, self._kriging.learnt_model().floor_db
            layers = by_layer(self.context.grid, history.points_m, history.rss_db, floor_db)
            found = {layer: self._correct(layer, *readings) for layer, readings in layers.items()}
            self._corrections = {layer: each for layer, each in found.items() if each is not None}
            self._corrected_readings = len(history)
        return self._corrections
