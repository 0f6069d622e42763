"""How well the map predicts readings in blocks of ground that it was not shown."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.mapper import Mapper
from spectrum_survey.results.exports.display_layers import Shown

FOLDS = 5
BLOCKS_A_SIDE = 8
MIN_READINGS = 20
# These bound the cost, whatever the size of the survey.
MAX_CHANNELS = 3
MAX_FITTED = 800  # readings, over all refits
MAX_CELLS = 6000  # likewise, but for the first refit: some estimators' cost goes with their grid
MAX_TESTED = 1000


def held_out_error(shown: Shown) -> dict[str, Any] | None:
    """None if there is too little to hold out. Single readings would flatter the map: neighbours are alike."""
    results = shown.results
    if results.new_mapper is None or results.slots:
        return None
    refits = max(1, MAX_CELLS // len(shown.grid.points_m))
    channels = [rows for rows in sorted(shown.rows, key=len, reverse=True) if len(rows) >= MIN_READINGS]
    channels = channels[: min(MAX_CHANNELS, refits)]
    random = np.random.default_rng(0)
    trials, blocks_m, thinned = [], [], False
    for rows in channels:
        share = MAX_FITTED // len(channels)
        fold, block_m = _folds(results.measurements.position_m[rows, :2], random)
        for number in range(int(np.clip(min(share // len(rows), refits // len(channels)), 1, FOLDS))):
            kept, hidden = rows[fold != number], rows[fold == number]
            if len(kept) >= MIN_READINGS // 2 and len(hidden):
                fitted, tested = _at_most(kept, share, random), _at_most(hidden, MAX_TESTED, random)
                trials.append(_trial(results.new_mapper, results.measurements[fitted], results.measurements[tested]))
                blocks_m.append(block_m)
                thinned |= len(fitted) < len(kept)
    if not trials:
        return None
    error_db, std_db, plain_db = np.hstack(trials)
    figures = {
        "rmse_db": np.sqrt(np.mean(error_db**2)),
        "bias_db": np.mean(error_db),
        "within_95_share": np.mean(np.abs(error_db) <= 1.96 * std_db),
        "flat_rmse_db": np.sqrt(np.mean(plain_db**2)),
        "block_m": np.mean(blocks_m),
    }
    if not np.isfinite(list(figures.values())).all():
        return None
    counts = {"readings": len(error_db), "channels": len(channels), "thinned": thinned}
    return {name: round(float(value), 3) for name, value in figures.items()} | counts


def _folds(points_m: Floats, random: np.random.Generator) -> tuple[Ints, float]:
    """The fold of each reading, and the side of the blocks."""
    points_m = np.asfortranarray(points_m)  # ten times quicker to search by column
    block_m = max(float(np.ptp(points_m, axis=0).max()) / BLOCKS_A_SIDE, 1.0)
    column, row = np.minimum((points_m - points_m.min(axis=0)) // block_m, BLOCKS_A_SIDE - 1).astype(int).T
    block = row * BLOCKS_A_SIDE + column
    used = np.flatnonzero(np.bincount(block))
    fold = np.zeros(BLOCKS_A_SIDE**2, dtype=int)
    fold[random.permutation(used)] = np.arange(len(used)) % FOLDS
    return fold[block], block_m


def _at_most(rows: Ints, count: int, random: np.random.Generator) -> Ints:
    return rows if len(rows) <= count else np.sort(random.choice(rows, count, replace=False))


def _trial(new_mapper: Callable[[], Mapper], fitted: Measurements, tested: Measurements) -> Floats:
    """(3, N): the error, its predicted size, and the error of a flat map."""
    mapper = new_mapper()
    mapper.add(fitted)
    (estimator,) = mapper.estimators.values()
    predicted = estimator.predict(tested.position_m)
    return np.array([predicted.mean_db - tested.rss_db, predicted.reading_std_db, fitted.rss_db.mean() - tested.rss_db])
