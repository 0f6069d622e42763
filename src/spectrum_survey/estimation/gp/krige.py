"""Ordinary kriging from averages over clouds of readings.

Two clouds covary as two points at their root mean squared distance, sqrt(d**2 + spread + spread'). That is a valid
covariance, because the kernels are mixtures of Gaussians.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import get_blas_funcs

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.gp.field import Field
from spectrum_survey.estimation.gp.reading_octree import Sites
from spectrum_survey.gp.conditioning import factorise

POINTS_AT_ONCE = 512  # so that their covariances stay in the cache
MERGING_ERROR = 0.15  # of the local mean's variance within a site, added to its noise


def krige(
    field: Field, sites: Sites, site_counts: ArrayLike, points_m: Floats, point_counts: ArrayLike, precision: type
) -> tuple[Floats, Floats]:
    """The local mean and its variance in several tiles, whose sites and points follow one another."""
    site_counts, point_counts = np.asarray(site_counts), np.asarray(point_counts)
    site_ends, point_ends = np.cumsum(site_counts), np.cumsum(point_counts)
    # Each tile has its own origin and level, which keeps the numbers small enough for single precision.
    origins_m = points_m[point_ends - (point_counts + 1) // 2]
    centres_db = np.add.reduceat(sites.values_db, site_ends - site_counts) / site_counts
    site_rows = _rows(sites.points_m - np.repeat(origins_m, site_counts, axis=0), sites.spread_m2, precision)
    point_rows = _rows(points_m - np.repeat(origins_m, point_counts, axis=0), 0.0, precision)
    site_columns = site_rows[:, [0, 1, 2, 4, 3]] * np.array([-2, -2, -2, 1, 1], precision)
    own_db2 = field.local_db2 - (1 - MERGING_ERROR) * within_db2(field, sites.spread_m2) + sites.noise_db2
    known: Floats = np.array([np.ones(len(sites)), sites.values_db - np.repeat(centres_db, site_counts)], precision)
    solve = get_blas_funcs("trsm", dtype=precision)

    # With everything whitened, u the ones, y the values and k a point's covariances: u'u, u'y; k'u, k'y, k'k.
    tile_products, point_products = np.empty((len(site_ends), 2)), np.empty((3, len(points_m)))
    first_site = first_point = 0
    for tile, (site_end, point_end) in enumerate(zip(site_ends.tolist(), point_ends.tolist(), strict=True)):
        seen = slice(first_site, site_end)
        covariance = _covariance(field, site_rows[seen], site_columns[seen])
        covariance.ravel()[:: len(covariance) + 1] = own_db2[seen]
        root = factorise(covariance.T, field.local_db2)
        whitened = solve(1.0, root, known[:, seen], side=1, lower=1, trans_a=1)
        tile_products[tile] = whitened @ whitened[0]
        for start in range(first_point, point_end, POINTS_AT_ONCE):
            rows = slice(start, min(start + POINTS_AT_ONCE, point_end))
            cross = _covariance(field, site_columns[seen], point_rows[rows]).T
            cross = solve(1.0, root, cross, side=1, lower=1, trans_a=1, overwrite_b=1)
            point_products[:2, rows] = whitened @ cross.T
            point_products[2, rows] = np.einsum("ij,ij->i", cross, cross)
        first_site, first_point = site_end, point_end

    uu, uy = np.repeat(tile_products, point_counts, axis=0).T
    ku, ky, kk = point_products
    # mean = k'y + (1 - k'u) u'y / u'u, and variance = prior - k'k + (1 - k'u)**2 / u'u
    return np.repeat(centres_db, point_counts) + ky + (1 - ku) * uy / uu, field.local_db2 - kk + (1 - ku) ** 2 / uu


def within_db2(field: Field, spread_m2: Floats) -> Floats:
    """The variance of the local mean about its average over a cloud."""
    return field.local_db2 - field.local_covariance(np.sqrt(2 * spread_m2))


def _rows(points_m: Floats, spread_m2: Floats | float, precision: type) -> Floats:
    """(p, |p|**2 + spread, 1), whose product with (-2 q, 1, |q|**2 + spread') is the mean squared distance."""
    rows: Floats = np.ones((len(points_m), 5), precision)
    rows[:, :3] = points_m
    rows[:, 3] = np.einsum("ij,ij->i", points_m, points_m) + spread_m2
    return rows


def _covariance(field: Field, left: Floats, right: Floats) -> Floats:
    squared_m2 = left @ right.T
    np.abs(squared_m2, out=squared_m2)  # rounding can leave a zero negative
    return field.local_covariance(np.sqrt(squared_m2, out=squared_m2))
