"""The posterior on square cells, which are quartered where the emitter is likely."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.estimation.emitters.posterior.link import Antenna, LinkLikelihood, Scatter

REACH_SPANS = 4.0  # from the middle of the readings
_CHANCE_OF_HEIGHT = np.array([0.6, 0.25, 0.15])
_ABOVE_GROUND_M = np.array([1.5, 10.0, 30.0])  # a vehicle, a pole and a mast
_UNDER_READINGS_M = np.array([30.0, 10.0, 80.0])  # where the log does not say how high it was flown
_CORNERS = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)]) / 4


@dataclass(frozen=True, eq=False)
class Cells:
    centre_m: Floats  # (C, 2)
    side_m: Floats  # (C,)
    log_prior: Floats  # (C,) of the whole cell
    log_odds: Floats  # (C,) of an emitter there, against shadowing alone
    best_m: Floats  # (3,)
    scatters: list[Scatter]  # of each link, with the emitter at `best_m`
    antenna: Antenna
    allowance: float  # what the odds gain if the scatter may take any shape, as shadowing alone may

    @property
    def evidence(self) -> float:
        """The log Bayes factor of an emitter anywhere."""
        return float(logsumexp(self.log_prior + self.log_odds))


class Ground:
    """Where the emitter of some links may be, before their levels are read."""

    def __init__(self, links: Sequence[LinkLikelihood]) -> None:
        self._links = links
        centre_m = np.vstack([link.envelope.centre_m for link in links])
        self._middle_m = (centre_m.min(axis=0) + centre_m.max(axis=0))[:2] / 2
        self._span_m = max(float(np.ptp(centre_m[:, :2], axis=0).max()), 1.0)
        flown_m = float(np.median(centre_m[:, 2]))
        self._heights_m = _ABOVE_GROUND_M if 3 < flown_m < 150 else flown_m - _UNDER_READINGS_M
        # The first cells are small by the strong places, where the likelihood's peaks are narrow.
        strong_m = np.vstack([link.envelope.strong_m for link in links])
        steps_m = (np.arange(8) - 3.5) * REACH_SPANS / 4 * self._span_m
        self._centre_m = self._middle_m + np.stack(np.meshgrid(steps_m, steps_m), axis=-1).reshape(-1, 2)
        self._side_m = np.full(64, steps_m[1] - steps_m[0])
        for _ in range(4):
            near = cdist(self._centre_m, strong_m).min(axis=1) < 1.3 * self._side_m
            self._centre_m, self._side_m = _quartered(self._centre_m, self._side_m, near)

    def posterior(self, antenna: Antenna) -> Cells:
        """The scatter is fitted at the best spot of a rough search, and held for a fine one."""
        scatters = [link.first_guess for link in self._links]
        for rounds in (1, 5):
            centre_m, side_m, fits = self._search(antenna, scatters, rounds)
            log_prior = self._log_prior(centre_m, side_m)
            cell, height = np.unravel_index((fits + (log_prior - 2 * np.log(side_m))[:, None]).argmax(), fits.shape)
            best_m = np.append(centre_m[cell], self._heights_m[height])
            scatters = [link.scatter_at(best_m, antenna) for link in self._links]
        gain = sum(each.log_likelihood for each in scatters)
        allowance = sum(link.scatter_at(best_m, antenna, any_shape=True).log_likelihood for link in self._links) - gain
        gain -= sum(link.shadowing_alone.log_likelihood for link in self._links)
        log_odds = logsumexp(fits, axis=1, b=_CHANCE_OF_HEIGHT) - fits[cell, height] + gain
        return Cells(centre_m, side_m, log_prior, log_odds, best_m, scatters, antenna, allowance)

    def _search(self, antenna: Antenna, scatters: list[Scatter], rounds: int) -> tuple[Floats, Floats, Floats]:
        def fits_at(centre_m: Floats) -> Floats:
            """(C, heights). The links' shadowing is taken as independent."""
            fits = np.zeros((len(centre_m), len(self._heights_m)))
            for link, scatter in zip(self._links, scatters, strict=True):
                for index, height_m in enumerate(self._heights_m):
                    fits[:, index] += link.log_likelihoods(np.insert(centre_m, 2, height_m, axis=1), antenna, scatter)
            return fits

        centre_m, side_m, fits = self._centre_m, self._side_m, fits_at(self._centre_m)
        for _ in range(rounds):
            # Halved, because a large cell may hold a much better spot than its centre.
            promise = fits.max(axis=1) / 2 + self._log_prior(centre_m, side_m)
            chosen = np.isin(np.arange(len(side_m)), np.argsort(-promise)[:24])
            centre_m, side_m = _quartered(centre_m, side_m, chosen)
            fits = np.vstack([fits[~chosen], fits_at(centre_m[-4 * chosen.sum() :])])
        return centre_m, side_m, fits

    def _log_prior(self, centre_m: Floats, side_m: Floats) -> Floats:
        """People fly where they expect the emitter, but not always rightly: a Cauchy law, as wide as the survey.

        density = (1 + (distance / scale)**2)**-1.5 / (2 pi scale**2)
        """
        scale_m = self._span_m / 2
        distance2 = np.sum((centre_m - self._middle_m) ** 2, axis=1) / scale_m**2
        return np.log((side_m / scale_m) ** 2 / (2 * np.pi)) - 1.5 * np.log1p(distance2)


def _quartered(centre_m: Floats, side_m: Floats, chosen: Bools) -> tuple[Floats, Floats]:
    """The cells not chosen, and then the quarters of the others."""
    quarters_m = (centre_m[chosen, None] + side_m[chosen, None, None] * _CORNERS).reshape(-1, 2)
    return np.vstack([centre_m[~chosen], quarters_m]), np.append(side_m[~chosen], np.repeat(side_m[chosen] / 2, 4))
