"""Transmitters, codes, outages, positions and times in the logs of tools that have no entry of their own."""

import numpy as np
import pytest
from log_samples import HOME, START_S, means, read, said, table, when

from spectrum_survey.geo.frame import LocalFrame

ROW = np.arange(240)
X_M, Y_M = 300 * np.abs(ROW / 30 % 2 - 1), 30.0 * (ROW // 30)
LAT, LON = LocalFrame(*HOME).to_geo(X_M, Y_M)
RANDOM = np.random.default_rng(0)
LEVEL_DB = (-25 - 27 * np.log10(np.hypot(X_M - 20, Y_M - 20) + 10) + RANDOM.normal(0, 3, len(ROW))).round()
FAR = (X_M > 250) & (Y_M > 100)
SCATTERED, OTHER = RANDOM.random(len(ROW)) < 0.15, RANDOM.integers(0, 2, len(ROW))


@pytest.fixture
def walk(tmp_path):
    def write(flags=None, **columns):
        usual = {"time": START_S + ROW, "lat": LAT, "lon": LON, "rssi": LEVEL_DB}
        columns = {name: values for name, values in (usual | columns).items() if values is not None}
        return read(table(tmp_path / "log.csv", **columns), **flags or {})

    return write


def either(rows, value, otherwise):
    return np.where(rows, np.asarray(value, dtype=object), np.asarray(otherwise, dtype=object))


@pytest.mark.parametrize("name", ["gateway_id", "Sender", "dev_eui", "unit", "Quelle"])
def test_two_transmitters_are_parted_by_a_known_or_an_unknown_column(walk, name):
    log = walk(rssi=LEVEL_DB - 18 * OTHER, **{name: either(OTHER, "b", "a")})
    assert means(log) == {"a": round(LEVEL_DB[OTHER == 0].mean(), 1), "b": round(LEVEL_DB[OTHER == 1].mean() - 18, 1)}


def test_senders_and_gateways_are_both_told_apart(walk):
    assert set(means(walk(gateway=ROW % 2, device_id=either(ROW % 3, "p", "q")))) == {
        "p to 0",
        "p to 1",
        "q to 0",
        "q to 1",
    }


def test_fixed_receivers_make_one_map_and_so_do_the_frequencies_of_lora(walk):
    log = walk(gateway=ROW % 8, lat=LAT[ROW % 8 * 29], lon=LON[ROW % 8 * 29])
    assert len(means(log)) == 1 and "fixed receivers" in log.account.warnings[0]
    assert len(means(walk(freq=868 + ROW % 3, sf=7))) == 1


def test_a_later_visit_that_differs_is_told_of_but_not_parted(walk):
    twice = ROW % 120
    log = walk(lat=LAT[twice], lon=LON[twice], rssi=LEVEL_DB[twice] - 20 * (ROW >= 120), antenna=ROW // 120)
    assert len(means(log)) == 1 and "differ by 20 dB with 'antenna'" in log.account.warnings[0]


@pytest.mark.parametrize(
    "columns",
    [
        {"rssi": np.maximum(LEVEL_DB, -85)},
        {"rssi": np.minimum(LEVEL_DB, -78)},
        {"rssi": (LEVEL_DB / 10).round() * 10, "icon": (LEVEL_DB / 10).round()},
        {"verdict": either(LEVEL_DB > -85, "good", "bad"), "index": (LEVEL_DB + RANDOM.normal(0, 3, 240)) // 10},
        {"rssi": LEVEL_DB - 25 * (X_M > 150), "zone": either(X_M > 150, "east", "west")},
        {"rssi": LEVEL_DB - 6 * (ROW // 30), "leg": ROW // 30, "dice": OTHER},
        {"rssi": np.repeat(np.where(ROW == 9, -125, LEVEL_DB)[:48], 5)},
        {"ssid": "No Signal", "gps_state": either(FAR, "no signal", "ok"), "nr": either(FAR, "No service", "ok")},
    ],
    ids=["floor", "saturation", "steps", "grades", "place", "time", "a held fade", "words about something else"],
)
def test_a_clean_log_is_neither_split_nor_stripped(walk, columns):
    log = walk(**columns)
    assert log.measurements.rss_db.tolist() == columns.get("rssi", LEVEL_DB).tolist()
    assert (len(means(log)), log.account.warnings) == (1, [])


@pytest.mark.parametrize(
    ("name", "serving", "neighbour"),
    [("isRegistered", "true", "false"), ("neighboring", 0, 1), ("role", "Serving", "Neighbor")],
)
def test_neighbour_rows_are_left_out_unless_asked_for(walk, name, serving, neighbour):
    columns = {"pci": 7 + ROW % 2, name: either(ROW % 2, neighbour, serving)}
    assert walk(**columns).measurements.rss_db.tolist() == LEVEL_DB[::2].tolist()
    assert set(means(walk({"split": "cell", "neighbours": True}, **columns))) == {"7", "8"}


def test_a_scanner_gets_a_map_of_each_cell_and_a_phone_one_of_all(walk):
    assert set(means(walk(time=START_S + ROW // 3, pci=ROW % 3))) == {"0", "1", "2"}
    log = walk(pci=ROW // 7 % 2, rssi=LEVEL_DB - 15 * (ROW // 7 % 2))
    assert (len(means(log)), log.account.warnings) == (1, [])


@pytest.mark.parametrize(("cell", "other"), [("cid", "eNodeB"), ("cell_id", "LAC"), ("pci", "earfcn")])
def test_cells_that_share_a_number_stay_apart(walk, cell, other):
    assert set(means(walk({"split": "cell"}, **{cell: 3, other: 500 + ROW // 120}))) == {"500-3", "501-3"}


@pytest.mark.parametrize("code", [-141, -180, -30, 31])
def test_a_pile_apart_from_the_rest_is_a_code(walk, code):
    log = walk(rssi=np.where(SCATTERED, code, LEVEL_DB))
    assert log.account.counts() == {f"sentinel value {code}": SCATTERED.sum()} and log.floor_db is None


@pytest.mark.parametrize(
    ("flags", "columns"),
    [
        ({}, {"rssi": either(SCATTERED, "", LEVEL_DB), "state": either(SCATTERED, "OUT_OF_SERVICE", "IN_SERVICE")}),
        ({}, {"rssi": either(SCATTERED, "No signal", LEVEL_DB)}),
        ({}, {"rssi": either(SCATTERED, -113, LEVEL_DB), "net": either(SCATTERED, "NO SERVICE", "LTE")}),
        ({}, {"rssi": either(SCATTERED, 0, LEVEL_DB), "received": 1 - SCATTERED}),
        ({}, {"rssi": either(SCATTERED, 2147483647, LEVEL_DB), "ci": either(SCATTERED, 2147483647, 5)}),
        ({"no_signal": "blank"}, {"rssi": either(SCATTERED, "", LEVEL_DB)}),
        ({"floor_db": -130}, {"rssi": either(SCATTERED, -200, LEVEL_DB)}),
    ],
)
def test_rows_without_coverage_are_readings_at_the_floor(walk, flags, columns):
    log = walk(flags, **columns)
    assert log.floor_db == -130 and log.measurements.rss_db.tolist() == np.where(SCATTERED, -130, LEVEL_DB).tolist()


@pytest.mark.parametrize("code", [-200, 0, ""])
def test_a_code_that_the_signal_fades_into_is_an_outage(walk, code):
    smooth_db = (-60 - X_M / 6).round()
    log = walk(rssi=either(X_M > 250, code, smooth_db))
    assert log.measurements.rss_db.tolist() == np.where(X_M > 250, -130, smooth_db).tolist()


def test_a_drive_that_ends_without_coverage_keeps_that_end_or_warns(walk):
    assert len(walk(rssi=np.where(ROW > 200, -120, -60 - ROW // 10)).measurements) == 240
    assert "--no-signal=-120" in walk(rssi=np.where(ROW > 200, -120, -80 + ROW // 10)).account.warnings[0]


def test_an_outage_is_a_reading_of_every_cell(walk):
    log = walk({"split": "cell"}, rssi=either(FAR, "No service", LEVEL_DB), pci=either(FAR, "", ROW // 120))
    assert [(part.rss_db == -130).sum() for part in log.measurements.by_channel().values()] == [FAR.sum()] * 2


def test_the_end_that_moves_is_mapped_with_its_own_height(walk):
    log = walk(lat=HOME[0], lon=HOME[1], alt=12, txLat=LAT, txLon=LON, txAlt=40 + ROW % 2)
    assert np.ptp(log.measurements.position_m, axis=0) == pytest.approx([300, 210, 1], abs=0.1)
    nodes = {"from": ROW % 30, "node lat": LAT[ROW % 30 * 8] + 1, "node lon": LON[ROW % 30 * 8]}
    log = walk(lat=None, lon=None, rx_lat=LAT[ROW // 30 * 31], rx_lon=LON[ROW // 30 * 31], **nodes)
    assert log.frame.lat == pytest.approx(LAT[0]) and len(means(log)) == 30
    assert "one place" in walk(lat=HOME[0] + RANDOM.normal(0, 1e-5, 240), lon=HOME[1]).account.warnings[0]


@pytest.mark.parametrize(
    "cell", ['"{0}, {1}"', '"({0}, {1})"', "{0};{1}", "POINT ({1} {0})", "{2}S {1}E", "{1} {0}", '"geo:{0},{1},30"']
)
def test_both_coordinates_in_one_cell(walk, cell):
    log = walk(
        lat=None,
        lon=None,
        where=[cell.format(*(f"{x:.7f}" for x in (a, b, -a))) for a, b in zip(LAT, LON, strict=True)],
    )
    assert (log.frame.lat, log.frame.lon) == pytest.approx((LAT[0], LON[0]), abs=1e-6) and len(log.measurements) == 240


@pytest.mark.parametrize(
    "unset", ["2000-01-01 00:00:07", "1980-01-06 00:00:00", "1969-12-31 19:00:00", "2016-01-01 00:01:00", 0]
)
@pytest.mark.parametrize("count", [5, 200])
def test_rows_from_a_clock_that_is_not_set_have_no_time(walk, unset, count):
    stamps = START_S + ROW if unset == 0 else [f"{when(t):%Y-%m-%d %H:%M:%S}" for t in ROW.tolist()]
    log = walk(time=either(count > ROW, unset, stamps))
    assert log.dated and np.array_equal(log.measurements.time_s, np.where(count > ROW, np.nan, START_S + ROW), True)


def test_visits_years_apart_keep_their_times(walk):
    assert np.isfinite(walk(time=START_S + ROW - 1e8 * (ROW < 50)).measurements.time_s).all()


def test_a_wardrive_maps_the_strongest_access_point_at_each_place(walk):
    macs = [f"02:00:00:00:00:{row // 2:02x}" for row in ROW]
    columns = {"mac": macs, "lat": LAT[ROW // 4 * 4], "lon": LON[ROW // 4 * 4]}
    log = walk(**columns)
    assert (
        list(means(log)) == ["strongest"]
        and log.measurements.rss_db.tolist() == LEVEL_DB.reshape(-1, 4).max(1).tolist()
    )
    assert len(means(walk({"split": "ap"}, **columns))) == 32


def test_many_files_are_summed_up(tmp_path):
    rows = [ROW[at : at + 12] for at in range(0, 240, 12)]
    levels = either(ROW % 5, LEVEL_DB, "")
    log = read(*(table(tmp_path / f"{own[0]}.csv", lat=LAT[own], lon=LON[own], rssi=levels[own]) for own in rows))
    assert len(log.notes) == 4 and "0.csv and 19 more files: the signal is 'rssi'" in log.notes
    assert "skipped 48 rows in 20 files: no value of 'rssi'" in said(log)
