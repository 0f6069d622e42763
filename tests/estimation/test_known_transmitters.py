"""The learning Gaussian process, told where the transmitters are."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from radio_fields import rms, shadowing

from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.base import EstimatorContext
from spectrum_survey.estimation.gp.estimator import GpEstimator, GpOptions
from spectrum_survey.estimation.gp.masts.mast import masts_of
from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.geo.transmitters import Transmitter
from spectrum_survey_lab.bench.experiments.estimators import known_transmitters

GRID = Grid.regular(21, 21, 30.0, (40.0,))
MAST = Transmitter(450.0, 300.0, height_m=20.0)
WEST = (260, 600)  # the part that is flown, which leaves the mast out


def level_db(points_m, masts=(MAST,)):
    power = 0.0
    for mast in masts:
        east_m, north_m, up_m = (points_m - (mast.x_m, mast.y_m, mast.height_m)).T
        gain_db = -20 - 10 * np.log10(east_m**2 + north_m**2 + up_m**2)
        if mast.azimuth_deg is not None:
            off_deg = (np.degrees(np.arctan2(east_m, north_m)) - mast.azimuth_deg + 180) % 360 - 180
            gain_db -= np.minimum(12 * (off_deg / 65) ** 2, 20)
        power += 10 ** (gain_db / 10)
    return 10 * np.log10(power)


def survey(truth=level_db, corner_m=WEST, count=120):
    """Points, readings, and the local mean as a function."""
    rng = np.random.default_rng(0)
    points_m, shadows = rng.uniform((0, 0, 40), (*corner_m, 40), (count, 3)), shadowing(rng, 1.5, waves=100)

    def local_db(at_m):
        return truth(at_m) + shadows(at_m) + 80

    return points_m, local_db(points_m) + rng.normal(0, 1.5, count), local_db


def told(transmitters, points_m, rss_db, **context):
    estimator = GpEstimator(GpOptions(), EstimatorContext(GRID, transmitters=tuple(transmitters), **context))
    estimator.add(Measurements.of(points_m, rss_db))
    return estimator


def error_db(estimator, local_db, at_m=GRID.points_m):
    return rms(estimator.predict(at_m).mean_db - local_db(at_m))


@pytest.mark.parametrize("mast", [MAST, Transmitter(450.0, 300.0)])
def test_the_peak_round_a_mast_is_mapped_from_afar_with_honest_doubt(mast):
    *readings, local_db = survey(corner_m=(340, 600))
    estimator = told([mast], *readings)
    found = estimator.predict_grid()
    assert error_db(estimator, local_db) < 0.8 * error_db(told([], *readings), local_db)  # shadowing is much of both
    assert found.mean_db.max() > readings[1].max() + 5
    assert np.mean(np.abs(found.mean_db - local_db(GRID.points_m)) < 1.96 * found.std_db) > 0.92
    assert found.std_db[GRID.points_m[:, 0] > 450].min() > found.std_db[GRID.points_m[:, 0] < 250].max()
    assert not estimator.notes()


def test_a_mast_that_the_readings_can_neither_confirm_nor_refute_is_trusted_in_part():
    *readings, local_db = survey()
    estimator = told([MAST], *readings)
    assert 0.2 < estimator.learnt_model().coverage.trust < 0.8
    assert error_db(estimator, local_db) < 0.9 * error_db(told([], *readings), local_db)


def test_a_height_that_was_not_flown_follows_the_range():
    *readings, local_db = survey(corner_m=(600, 600))
    above_m = GRID.points_m * (1, 1, 12)
    assert error_db(told([MAST], *readings), local_db, above_m) < 0.85 * error_db(
        told([], *readings), local_db, above_m
    )


def test_a_misplaced_mast_is_ignored_with_a_note_that_points_to_the_source():
    *readings, _ = survey(corner_m=(600, 600))
    estimator = told([Transmitter(100.0, 300.0, height_m=20.0)], *readings)
    np.testing.assert_array_equal(estimator.predict_grid().mean_db, told([], *readings).predict_grid().mean_db)
    (note,) = estimator.notes()
    words = note.split()
    assert float(words[words.index("about") + 1]) == pytest.approx(350, abs=60)
    assert float(words[words.index("bearing") + 2]) == pytest.approx(90, abs=10)


def test_another_channels_mast_changes_nothing():
    *readings, _ = survey(count=30)
    found = told([Transmitter(450.0, 300.0, "other")], *readings).predict_grid()
    np.testing.assert_array_equal(found.mean_db, told([], *readings).predict_grid().mean_db)


def test_masts_on_one_channel_add_in_power():
    masts = MAST, Transmitter(60.0, 90.0, height_m=20.0)
    *readings, local_db = survey(lambda at_m: level_db(at_m, masts))
    assert error_db(told(masts, *readings), local_db) < 0.8 * error_db(told(masts[1:], *readings), local_db)


def test_an_azimuth_tells_of_the_side_that_was_not_flown():
    sector = Transmitter(300.0, 300.0, height_m=20.0, azimuth_deg=90.0)
    *readings, local_db = survey(lambda at_m: level_db(at_m, [sector]))
    plain = Transmitter(300.0, 300.0, height_m=20.0)
    assert error_db(told([sector], *readings), local_db) < 0.6 * error_db(told([plain], *readings), local_db)


def test_a_mast_far_outside_does_no_harm():
    far = Transmitter(30_000.0, 0.0, height_m=100.0)
    *readings, local_db = survey(lambda at_m: level_db(at_m, [far]))
    estimator = told([far], *readings)
    assert error_db(estimator, local_db) < 1.03 * error_db(told([], *readings), local_db)
    assert not estimator.notes()


def test_below_the_floor_the_level_goes_on_falling():
    points_m, rss_db, local_db = survey(corner_m=(600, 600))
    floor_db = float(np.median(rss_db))
    estimator, blind = (
        told(masts, points_m, np.maximum(rss_db, floor_db), floor_db=floor_db) for masts in ([MAST], [])
    )
    assert error_db(estimator, local_db) < error_db(blind, local_db)
    assert (estimator.predict_grid().mean_db[local_db(GRID.points_m) < floor_db - 3] < floor_db).all()


def test_the_map_levels_off_at_a_receivers_noise():
    def noisy_db(at_m):
        return 10 * np.log10(10 ** (level_db(at_m) / 10) + 10**-6.6)

    *readings, _ = survey(noisy_db, (1500, 1500))
    assert told([MAST], *readings).predict(np.array([[-1500.0, 0, 40]])).mean_db[0] == pytest.approx(-66, abs=4)


def test_a_reading_under_the_mast_counts_and_a_corrupt_one_does_not():
    low = Transmitter(450.0, 300.0, height_m=39.0)
    points_m, rss_db, _ = survey(lambda at_m: 1.7 * level_db(at_m, [low]), (600, 600))
    clean_db = told([low], points_m, rss_db).predict_grid().mean_db
    points_m[0], rss_db[:2] = (452, 300, 40), (-25, -999)
    estimator = told([low], points_m, rss_db)
    assert estimator.predict(points_m[:1]).mean_db[0] == pytest.approx(-25, abs=8)
    assert np.median(np.abs(estimator.predict_grid().mean_db - clean_db)) < 0.7


def test_a_mast_sees_points_over_the_terrain():
    slope = Terrain(np.array([[0.0, 300.0], [0.0, 300.0]]), 0.0, 0.0, 400.0, 400.0)
    inside, beyond = masts_of([Transmitter(0.0, 0.0, height_m=40.0), Transmitter(900.0, 0.0, height_m=40.0)], 40, slope)
    at_m = np.array([[400.0, 0, 40]])
    assert np.exp([inside.view(at_m).log_range, beyond.view(at_m).log_range]) == pytest.approx(500, abs=1)
    assert (inside.view(at_m).rise[0] > 2, beyond.view(at_m).rise[0]) == (True, 0)


def test_readings_merged_under_an_earlier_fit_still_count(monkeypatch):
    monkeypatch.setattr("spectrum_survey.estimation.gp.learning.SAMPLE_READINGS", 100)
    points_m, rss_db, local_db = survey(corner_m=(600, 600), count=240)
    order = np.argsort(points_m[:, 0])
    estimator = told([MAST], points_m[order[:60]], rss_db[order[:60]])
    estimator.predict_grid()
    estimator.add(Measurements.of(points_m[order[60:]], rss_db[order[60:]]))
    assert rms(estimator.predict_grid().mean_db - local_db(GRID.points_m)) < 1.4


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(1, 20), st.sampled_from([0.0, 1.0, 500.0]), st.sampled_from([0.0, 8.0]), st.sampled_from([1, 2, 30]))
def test_any_readings_give_a_finite_map_even_at_the_antenna(count, size_m, spread_db, masts):
    rng = np.random.default_rng(count)
    points_m = np.array([0, 0, 40]) + rng.uniform(0, size_m, (count, 3))
    known = [Transmitter(20.0 * index, 0.0, height_m=40.0) for index in range(masts)]
    estimator = told(known, points_m, rng.normal(-70, spread_db, count))
    found = estimator.predict(np.array([[0.0, 0, 40], [0, 0, 0], [1e5, 0, 40]]))
    assert (np.abs(found.mean_db + 70) < 150).all()
    assert ((found.std_db > 0) & (found.std_db <= found.reading_std_db) & (found.reading_std_db < 60)).all()


def test_lobes_seen_from_high_above_do_not_discredit_a_real_mast(data_dir):
    ((rows, mast),) = known_transmitters.read_surveys([data_dir / "aerpaw-lte" / "110m.csv.gz"])
    rows = rows[(rows[:, 2] > 107) & (rows[:, 0] > np.median(rows[:, 0]))][::4]
    assert not told([mast], rows[:, :3], rows[:, 3]).notes()


def test_a_real_mast_saves_a_sixth_of_the_error_in_an_unflown_half(data_dir):
    ((rows, mast),) = known_transmitters.read_surveys([data_dir / "aerpaw-lte" / "70m.csv.gz"])
    rows, errors_db, covered = rows[::45], [], []
    for along_m in (rows[:, 0], -rows[:, 0], rows[:, 1], -rows[:, 1]):
        seen, unseen = rows[along_m < np.median(along_m)], rows[along_m >= np.median(along_m)]
        found = [told(masts, seen[:, :3], seen[:, 3]).predict(unseen[:, :3]) for masts in ([mast], [])]
        errors_db.append([rms(each.mean_db - unseen[:, 3]) for each in found])
        covered.append(np.mean(np.abs(found[0].mean_db - unseen[:, 3]) < 1.96 * found[0].reading_std_db))
    with_db, without_db = np.mean(errors_db, axis=0)
    assert with_db < 0.85 * without_db
    assert 0.92 < np.mean(covered) < 0.97
