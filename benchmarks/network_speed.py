"""CPU time of the networks on one thread: one pass, all views, and the whole estimator with 100 readings."""

import statistics
import time

import numpy as np

from spectrum_survey.core.measurements import Measurements
from spectrum_survey.core.share import shared_file
from spectrum_survey.estimation import ESTIMATORS
from spectrum_survey.estimation.base import EstimatorContext
from spectrum_survey.estimation.network import load_model
from spectrum_survey.estimation.network_inputs import CHANNELS
from spectrum_survey.geo.grid import Grid


def median_ms(repeats, function, *arguments):
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        function(*arguments)
        times_s.append(time.process_time() - start_s)
    return 1000 * statistics.median(times_s)


def refresh(estimator, readings):
    estimator.add(next(readings))
    estimator.predict_grid()


def main():
    random = np.random.default_rng(0)
    for name, channels in CHANNELS.items():
        path = shared_file(f"models/{name}.onnx")
        model, kind = load_model(path, name), ESTIMATORS.get(name)
        print(f"{name}: {path.stat().st_size / 1e6:.2f} MB")
        for side, repeats in ((32, 21), (256, 3), (512, 1)):
            image = np.zeros((len(channels), side, side))
            image[1] = random.choice([-1, 0, 0, 1], (side, side))
            grid = Grid.regular(side, side, 3.0)
            grid.blocked[: side // 4, : side // 4], grid.mask[: side // 4, : side // 4] = True, False
            estimator = kind(kind.Options(), EstimatorContext(grid))
            points_m = random.choice(grid.points_m, 100 + repeats)
            readings = Measurements.of(points_m, 10 * np.sin(points_m[:, 0] / side) + random.normal(size=len(points_m)))
            estimator.add(readings[:100])
            further = (readings[row : row + 1] for row in range(100, len(readings)))
            print(
                f"  {side} x {side}: one pass {median_ms(repeats, model.run, image[None]):.1f} ms, "
                f"all views {median_ms(repeats, model.estimate_db, image):.1f} ms, "
                f"a reading and a new map {median_ms(repeats, refresh, estimator, further):.1f} ms"
            )


if __name__ == "__main__":
    main()
