"""The peaks of the kriged map, as Zhang et al. locate emitters."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.estimation.emitters.places import Places
from spectrum_survey.estimation.emitters.residual import Residual

_NEIGHBOURS = 8


def map_peaks_m(places: Places, residual: Residual, count: int) -> Floats:
    """The (count or fewer, 3) most prominent peaks."""
    weights = residual.weights(places.level_db)

    def height_db(points_m: Floats) -> Floats:
        return residual.covariance_db2(cdist(points_m, places.centre_m)) @ weights

    near = np.argsort(places.apart_m, axis=1)[:, : _NEIGHBOURS + 1]
    prominence_db = _prominences_db(height_db(places.centre_m), near)
    steps = np.linspace(-1, 1, 15)
    window = np.stack(np.meshgrid(steps, steps, [0.0]), axis=-1).reshape(-1, 3)
    peaks_m = []
    for place in np.argsort(-prominence_db)[: min(count, np.count_nonzero(prominence_db))]:
        peak_m, reach_m = places.centre_m[place], places.apart_m[place, near[place, -1]]
        for zoom in (1.0, 0.15):
            around_m = peak_m + zoom * reach_m * window
            peak_m = around_m[height_db(around_m).argmax()]
        peaks_m.append(peak_m)
    return np.reshape(peaks_m, (-1, 3))


def _prominences_db(height_db: Floats, near: Ints) -> Floats:
    """How far one must descend from each place to reach a higher one. Zero for all but peaks."""
    linked = np.zeros((len(near), len(near)), dtype=bool)
    linked[np.arange(len(near))[:, None], near] = True
    linked |= linked.T
    summit = np.full(len(near), -1)
    prominence_db = np.zeros(len(near))
    for place in np.argsort(-height_db):
        hills = sorted(set(summit[linked[place]]) - {-1}, key=lambda top: -height_db[top]) or [place]
        summit[place] = hills[0]
        for lower in hills[1:]:
            summit[summit == lower] = hills[0]
        for top in hills:
            prominence_db[top] = height_db[top] - height_db[place]
    return prominence_db
