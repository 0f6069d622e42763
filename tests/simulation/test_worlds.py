import numpy as np
import pytest

from spectrum_survey.simulation.radio.shadowing import Shadowing
from spectrum_survey.simulation.radio.world_options import WorldOptions
from spectrum_survey.simulation.radio.worlds import make_world


def world_of(seed=0, **keys):
    return make_world(WorldOptions(**keys), (0, 0, 93, 93), seed)


def test_free_space_follows_friis_and_transmitters_add_as_power():
    one = {"x_m": 0, "y_m": 0, "z_m": 20, "power_db": 10}
    at_m = np.array([[100.0, 0, 20]])
    assert world_of(model="free_space", transmitters=[one]).rss_db(at_m) == pytest.approx(10 - 80.05, abs=0.01)
    assert world_of(model="free_space", transmitters=[one, one]).rss_db(at_m) == pytest.approx(-67.04, abs=0.01)
    assert world_of(model="free_space", transmitters=[one, one | {"channel": "b"}]).rss_db(at_m).shape == (2, 1)


def test_shadowing_has_gudmundsons_covariance():
    rng, lags_m = np.random.default_rng(0), np.array([0, 1, 7, 50, 100])
    points_m = np.column_stack([0.6 * lags_m, 0.8 * lags_m, np.zeros(5)])
    draws = np.array([Shadowing(10**0.5, 50, rng).at(points_m) for _ in range(3000)])
    assert draws[:, 0].var() == pytest.approx(10, rel=0.07)
    assert ((draws - draws[:, :1]) ** 2).mean(axis=0) / 2 == pytest.approx(10 * (1 - 2.0 ** (-lags_m / 50)), rel=0.07)


def test_a_seed_fixes_the_world():
    at_m = np.array([[5.0, 5, 15]])
    levels = [world_of(seed, model="gudmundson").rss_db(at_m).item() for seed in (1, 1, 2)]
    assert levels[0] == levels[1] != levels[2]


def test_a_grid_is_interpolated_and_finite_beside_buildings(tmp_path):
    cells = [f"{x},{y},{'' if (x, y) == (6, 6) else -50 - x - 2 * y}" for y in (0, 3, 6) for x in (0, 3, 6)]
    (tmp_path / "w.csv").write_text("\n".join(["x_m,y_m,rss_db", *cells]) + "\n")
    found = world_of(file=tmp_path / "w.csv").rss_db(np.array([[1, 2, 9], [-4, 0, 9], [4, 4, 9.0]]))[0]
    assert found[:2] == pytest.approx([-55, -50])
    assert -65 <= found[2] <= -59


def test_a_real_flight_returns_its_own_readings(data_dir):
    path = data_dir / "flights" / "usrp-004.csv"
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    _, first, counts = np.unique(table[:, :2], axis=0, return_index=True, return_counts=True)
    alone = table[first[counts == 1]]
    assert world_of(file=path).rss_db(alone[:, :3] + 0.001)[0] == pytest.approx(alone[:, 3])
