"""From draws of where an emitter may be, to its circle, its bearing and its heat map."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.emitters import Bearing, Likelihood, Located

DRAWS = 40_000
CELLS_ACROSS = 128
# Seen from one side, range rests on the assumed exponent and antenna. The distance beyond the readings is therefore
# doubted by this much in its logarithm, which is a factor of three at 95%.
RANGE_DOUBT = 0.55


class Region:
    def __init__(
        self, places_m: Floats, spot_m: Floats, draws_m: Floats, position_error_m: float, hidden_m: float = 0.0
    ) -> None:
        """`places_m` are where the readings are, `spot_m` is the estimate, and `draws_m` are (DRAWS, 2).

        An estimate at the readings' edge or beyond it is doubted as if it lay `hidden_m` further out.
        """
        self.spot_m = spot_m
        outline = shapely.multipoints(places_m[:, :2]).convex_hull
        self._middle_m = shapely.get_coordinates(outline.centroid)[0]
        beyond_m = float(outline.distance(shapely.Point(spot_m[:2])))
        self.outside = beyond_m > 0
        depth_m = 0.0 if self.outside or not outline.area else outline.boundary.distance(shapely.Point(spot_m[:2]))
        hidden_m = max(hidden_m - 3 * depth_m, 0.0)  # readings on its far side soon rule that out
        rng, outwards_m = np.random.default_rng(1), spot_m[:2] - self._middle_m
        stretch = np.expm1(RANGE_DOUBT * rng.normal(size=(len(draws_m), 1)))
        further_m = beyond_m * stretch + hidden_m * np.maximum(stretch, 0.0)
        self._draws_m = draws_m + further_m * outwards_m / max(float(np.linalg.norm(outwards_m)), 1e-9)
        self._draws_m += position_error_m * rng.normal(size=draws_m.shape)

    @cached_property
    def radius95_m(self) -> float:
        return float(np.quantile(np.linalg.norm(self._draws_m - self.spot_m[:2], axis=1), 0.95))

    def located(self, power_db: float, exponent: float, channel: str, radius95_m: float) -> Located:
        x_m, y_m, z_m = self.spot_m.tolist()
        bearing = self._bearing() if self.outside else None
        return Located(x_m, y_m, z_m, power_db, radius95_m, channel, exponent, self.outside, bearing, self._likelihood)

    def _bearing(self) -> Bearing:
        """Bearing and range each leave out 2.5% of the draws, so that the sector holds 95%."""
        # North is the real axis, so that angles run clockwise from it.
        towards, draws = ((each - self._middle_m) @ (1j, 1) for each in (self.spot_m[:2], self._draws_m))
        either_side_deg = float(np.quantile(np.abs(np.angle(draws / towards, deg=True)), 0.975))
        near_m, far_m = np.quantile(np.abs(draws), (0.0125, 0.9875)).tolist()
        return Bearing(
            float(np.angle(towards, deg=True) % 360), either_side_deg, near_m, far_m, *self._middle_m.tolist()
        )

    @cached_property
    def _likelihood(self) -> Likelihood:
        low_m, high_m = np.quantile(self._draws_m, (0.01, 0.99), axis=0)
        # A thin far tail must not coarsen the peak.
        low_m = np.maximum(low_m, self.spot_m[:2] - 1.2 * self.radius95_m)
        high_m = np.minimum(high_m, self.spot_m[:2] + 1.2 * self.radius95_m)
        side_m = 1.5 * max(float((high_m - low_m).max()), 0.01)
        corner_m, cell_m = (low_m + high_m - side_m) / 2, side_m / CELLS_ACROSS
        west_edges_m, south_edges_m = corner_m[:, None] + cell_m * np.arange(CELLS_ACROSS + 1)
        counts = np.histogram2d(self._draws_m[:, 1], self._draws_m[:, 0], (south_edges_m, west_edges_m))[0]
        # Smoothed in proportion to the bulk of the draws: enough to hide their grain, and not their peak.
        bulk_m = np.median(np.linalg.norm(self._draws_m - self.spot_m[:2], axis=1))
        density = gaussian_filter(counts, max(0.16 * bulk_m / cell_m, 0.7), mode="constant")
        relative = np.round(density / density.max(), 3)
        return Likelihood(float(corner_m[0] + cell_m / 2), float(corner_m[1] + cell_m / 2), cell_m, relative)
