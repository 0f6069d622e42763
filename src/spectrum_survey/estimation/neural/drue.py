"""The deep radio map and uncertainty estimator: a network that sees only the readings and the buildings."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.core.options import InputFile, Options
from spectrum_survey.core.share import shared_file
from spectrum_survey.estimation.base import Estimator, EstimatorContext, Prediction
from spectrum_survey.estimation.history import History
from spectrum_survey.estimation.neural.canvas import Canvas, by_layer
from spectrum_survey.estimation.neural.inputs import encode
from spectrum_survey.estimation.neural.network import Model, load_model
from spectrum_survey.gp.kernels import halving

UNREAD_STD_DB = 15.0
# Away from a layer's image, its values lose half their correlation in this distance.
CORRELATION_M = 50.0
SMALLEST_SPREAD_DB = 6.0


class DrueOptions(Options):
    model: InputFile | None = None  # None is the one installed
    buildings: bool = True  # whether no-fly zones block the signal


class DrueEstimator(Estimator):
    """Each altitude layer is an image of its own. A point takes the layers in by how sure each is of it."""

    Options = DrueOptions

    def __init__(self, options: DrueOptions, context: EstimatorContext) -> None:
        super().__init__(options, context)
        self._model = load_model(options.model or shared_file("models/drue.onnx"), "drue")
        self._history = History()
        self._layers: list[_Layer] | None = None

    def add(self, measurements: Measurements) -> None:
        self._history.add(measurements)
        self._layers = None

    def predict(self, points_m: Floats) -> Prediction:
        if self._layers is None:
            grid = self.context.grid
            found = by_layer(grid, self._history.points_m, self._history.rss_db, self.context.floor_db)
            self._layers = [
                _Layer(
                    self._model, Canvas(grid.layer(layer), len(each[1]), self.options.buildings), grid.z_m[layer], *each
                )
                for layer, each in found.items()
            ]
        if not self._layers or not len(points_m):
            return Prediction.of(np.zeros(len(points_m)), np.full(len(points_m), UNREAD_STD_DB**2), 0.0)
        means_db, variances = np.stack([layer.at(points_m) for layer in self._layers], axis=1)
        # The layers' errors are far from independent, so the blend is no surer than the surest of them.
        weights = (variances.min(axis=0) / variances) ** 2
        mean_db = (weights * means_db).sum(axis=0) / weights.sum(axis=0)
        scatter_db2 = float(np.mean([layer.scatter_db2 for layer in self._layers]))
        return Prediction.of(mean_db, variances.min(axis=0), scatter_db2)


class _Layer:
    def __init__(self, model: Model, canvas: Canvas, z_m: float, points_m: Floats, rss_db: Floats) -> None:
        self._canvas, self._z_m = canvas, z_m
        self._spread_db2 = max(float(rss_db.var()), SMALLEST_SPREAD_DB**2)
        inside = canvas.outside_m(points_m) < canvas.cell_m
        if inside.any():
            points_m, rss_db = points_m[inside], rss_db[inside]
            image, level_db = encode(canvas.cells(points_m), rss_db, canvas.blocked)
            mean_db, self._std_db = model.estimate_db(image)
            self._mean_db = mean_db + level_db
        else:
            self._mean_db, self._std_db = (np.full(canvas.blocked.shape, x) for x in (rss_db.mean(), UNREAD_STD_DB))
        self.scatter_db2 = float(np.mean((rss_db - canvas.sample(self._mean_db, points_m)) ** 2))

    def at(self, points_m: Floats) -> Floats:
        """(2, N) mean and variance."""
        away_m = np.hypot(self._canvas.outside_m(points_m), points_m[:, 2] - self._z_m)
        drift_db2 = 2 * self._spread_db2 * (1 - halving(away_m / CORRELATION_M))
        mean_db, std_db = (self._canvas.sample(image, points_m) for image in (self._mean_db, self._std_db))
        return np.stack([mean_db, std_db**2 + drift_db2])
