"""The shared algebra against scikit-learn, and properties that hold for any readings."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern

from spectrum_survey.gp import bins, kernels
from spectrum_survey.gp.conditioning import LevelFit, Posterior, factorise, inverse_root, local_weights

seeded = settings(derandomize=True, max_examples=25, deadline=None, database=None)
seeds, counts = st.integers(0, 2**32 - 1), st.integers(1, 40)
SHADOWING, NOISE_DB2, FLAT_DB2 = 36 * Matern(20 / np.log(2), nu=0.5), 4.0, 1e8


def readings(seed, count=30):
    """Places, levels, and their covariance."""
    rng = np.random.default_rng(seed)
    points_m = rng.uniform(0, 100, (count, 3))
    return points_m, rng.normal(-20, 6, count), SHADOWING(points_m) + NOISE_DB2 * np.eye(count)


def reference(kernel, points_m, rss_db, noise_db2=NOISE_DB2):
    return GaussianProcessRegressor(kernel, alpha=noise_db2, optimizer=None).fit(points_m, rss_db)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (lambda d: 36 * kernels.halving(d / 20), SHADOWING),
        (lambda d: kernels.exponential(d / 20), Matern(20, nu=0.5)),
        (lambda d: kernels.exponential(d**2 / 800), RBF(20)),
        (lambda d: kernels.matern32(d * 3**0.5 / 20), Matern(20, nu=1.5)),
        (lambda d: kernels.halving_plus_matern32(d, 6, 20, 3, 50), SHADOWING + 9 * Matern(50 * 3**0.5, nu=1.5)),
    ],
)
def test_a_kernel_is_that_of_scikit_learn_and_leaves_its_argument(ours, theirs):
    points_m = readings(0)[0]
    distance_m = kernels.distances_within(points_m[None])[0]
    np.testing.assert_allclose(ours(distance_m), theirs(points_m), rtol=1e-9)
    np.testing.assert_allclose(distance_m, cdist(points_m, points_m))


def test_a_cap_bounds_the_decay_and_single_precision_stays():
    found = kernels.halving(np.float32([1, 500]), cap=40)
    assert found.dtype == np.float32 and found.tolist() == [0.5, 2.0**-40]


@seeded
@given(seeds, counts, st.booleans())
def test_the_posterior_is_that_of_scikit_learn(seed, count, level_known):
    (points_m, rss_db, covariance), asked_m = readings(seed, count), readings(seed + 1, 7)[0]
    kernel = SHADOWING if level_known else SHADOWING + ConstantKernel(FLAT_DB2)
    mean_db, std_db = reference(kernel, points_m, rss_db).predict(asked_m, return_std=True)
    found = Posterior(covariance, rss_db, level_known).at(SHADOWING(points_m, asked_m), 36.0)
    np.testing.assert_allclose(found, [mean_db, std_db**2], atol=1e-3)


@seeded
@given(seeds, counts)
def test_the_level_fit_gives_the_mean_and_the_likelihood_of_a_flat_prior(seed, count):
    points_m, rss_db, covariance = readings(seed, count)
    fit = LevelFit(factorise(covariance), rss_db)
    theirs = reference(SHADOWING + ConstantKernel(FLAT_DB2), points_m, rss_db)
    np.testing.assert_allclose(fit.level + SHADOWING(points_m) @ fit.weights, theirs.predict(points_m), atol=1e-3)
    constant = (count * np.log(2 * np.pi) + np.log(FLAT_DB2)) / 2
    assert fit.restricted_cost() + constant == pytest.approx(-theirs.log_marginal_likelihood_value_, abs=1e-3)


def test_the_profile_cost_is_the_likelihood_at_the_fitted_level_and_scale():
    points_m, rss_db, covariance = readings(1)
    fit = LevelFit(factorise(covariance), rss_db)
    theirs = reference(fit.scale * SHADOWING, points_m, rss_db - fit.level, fit.scale * NOISE_DB2)
    assert fit.profile_cost() + 15 * (1 + np.log(2 * np.pi)) == pytest.approx(-theirs.log_marginal_likelihood_value_)


def test_local_weights_krige_as_scikit_learn_does():
    (points_m, rss_db, covariance), asked_m = readings(2), readings(3, 5)[0]
    weights, explained = local_weights(np.tile(covariance, (5, 1, 1)), SHADOWING(asked_m, points_m))
    mean_db, std_db = reference(SHADOWING, points_m, rss_db).predict(asked_m, return_std=True)
    np.testing.assert_allclose([weights @ rss_db, 36 - explained], [mean_db, std_db**2])


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_noiseless_readings_at_one_place_get_a_little_jitter(precision):
    covariance = np.full((5, 5), 36, precision)
    root = factorise(covariance)
    assert root.dtype == precision and (covariance == 36).all()
    np.testing.assert_allclose(root @ root.T, covariance, rtol=1e-4)
    with pytest.raises(np.linalg.LinAlgError):
        inverse_root(covariance, overwrite=True)


def test_jitter_gives_up_on_what_is_no_covariance():
    with pytest.raises(np.linalg.LinAlgError):
        factorise(-np.eye(3))


@seeded
@given(seeds, counts, st.integers(1, 12))
def test_merging_keeps_the_count_and_the_mean_in_one_step_or_two(seed, count, limit):
    points_m, rss_db, _ = readings(seed, count)
    places_m, means_db, totals = bins.merge(bins.group_to_at_most(points_m, limit), None, points_m, rss_db)
    assert len(totals) <= limit
    centre_m, mean_db, total = bins.merge(np.zeros(len(totals), int), totals, places_m, means_db)
    np.testing.assert_allclose([*centre_m[0], *mean_db, *total], [*points_m.mean(axis=0), rss_db.mean(), count])


@seeded
@given(seeds, counts)
def test_merged_clouds_keep_the_spread_of_their_points(seed, count):
    points_m, rss_db, _ = readings(seed, count)
    group = bins.group_by_box(points_m, 50.0)
    centres_m, values_db, gaps_m = bins.merge_clouds(group, 1 / np.bincount(group)[group], points_m, rss_db)
    np.testing.assert_allclose(centres_m[group].var(axis=0) + (gaps_m**2).mean(axis=0), points_m.var(axis=0))
    assert values_db[group].mean() == pytest.approx(rss_db.mean())


@seeded
@given(seeds, st.integers(1, 30), st.sampled_from([0.0, 1.0]))
def test_labels_keep_readings_apart_within_the_limit_if_that_can_be(seed, limit, spread):
    points_m, labels = spread * readings(seed, 60)[0], np.arange(60) % 5 * 3
    group = bins.group_to_at_most(points_m, limit, 0.1, labels)
    assert len(set(zip(group, labels, strict=True))) == group.max() + 1 <= max(limit, 5)


def test_halving_gives_nested_groups_that_are_finest_where_the_emphasis_is():
    points_m = np.column_stack([np.arange(128.0), np.zeros(128)])
    coarse, fine = bins.group_by_halving(points_m, np.repeat([4.0, 1.0], 64), (10, 20))
    assert [len(set(each)) for each in (coarse[:64], coarse[64:], fine)] == [8, 2, 20]
    assert len(set(zip(coarse, fine, strict=True))) == 20
