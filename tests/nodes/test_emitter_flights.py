"""Hunting on PX4, and a fixed sensor that joins a flight."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from shapely import LineString, Polygon

from flying import Flight
from missions import SQUARE, ZONE, columns, rows, summary, write_mission
from px4_sitl import Px4Sitl

pytestmark = pytest.mark.ros
WORLD = {"model": "free_space", "transmitters": [{"x_m": 46, "y_m": 14, "z_m": 1}]}
SENSOR = {"name": "simulated", "every_m": 2, "noise_db": 0.5, "world": WORLD}


@pytest.mark.px4
def test_ucb_finds_an_emitter_on_px4(tmp_path):
    mission, out = write_mission(tmp_path, planner="ucb", sensor=SENSOR), tmp_path / "run"
    with Px4Sitl(tmp_path, speedup=6) as px4, Flight(mission, out, link=px4.link) as flight:
        flight.finish(0)
    flown = LineString(columns(rows(out / "track.csv"), "x_m", "y_m"))
    assert Polygon(ZONE).distance(flown) > 2.5
    assert Polygon(SQUARE).buffer(1).covers(flown)
    assert summary(out)["distance_m"] == pytest.approx(200, abs=1)
    ((x_m, y_m, radius_m),) = columns(rows(out / "emitters.csv"), "x_m", "y_m", "radius95_m")
    assert np.hypot(x_m - 46, y_m - 14) < min(radius_m, 3)


@pytest.mark.slow
def test_a_fixed_sensor_on_the_topic_is_recorded_and_mapped(tmp_path):
    estimator = {"name": "time_variant", "max_emitters": 0}
    mission = write_mission(tmp_path, estimator=estimator, sensor=SENSOR, budget={"distance_m": 60})
    out = tmp_path / "run"
    with Flight(mission, out, arm=False) as flight:
        sensor = subprocess.Popen([sys.executable, Path(__file__).with_name("fixed_sensor.py"), flight.namespace])
        try:
            flight.until(lambda: "expected flight time" in flight.output())
            flight.tell("start")
            flight.finish(0)
        finally:
            sensor.kill()
            sensor.wait()
    recorded = columns(rows(out / "measurements.csv"), "x_m", "y_m", "rss_db", "time_s")
    assert len(np.unique(recorded[(recorded[:, :3] == (56, 56, -20)).all(axis=1), 3])) >= 5
    cells = columns(rows(out / "map.csv"), "x_m", "y_m", "mean_db")
    assert cells[(cells[:, :2] == 56).all(axis=1), 2][-1] == pytest.approx(
        -20, abs=3
    )  # the drone reads -60, 4 m higher
