"""The map's uncertainty against the distance travelled."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.geo.estimate import FieldModel
from spectrum_survey.geo.paths import along_m
from spectrum_survey.gp.kernels import halving
from spectrum_survey.results.exports.display_layers import Shown

_GROUPS, _CELLS = 300, 400


class Learning(NamedTuple):
    distance_m: Floats
    std_db: Floats
    recorded: bool  # in flight; otherwise worked out afterwards


def learning_curve(shown: Shown) -> Learning | None:
    rows = np.array([(row.distance_m, row.std_db) for row in shown.results.history]).reshape(-1, 2)
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) > 1 and rows[:, 0].max() > 0:
        rows = np.vstack([rows[: -1 : 1 + len(rows) // _GROUPS], rows[-1]])
        return Learning(rows[:, 0], rows[:, 1], recorded=True)
    model, total_m = shown.estimate.model, shown.summary.get("distance_m", 0)
    if model is None or not model.shadowing_db > 0 or not total_m or not shown.known.any():
        return None
    return _replayed(shown, model, total_m)


def _replayed(shown: Shown, model: FieldModel, total_m: float) -> Learning | None:
    """A log has no record of it. But variance does not depend on the levels read, so the model can replay the route."""
    from scipy.spatial.distance import cdist

    from spectrum_survey.gp.conditioning import inverse_root

    readings, rows = shown.results.measurements, np.sort(np.concatenate(shown.rows))
    rows = rows[np.argsort(readings.time_s[rows], kind="stable")]
    points_m = readings.position_m[rows]
    flown_m = along_m(points_m[:, :2])
    if not flown_m[-1]:
        return None
    cells_m = shown.grid.points_m[np.random.default_rng(0).permutation(len(shown.grid.points_m))[:_CELLS]]
    step = 1 + len(rows) // _GROUPS  # each reading kept stands for this many
    places, prior_db2 = model.scaled(points_m[::step]), model.shadowing_db**2
    covariance = prior_db2 * halving(cdist(places, places))
    covariance += np.eye(len(places)) * (model.fading_db**2 / step + 1e-6 * prior_db2)
    gains = inverse_root(covariance) @ (prior_db2 * halving(cdist(places, model.scaled(cells_m))))  # a row per reading
    learned_db2, final_db2 = np.cumsum(np.mean(gains**2, axis=1)), shown.results.estimate.total_std_db() ** 2
    if not learned_db2[-1] > 0:
        return None
    if final_db2 >= prior_db2:  # the model is that of one channel, and others may be less sure
        prior_db2 = final_db2 + learned_db2[-1]
    # A sample of the route teaches less than all of it, so the curve is scaled to end where the map does.
    std_db = np.sqrt(prior_db2 - (prior_db2 - final_db2) * learned_db2 / learned_db2[-1])
    return Learning(flown_m[::step] * total_m / flown_m[-1], std_db, recorded=False)
