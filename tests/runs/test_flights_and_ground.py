"""A run of several batteries over terrain, as its folder records it."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from missions import columns, keys, rows
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.mission import lay_site, load_mission, parse_mission
from spectrum_survey.runs.journal import Journal, current_flight, flights_flown, read_measurements, read_track
from spectrum_survey.runs.mission_snapshot import anchored, begin_run, resume_run, resumed_mission, save_mission
from terrains import FRAME, ORIGIN, slope_m, write_dem


def fly(folder, takeoff_m, time_s):
    """As the nodes do: to 30 m above the ground at (50, 0), whose elevation is 510 m."""
    mission = load_mission(folder / "mission.yaml")
    site = lay_site(mission, FRAME.to_geo(*takeoff_m))
    save_mission(anchored(mission, site), folder)
    journal, point_m = Journal(folder, site.frame, site.ground), (50, 0, 540 - slope_m(*takeoff_m) + site.rise_m)
    journal.add_track(time_s, point_m, "survey")
    journal.add_measurements(Measurements.of([point_m], [-70], time_s))
    journal.close()


def test_heights_stay_above_the_first_take_off_point(tmp_path):
    folder, dem = tmp_path / "run", write_dem(tmp_path / "dem.tif", lambda *at: slope_m(*at) / 0.3048, reach_m=3000)
    mission = parse_mission(keys(origin=ORIGIN, terrain={"file": dem, "unit": "ft"}))
    begin_run(mission, lay_site(mission), folder, force=False)
    for flight, takeoff_m in enumerate([(10, 0), (60, 0), (0, 50)], start=1):
        if flight > 1:
            resumed = resumed_mission(mission, folder)
            resume_run(resumed, lay_site(resumed), folder)
        assert current_flight(folder) == flight
        fly(folder, takeoff_m, 100.0 * flight)
    expected = [(38, 30, flight) for flight in (1, 2, 3)]
    assert columns(rows(folder / "track.csv"), "z_m", "agl_m", "flight") == pytest.approx(np.array(expected), abs=0.02)
    assert columns(rows(folder / "measurements.csv"), "agl_m") == pytest.approx(30, abs=0.02)
    (crop,) = (folder / "inputs").iterdir()
    assert crop.stat().st_size < dem.stat().st_size / 4
    with pytest.raises(InputError, match=r"terrain: .* was flown with it"):
        resumed_mission(parse_mission(keys(origin=ORIGIN)), folder)


def test_a_stored_run_is_resumed_as_its_second_flight(tmp_path):
    folder = Path(shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "run"))
    before, readings = read_track(folder), len(read_measurements(folder))
    mission = resumed_mission(load_mission(folder / "mission.yaml"), folder)
    for _ in range(2):  # a battery that never left the ground is no flight
        resume_run(mission, lay_site(mission), folder)
    journal = Journal(folder, None)
    journal.add_track(1e4, (0, 0, 1), "takeoff")
    journal.close()
    after = read_track(folder, pytest.fail)
    assert (after.position_m[:-1] == before.position_m).all() and len(read_measurements(folder)) == readings
    assert [row["flight"] for row in rows(folder / "track.csv")] == ["1"] * len(before.time_s) + ["2"]


def test_a_take_off_after_a_landing_is_the_next_flight_even_without_the_header(tmp_path):
    journal = Journal(tmp_path, None)
    for time_s, phase in enumerate(["takeoff", "paused", "takeoff", "survey", "land", "takeoff", "survey"]):
        journal.add_track(time_s, (0, 0, 1), phase)
    journal.close()
    assert read_track(tmp_path).flight.tolist() == [1, 1, 1, 1, 1, 2, 2]
    (tmp_path / "track.csv").write_bytes(b"\0" * 9 + (tmp_path / "track.csv").read_bytes()[9:])
    assert flights_flown(tmp_path) == 2
