"""How much each model counts, and the map that they make together.

Maps are (models, 2, N): the mean and standard deviation from kriging, line of sight and the network, if any.
"""

from __future__ import annotations

import itertools

import numpy as np

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.gp.bins import group_means

# Before the flight says otherwise, the weights lie near those that suit buildings, or those that suit zones that cast
# no shadow, such as roads and crowds.
USUAL_WEIGHTS, USUAL_ODDS, USUAL_SPREAD = np.array([[0.0, 0.68, 0.32], [0.85, 0.1, 0.05]]), np.array([1.0, 0.15]), 0.2
STEPS = 10  # of the lattice of weights
EXACT_SHARE = 0.1  # of the mean squared error, added to each stretch's, so that one lucky stretch cannot decide
WIDENING = 1.15  # of the variance, as the models share their readings and so some of their errors
_LEAST_STD_DB = 0.01


def mixed_db(weights: Floats, maps_db: Floats) -> tuple[Floats, Floats]:
    """The mixture's mean and standard deviation, for (..., models) weights. A model counts more where it is sure."""
    means_db, stds_db = maps_db[:, 0], np.maximum(maps_db[:, 1], _LEAST_STD_DB)
    shares = weights[..., None] / stds_db
    shares /= shares.sum(axis=-2, keepdims=True)
    mean_db = (shares * means_db).sum(axis=-2)
    # variance = sum of share (own variance + (own mean - mean)**2), which grows where the models disagree
    variance_db2 = (shares * (stds_db**2 + (means_db - mean_db[..., None, :]) ** 2)).sum(axis=-2)
    return mean_db, np.sqrt(WIDENING * variance_db2)


def weigh(held_out_db: Floats, rss_db: Floats, stretch: Ints) -> Floats:
    """The posterior mean of the weights, from each model's map of stretches that it was not shown. N may be zero."""
    models = len(held_out_db)
    lattice = np.array([each for each in itertools.product(range(STEPS + 1), repeat=models) if sum(each) == STEPS])
    lattice = lattice / STEPS
    usual = USUAL_WEIGHTS[:, :models] / USUAL_WEIGHTS[:, :models].sum(axis=1, keepdims=True)
    score = np.log(np.exp(-((lattice[:, None] - usual) ** 2).sum(axis=2) / (2 * USUAL_SPREAD**2)) @ USUAL_ODDS)
    if len(rss_db):
        errors_db2 = group_means(stretch, ((mixed_db(lattice, held_out_db)[0] - rss_db) ** 2).T)
        # A stretch has its own error scale and is worth two independent readings: likelihood = 1 / error**2
        score -= np.log(errors_db2 + EXACT_SHARE * errors_db2.mean() + _LEAST_STD_DB**2).sum(axis=0)
    odds = np.exp(score - score.max())
    return odds @ lattice / odds.sum()
