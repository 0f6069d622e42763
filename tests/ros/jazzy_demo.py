"""The demo on Jazzy's rclpy. Only `make test-jazzy` collects this file, in an environment of its own."""

from importlib.metadata import version

import pytest
from shapely import LineString, Point

from missions import columns, rows, run, summary
from spectrum_survey.mission import lay_site, load_mission


def test_the_demo_flies_round_the_zones_maps_the_field_and_lands_at_home(tmp_path):
    assert version("rclpy").startswith("7.")
    out = tmp_path / "run"
    done = run("demo", "--out", out, timeout=600)
    assert done.returncode == 0 and "restarting" not in done.stdout + done.stderr, done.stdout + done.stderr
    site, track, result = lay_site(load_mission(out / "mission.yaml")), rows(out / "track.csv"), summary(out)
    flown = LineString(columns(track, "x_m", "y_m"))
    assert site.airspace.zones.distance(flown) > 2.5
    assert Point(flown.coords[-1]).distance(Point(site.home_m)) < 1 and abs(float(track[-1]["z_m"])) < 1
    assert (result["end_reason"], result["distance_m"]) == ("budget", pytest.approx(700, abs=1))
    assert result["measurements"] >= 0.95 * 700 / 3
    assert result["rmse_db"] < 0.35 * result["held_out"]["flat_rmse_db"]
    assert (out / "report.html").is_file()
