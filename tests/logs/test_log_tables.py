import csv

import numpy as np
import pytest
from log_samples import HOME, READING_TIMES_S, START_S, assert_placed, fixes, level_db, save, when

from spectrum_survey.core.errors import InputError
from spectrum_survey.logs import LogOptions, read_logs

FLIGHT = [(t, lat, lon, round(float(level_db(t)), 2)) for t, lat, lon in fixes(READING_TIMES_S)]
WIGLE = (
    "WigleWifi-1.6,appRelease=2.88,model=Pixel,release=14,device=p,display=d,board=b,brand=g,star=Sol,body=3,subBody=0\n"
    "MAC,SSID,AuthMode,FirstSeen,Channel,Frequency,RSSI,CurrentLatitude,CurrentLongitude,AltitudeMeters,"
    "AccuracyMeters,RCOIs,MfgrId,Type"
)


def read(folder, header, rows, separator=",", **options):
    return read_logs([save(folder / "log.csv", header, rows, separator)], LogOptions(**options))


def skipped(log):
    return {each.reason: each.lines.tolist() for each in log.account.skipped}


def counts(log):
    return {name: len(part) for name, part in log.measurements.by_channel().items()}


@pytest.mark.parametrize(
    "header",
    [
        "time_s,lat,lon,rss_db",
        "T,LATITUDE (deg),Longitude [°],Signal Strength (dBm)",
        "elapsed,gps_lat,gps_lng,RxPower",
        "Zeit,Breitengrad,Längengrad,Pegel (dBm)",
        "Time of sample,Latitude of phone,Longitude of phone,Serving SS-RSRP",
    ],
)
def test_columns_are_known_by_name(tmp_path, header):
    log = read(tmp_path, header, FLIGHT)
    assert_placed(log)
    assert np.array_equal(log.measurements.time_s, READING_TIMES_S) and not log.dated


def test_metres_stay_as_given_and_feet_become_metres(tmp_path):
    log = read(tmp_path, "East (m),North (km),Height (ft),power_mw", [(500_000.5, 5200, 100, 1e-7)])
    assert log.frame is None
    assert log.measurements.position_m.tolist() == [[500_000.5, 5_200_000, 30.48]]
    assert log.measurements.rss_db == pytest.approx([-70])


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("lat;lon", "33,86 S;151,21 E"),
        ("lat;lon", "33°51'36\"S;E 151° 12.6'"),
        ("lat;lon", "-338600000;1512100000"),
        ("lat;N/S;lon;E/W", "33.86;S;151.21;E"),
    ],
)
def test_other_ways_to_write_degrees(tmp_path, header, cells):
    frame = read(tmp_path, header + ";rssi", [(cells, -70)], ";").frame
    assert (frame.lat, frame.lon) == pytest.approx(HOME)


@pytest.mark.parametrize(
    ("names", "chosen"),
    [("snr,rsrq,rssi,rsrp", 3), ("tx_power_dbm,battery_level,noise_dbm,rx_dbm", 3), ("remrssi,rssi,speed,altitude", 1)],
)
def test_the_obvious_signal_is_chosen_and_named(tmp_path, names, chosen):
    log = read(tmp_path, "x,y," + names, [(0, 0, -50, -51, -52, -53)])
    assert log.measurements.rss_db.tolist() == [-50 - chosen]
    assert f"the signal is '{names.split(',')[chosen]}'" in " ".join(log.account.notes)


def test_equal_candidates_are_listed_and_can_be_mapped_side_by_side(tmp_path):
    table = "x,y,rssi_a,rssi_b", [(0, 0, -50, -60), (1, 0, "", -61), (2, 0, "", "")]
    with pytest.raises(InputError, match="'rssi_a', 'rssi_b'; choose with --signal"):
        read(tmp_path, *table)
    log = read(tmp_path, *table, signal=("RSSI A", "rssi_b"))
    assert (counts(log), list(skipped(log).values())) == ({"rssi_a": 1, "rssi_b": 2}, [[4]])


def test_every_skipped_row_has_its_line_and_reason(tmp_path):
    faulty = {
        "no fix": (*HOME, 0, -70),
        "position 0/0": (0, 0, 1, -70),
        "no position": ("", "", 1, -70),
        "latitude or longitude out of range": (91, 181, 1, -70),
        "position far from all the others": (47.4, 8.5, 1, -70),
        "no value of 'rssi'": (*HOME, 1, "n/a"),
        "'rssi' is not a number": (*HOME, 1, "#DIV/0!"),
        "implausible signal value": (*HOME, 1, -700),
        "more cells than the header has columns": (*HOME, 1, -70, 5),
        **{f"sentinel value {code}": (*HOME, 1, code) for code in (0, 99, 255, -200, 2147483647)},
    }
    log = read(tmp_path, "lat,lon,fix,rssi", [*faulty.values(), *((lat, lon, 1, db) for _, lat, lon, db in FLIGHT)])
    assert skipped(log) == {reason: [line] for line, reason in enumerate(faulty, 2)}
    assert_placed(log)


@pytest.mark.parametrize(
    ("name", "values", "kept"),
    [
        ("rss_db", [92, 99, 104], [92, 99, 104]),
        ("rss_db", [-12, 0, 25], [-12, 0, 25]),
        ("rsrp", [-90, -128, -8], [-90, -128]),
        ("rssi", [-60, -128], [-60]),
        ("csq", [0, 20, 99, 31], [-113, -73, -51]),
    ],
)
def test_a_value_is_a_sentinel_only_where_it_cannot_be_a_reading(tmp_path, name, values, kept):
    assert read(tmp_path, f"x,y,{name}", [(0, 0, value) for value in values]).measurements.rss_db.tolist() == kept


def test_a_long_wait_does_not_make_the_flight_a_stray(tmp_path):
    rows = [(0, 0, -70)] * 1000 + [(x_m, 0, -70) for x_m in range(0, 9000, 500)]
    assert not skipped(read(tmp_path, "x,y,rssi", rows))


def test_the_real_drive_test(data_dir):
    path = data_dir / "files" / "lte-drive-test-50m.csv"
    log = read_logs([path])
    assert (len(log.measurements), sum(log.account.counts().values())) == (1458, 3880 - 1458)
    assert log.measurements.rss_db.mean() == pytest.approx(-81.58, abs=0.005)
    assert len(counts(read_logs([path], LogOptions(split="cell")))) == 7
    with path.open() as file:
        rows = list(csv.DictReader(file))
    heard = [
        float(row[name.replace("Physical cell identity", "RSRP")])
        for row in rows
        for name, cell in row.items()
        if name.startswith("Physical") and str(cell).strip() == "364"
    ]
    log = read_logs([path], LogOptions(split="cell", neighbours=True, only=("364",)))
    assert sorted(log.measurements.rss_db) == sorted(heard)


def test_positions_and_cells_on_rows_of_their_own(tmp_path):
    rows = [(0, "", "", 7, ""), (30, "", "", 8, "")] + [(t, lat, lon, "", "") for t, lat, lon in fixes()]
    rows += [(t, "", "", "", db) for t, _, _, db in FLIGHT]
    log = read(tmp_path, "time,lat,lon,pci,rsrp", sorted(rows, key=lambda row: row[0]), split="cell")
    assert_placed(log)
    assert counts(log) == {"7": 29, "8": 29}


def test_g_nettrack(tmp_path):
    header = "Timestamp Longitude Latitude Speed Operatorname Node CellID NetworkTech Level Qual SNR LTERSSI NRxLev1"
    rows = [
        (f"{when(t):%Y.%m.%d_%H.%M.%S}", lon, lat, 18, "A", 500 + (t > 30), 1, "4G", db, -11, "-", -51, -99)
        for t, lat, lon, db in FLIGHT
    ]
    rows += [(*rows[-1][:8], level, "-", "-", "-", "-") for level in ("-", -200)]
    log = read(tmp_path, header.replace(" ", "\t"), rows, "\t", split="cell")
    assert_placed(log)
    assert log.dated and np.array_equal(log.measurements.time_s, START_S + READING_TIMES_S // 1)
    assert counts(log) == {"500-1": 29, "501-1": 29}


def wigle_rows(networks):
    return [
        (mac, ssid, "[ESS]", f"{when(t):%Y-%m-%d %H:%M:%S}", 6, 2437, db, lat, lon, 30, 4, "", "", kind)
        for t, lat, lon, db in FLIGHT
        for mac, ssid, kind in networks
    ]


def test_wigle_is_split_by_access_point_and_keeps_to_wifi(tmp_path):
    networks = [("AA:00:00:00:00:01", '"Cafe, ""N"""', "WIFI"), ("aa:00:00:00:00:02", "", "WIFI")]
    rows = wigle_rows([*networks, ("aa:00:00:00:00:03", "Watch", "BLE")])
    first = 'Cafe, "N" (aa:00:00:00:00:01)'
    assert counts(read(tmp_path, WIGLE, rows)) == {first: 58, "aa:00:00:00:00:02": 58}
    for only in ("AA-00-00-00-00-01", 'cafe, "n"'):
        assert counts(read(tmp_path, WIGLE, rows, only=(only,))) == {first: 58}
    assert counts(read(tmp_path, WIGLE, rows, split="frequency")) == {"2437": 116}
    assert counts(read(tmp_path, WIGLE, rows, where=(("type", "ble"),))) == {"Watch (aa:00:00:00:00:03)": 58}
    log = read(tmp_path, WIGLE, rows[1:], max_channels=1)
    assert (counts(log), log.account.counts()["channel beyond --max-channels"]) == ({"aa:00:00:00:00:02": 58}, 57)


def test_names_in_a_legacy_code_page(tmp_path):
    path = save(tmp_path / "log.csv", "x,y,ssid,rssi", [(0, 0, "Москва", -70)], encoding="cp1251")
    assert "--encoding" in " ".join(read_logs([path]).account.notes)
    assert counts(read_logs([path], LogOptions(encoding="cp1251"))) == {"Москва": 1}


def test_a_frequency_splits_a_log_unless_it_is_itself_measured(tmp_path):
    for period, expected in ((2, {"0": 10, "1": 10}), (20, {"0": 20})):
        assert counts(read(tmp_path, "x,y,freq_mhz,rssi", [(x, 0, x % period, -70) for x in range(20)])) == expected


def test_letter_case_parts_networks_but_not_labels(tmp_path):
    rows = [(0, 0, name, -70) for name in ("NORTH", "north", "north")]
    assert counts(read(tmp_path, "x,y,channel,rssi", rows)) == {"north": 3}
    assert counts(read(tmp_path, "x,y,ssid,rssi", rows)) == {"NORTH": 1, "north": 2}


def test_long_names_fit_a_channel_and_stay_apart(tmp_path):
    names = counts(read(tmp_path, "x,y,channel,rssi", [(0, 0, "é" * 40 + end, -70) for end in "ab"]))
    assert len(names) == 2 and all(len(name.encode()) <= 64 for name in names)


def test_degrees_beside_metres_give_the_frame_back(tmp_path):
    from spectrum_survey.geo.frame import LocalFrame

    points_m = [(100.0, 50.0), (130.0, -20.0)]
    rows = [(*LocalFrame(*HOME).to_geo(*point), *point, -70) for point in points_m]
    log = read(tmp_path, "lat,lon,x_m,y_m,rss_db", rows)
    assert (log.frame.lat, log.frame.lon) == pytest.approx(HOME, abs=1e-9)
    assert np.array_equal(log.measurements.position_m[:, :2], points_m)


@pytest.mark.parametrize(
    ("header", "row", "options", "cause"),
    [
        ("time,lat,lon,speed", (1, *HOME, 3), {}, "no column is named like a signal.*'speed'"),
        ("lat,lon,rssi", (*HOME, ""), {}, "'rssi' holds no numbers"),
        ("lat,lon,rssi", (0, 0, -70), {}, r"no row gives a reading.*1 position 0/0"),
        ("lat,lon,rssi", (*HOME[::-1], -70), {}, "if they are swapped"),
        ("a,b,rssi", (1, 2, -70), {}, "has no positions"),
        ("gps_lat,uav_lat,lon,rssi", (1, 2, 3, -70), {}, "--column lat=NAME"),
        ("lat,lon,rssi", (*HOME, -70), {"signal": ("rsssi",)}, "did you mean 'rssi'"),
        ("lat,lon,rssi", (*HOME, -70), {"split": "cell"}, "no column gives the cell"),
        ("lat,lon,rssi", (*HOME, -70), {"only": ("7",)}, "no channel is called '7'"),
        ("lat,lon,rssi", (*HOME, -70), {"timezone": "Mars/Olympus"}, "unknown time zone"),
        ("lat,lon,rssi", (), {}, "no usable rows"),
    ],
)
def test_refusals_say_what_to_do(tmp_path, header, row, options, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, header, [row], **options)


def test_logs_in_metres_and_in_degrees_need_an_origin(tmp_path):
    paths = [save(tmp_path / "a.csv", "x,y,rssi", [(1, 2, -70)]), save(tmp_path / "b.csv", "t,lat,lon,rssi", FLIGHT)]
    with pytest.raises(InputError, match=r"a\.csv: is in metres"):
        read_logs(paths)
