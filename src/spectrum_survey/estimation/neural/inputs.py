"""The images that the networks take. Training and estimation both build them here."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Bools, Floats

CHANNELS = {"drue": ("readings", "mask"), "hybrid": ("readings", "mask", "kriged_mean", "kriged_std")}
UNIT_DB = 10.0
SIDE_MULTIPLE = 8  # the networks halve an image three times
# Kriging can carry a steep edge far beyond every reading, and so beyond what a network has seen.
OVERSHOOT_DB, LARGEST_STD_DB = 10.0, 30.0


def encode(cells: Floats, rss_db: Floats, blocked: Bools) -> tuple[Floats, float]:
    """The (2, ny, nx) readings and mask, and the level that the readings are taken about.

    `cells` holds each reading's column and row, unrounded. Zero stands for "not measured", hence the centring.
    """
    ny, nx = blocked.shape
    column, row = np.clip(np.rint(cells), 0, (nx - 1, ny - 1)).astype(int).T
    counts = np.bincount(row * nx + column, minlength=ny * nx)
    measured = counts > 0
    means_db = np.bincount(row * nx + column, rss_db, ny * nx)[measured] / counts[measured]
    level_db = float(means_db.mean())
    image = np.zeros((2, ny * nx), dtype=np.float32)
    image[0, measured] = (means_db - level_db) / UNIT_DB
    image[1, blocked.ravel()] = -1
    image[1, measured] = 1
    return image.reshape(2, ny, nx), level_db


def with_kriging(image: Floats, level_db: float, mean_db: Floats, std_db: Floats) -> Floats:
    """The input of `hybrid`, from that of `drue` and a kriged map of the same cells."""
    low_db, high_db = UNIT_DB * image[0].min() - OVERSHOOT_DB, UNIT_DB * image[0].max() + OVERSHOOT_DB
    mean_db, std_db = np.clip(mean_db - level_db, low_db, high_db), np.minimum(std_db, LARGEST_STD_DB)
    kriged = np.reshape([mean_db, std_db], image.shape) / UNIT_DB
    return np.concatenate([image, kriged.astype(np.float32)])


def turned(images: Floats, view: int) -> Floats:
    """One of the eight flips and rotations of the last two axes."""
    images = images[..., :: -1 if view & 1 else 1, :: -1 if view & 2 else 1]
    return images.swapaxes(-1, -2) if view & 4 else images


def turned_back(images: Floats, view: int) -> Floats:
    return turned(turned(images, view & 4), view & 3)
