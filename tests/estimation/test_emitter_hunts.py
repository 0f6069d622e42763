"""Localisation on what real flights hold: drop-outs, the ground and the climb, sectors, and sources outside."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.stats import multivariate_normal

from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.emitters import LocateOptions, locate
from spectrum_survey.estimation.emitters.cleaning import airborne, drop_outs
from spectrum_survey.estimation.emitters.locator import locate_mast
from spectrum_survey.estimation.emitters.posterior.link import _integrated
from spectrum_survey.estimation.emitters.region import Region
from spectrum_survey.geo.paths import length_m, points_at
from spectrum_survey.logs import read_logs
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.simulation.radio.shadowing import Shadowing

CORNERS_M = np.array([(40.0 * lane, 200.0 * ((lane + end) % 2)) for lane in range(6) for end in (0, 1)])
PATH_M = np.insert(points_at(CORNERS_M, np.linspace(0, length_m(CORNERS_M), 2800)), 2, 30.0, axis=1)
BURSTS = np.arange(2800) // 10 % 7 == 3
MAST = 2.922147, 101.775464


def error_m(found, truth_m):
    return np.linalg.norm(np.ravel(truth_m) - (found.x_m, found.y_m))


def by_posterior(readings):
    return locate_mast({"0": readings}, LocateOptions())[0]


def hunt(data_dir, name):
    with (data_dir / "hunts/transmitters.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["flight"] == name)
    log = read_logs([data_dir / f"hunts/{name}.csv.gz"])
    return log.measurements, np.ravel(log.frame.to_local(float(row["lat"]), float(row["lon"])))


def test_the_integral_over_the_gains_is_the_gaussian_density():
    terms = np.random.default_rng(0).normal(size=(4, 9))
    density = multivariate_normal(cov=np.eye(9) + terms[:3].T @ terms[:3]).logpdf(terms[3])
    assert _integrated((terms @ terms.T)[None])[0] == pytest.approx(density + 4.5 * np.log(2 * np.pi))


@pytest.mark.parametrize("heights", [1, 0])
def test_the_ground_and_the_climb_are_left_out_with_heights_or_without(heights):
    climb_m = np.outer(np.clip(np.linspace(-15, 15, 4000), 0, None), (0, 0, 1))  # longer than the survey
    readings = Measurements.of(np.vstack([climb_m, PATH_M]) * (1, 1, heights), np.repeat([-50, -80], [4000, 2800]))
    kept = airborne(readings)
    assert set(kept.rss_db) == {-80}
    assert len(kept) > 2780


def test_a_lower_layer_and_a_slope_are_no_climb():
    for points_m in (np.vstack([PATH_M, PATH_M[:500] * (1, 1, 0.3)]), PATH_M + PATH_M[:, :1] * (0, 0, 0.3)):
        assert len(airborne(Measurements.of(points_m, np.zeros(len(points_m))))) == len(points_m)


def test_bursts_are_drop_outs_and_fades_are_not():
    rng = np.random.default_rng(0)
    assert (drop_outs(Measurements.of(PATH_M, rng.normal(size=2800) - 20 * BURSTS)) == BURSTS).all()
    assert not drop_outs(Measurements.of(PATH_M, 10 * np.log10(rng.exponential(size=2800)))).any()


@pytest.mark.parametrize(("shadowing_db", "depth_db"), [(6, 20), (0, 60)])
def test_drop_outs_on_noise_or_shadowing_are_no_emitter(shadowing_db, depth_db):
    rng = np.random.default_rng(1)
    level_db = Shadowing(shadowing_db, 25, rng).at(PATH_M) + 2 * rng.normal(size=2800) - depth_db * BURSTS
    assert by_posterior(Measurements.of(PATH_M, level_db)) == []


@settings(max_examples=10)
@given(st.floats(0, 360), st.floats(200, 2000), st.floats(1, 100))
def test_the_circle_the_sector_and_the_heat_map_agree_with_the_draws(bearing_deg, range_m, spread_m):
    spot_m = 100 + range_m * np.array([np.sin(np.radians(bearing_deg)), np.cos(np.radians(bearing_deg)), 0])
    draws_m = spot_m[:2] + spread_m * np.random.default_rng(0).normal(size=(4000, 2))
    region = Region(PATH_M[::50], spot_m, draws_m, 0)
    found = region.located(0, 2, "0", region.radius95_m)
    assert abs((found.bearing.bearing_deg - bearing_deg + 180) % 360 - 180) < 2
    assert found.radius95_m > 2.3 * spread_m
    assert shapely.contains_xy(shapely.Polygon(found.bearing.outline_m()), *draws_m.T).mean() > 0.93
    heat = found.likelihood
    column, row = np.round((spot_m[:2] - (heat.x0_m, heat.y0_m)) / heat.cell_m).astype(int)
    assert heat.relative[row, column] > 0.3


@pytest.mark.parametrize("typed", ["109, 110", [109, 110], ["109,110"], [["109", 110]]])
def test_a_mast_may_be_written_in_any_natural_way(typed):
    assert LocateOptions(mast=typed).mast == (("109", "110"),)


@pytest.mark.parametrize(("typed", "cause"), [("109", "two or more"), (["1,2", "2,3"], "'2' is named twice")])
def test_a_mast_of_one_channel_or_a_channel_on_two_masts_is_refused(typed, cause):
    with pytest.raises(ValidationError, match=cause):
        LocateOptions(mast=typed)


def test_forty_averaged_stops_give_the_rover():
    log = read_logs([Path(__file__).parents[1] / "logs/cases/hunt-40-stops.csv"])
    (found,) = locate(log.measurements)
    assert error_m(found, log.frame.to_local(50.101744, 10.196338)) < min(20, found.radius95_m)


@pytest.mark.parametrize("name", ["rover-288-1", "rover-301-2"])
def test_a_real_rover_that_was_flown_over_is_found(data_dir, name):
    readings, truth_m = hunt(data_dir, name)
    (found,) = locate(readings)
    assert error_m(found, truth_m) < 15 < found.radius95_m < 100


def test_a_real_rover_outside_lies_in_its_sector(data_dir):
    readings, truth_m = hunt(data_dir, "rover-301-3")
    (found,) = by_posterior(readings)
    assert found.bearing.bearing95_deg < 90
    assert shapely.Polygon(found.bearing.outline_m()).contains(shapely.Point(truth_m))


def test_real_sectors_share_their_mast_and_the_take_off_is_no_emitter(data_dir):
    log = read_logs([data_dir / "files/lte-drive-test-30m.csv"], LogOptions(split="cell"))
    truth_m, reasons = log.frame.to_local(*MAST), {}
    own = log.measurements[np.isin(log.measurements.channel, ["110", "173"])]
    first, second = locate(own, LocateOptions(mast="110,173,999"), reasons.__setitem__)
    assert error_m(first, truth_m) == error_m(second, truth_m) < min(70, first.radius95_m)
    assert "no such channel" in reasons["999"]
    (found,) = by_posterior(replace(log.measurements, channel=np.full(len(log.measurements), "0")))
    assert error_m(found, truth_m) < min(100, found.radius95_m)
