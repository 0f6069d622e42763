import resource
import signal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from missions import keys, rows
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.mission import lay_site, load_mission, parse_mission
from spectrum_survey.runs.folder import locked, prepare_folder, read_run_info, replacing
from spectrum_survey.runs.journal import CatchUp, Journal, read_measurements, read_progress
from spectrum_survey.runs.mission_snapshot import anchored, begin_run, resumed_mission, save_mission
from spectrum_survey.runs.owned import LEDGER
from spectrum_survey.sensors.support.calibration import channel_name


def batch(count, start=0, channel="a"):
    index = np.arange(start, start + count)
    return Measurements.of(np.column_stack([index, -index]), -50 - index / 7, index / 3, channel)


def journalled(folder, measurements):
    journal = Journal(folder, LocalFrame(47, 8))
    journal.add_measurements(measurements)
    journal.close()


@given(st.text(max_size=12) | st.sampled_from(["=cmd()", "'=x", " @a", 'a,"b"', "-5", "<script>"]))
def test_any_channel_name_comes_back_and_is_no_formula(tmp_path_factory, name):
    folder = tmp_path_factory.mktemp("run")
    journalled(folder, batch(2, channel=channel_name(name)))
    assert read_measurements(folder).channel.tolist() == [channel_name(name)] * 2
    assert not rows(folder / "measurements.csv")[0]["channel"].lstrip().startswith(tuple("=+-@"))


def test_a_journal_cut_at_any_byte_reads_and_carries_on(tmp_path):
    journalled(tmp_path, batch(2))
    whole = (tmp_path / "measurements.csv").read_bytes()
    for size in range(0, len(whole), 3):
        (tmp_path / "measurements.csv").write_bytes(whole[:size])
        kept = max(0, whole[:size].count(b"\n") - 1)
        assert len(read_measurements(tmp_path)) == kept
        journalled(tmp_path, batch(1, start=9))
        assert read_measurements(tmp_path).position_m[:, 0].tolist() == [*range(kept), 9]


def test_rows_that_the_disk_refuses_are_written_once_there_is_room(tmp_path):
    journal = Journal(tmp_path, None)
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        journal.add_measurements(batch(40))
        journal.sync()
        error, so_far = journal.error, (tmp_path / "measurements.csv").read_bytes()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert error is not None
    assert so_far.endswith(b"\n")
    journal.close()
    assert journal.error is None
    assert read_measurements(tmp_path).position_m[:, 0].tolist() == list(range(40))


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (b"oops", "rss_db is not a number"),
        (b"inf", "rss_db is not a number"),
        (b"", "rss_db is not a number"),
        (b'"-5x', "rss_db is not a number"),
        (b"-50,143", "not 8 values"),
        (b"-5\xff", "not text"),
        (b"\0" * 200_000, "not text"),
    ],
    ids=["word", "infinite", "blank", "open quote", "extra cell", "stray byte", "unwritten block"],
)
def test_damage_costs_one_row_and_is_named_by_line(tmp_path, caplog, damage, reason):
    journalled(tmp_path, batch(3))
    path = tmp_path / "measurements.csv"
    path.write_bytes(path.read_bytes().replace(b"-50.143", damage))
    assert read_measurements(tmp_path).position_m[:, 0].tolist() == [0, 2]
    assert caplog.messages == [f"measurements.csv: skipped 1 row: {reason} (line 3)"]


def test_a_damaged_header_costs_no_row_but_another_table_is_refused(tmp_path):
    journalled(tmp_path, batch(3))
    path = tmp_path / "measurements.csv"
    path.write_text(path.read_text().replace("time_s", "\0\0"))
    assert len(read_measurements(tmp_path)) == 3
    path.write_text("x,y,rssi\n1,2,-50\n")
    with pytest.raises(InputError, match=r"measurements.csv: line 1: expected the header time_s"):
        read_measurements(tmp_path)


def test_columns_are_read_by_name_as_a_spreadsheet_saves_them(tmp_path):
    text = "\ufeffremark;rss_db;time_s;lat;lon;x_m;y_m;z_m;channel\r\nfine;-50,5;1;;;2;3;4;a\r\n"
    (tmp_path / "measurements.csv").write_bytes(text.encode())
    found = read_measurements(tmp_path)
    assert (found.rss_db.tolist(), found.position_m.tolist()) == ([-50.5], [[2, 3, 4]])


@pytest.mark.parametrize("stamp_s", [3600.0, 1.8e9])
@pytest.mark.parametrize("file", ["rejected", "measurements", "track"])
def test_a_stamp_from_another_clock_does_not_move_the_survey_s(tmp_path, file, stamp_s):
    journal, stray = Journal(tmp_path, None), Measurements.of([0, 0], -50, stamp_s)
    journal.add_progress(FlightStatus(2.0, Phase.SURVEY), 3.0)
    journal.add_track(2.5, (0, 0, 0), "survey")
    {
        "rejected": lambda: journal.add_rejected(stray, "no position"),
        "measurements": lambda: journal.add_measurements(stray),
        "track": lambda: journal.add_track(stamp_s, (0, 0, 0), "survey"),
    }[file]()
    assert read_progress(tmp_path).time_s == 2.5


def test_a_survey_that_runs_on_wall_time_keeps_it(tmp_path):
    journal = Journal(tmp_path, None)
    journal.add_progress(FlightStatus(1.8e9, Phase.SURVEY), 3.0)
    journal.add_rejected(Measurements.of([0, 0], -50, 1.8e9 + 1), "no position")
    assert read_progress(tmp_path).time_s == 1.8e9 + 1


def test_progress_is_no_earlier_than_any_row(tmp_path):
    assert read_progress(tmp_path).distance_m == 0
    journal = Journal(tmp_path, None)
    journal.add_progress(FlightStatus(2.0, Phase.SURVEY, distance_m=8.0, survey_s=1.5), 3.0)
    journal.add_measurements(batch(10))
    progress = read_progress(tmp_path)
    assert (progress.time_s, progress.distance_m, progress.survey_s) == (3.0, 8.0, 1.5)


def test_a_replayed_topic_adds_only_what_the_journal_lacks(tmp_path):
    journalled(tmp_path, batch(10))
    catch_up = CatchUp(read_measurements(tmp_path))
    assert catch_up.unseen(batch(8, start=5)).position_m[:, 0].tolist() == [10, 11, 12]


def test_force_replaces_results_and_nothing_else(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with replacing(tmp_path / "map.csv") as path:
        path.write_text("a result")
    with pytest.raises(InputError, match="--force"):
        prepare_folder(tmp_path, force=False)
    with pytest.raises(InputError, match="would be lost"):
        prepare_folder(tmp_path, force=True, reading=[tmp_path / "map.csv"])
    with locked(tmp_path), pytest.raises(InputError, match="running survey"):
        prepare_folder(tmp_path, force=True)
    prepare_folder(tmp_path, force=True)
    assert {path.name for path in tmp_path.iterdir()} == {"notes.txt", LEDGER}


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "run.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match="upgrade"):
        read_run_info(tmp_path)


def test_a_run_folder_opens_after_it_is_moved_and_its_inputs_are_gone(tmp_path):
    world = tmp_path / "w.csv"
    world.write_text("x_m,y_m,rss_db\n0,0,-50\n20,0,-51\n0,30,-52\n20,30,-53\n")
    mission = parse_mission({"sensor": {"name": "simulated", "world": {"file": world}}})
    begin_run(mission, lay_site(mission), tmp_path / "a", force=False)
    world.unlink()
    (tmp_path / "a").rename(tmp_path / "b")
    assert lay_site(load_mission(tmp_path / "b" / "mission.yaml")).airspace.area.bounds == (0, 0, 20, 30)


def test_a_resumed_mission_keeps_the_frame_and_takes_new_zones(tmp_path):
    first = parse_mission(keys(no_fly=[]))
    begin_run(first, lay_site(first), tmp_path, force=False)
    save_mission(anchored(first, lay_site(first, (47.0, 8.0))), tmp_path)
    site = lay_site(resumed_mission(parse_mission(keys()), tmp_path), (47.0001, 8.0))
    assert (site.frame, len(site.obstacles)) == (LocalFrame(47.0, 8.0), 1)
    with pytest.raises(InputError, match="origin: differs"):
        resumed_mission(parse_mission(keys(origin={"lat": 47.1, "lon": 8})), tmp_path)
