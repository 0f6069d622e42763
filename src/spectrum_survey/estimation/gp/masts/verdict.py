"""Learns the masts of a channel from its readings, unless the readings contradict them.

The margins were tuned by hand on draws from the AERPAW LTE flights and the POWDER nodes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.estimation.base import EstimatorContext
from spectrum_survey.estimation.gp.cleaning import WILD_DB, wild
from spectrum_survey.estimation.gp.masts.coverage import MastTrend
from spectrum_survey.estimation.gp.masts.mast import Mast, masts_of
from spectrum_survey.estimation.gp.masts.posterior import KNEE_DB, Averages, MastPosterior
from spectrum_survey.geo.propagation import DB_PER_NEPER, path_loss_db
from spectrum_survey.geo.transmitters import Transmitter
from spectrum_survey.gp.bins import group_to_at_most, merge

MAX_AVERAGES = 200
MAX_MASTS = 8
MAX_SECTORS = 12  # for each mast
MIN_PLACES = 12  # fewer cannot contradict a mast
# A rival's log evidence must exceed that of the given masts by MARGIN, and by a share of what they gain over no mast:
# on real ground, a place beside the true one often fits a little better.
MARGIN, MARGIN_SHARE = 3.0, 0.3
NO_MAST_MARGIN = 1.5  # smaller, since that rival is not the best of many
STEEPEST_DB = 4 * DB_PER_NEPER  # path loss for each neper of range
LEAST_NEPERS = 0.3  # of range; over less, as from a distant mast, no weakening is to be seen
PRIOR_ODDS = 2.0  # of the masts against none; the two maps are blended by their chances
SEARCH_SIDE, STRONGEST = 12, 10


@dataclass(frozen=True)
class MastVerdict:
    coverage: MastTrend | None = None  # None: map as if no transmitter were known
    notes: tuple[str, ...] = ()


def judge(context: EstimatorContext, points_m: Floats, rss_db: Floats, floor_db: float) -> MastVerdict:
    given, heard = context.own_transmitters, rss_db > floor_db
    if not given or not heard.any():
        return MastVerdict()
    rss_db = np.maximum(rss_db, floor_db)
    nearest = _nearest_first(given, points_m)[: MAX_MASTS * MAX_SECTORS]
    masts = masts_of(nearest, float(np.median(points_m[:, 2])), context.terrain)
    crowded, masts = len(masts) > MAX_MASTS, masts[:MAX_MASTS]
    sound = ~heard | ~_corrupt(masts, points_m, rss_db)
    averages = _averaged(masts, points_m[sound], rss_db[sound])
    posterior, none = MastPosterior(masts, averages), MastPosterior((), averages)
    judged = len(averages.counts) >= MIN_PLACES
    if judged and (rival := _better_account(posterior, none)):
        what = "transmitter, so the map ignores it" if len(masts) == 1 else "transmitters, so the map ignores them"
        note = f"The readings on channel '{context.channel}' do not fit the given {what}: {rival}."
        return MastVerdict(None, (f"{note} The position may be wrong, or another source may be stronger.",))
    notes = (f"Channel '{context.channel}' is mapped with the {MAX_MASTS} transmitters nearest to its readings.",)
    censored = not heard.all() and posterior.noise_db < floor_db + KNEE_DB / 2
    trust = float(expit(posterior.evidence - none.evidence + math.log(PRIOR_ODDS))) if judged else 1.0
    return MastVerdict(MastTrend(posterior, censored, trust), notes if crowded else ())


def _nearest_first(given: tuple[Transmitter, ...], points_m: Floats) -> list[Transmitter]:
    distance_m = KDTree(points_m[:: 1 + len(points_m) // 1000, :2]).query([(each.x_m, each.y_m) for each in given])[0]
    return [given[index] for index in np.argsort(distance_m, kind="stable")]


def _corrupt(masts: list[Mast], points_m: Floats, rss_db: Floats) -> Bools:
    """Readings far from all the others, but for strong ones near a mast, which tell the most about it."""
    log_range = np.min([mast.view(points_m).log_range for mast in masts], axis=0)
    above_db = rss_db - np.median(rss_db)
    return wild(rss_db) & ~((above_db > 0) & (above_db < WILD_DB + STEEPEST_DB * (np.median(log_range) - log_range)))


def _averaged(masts: list[Mast], points_m: Floats, rss_db: Floats) -> Averages:
    """The boxes grow with the root of the range, since the level changes quickest near a mast."""
    offsets_m = points_m - np.array([(each.x_m, each.y_m, each.height_m) for each in masts])[:, None]
    ranges_m = np.linalg.norm(offsets_m, axis=2) + 10
    nearest, rows = ranges_m.argmin(axis=0), np.arange(len(points_m))
    roots = np.sqrt(ranges_m[nearest, rows])[:, None]
    warped = offsets_m[nearest, rows] / roots + 4 * roots.max() * nearest[:, None]
    # The least box keeps a hover from counting as many independent readings.
    return Averages(*merge(group_to_at_most(warped, MAX_AVERAGES, 0.1), None, points_m, rss_db))


def _better_account(given: MastPosterior, none: MastPosterior) -> str | None:
    """Says what explains the readings clearly better, if anything does."""
    nearest = given.masts[0]
    moved = _likeliest_place(none, nearest)
    elsewhere = MastPosterior([moved], given.averages)
    east_m, north_m = moved.x_m - nearest.x_m, moved.y_m - nearest.y_m
    distance_m, bearing_deg = math.hypot(east_m, north_m), round(math.degrees(math.atan2(east_m, north_m))) % 360
    # Seen from above, an antenna's lobes put the peak beside the mast, by up to about twice the height.
    lobes_m = 2 * abs(float(np.median(given.averages.points_m[:, 2])) - nearest.height_m)
    margin = (MARGIN + MARGIN_SHARE * max(given.evidence - none.evidence, 0)) * (1 + (lobes_m / (distance_m + 1)) ** 4)
    if elsewhere.evidence > max(given.evidence + margin, none.evidence + MARGIN):
        start = "it" if len(given.masts) == 1 else "the nearest one"
        return f"they point to a source about {distance_m:,.0f} m from {start}, on a bearing of {bearing_deg} degrees"
    if none.evidence > given.evidence + NO_MAST_MARGIN and np.ptp(given.views[0].log_range) > LEAST_NEPERS:
        return "they do not weaken with distance from there as they should"
    return None


def _likeliest_place(none: MastPosterior, mast: Mast) -> Mast:
    """Where a mast's path loss would add most to a field with no source: on a lattice, or at a strong reading."""
    points_m, values_db = none.averages.points_m, none.averages.values_db
    steps_m = np.linspace(-0.65, 0.65, SEARCH_SIDE) * none.averages.width_m
    centre_m = (points_m.min(axis=0) + points_m.max(axis=0))[:2] / 2
    lattice_m = centre_m + np.stack(np.meshgrid(steps_m, steps_m), axis=2).reshape(-1, 2)
    places_m = np.vstack([lattice_m, points_m[np.argsort(-values_db)[:STRONGEST], :2]])
    ranges_m2 = ((places_m[:, None] - points_m[:, :2]) ** 2).sum(axis=2) + (points_m[:, 2] - mast.height_m) ** 2
    gains_db = -path_loss_db(np.sqrt(ranges_m2 + (none.averages.width_m / 50) ** 2))
    gains_db -= gains_db.mean(axis=1, keepdims=True)
    # The t statistic of each place's gains g as one more regressor: g'K^-1 y / sqrt(g'K^-1 g)
    scores = gains_db @ none.weights / np.sqrt(((gains_db @ none.whiten.T) ** 2).sum(axis=1) + 1)
    x_m, y_m = places_m[scores.argmax()]
    return replace(mast, x_m=float(x_m), y_m=float(y_m), azimuths_rad=())
