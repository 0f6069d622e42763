"""Whole surveys through real node processes, on the built-in drone and on PX4."""

import contextlib
import signal
import warnings

import numpy as np
import pytest
from shapely import LineString, Point

from flying import Flight
from missions import columns, rows, run, summary, write_mission
from px4_sitl import Px4Sitl
from spectrum_survey.mission import Mission, lay_site, load_mission
from spectrum_survey.simulation.survey import SimulatedSurvey

pytestmark = pytest.mark.ros


@pytest.fixture(params=["built-in", pytest.param("px4", marks=pytest.mark.px4)])
def link(request, tmp_path):
    with contextlib.ExitStack() as stack:
        yield "sim" if request.param == "built-in" else stack.enter_context(Px4Sitl(tmp_path, speedup=6)).link


def scikit_learn_rmse_db(out):
    """The error of a fitted Gaussian process that is given the readings from the survey's height."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    survey = SimulatedSurvey(load_mission(out / "mission.yaml"))
    grid, readings = survey.site.grid, columns(rows(out / "measurements.csv"), "x_m", "y_m", "z_m", "rss_db")
    readings = readings[np.abs(readings[:, 2] - grid.z_m[0]) <= 2]
    process = GaussianProcessRegressor(ConstantKernel() * Matern(30, nu=0.5) + WhiteKernel(0.1), normalize_y=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a noiseless world drives the noise to its bound
        mean_db = process.fit(readings[:, :2], readings[:, 3]).predict(grid.points_m[:, :2])
    return np.sqrt(np.nanmean((mean_db - survey.truth_db()[..., grid.mask].ravel()) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize("world", ["flights/usrp-004.csv", "rosslyn.csv"])
def test_a_real_field_is_surveyed_from_take_off_to_landing(tmp_path, data_dir, link, world):
    sensor = {"name": "simulated", "every_m": 2, "world": {"file": str(data_dir / world)}}
    changes = {"no_fly": None} if world == "rosslyn.csv" else {}
    mission = write_mission(
        tmp_path,
        area=None,
        sensor=sensor,
        cell_m=3,
        budget={"distance_m": 350},
        estimator=None,
        planner=None,
        **changes,
    )
    out = tmp_path / "run"
    with Flight(mission, out, link=link) as flight:
        flight.until_flown(10)
        assert {"rss_sensor", "pose", "estimator", "planner", "mavlink_bridge", "recorder"} < set(flight.processes())
        flight.finish(0)

    site, track, result = lay_site(load_mission(out / "mission.yaml")), rows(out / "track.csv"), summary(out)
    flown = LineString(columns(track, "x_m", "y_m"))
    assert site.airspace.zones.distance(flown) > 2.5
    assert site.airspace.area.buffer(1).covers(flown)
    assert Point(flown.coords[-1]).distance(Point(0, 0)) < 1
    assert (track[0]["phase"], abs(float(track[-1]["z_m"])) < 1) == ("takeoff", True)
    assert (result["end_reason"], result["distance_m"]) == ("budget", pytest.approx(350, abs=1))
    surveyed = LineString(columns([row for row in track if row["phase"] == "survey"], "x_m", "y_m"))
    assert surveyed.length == pytest.approx(350, rel=0.05)

    measured = rows(out / "measurements.csv")
    assert result["measurements"] == len(measured) >= 0.95 * 350 / 2
    assert max(flown.distance(Point(point)) for point in columns(measured, "x_m", "y_m")) < 0.01
    from_degrees_m = np.column_stack(site.frame.to_local(*columns(measured, "lat", "lon").T))
    assert from_degrees_m == pytest.approx(columns(measured, "x_m", "y_m"), abs=0.01)
    truth_db = np.genfromtxt(data_dir / world, delimiter=",", names=True)["rss_db"]
    assert result["rmse_db"] < 0.9 * np.nanstd(truth_db)
    assert result["rmse_db"] < 1.15 * scikit_learn_rmse_db(out)


@pytest.mark.slow  # CI flies the demo on Jazzy
def test_the_demo_maps_its_field_with_the_default_estimator_and_planner(tmp_path):
    out = tmp_path / "run"
    with Flight(None, out, speedup=20) as flight:
        flight.finish(0)
    mission, result = load_mission(out / "mission.yaml"), summary(out)
    for part in ("estimator", "planner"):
        assert getattr(mission, part).name == Mission.model_fields[part].default.name
    assert (result["end_reason"], result["distance_m"]) == ("budget", pytest.approx(700, abs=1))
    assert (result["warnings"], (out / "report.html").is_file()) == ([], True)
    flown = LineString(columns(rows(out / "track.csv"), "x_m", "y_m"))
    assert lay_site(mission).airspace.zones.distance(flown) > 2.5
    assert Point(flown.coords[-1]).distance(Point(mission.home_m)) < 1
    assert result["rmse_db"] < 0.35 * np.nanstd(SimulatedSurvey(mission).truth_db())  # of the best flat map's error
    assert result["rmse_db"] < 1.15 * scikit_learn_rmse_db(out)


def test_without_arm_it_waits_and_ctrl_c_leaves_nothing_behind(tmp_path):
    mission, out = write_mission(tmp_path), tmp_path / "run"
    with Flight(mission, out, arm=False) as flight:
        flight.until(lambda: "expected flight time" in flight.output())
        second = run("fly", mission, "--link", "sim", "--out", tmp_path / "other", "--namespace", flight.namespace)
        assert (second.returncode, "another survey" in second.stderr) == (2, True)
        flight.signal_all(signal.SIGINT)
        flight.finish(1)
    assert not rows(out / "track.csv")
    assert run("simulate", mission, "--out", out).returncode == 0


def test_ctrl_c_while_the_nodes_are_still_starting(tmp_path):
    with Flight(write_mission(tmp_path), tmp_path / "run") as flight:
        flight.until(lambda: "mavlink_bridge" in flight.processes())
        flight.signal_all(signal.SIGINT)
        flight.finish(1)
    assert not rows(tmp_path / "run" / "track.csv")


def test_a_link_that_cannot_be_opened_is_bad_input(tmp_path):
    with Flight(write_mission(tmp_path), tmp_path / "run", link=f"{tmp_path}/ttyGone,57600") as flight:
        flight.finish(2)
        assert "ttyGone" in flight.log.read_text()


def test_check_inspects_the_vehicle(tmp_path, link):
    result = run("check", write_mission(tmp_path), "--link", link)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "PX4 multicopter" in result.stdout
    assert "over no-fly zones" in result.stdout
