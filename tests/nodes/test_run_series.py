"""Which run `fly --standby` opens at boot."""

import json
import os

import pytest

from companion import Companion
from missions import run, summary, write_mission
from spectrum_survey.mission import parse_mission
from spectrum_survey.runs.folder import write_atomically
from spectrum_survey.runs.subject import subject_of


@pytest.fixture
def companion(tmp_path, monkeypatch):
    def finish_run(folder):
        write_atomically(folder / "summary.json", "{}", own=True)

    monkeypatch.setattr("spectrum_survey.results.from_journal.finish_run", finish_run)  # the real one takes seconds
    return Companion(tmp_path)


@pytest.mark.parametrize("end_reason", ["", "battery", "operator", "pilot", "sensor_lost"])
def test_a_run_that_was_cut_short_is_carried_on_however_often_the_power_goes(companion, end_reason):
    companion.boot()
    companion.fly(end_reason)
    assert [companion.boot() for _ in range(2)] == [("run-1", True)] * 2


@pytest.mark.parametrize(("end_reason", "distance_m"), [("budget", 190), ("target", 50), ("complete", 50), ("", 200)])
def test_a_finished_run_gets_its_results_and_a_successor(companion, end_reason, distance_m):
    companion.boot()
    companion.fly(end_reason, distance_m)
    assert [companion.boot() for _ in range(2)] == [("run-2", False)] * 2  # and no empty folder for each boot
    assert (companion.run.earlier.name, summary(companion.run.earlier)) == ("run-1", {})


def test_batteries_are_counted(companion):
    booted = []
    for flight in (1, 2, 3):
        booted.append(companion.boot(budget={"flights": 2}))
        companion.fly("battery", 100.0 * flight)
    assert booted == [("run-1", False), ("run-1", True), ("run-2", False)]


@pytest.mark.parametrize(
    ("change", "carries_on"),
    [
        ({"no_fly": None, "speed_mps": 3, "budget": {"distance_m": 900}, "planner": "spiral"}, True),
        ({"altitude_m": 9}, False),
        ({"origin": {"lat": 47, "lon": 8}}, False),
        ({"sensor": {"name": "simulated", "every_m": 4, "offset_db": 3}}, False),
    ],
)
def test_limits_may_change_between_batteries_but_not_what_is_measured(companion, change, carries_on):
    companion.boot()
    companion.fly("battery")
    assert companion.boot(**change) == (("run-1", True) if carries_on else ("run-2", False))
    assert companion.boot() == ("run-1", True)


def test_another_field_under_the_same_name_is_another_survey(companion, tmp_path):
    booted = []
    for lon in (8.0, 8.0, 8.01):
        ring = [[lon, 47], [lon + 0.001, 47], [lon + 0.001, 47.001], [lon, 47]]
        (tmp_path / "field.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
        booted.append(companion.boot(area={"file": "field.geojson"}, no_fly=None))
        companion.fly("battery")
    assert booted == [("run-1", False), ("run-1", True), ("run-2", False)]


def test_the_newest_run_is_found_without_a_clock_and_a_closed_one_stays_closed(companion):
    (companion.root / "run-8").mkdir()
    companion.boot()
    companion.fly("operator")
    companion.series.close(companion.run.folder)
    assert companion.boot() == ("run-10", False)
    companion.fly("battery")
    for path in (companion.run.folder, *companion.run.folder.iterdir()):
        os.utime(path, (0, 0))
    assert companion.boot() == ("run-10", True)


def test_neither_a_damaged_run_nor_a_passive_one_is_carried_on(companion):
    companion.boot()
    companion.fly("battery")
    (companion.run.folder / "mission.yaml").write_text("area: [")
    assert companion.boot() == ("run-2", False) and "cannot carry on with run-1" in companion.warnings[0]
    companion.boot(passive=True)
    companion.fly("")
    assert companion.boot(passive=True) == ("run-4", False)


@pytest.mark.parametrize("flag", ["--standby", "--control"])
def test_what_waits_for_the_operator_never_arms(tmp_path, flag):
    done = run("fly", write_mission(tmp_path), "--link", "sim", "--out", tmp_path / "runs", flag, "--arm")
    assert (done.returncode, f"--arm: {flag} waits" in done.stderr, (tmp_path / "runs").exists()) == (2, True, False)


def test_the_subject_is_the_one_that_released_runs_have_stored():
    mission = parse_mission({"area": {"polygon_m": [[0, 0], [9, 0], [9, 9]]}, "sensor": "simulated"})
    assert subject_of(mission) == "7883f407d32cf76b"
