"""The one emitter of a channel, or the one mast of several."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.emitters import Located, LocateOptions
from spectrum_survey.estimation.emitters.posterior.cells import Cells, Ground
from spectrum_survey.estimation.emitters.posterior.envelope import Envelope
from spectrum_survey.estimation.emitters.posterior.link import Antenna, LinkLikelihood
from spectrum_survey.estimation.emitters.region import DRAWS, Region

LEAST_EVIDENCE = 3.0  # the log Bayes factor of an emitter against shadowing alone
LEAST_EVIDENCE_OUTSIDE = 4.5  # what shadowing imitates most easily is a slope
MAP_EVIDENCE = 15.0  # of a map of any kind against noise alone, whose drop-outs may have any depth
SECTOR_PRICE = 6.0  # a free pattern can also explain a wrong place. Twice this with drop-outs, which look like notches.
SECTOR_DOUBT = 4.0  # the part of that price which the region does not charge
# Real residuals are neither Gaussian nor alike everywhere, so for the region the readings count for this share only.
TRUST = 0.6
# A wrong model moves the emitter by a share of the distance from which it was seen, which grows with the misfit.
SLIP_PER_DB, MOST_SLIP = 0.09, 0.45
_ANTENNAS: tuple[Antenna, ...] = ("sector", "whip", "even")
_NEAREST = 10  # places, whose mean range is that distance


def locate_lone(envelopes: Mapping[str, Envelope], options: LocateOptions, heard: bool = False) -> list[Located]:
    """A row for each channel, all at one place, or none. `heard` says that there is known to be an emitter."""
    links = {name: LinkLikelihood(envelope, options.exponent) for name, envelope in envelopes.items()}
    mapped = sum(link.shadowing_alone.log_likelihood - link.noise_alone.log_likelihood for link in links.values())
    heard |= mapped > MAP_EVIDENCE and any(each.beyond_shadowing for each in envelopes.values())
    if not heard and mapped < 1.0:
        return []
    ground = Ground(list(links.values()))
    # Channels that share a mast are its sectors. With lost lock too little is left to tell an even antenna from a whip.
    loses_lock = any(each.loses_lock for each in envelopes.values())
    antennas = _ANTENNAS[:1] if len(links) > 1 else _ANTENNAS[:2] if loses_lock else _ANTENNAS
    posteriors = [ground.posterior(antenna) for antenna in antennas]
    evidence, prices = np.array([each.evidence for each in posteriors]), np.zeros(len(antennas))
    prices[0] = SECTOR_PRICE * (1 + loses_lock) * (len(antennas) > 1)
    proof = np.inf if heard else max(evidence - prices + [each.allowance for each in posteriors])
    if proof < LEAST_EVIDENCE:
        return []
    # A free pattern fits any smooth map, so it must beat shadowing alone as well as the plain antennas.
    prices[0] += max(-max(evidence[1:], default=0.0), 0.0)
    best = posteriors[int(np.argmax(evidence - prices))]
    region = _region(posteriors, prices, best, list(envelopes.values()), options.position_error_m)
    if region.outside and proof < LEAST_EVIDENCE_OUTSIDE:
        return []
    return [
        region.located(*link.power_and_exponent(region.spot_m, best.antenna, scatter), channel, region.radius95_m)
        for (channel, link), scatter in zip(links.items(), best.scatters, strict=True)
    ]


def _region(
    posteriors: list[Cells], prices: Floats, best: Cells, envelopes: list[Envelope], position_error_m: float
) -> Region:
    places_m = np.vstack([each.centre_m for each in envelopes])
    centre_m = np.vstack([each.centre_m for each in posteriors])
    side_m = np.concatenate([each.side_m for each in posteriors])
    log_prior = np.concatenate([each.log_prior for each in posteriors])
    log_odds = np.concatenate([each.log_odds - price for each, price in zip(posteriors, prices, strict=True)])
    spot_m = np.append(_geometric_median_m(centre_m, side_m, softmax(log_prior + log_odds)), best.best_m[2])

    # A beam that is not proven is still possible, and it would turn the bearing.
    log_odds[: len(posteriors[0].log_odds)] += SECTOR_DOUBT
    rng = np.random.default_rng(0)
    cell = rng.choice(len(side_m), DRAWS, p=softmax(log_prior + TRUST * log_odds))
    draws_m = centre_m[cell] + side_m[cell, None] * rng.uniform(-0.5, 0.5, (DRAWS, 2))
    slip = min(SLIP_PER_DB * max(each.size_db for each in best.scatters), MOST_SLIP)
    ranges_m = np.sort(cdist(np.insert(centre_m, 2, spot_m[2], axis=1), places_m), axis=1)
    draws_m += slip * ranges_m[:, :_NEAREST].mean(axis=1)[cell, None] * rng.normal(size=(DRAWS, 2))
    # A fit draws an outside emitter towards the strong places, the more so if it takes a beam for a fall with range.
    strong_m = np.vstack([each.strong_m for each in envelopes])
    hidden_m = (1 if best.antenna == "sector" else 2) * float(np.median(np.linalg.norm(strong_m - spot_m[:2], axis=1)))
    return Region(places_m, spot_m, draws_m, position_error_m, hidden_m)


def _geometric_median_m(centre_m: Floats, side_m: Floats, chances: Floats) -> Floats:
    """The point with the least expected error, by Weiszfeld's steps. Unlike the mean, a far tail hardly moves it."""
    point_m = chances @ centre_m
    for _ in range(40):
        weights = chances / np.hypot(np.linalg.norm(centre_m - point_m, axis=1), side_m / 2)
        point_m = weights @ centre_m / weights.sum()
    return point_m
