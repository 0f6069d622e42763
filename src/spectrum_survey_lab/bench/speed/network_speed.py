"""CPU time of the networks on one thread: an estimate, and a refresh of the whole estimator."""

from functools import partial

import numpy as np

from spectrum_survey.core.measurements import Measurements
from spectrum_survey.core.share import shared_file
from spectrum_survey.estimation import ESTIMATORS
from spectrum_survey.estimation.base import Estimator, EstimatorContext
from spectrum_survey.estimation.neural.inputs import CHANNELS
from spectrum_survey.estimation.neural.network import load_model
from spectrum_survey.geo.grid import Grid
from spectrum_survey_lab.bench.speed.timing import median_ms


def refresh(estimator: Estimator, reading: Measurements) -> None:
    estimator.add(reading)
    estimator.predict_grid()


def main() -> None:
    random = np.random.default_rng(0)
    for name, channels in CHANNELS.items():
        path = shared_file(f"models/{name}.onnx")
        model, kind = load_model(path, name), ESTIMATORS.get(name)
        print(f"{name}: {path.stat().st_size / 1e6:.2f} MB")
        for side, repeats in ((32, 21), (256, 5), (512, 1)):
            image = np.zeros((len(channels), side, side))
            image[1].flat[random.permutation(side**2)[:100]] = 1
            crowded = image.copy()
            crowded[1] = random.random((side, side)) < 0.25
            grid = Grid.regular(side, side, 3.0)
            grid.blocked[: side // 4, : side // 4], grid.mask[: side // 4, : side // 4] = True, False
            estimator = kind(kind.Options(), EstimatorContext(grid))
            points_m = random.choice(grid.points_m, 100 + repeats)
            readings = Measurements.of(points_m, 10 * np.sin(points_m[:, 0] / side) + random.normal(size=len(points_m)))
            estimator.add(readings[:100])
            further = (readings[row : row + 1] for row in range(100, len(readings)))
            print(
                f"  {side} x {side}: 100 readings {median_ms(model.estimate_db, [image] * repeats):.1f} ms, "
                f"a quarter of the cells read {median_ms(model.estimate_db, [crowded] * repeats):.1f} ms, "
                f"a reading and a new map {median_ms(partial(refresh, estimator), further):.1f} ms"
            )
