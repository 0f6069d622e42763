import resource
import signal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from missions import rows
from spectrum_survey.core.columns import COLUMNS, by_column, short_text
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.runs.journal import Journal, read_measurements, write_measurements
from spectrum_survey.sensors.base import Sample

HEADER = "time_s,lat,lon,x_m,y_m,z_m,channel,rss_db"
NAN = np.nan
same = np.testing.assert_array_equal


def batch(count=1, **columns):
    return Measurements.of(np.tile([1.0, 2.0, 30.0], (count, 1)), [-50.0] * count, 4.0, "a", columns=columns)


def journalled(folder, *batches, terrain=None):
    journal = Journal(folder, LocalFrame(47, 8), terrain)
    for each in batches:
        journal.add_measurements(each)
    journal.close()
    return (folder / "measurements.csv").read_text().splitlines()


def test_slicing_and_joining_keep_each_value_with_its_row():
    joined = Measurements.join([batch(drone="n"), batch(), batch(2, sinr_db=[3, 4], drone="south")])
    same(joined.columns["sinr_db"], [NAN, NAN, 3, 4])
    assert joined[np.array([3, 1, 0])].columns["drone"].tolist() == ["south", "", "n"]
    same(joined.by_channel()["a"][2:].column("sinr_db"), [3, 4])
    same(joined.column("rsrq_db"), [NAN] * 4)
    assert Measurements.join([batch(), batch()])[:1].columns == {}


def test_what_cannot_be_a_value_is_unknown():
    found = batch(4, sinr_db=[None, "n/a", 32767, "2.5"], serving=[True, 0, 2, 0.5], heading_deg=[-90, 360, np.inf, 7])
    same(found.columns["sinr_db"], [NAN, NAN, NAN, 2.5])
    same(found.columns["serving"], [1, 0, NAN, NAN])
    same(found.columns["heading_deg"], [270, 0, NAN, 7])
    assert batch(4, carrier=[1300, 636666.0, NAN, None]).columns["carrier"].tolist() == ["1300", "636666", "", ""]


def test_a_misspelt_column_is_refused_by_name():
    with pytest.raises(InputError, match="no column 'snr_db'; did you mean 'sinr_db'"):
        Sample("a", -50, columns={"snr_db": 3})


def test_a_sample_keeps_its_values_when_the_driver_reuses_the_dict():
    values = {"sinr_db": 3}
    sample = Sample("a", -50, columns=values)
    values["sinr_db"] = 4
    assert sample.columns == {"sinr_db": 3}


def test_a_run_that_knows_no_column_keeps_the_plain_header(tmp_path):
    unknown = batch(sinr_db=NAN, drone=""), batch(2, sinr_db=[1, NAN])[1:]
    assert (
        journalled(tmp_path, *unknown) == [HEADER] + ["4.000,47.00001799,8.00001315,1.000,2.000,30.000,a,-50.000"] * 2
    )


def test_columns_follow_the_height_above_ground(tmp_path):
    terrain = Terrain(np.full((3, 3), 10.0), -50, -50, 50, 50)
    header, first, second = journalled(tmp_path, batch(), batch(serving=True, drone="=a,b"), terrain=terrain)
    assert header == HEADER + ",agl_m,serving,drone"
    assert first.endswith(",20.000,,") and second.endswith(',20.000,1,"\'=a,b"')


VALUES = {
    "rsrq_db": st.integers(-160, 0).map(lambda eighths: eighths / 8),
    "serving": st.booleans(),
    "heading_deg": st.integers(0, 359),
    "drone": st.text(max_size=8).map(short_text) | st.sampled_from(["=x", "'-", 'a;"b"']),
}


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.fixed_dictionaries({}, optional=VALUES), min_size=1, max_size=3), min_size=1, max_size=3))
def test_columns_come_back_whenever_they_first_appear(tmp_path_factory, flights):
    folder, in_one_piece = tmp_path_factory.mktemp("run"), tmp_path_factory.mktemp("map")
    for readings in flights:
        journalled(folder, *(batch(**each) for each in readings))
    readings = [each for readings in flights for each in readings]
    expected = batch(len(readings), **by_column(readings))
    write_measurements(in_one_piece, expected, None)
    for found in map(read_measurements, (folder, in_one_piece)):
        assert found.columns.keys() == expected.columns.keys()
        for name in COLUMNS:
            same(found.column(name), expected.column(name))


@pytest.mark.parametrize("room", [0, 500])
def test_a_full_disk_delays_a_new_column_and_loses_no_row(tmp_path, room):
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        journal = Journal(tmp_path, None)
        for each in (batch(40), batch(sinr_db=3), batch(**dict.fromkeys(COLUMNS, 1))):
            journal.add_measurements(each)
            journal.sync()
        error, damage = journal.error, []
        read_measurements(tmp_path, damage.append)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    journal.close()
    found = read_measurements(tmp_path, damage.append)
    assert error is not None and journal.error is None and not damage
    same(found.columns["sinr_db"], [NAN] * 40 + [3, 1])
    assert not list(tmp_path.glob(".*.partial"))


def test_a_new_column_neither_mends_nor_spreads_damage(tmp_path):
    header, row = journalled(tmp_path, batch())
    lines = [header, row, row.rpartition(",")[0], "", row + ",7", row, row[:9]]
    (tmp_path / "measurements.csv").write_text("\r\n".join(lines))
    journalled(tmp_path, batch(sinr_db=3))
    damage = []
    same(read_measurements(tmp_path, damage.append).columns["sinr_db"], [NAN, NAN, 3])
    assert damage == ["measurements.csv: skipped 2 rows: not 9 values (lines 3, 5)"]


def test_a_damaged_header_costs_the_names_of_the_columns_and_no_row(tmp_path):
    journalled(tmp_path, batch(3, sinr_db=3, drone="north"))
    path = tmp_path / "measurements.csv"
    path.write_text(path.read_text().replace("time_s", "\0\0"))
    assert len(read_measurements(tmp_path)) == 3
    journalled(tmp_path, batch(), batch(sinr_db=5))
    same(read_measurements(tmp_path).columns["sinr_db"], [NAN] * 4 + [5])


def test_a_file_that_a_spreadsheet_saved_is_carried_on_in_its_own_layout(tmp_path):
    text = (
        "\ufeffremark;sinr_db;serving;rss_db;time_s;lat;lon;x_m;y_m;z_m;channel\r\nfine;1,5;yes;-60,5;1;;;2;3;4;a\r\n"
    )
    (tmp_path / "measurements.csv").write_bytes(text.encode())
    journalled(tmp_path, batch(sinr_db=3, drone="a;b"))
    found = read_measurements(tmp_path)
    assert found.rss_db.tolist() == [-60.5, -50]
    assert {name: each.tolist() for name, each in found.columns.items()} == {"sinr_db": [1.5, 3], "drone": ["", "a;b"]}


def test_an_unknown_value_is_an_empty_cell(tmp_path):
    journalled(tmp_path, batch(2, rsrq_db=[-9.5, NAN], serving=[NAN, 0]))
    found = [(row["rsrq_db"], row["serving"]) for row in rows(tmp_path / "measurements.csv")]
    assert found == [("-9.500", ""), ("", "0")]
