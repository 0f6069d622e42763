"""The one emitter of a channel, or the one mast of several."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.emitters import Located, LocateOptions
from spectrum_survey.estimation.emitters.posterior.cells import Ground
from spectrum_survey.estimation.emitters.posterior.envelope import Envelope
from spectrum_survey.estimation.emitters.posterior.link import Link
from spectrum_survey.estimation.emitters.region import DRAWS, Region

LEAST_EVIDENCE = 4.0  # the log Bayes factor against shadowing alone
WIDEST_SHADOW_DB = 54.0  # shadowing of 8 dB spans about 40
MAP_EVIDENCE = 15.0  # of a map of any kind against noise alone, which may have drop-outs of any depth
SECTOR_PRICE = 6.0  # a free pattern can also explain a wrong place
# Real residuals are neither Gaussian nor alike everywhere, so for the region the readings count for this share only.
TRUST = 0.6
# A wrong model moves the emitter by a share of the distance from which it was seen, which grows with the misfit.
SLIP_PER_DB, MOST_SLIP = 0.09, 0.45
_NEAREST = 8  # places, whose mean range is that distance


class Lone:
    def __init__(self, envelopes: Mapping[str, Envelope], options: LocateOptions) -> None:
        self._options = options
        self._links = {name: Link(envelope, options.exponent) for name, envelope in envelopes.items()}
        ground = Ground(list(self._links.values()))
        # Channels that share a mast are its sectors.
        sectors = [True] if len(envelopes) > 1 else [False, True]
        self._posteriors = [ground.posterior(sector) for sector in sectors]
        self._prices = SECTOR_PRICE * (1 + any(each.drops_out for each in envelopes.values())) * np.arange(len(sectors))
        self._evidence = np.array([each.evidence for each in self._posteriors]) - self._prices
        # A free pattern fits any smooth map, so it must beat shadowing alone as well as the plain antenna.
        self._prices[1:] += max(-self._evidence[0], 0.0)

    def is_heard(self, swing_db: float) -> bool:
        """Whether there is an emitter at all. `swing_db` is that of the readings, drop-outs included.

        A real hunt's levels fit an emitter hardly better than some shadowing, but they span more than shadowing does.
        """
        links = self._links.values()
        mapped = sum(link.shadowing_alone.log_likelihood - link.noise_alone.log_likelihood for link in links)
        swing_db = max(swing_db, *(np.ptp(link.envelope.level_db) for link in links))
        return bool(self._evidence.max() > LEAST_EVIDENCE or (swing_db > WIDEST_SHADOW_DB and mapped > MAP_EVIDENCE))

    def located(self) -> list[Located]:
        """A row for each channel, all at one place."""
        best = self._posteriors[int(np.argmax([each.evidence for each in self._posteriors] - self._prices))]
        centre_m = np.vstack([each.centre_m for each in self._posteriors])
        side_m = np.concatenate([each.side_m for each in self._posteriors])
        spot_m = np.append(_geometric_median_m(centre_m, side_m, self._chances(1.0)), best.best_m[2])
        places_m = np.vstack([link.envelope.centre_m for link in self._links.values()])
        rng = np.random.default_rng(0)
        cell = rng.choice(len(side_m), DRAWS, p=self._chances(TRUST))
        draws_m = centre_m[cell] + side_m[cell, None] * rng.uniform(-0.5, 0.5, (DRAWS, 2))
        slip = min(SLIP_PER_DB * max(each.size_db for each in best.scatters), MOST_SLIP)
        ranges_m = np.sort(cdist(np.insert(centre_m, 2, spot_m[2], axis=1), places_m), axis=1)
        draws_m += slip * ranges_m[:, :_NEAREST].mean(axis=1)[cell, None] * rng.normal(size=(DRAWS, 2))
        # A fit draws an outside emitter towards the readings, the more so if it takes a beam for a fall with range.
        hidden_m = (slip if best.sector else MOST_SLIP) * float(np.ptp(places_m[:, :2], axis=0).max())
        region = Region(places_m, spot_m, draws_m, self._options.position_error_m, hidden_m)
        return [
            region.located(*link.power_and_exponent(spot_m, best.sector, scatter), channel, region.radius95_m)
            for (channel, link), scatter in zip(self._links.items(), best.scatters, strict=True)
        ]

    def _chances(self, trust: float) -> Floats:
        pairs = zip(self._posteriors, self._prices, strict=True)
        return softmax(np.concatenate([each.log_prior + trust * (each.log_odds - price) for each, price in pairs]))


def _geometric_median_m(centre_m: Floats, side_m: Floats, chances: Floats) -> Floats:
    """The point with the least expected error, by Weiszfeld's steps. Unlike the mean, a far tail hardly moves it."""
    point_m = chances @ centre_m
    for _ in range(40):
        weights = chances / np.hypot(np.linalg.norm(centre_m - point_m, axis=1), side_m / 2)
        point_m = weights @ centre_m / weights.sum()
    return point_m
