"""`multikernel`: ridge regression with a learnt mixture of Gaussian kernels (Bazerque and Giannakis, 2013)."""

from __future__ import annotations

import numpy as np
from pydantic import Field, model_validator
from scipy.spatial.distance import cdist

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.options import Options
from spectrum_survey.estimation.baselines.smoother import Smoother
from spectrum_survey.gp.bins import group_to_at_most, merge
from spectrum_survey.gp.conditioning import factorise, solve
from spectrum_survey.gp.kernels import exponential

ROUNDS = 20
NEGLIGIBLE_SHARE = 1e-6


class MultikernelOptions(Options):
    kernels: int = Field(15, ge=1, le=30)
    narrowest_m: float = Field(1.0, ge=0.01, le=100_000)
    widest_m: float = Field(200.0, ge=0.01, le=100_000)
    regularisation: float | None = Field(None, ge=1e-9, le=1e6)  # None is fading's variance over the local mean's
    max_points: int = Field(500, ge=10, le=2000)  # beyond this, neighbouring readings are averaged

    @model_validator(mode="after")
    def _in_order(self) -> MultikernelOptions:
        if self.narrowest_m > self.widest_m:
            raise ValueError("narrowest_m is more than widest_m")
        return self


class MultikernelEstimator(Smoother):
    """Minimises |y - sum f_p|**2 + regularisation * (sum |f_p|)**2, each f_p in the space of one kernel.

    That is ridge regression with the kernel sum(share_p K_p), where share_p is proportional to |f_p|.
    """

    Options = MultikernelOptions

    def prepare(self) -> None:
        options, field = self.options, self.model.field
        group = group_to_at_most(self.history.points_m, options.max_points)
        self._places_m, self._values_db, counts = merge(group, None, self.history.points_m, self.history.rss_db)
        centred_db = self._values_db - self._values_db.mean()
        ridge = np.diag((options.regularisation or field.fading_db2 / field.local_db2) / counts)
        widths_m = np.linspace(options.narrowest_m, options.widest_m, options.kernels)
        squared_m2 = cdist(self._places_m, self._places_m, "sqeuclidean")
        kernels = np.array([_gaussian(squared_m2, width_m) for width_m in widths_m])
        shares = np.full(len(widths_m), 1 / len(widths_m))
        for _ in range(ROUNDS):
            coefficients = solve(factorise(np.tensordot(shares, kernels, 1) + ridge), centred_db)
            norms = shares * np.sqrt(np.maximum(kernels @ coefficients @ coefficients, 0))
            if not norms.any():
                break
            shares = norms / norms.sum()
        shares[shares < NEGLIGIBLE_SHARE] = 0
        self._mixture = list(zip(shares[shares > 0], widths_m[shares > 0], strict=True))
        self._factor = factorise(np.tensordot(shares, kernels, 1) + ridge)
        self._stretched_m = field.stretched(self._places_m)
        self._among = field.shared_covariance(cdist(self._stretched_m, self._stretched_m))
        self._among += np.diag(field.scatter_db**2 / counts)

    def smooth(self, points_m: Floats) -> tuple[Floats, Floats]:
        field = self.model.field
        squared_m2 = cdist(self._places_m, points_m, "sqeuclidean")
        terms = (share * _gaussian(squared_m2, width_m) for share, width_m in self._mixture)
        weights = solve(self._factor, np.asarray(sum(terms)))
        weights += (1 - weights.sum(axis=0)) / len(weights)  # the mean, which was taken off
        towards = field.local_covariance(cdist(self._stretched_m, field.stretched(points_m)))
        variance = field.local_db2 + (weights * (self._among @ weights - 2 * towards)).sum(axis=0)
        return self._values_db @ weights, variance


def _gaussian(squared_m2: Floats, width_m: float) -> Floats:
    return exponential(squared_m2 * (0.5 / width_m**2), cap=60)
