"""Transmitters that move, and their antennas."""

import numpy as np
import pytest
from pydantic import ValidationError

from spectrum_survey.simulation.radio.world_options import WorldOptions
from spectrum_survey.simulation.radio.worlds import make_world


def world_of(*transmitters, model="free_space"):
    return make_world(WorldOptions(model=model, transmitters=list(transmitters)), (0, 0, 100, 100), 3)


def test_a_transmitter_follows_its_path_and_turns_back():
    world = world_of({"x_m": 0, "y_m": 0, "z_m": 2, "speed_mps": 2, "path_m": [[20, 0], [20, 10]]})
    times_s = np.array([0, 5, 12.5, 17.5, 30])
    expected_m = np.array([[0, 0, 2], [10, 0, 2], [20, 5, 2], [20, 5, 2], [0, 0, 2]])
    assert world.position_m(0, times_s) == pytest.approx(expected_m)
    assert world.rss_db(expected_m + np.array([0, 0, 10]), times_s) == pytest.approx(10 - 40.05 - 20, abs=0.01)


def test_antennas_have_their_beamwidth_and_null():
    at = {"x_m": 0, "y_m": 0, "z_m": 0}
    points_m = 50 * np.array([[1, 0, 0], [np.cos(np.pi / 12), np.sin(np.pi / 12), 0], [-1, 0, 0], [0.6, 0, 0.8]])
    plain_db = world_of(at).rss_db(points_m)[0]
    beam = at | {"antenna": "directional", "azimuth_deg": 90, "beamwidth_deg": 30}
    assert world_of(beam).rss_db(points_m)[0] - plain_db == pytest.approx([0, -3, -20, 0])
    dipole_db = world_of(at | {"antenna": "dipole"}).rss_db(points_m)[0] - plain_db
    assert dipole_db == pytest.approx([0, 0, 0, 20 * np.log10(0.6)])


def test_moving_one_transmitter_leaves_the_others_world_alone():
    points_m = np.random.default_rng(0).uniform(0, 100, (50, 3))
    still, moving = (world_of({"speed_mps": v}, {"channel": "b"}, model="gudmundson") for v in (0, 5))
    assert np.array_equal(still.rss_db(points_m, 9.0)[1], moving.rss_db(points_m, 9.0)[1])
    assert np.array_equal(still.rss_db(points_m, 9.0), still.rss_db(points_m, 0.0))
    assert np.std(moving.rss_db(points_m, 9.0)[0] - moving.rss_db(points_m, 0.0)[0]) > 1


@pytest.mark.parametrize("keys", [{"path_m": [[1, 1]]}, {"azimuth_deg": 10}])
def test_a_key_without_effect_is_refused(keys):
    with pytest.raises(ValidationError, match="need"):
        world_of(keys)
