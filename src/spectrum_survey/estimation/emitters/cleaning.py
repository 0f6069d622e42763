"""What a real log holds besides a survey: the wait on the ground, the climb, and a receiver's drop-outs."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import grey_closing, median_filter

from spectrum_survey.core.arrays import Bools, Floats, Ints
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.history import LIMIT_DB
from spectrum_survey.gp.bins import group_by_box, group_means

BOX_M = 8.0  # holds several fades, and little of any path loss
DROP_OUT_DB = 18.0
# Of the ground covered. Fades and an antenna's notches are that deep over less than a hundredth of it.
DROP_OUT_SHARE = 0.015
WIDEST_SHADOW_DB = 42.0  # without the extreme 3% at each end. Shadowing of 8 dB spans 30.


def airborne(readings: Measurements) -> Measurements:
    """The sane readings in the order flown, without the ground and the lower climb, where the ground's loss rules."""
    readings = readings[(np.abs(readings.rss_db) < LIMIT_DB) & (np.abs(readings.position_m) < 1e8).all(axis=1)]
    if not len(readings):
        return readings
    if np.sum(np.diff(readings.time_s) < 0) > len(readings) / 10:  # a few steps back are flights with their own clocks
        readings = readings[np.argsort(readings.time_s, kind="stable")]
    flat_m, height_m = readings.position_m[:, :2], readings.position_m[:, 2]
    box = group_by_box(flat_m, BOX_M)
    if np.ptp(height_m) > 1.0:
        lowest_m = float(np.quantile(-group_highest(box, -height_m), 0.2))  # at which it covers any ground
        rise_m = lowest_m - height_m.min()
        if rise_m < 3.0:
            return readings
        low = height_m < lowest_m - 0.4 * rise_m
        # Low readings in many places are a slope or a lower layer.
        return readings[~low] if len(np.unique(box[low])) <= max(0.1 * box.max(), 3) else readings
    # Without heights, the ground and the climb show as a long stay at either end of the log.
    kept = np.ones(len(readings), dtype=bool)
    passing = max(float(np.median(np.bincount(box))), 1.0)
    for order in (flat_m, flat_m[::-1]):
        if np.argmax(np.linalg.norm(order - order[0], axis=1) > BOX_M / 2) > 3 * passing:
            kept &= np.linalg.norm(flat_m - order[0], axis=1) > BOX_M
    return readings[kept] if len(np.unique(box[kept])) > box.max() / 2 else readings


def drop_outs(readings: Measurements) -> Bools:
    """The readings in bursts far under the level close by. None, unless they are too common to be fades."""
    step_m = np.median(np.linalg.norm(np.diff(readings.position_m, axis=0), axis=1))
    box = group_by_box(readings.position_m, float(np.clip(6 * step_m, BOX_M, 3 * BOX_M)))
    lasting_db = _lasting_db(readings)
    top_db = group_highest(box, lasting_db)[box]
    shares = group_means(box, (lasting_db < top_db - DROP_OUT_DB).astype(float))
    if shares.mean() < DROP_OUT_SHARE or np.count_nonzero(shares) < 3:  # one box may hold interference
        return np.zeros(len(readings), dtype=bool)
    # A burst may fill a whole box. Closing fills the dips that are shorter than a few boxes, and leaves slopes alone.
    top_db = np.maximum(top_db, grey_closing(lasting_db, int(5 * np.median(np.bincount(box))) | 1))
    return readings.rss_db < top_db - 0.8 * DROP_OUT_DB


def beyond_shadowing(readings: Measurements) -> bool:
    """Whether the levels span more than shadowing does, even with drop-outs in it.

    Real hunts fit an emitter hardly better than they fit some shadowing. What marks them is a receiver that goes from
    holding a signal to hearing none.
    """
    lasting_db = _lasting_db(readings[np.abs(readings.rss_db) < LIMIT_DB])
    return bool(np.ptp(np.quantile(lasting_db, (0.03, 0.97))) > WIDEST_SHADOW_DB)


def group_highest(group: Ints, values: Floats, share: float = 1.0) -> Floats:
    """For each group, the value that `share` of its rows do not exceed."""
    counts = np.bincount(group)
    ranks = np.cumsum(counts) - counts + np.round(share * (counts - 1)).astype(int)
    return values[np.lexsort((values, group))[ranks]]


def _lasting_db(readings: Measurements) -> Floats:
    return median_filter(readings.rss_db, 5, mode="wrap")
