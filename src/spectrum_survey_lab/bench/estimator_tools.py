"""What the estimator experiments share: real flights, random fields, and other people's estimators."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from shapely import box

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation import ESTIMATORS
from spectrum_survey.estimation.base import Estimator, EstimatorContext
from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.transmitters import Transmitter
from spectrum_survey_lab.bench.experiment import Bench

# The priors and thresholds of `auto` were chosen on these flights. All others are held out.
DEVELOPMENT_FLIGHTS = frozenset({"lte-000", *(f"usrp-{n:03}" for n in (0, 2, 4, 7, 9, 11, 13, 15, 22, 40, 44))})


def read_flight(file: Path) -> Floats:
    """Rows of x_m, y_m, z_m, rss_db."""
    table = np.genfromtxt(file, delimiter=",", names=True)
    return np.column_stack([table[name] for name in ("x_m", "y_m", "z_m", "rss_db")])


def grid_under(flight: Floats) -> Grid:
    """As `map` lays it: over the readings, about 100 cells a side."""
    low_m, high_m = flight[:, :2].min(axis=0), flight[:, :2].max(axis=0)
    return Grid.over(box(*low_m, *high_m), float((high_m - low_m).max()) / 100, [float(np.median(flight[:, 2]))])


def unfed(name: str, grid: Grid, transmitters: tuple[Transmitter, ...] = ()) -> Estimator:
    """An estimator with its default keys."""
    kind = ESTIMATORS.get(name)
    return kind(kind.Options(), EstimatorContext(grid, transmitters=transmitters))


def fitted(name: str, grid: Grid, points_m: Floats, rss_db: Floats) -> Estimator:
    """The same, given these readings."""
    estimator = unfed(name, grid)
    estimator.add(Measurements.of(points_m, rss_db))
    return estimator


def fed(name: str, grid: Grid, rows: Floats) -> Estimator:
    """The same from rows of x_m, y_m, z_m, rss_db."""
    return fitted(name, grid, rows[:, :3], rows[:, 3])


def random_field(seed: int, std_db: float = 6.0, half_m: float = 50.0) -> Callable[[Floats], Floats]:
    """Gudmundson shadowing anywhere, as a sum of waves: its spectrum is a Cauchy distribution."""
    random, waves = np.random.default_rng(seed), 400
    numbers = random.normal(size=(2, waves)) / np.abs(random.normal(size=waves)) * np.log(2) / half_m
    phases = random.uniform(0, 2 * np.pi, waves)

    def local_mean_db(points_m: Floats) -> Floats:
        parts = np.array_split(points_m[:, :2], 1 + len(points_m) // 2000)
        sums = [np.cos((part @ numbers + phases).astype(np.float32)).sum(axis=1) for part in parts]
        return -80 + std_db * (2 / waves) ** 0.5 * np.concatenate(sums).astype(float)

    return local_mean_db


def installed(bench: Bench, module: str, package: str) -> bool:
    found = find_spec(module) is not None
    if not found:
        bench.note(f"The comparison with {package} was left out: pip install {package}.")
    return found


def scikit_learn(seen: Floats, points_m: Floats) -> tuple[Floats, Floats]:
    """The mean and the std of a reading, from a GP with a fitted exponential + white kernel."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import Matern, WhiteKernel

    process = GaussianProcessRegressor(1.0 * Matern(20.0, nu=0.5) + WhiteKernel(0.3), normalize_y=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about parameters at their bounds
        return process.fit(seen[:, :2], seen[:, 3]).predict(points_m[:, :2], return_std=True)


def pykrige(seen: Floats, points_m: Floats) -> tuple[Floats, Floats]:
    """The same from ordinary kriging with a fitted exponential variogram, and the setting that survives repeats."""
    from pykrige.ok import OrdinaryKriging

    kriging = OrdinaryKriging(seen[:, 0], seen[:, 1], seen[:, 3], "exponential", pseudo_inv=True, exact_values=False)
    mean_db, variance = kriging.execute("points", points_m[:, 0], points_m[:, 1])
    return np.asarray(mean_db), np.sqrt(np.abs(np.asarray(variance)))
