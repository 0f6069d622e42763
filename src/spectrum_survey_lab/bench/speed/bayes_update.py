"""The cost of one `bayes` update against BLAS symv + syr of the same size, and its drift over 100,000 updates.

Run with OPENBLAS_NUM_THREADS=1. Times are CPU time.
"""

import numpy as np
from scipy.linalg import blas

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.base import EstimatorContext
from spectrum_survey.estimation.fixed.bayes import BayesEstimator
from spectrum_survey.estimation.fixed.kriging import KrigingEstimator, KrigingOptions
from spectrum_survey.geo.grid import Grid
from spectrum_survey_lab.bench.speed.timing import median_ms, timed

RNG = np.random.default_rng(0)


def update_cost(side: int, repeats: int) -> None:
    estimator = BayesEstimator(BayesEstimator.Options(), EstimatorContext(Grid.regular(side, side, 3.0)))
    readings = Measurements.of(RNG.uniform(0, 3 * (side - 1), (9000, 2)), RNG.normal(-80, 5, 9000))
    singles = [readings[row : row + 1] for row in range(repeats)]
    estimator.add(singles[0])
    matrix = np.asfortranarray(RNG.normal(size=(side**2, side**2)))

    def bare(vector: Floats) -> None:
        blas.dsymv(1.0, matrix, vector, lower=1)
        blas.dsyr(-1e-9, vector, a=matrix, lower=1, overwrite_a=1)

    vectors = RNG.normal(size=(repeats, side**2))
    rounds_ms = [(median_ms(bare, vectors), median_ms(estimator.add, singles)) for _ in range(5)]
    bare_ms, update_ms = np.median(rounds_ms, axis=0)
    print(
        f"{side} x {side}: update {update_ms:.3f} ms, symv + syr {bare_ms:.3f} ms, ratio {update_ms / bare_ms:.2f}; "
        f"9,000 readings at once {timed(estimator.add, readings)[0]:.2f} s"
    )


def drift(fading_db: float) -> None:
    grid = Grid.regular(12, 12, 3.0)
    cells = RNG.integers(0, 120, 100_000)
    values_db = RNG.normal(60, 3, 144)[cells] + RNG.normal(0, fading_db, len(cells))
    readings = Measurements.of(grid.points_m[cells], values_db)
    online = BayesEstimator(BayesEstimator.Options(fading_db=fading_db), EstimatorContext(grid))
    batch = KrigingEstimator(KrigingOptions(fading_db=fading_db), EstimatorContext(grid))
    for row in range(len(readings)):
        online.add(readings[row : row + 1])
    batch.add(readings)
    ours, exact = online.predict_grid(), batch.predict_grid()
    print(
        f"100,000 single updates, fading {fading_db} dB: at most {np.abs(ours.mean_db - exact.mean_db).max():.1e} dB "
        f"from kriging's mean and {np.abs(ours.std_db - exact.std_db).max():.1e} dB from its std"
    )


def main() -> None:
    update_cost(32, 300)
    update_cost(64, 30)
    drift(0.0)
    drift(4.0)
