"""What commands do to the files in a folder: the user's, earlier results, and a damaged journal."""

import os
import shutil
from pathlib import Path

import pytest

from missions import rows, summary, write_mission
from spectrum_survey.cli.main import main
from spectrum_survey.results import write

USERS = ("mission.yaml", "track.csv", "map-of-town.png", "map-2023-survey.csv", "emitters.csv", "run.json")
IN_A_SURVEY = ("mission-2023.yaml", "map-of-town.png", "emitters.csv", "inputs/mine.kml", "node_logs/mine.log")


def status(*arguments):
    try:
        main(list(map(str, arguments)))
    except SystemExit as end:
        return end.code
    return 0


def put(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")


def are_intact(folder, names):
    return all((folder / name).is_file() and (folder / name).read_bytes() == b"mine" for name in names)


def as_first_released(folder):
    """That release wrote the same files, but no list of them."""
    for hidden in folder.glob(".*"):
        hidden.unlink()


@pytest.fixture(autouse=True)
def one_export(monkeypatch):
    monkeypatch.setattr(write, "_exports", lambda results: ["track.geojson"])  # pictures are slow


@pytest.fixture
def log(tmp_path):
    lines = [f"{x},{y},{-60 - x / 2}\n" for x in range(0, 20, 4) for y in range(0, 20, 4)]
    (tmp_path / "drive.csv").write_text("x_m,y_m,rss_db\n" + "".join(lines))
    return tmp_path / "drive.csv", "--cell-m", 4, "--estimator", "kriging"


@pytest.fixture
def mission(tmp_path):
    (tmp_path / "world.csv").write_text("x_m,y_m,rss_db\n0,0,-50\n60,0,-51\n0,60,-52\n60,60,-53\n")
    sensor = {"name": "simulated", "world": {"file": "world.csv"}}
    return write_mission(tmp_path, "field.yaml", budget={"distance_m": 30}, sensor=sensor)


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "run")


@pytest.mark.parametrize("age", [lambda folder: None, as_first_released], ids=["new", "released"])
def test_a_map_replaces_its_results_among_the_user_s_files(tmp_path, log, age):
    put(tmp_path, USERS)
    assert status("map", *log, "--out", tmp_path, "--force", "--at", log[0]) == 0
    age(tmp_path)
    assert status("map", *log, "--out", tmp_path) == 2
    assert status("map", *log, "--out", tmp_path, "--force") == 0
    assert are_intact(tmp_path, USERS)
    assert not (tmp_path / "predictions.csv").exists()


@pytest.mark.parametrize("age", [lambda folder: None, as_first_released], ids=["new", "released"])
def test_a_survey_is_removed_whole_and_what_the_user_added_stays(tmp_path, mission, log, age):
    out = tmp_path / "run"
    assert status("simulate", mission, "--out", out) == 0
    put(out, [*IN_A_SURVEY, "node_logs/recorder.log"])
    age(out)
    assert status("map", *log, "--out", out, "--force") == 0
    assert are_intact(out, IN_A_SURVEY)
    left = {path.relative_to(out).as_posix() for path in out.rglob("*.*") if path.name[0] != "."}
    assert left == {*IN_A_SURVEY, "map.csv", "track.geojson", "measurements.csv", "skipped.csv", "summary.json"}


def test_a_stored_run_is_replaced(stored, mission):
    assert status("simulate", mission, "--out", stored) == 2
    assert status("simulate", mission, "--out", stored, "--force") == 0
    assert summary(stored)["distance_m"] == 30


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *(("map", name) for name in ("map.csv", "measurements.csv", "summary.json", "report.html", "skipped.csv")),
        *(("simulate", name) for name in ("mission.yaml", "track.csv", "run.json", "map.png")),
        ("locate", "emitters.csv"),
        ("place-sensors", "sensors.png"),
    ],
)
def test_a_user_s_file_is_never_overwritten(tmp_path, log, mission, capsys, command, name):
    given = {"map": log, "locate": log[:1], "simulate": [mission], "place-sensors": [mission, "--count", 2]}[command]
    put(tmp_path / "out", [name])
    assert status(command, *given, "--out", tmp_path / "out", "--force") == 2
    assert f"{name}: is in the way" in capsys.readouterr().err
    assert are_intact(tmp_path / "out", [name])


def test_a_result_that_the_user_changed_is_theirs(stored, log):
    assert status("finish", stored) == 0
    put(stored, ["track.geojson"])
    assert status("finish", stored, "--force") == 0
    assert "track.geojson: is in the way" in summary(stored)["warnings"][0]
    assert status("map", *log, "--out", stored, "--force") == 2
    assert are_intact(stored, ["track.geojson"])
    assert (stored / "summary.json").exists()


def test_mapping_in_place_spares_its_inputs(stored, capsys):
    assert status("finish", stored) == 0
    assert status("map", stored, "--out", stored, "--force", "--at", stored / "map.csv") == 2
    assert "map.csv, which would be lost" in capsys.readouterr().err


def test_finish_and_map_skip_the_same_damaged_rows_and_say_so(tmp_path, stored, capsys):
    for name in ("measurements.csv", "track.csv", "progress.csv"):
        lines = (stored / name).read_bytes().splitlines(keepends=True)
        (stored / name).write_bytes(b"".join([*lines[:2], b'1.5,"surv\n', *lines[3:]]))
    for command in (["map", stored, "--out", tmp_path / "again"], ["finish", stored]):
        assert status(*command) == 0
        said = "".join(capsys.readouterr())
        for name, width in (("measurements.csv", 8), ("track.csv", 5), ("progress.csv", 7)):
            assert f"{name}: skipped 1 row: not {width} values (line 3)" in said
    assert summary(stored)["measurements_mapped"] == 12
    assert rows(tmp_path / "again" / "map.csv") == rows(stored / "map.csv")


def test_a_run_whose_every_row_is_damaged_is_not_taken_for_an_empty_one(stored, mission):
    for name in ("measurements.csv", "progress.csv"):
        (stored / name).write_text((stored / name).read_text().replace(".", "x"))
    assert status("simulate", mission, "--out", stored) == 2


@pytest.mark.parametrize("command", ["finish", "map in place", "map", "simulate"])
def test_no_power_cut_leaves_a_summary_without_its_files(stored, log, mission, monkeypatch, command):
    """The disk is sure to hold only what was synced: a file's content by itself, and names by their folder."""

    def names():
        return {path.name: path.stat().st_ino for path in stored.iterdir() if path.is_file() and path.name[0] != "."}

    def fsync(descriptor):
        found = os.fstat(descriptor)
        synced.add((found.st_ino, found.st_size))
        if found.st_ino == stored.stat().st_ino:
            on_disk.clear()
            on_disk.update(names())

    def guarded(change):
        def checked(*paths, **options):
            target = Path(paths[-1])
            if target.name == "summary.json" and len(paths) == 2:
                assert on_disk == names()
                for path in [Path(paths[0]), *(stored / name for name in on_disk if name != "mission.yaml")]:
                    assert (path.stat().st_ino, path.stat().st_size) in synced or path.name == "run.json", path
                vouched.append(target)
            elif target.name == "map.csv":
                assert "summary.json" not in on_disk
            change(*paths, **options)

        return checked

    assert status("finish", stored) == 0
    synced, on_disk, vouched = set(), names(), []
    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr(Path, "replace", guarded(Path.replace))
    monkeypatch.setattr(Path, "unlink", guarded(Path.unlink))
    arguments = {
        "finish": ["finish", stored],
        "map in place": ["map", stored, "--out", stored],
        "map": ["map", *log, "--out", stored],
        "simulate": ["simulate", mission, "--out", stored],
    }
    assert status(*arguments[command], "--force") == 0
    assert (len(vouched), on_disk) == (1, names())
