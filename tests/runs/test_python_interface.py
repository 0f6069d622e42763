"""`spectrum_survey.api`, as a script or a notebook uses it."""

import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from missions import columns, keys, rows, summary
from spectrum_survey import api
from spectrum_survey.cli.main import main
from spectrum_survey.logs import LogOptions

X_M, Y_M = np.random.default_rng(0).uniform(0, 100, (2, 60))
RSS_DB = -30 - 10 * np.log10((X_M - 30) ** 2 + (Y_M - 40) ** 2 + 64)
READINGS = {"x_m": X_M, "y_m": Y_M, "rss_db": RSS_DB}
ON_EARTH = {"lat": 59 + Y_M / 111_400, "lon": 8 + X_M / 57_475, "rss_db": RSS_DB}
QUICK = {"cell_m": 10, "estimator": "kriging"}
MISSION = keys(planner="lawnmower", origin={"lat": 59, "lon": 8})


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def assert_same_map(one, other):
    assert one.channels == other.channels
    for name in ("mean_db", "std_db", "x_m", "y_m", "z_m", "lat", "lon"):
        within = 1e-7 if name in ("lat", "lon") else 1e-4
        np.testing.assert_allclose(getattr(one, name), getattr(other, name), atol=within, rtol=0)


def test_the_examples_of_the_manual_run(capsys):
    page = (Path(__file__).parents[2] / "docs/reference/python.md").read_text()
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    printed = capsys.readouterr().out
    assert "(1, 1, 16, 21)" in printed and "30 m east, 40 m north" in printed and "strongest at 58.33" in printed


def test_importing_it_loads_nothing_heavy():
    heavy = {"rclpy", "scipy", "matplotlib", "rasterio", "PIL", "pyproj", "typer"}
    script = f"import sys, spectrum_survey.api; sys.exit(sorted({heavy} & sys.modules.keys()) or 0)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr == ""


@pytest.mark.parametrize(
    "make",
    [
        lambda out: api.simulate(MISSION, out),
        lambda out: api.map_logs(ON_EARTH | {"channel": ["=a", "b, c"] * 30}, out, altitude_m=7, **QUICK),
        lambda out: api.locate(ON_EARTH, out, cell_m=10),
    ],
    ids=["simulate", "map", "locate"],
)
def test_results_are_the_same_in_memory_on_disk_and_opened_again(make, tmp_path, capfd):
    unwritten = make(None)
    assert not list(tmp_path.iterdir()) and capfd.readouterr() == ("", "")
    assert make("out").summary == summary(tmp_path / "out") == unwritten.summary
    written, opened = contents("out"), api.open_run("out")
    assert contents("out") == written and opened.summary == unwritten.summary
    assert_same_map(opened, unwritten)
    assert (opened.known == unwritten.known).all()
    assert opened.measurements.rss_db == pytest.approx(unwritten.measurements.rss_db, abs=1e-3)
    assert [each.lat for each in opened.emitters] == pytest.approx([each.lat for each in unwritten.emitters], abs=1e-7)


def test_a_series_of_maps_opens_again():
    timed = {name: np.tile(values, 2) for name, values in READINGS.items()} | {"time_s": np.repeat([0, 10], 60)}
    timed["rss_db"] += timed["time_s"]
    made, opened = api.map_logs(timed, "out", cell_m=20, slot_s=10), api.open_run("out")
    assert [time_s for time_s, _ in opened.slots] == [0, 10]
    assert opened.slots[0][1].mean_db == pytest.approx(made.slots[0][1].mean_db, abs=1e-4)
    assert_same_map(opened, made)


def test_a_killed_run_of_the_first_release_opens_unchanged(capfd):
    shutil.copytree(Path(__file__).with_name("format_1"), "run")
    with open("run/measurements.csv", "a") as file:
        file.write("99.0,,,1")
    before, run = contents("run"), api.open_run("run")
    assert contents("run") == before and capfd.readouterr() == ("", "")
    assert run.summary["measurements_mapped"] == 13 and np.isfinite(run.mean_db).sum() == 7 * 7 - 1
    assert "torn last line" in run.summary["warnings"][0]


def test_arrays_give_the_map_of_the_same_file():
    np.savetxt("log.csv", np.column_stack([X_M, Y_M, RSS_DB]), delimiter=",", header="x_m,y_m,rss_db", comments="")
    expected = api.map_logs("log.csv", **QUICK)
    halves = [{name: values[part] for name, values in READINGS.items()} for part in (slice(30), slice(30, None))]
    for given in (READINGS, halves, [Path("log.csv")], api.Measurements.of(np.column_stack([X_M, Y_M]), RSS_DB)):
        assert_same_map(api.map_logs(given, **QUICK), expected)
    x_m, y_m = np.meshgrid(expected.x_m, expected.y_m)
    true_db = -30 - 10 * np.log10((x_m - 30) ** 2 + (y_m - 40) ** 2 + 64)
    assert np.abs(expected.mean_db[0, 0] - true_db).mean() < 1 < np.abs(expected.mean_db[0, 0].T - true_db).mean()


def test_a_search_that_found_nothing_opens_again():
    api.locate(READINGS | {"rss_db": -70}, "out", cell_m=20)
    opened = api.open_run("out")
    assert opened.emitters == [] and "the same everywhere" in opened.notes[-1]


def test_rows_without_a_reading_are_noted():
    result = api.map_logs(READINGS | {"rss_db": [None, np.nan, *RSS_DB[2:]]}, **QUICK)
    assert len(result.measurements) == 58 and "skipped 2 rows: no value of 'rss_db' (lines 1, 2)" in result.notes[-1]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: api.map_logs(READINGS, cell=3), "unknown option 'cell'; did you mean 'cell_m'"),
        (lambda: api.locate(READINGS, estimator="auto"), "unknown option 'estimator'"),
        (lambda: api.map_logs(READINGS, cell_m="wide"), "--cell-m: input should be a valid number"),
        (lambda: api.map_logs(READINGS | {"x_m": [1, 2]}), r"columns of one length.*'x_m': \(2,\)"),
        (lambda: api.map_logs(np.zeros((4, 3))), "expected a path, Measurements or named columns"),
        (lambda: api.map_logs(api.Measurements.empty()), "no usable rows"),
        (lambda: api.map_logs([]), "no log"),
        (lambda: api.open_run("."), "is not a run folder"),
        (lambda: api.map_logs(READINGS, **QUICK).plot("wifi"), "unknown channel 'wifi'"),
    ],
)
def test_mistakes_are_explained(call, cause):
    with pytest.raises(api.InputError, match=cause):
        call()


def test_an_option_may_be_written_as_on_the_command_line_or_as_python_values():
    options = LogOptions(("a",), {"lat": "B"}, where=(("c", "1"),), band_mhz=((868, 869),))
    assert options == LogOptions(signal="a", column="LAT=B", where=["c=1"], band_mhz="868-869")
    assert options == LogOptions(signal=["a"], column=[("lat", "B")], where={"c": 1}, band_mhz=(868, 869))
    assert replace(options, only=7).only == ("7",)


def test_mapping_a_run_locates_as_its_mission_says(tmp_path):
    flown = api.simulate(MISSION | {"locate": {"method": "peaks", "max_emitters": 1}}, "run")
    with pytest.raises(SystemExit, match="0"):
        main(["map", "run", "--out", "again"])
    (emitter,) = flown.emitters
    found_m = columns(rows(tmp_path / "again/emitters.csv"), "x_m", "y_m")
    assert found_m == pytest.approx(np.array([[emitter.x_m, emitter.y_m]]), abs=1e-3)
    assert api.locate("run", max_emitters=2).settings["locate"].items() >= {("method", "peaks"), ("max_emitters", 2)}


def test_ctrl_c_reaches_a_script_unless_it_asks_for_the_results():
    def interrupt(*progress):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        api.simulate(MISSION, on_progress=interrupt)
    assert api.simulate(MISSION, on_progress=interrupt, on_interrupt=lambda: None).summary["end_reason"] == "operator"


def test_a_missing_library_costs_only_its_own_files(monkeypatch):
    monkeypatch.delitem(sys.modules, "spectrum_survey.results.exports.geotiff", raising=False)
    monkeypatch.delattr("spectrum_survey.results.exports.geotiff", raising=False)
    monkeypatch.setitem(sys.modules, "rasterio.io", None)
    (warning,) = api.map_logs(READINGS, "out", **QUICK).summary["warnings"]
    assert warning.startswith("map.tif was not written: ModuleNotFoundError") and Path("out/report.html").exists()


def test_the_plot_shows_the_map_and_its_emitters_in_a_notebook():
    result = api.locate(READINGS, cell_m=10)
    figure = result.plot()
    (cells,), (marks,) = figure.axes[0].images, figure.axes[0].lines
    assert cells.origin == "lower" and np.ma.allclose(cells.get_array(), result.mean_db[0, 0])
    assert marks.get_xydata() == pytest.approx(np.array([[30, 40]]), abs=0.5)
    assert figure._repr_png_().startswith(b"\x89PNG")
