"""Random fields with known statistics, and tracks through them."""

import numpy as np
from scipy.signal import lfilter

from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.base import EstimatorContext
from spectrum_survey.geo.grid import Grid

GRID = Grid.regular(32, 32, 3.0, (15.0,))


def shadowing(rng, std_db=4.0, half_m=(30.0, 30.0, 30.0), waves=600):
    """A function of (N, 3) points with Gudmundson's covariance, whose spectrum is a Cauchy distribution."""
    numbers = rng.normal(size=(waves, 3)) / np.abs(rng.normal(size=(waves, 1))) * np.log(2) / half_m
    phases = rng.uniform(0, 2 * np.pi, waves)
    return lambda at_m: -80 + std_db * np.sqrt(2 / waves) * np.cos((at_m @ numbers.T + phases).astype("f4")).sum(axis=1)


def lanes(readings, count=6, z_m=15.0):
    """Evenly spaced points on a lawnmower path over GRID."""
    corners_m = np.array([((i + 0.5) * 93 / count, y) for i in range(count) for y in ((4, 89), (89, 4))[i % 2]])
    along_m = np.r_[0, np.cumsum(np.linalg.norm(np.diff(corners_m, axis=0), axis=1))]
    at_m = np.linspace(0, along_m[-1], readings)
    return np.column_stack([*(np.interp(at_m, along_m, axis) for axis in corners_m.T), np.full(readings, z_m)])


def lasting_fades(rng, count, halving_readings):
    keep = 2 ** (-1 / halving_readings)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=count + 500))[500:]


def fed(kind, points_m, values_db, grid=GRID, sensor_floor_db=None, **keys):
    estimator = kind(kind.Options(**keys), EstimatorContext(grid, floor_db=sensor_floor_db))
    estimator.add(Measurements.of(points_m, values_db))
    return estimator


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
