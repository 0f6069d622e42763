import json
import sqlite3
from contextlib import closing
from functools import partial

import log_samples as samples
import numpy as np
import pytest
from log_samples import FIX_TIMES_S, READING_TIMES_S, START_S, assert_placed, fixes, level_db, means, read, save, when

from spectrum_survey.core.errors import InputError
from spectrum_survey.files import fields, json_table

FEET = 20 / 0.3048
POINTS = [(START_S + t, lat, lon, float(level_db(t))) for t, lat, lon in fixes(READING_TIMES_S)]
RECORDS = [{"time": t, "gps": {"lat": lat, "lon": lon}, "radio": {"rssi": db}} for t, lat, lon, db in POINTS]


def airdata(path):
    header = "time(millisecond),datetime(utc),latitude,longitude,height_above_takeoff(feet),altitude(feet),gpslevel"
    return save(path, header, [(1000 * t, f"{when(t):%Y-%m-%d %H:%M:%S}", a, b, FEET, 1640, 5) for t, a, b in fixes()])


def litchi(path):
    header = "latitude,longitude,altitude(m),time(millisecond),datetime(utc),datetime(local),home_latitude,"
    rows = [(a, b, 20, 1000 * t, when(t).isoformat()[:-6], "x", *samples.HOME, 90) for t, a, b in fixes()]
    return save(path, header + "home_longitude,powerlevel", rows)


def dronedeploy(path):
    header = "#DroneDeploy\t2.1.0\nSession Start\t05/14/2026 10:00:00\nDate/Time (UTC)\tElapsed Time (sec)\t"
    header += "".join(
        f"{who} {what} (Degrees)\t" for who in ("Device", "Aircraft") for what in ("Latitude", "Longitude")
    )
    rows = [(f"{when(t):%m/%d/%Y %H:%M:%S}", t, *samples.HOME, a, b, FEET, 100) for t, a, b in fixes()]
    rows += [("#Flight Recorder Session End",), ("Elapsed Time (sec)", 60)]
    return save(path, header + "Aircraft Barometric Altitude (ft)\tRC Signal 1", rows, "\t")


@pytest.mark.parametrize(
    "write",
    [
        airdata,
        litchi,
        dronedeploy,
        samples.dataflash,
        samples.subtitles,
        partial(samples.subtitles, line="HOME(1.0,2.0)\nGPS({lon:.8f},{lat:.8f},16) BAROMETER:20.0"),
        partial(samples.subtitles, line="GPS({lat:.8f},{lon:.8f},0.0M) BAROMETER:20.0M"),
        partial(samples.subtitles, line="F/2.8, GPS ({lon:.8f}, {lat:.8f}, 17), D 2.21m, H 20.00m, H.S 1.0m/s"),
    ],
)
def test_tracks_of_other_aircraft(tmp_path, write):
    log = read(write(tmp_path / "track"), samples.signal_log(tmp_path / "signal.csv"))
    assert_placed(log)
    assert log.heights == "above_ground" and log.measurements.position_m[:, 2] == pytest.approx(20)


def test_a_zone_does_not_move_times_that_are_called_utc(tmp_path):
    signal = samples.signal_log(tmp_path / "s.csv", lambda t: when(t + 7200).isoformat()[:-6])
    assert_placed(read(signal, airdata(tmp_path / "t.csv"), timezone="+02:00"))


def test_an_ardupilot_log_maps_its_radio_and_where_the_link_was_lost(tmp_path):
    log = read(samples.dataflash(tmp_path / "a.bin", remote=lambda t: 0 if t > 50 else 150))
    assert log.measurements.rss_db == pytest.approx(
        np.where(FIX_TIMES_S > 50, -130, (190 - FIX_TIMES_S // 1) / 1.9 - 127)
    )


def test_uplinks_give_a_map_for_each_gateway_at_the_device_s_positions(tmp_path):
    path = samples.uplinks(tmp_path / "uplinks.txt")
    assert means(read(path)) == {"hill": -101.9, "roof": -71.9}
    log = read(path, only="roof")
    assert_placed(log)
    assert log.heights == "none" and log.measurements.time_s == pytest.approx(START_S + READING_TIMES_S, abs=1e-3)


def feature(time_s, lat, lon, db):
    return {"type": "Feature", "geometry": {"type": "Point", "coordinates": [lon, lat]}, "properties": {"rssi": db}}


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS, indent=1),
        json.dumps({"count": 58, "data": RECORDS}),
        json.dumps({f"-Mx{at}": record for at, record in enumerate(RECORDS)}),
        "\n".join(json.dumps(record, indent=2) for record in RECORDS),
        'si": -70}}\n' + "".join(json.dumps(record) + "\n" for record in RECORDS) + '{"time": 17',
        json.dumps([*RECORDS, RECORDS[0]])[:-20],
        json.dumps({"type": "FeatureCollection", "features": [feature(*point) for point in POINTS]}),
    ],
    ids=["a list", "wrapped", "by key", "one after another", "torn lines", "a torn list", "GeoJSON"],
)
def test_json_in_its_usual_shapes(tmp_path, monkeypatch, text):
    monkeypatch.setattr(json_table, "_WINDOW", 300)
    monkeypatch.setattr(fields, "_ROWS_PER_BLOCK", 7)
    (tmp_path / "log").write_text(text)
    assert_placed(read(tmp_path / "log"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[{"a": 1},\n{"a": oops},' + " " * 20 + '{"a": 2}]', "line 2: not valid JSON"),
        ('{"a":' * 5000, "nested deeper"),
        (json.dumps({"data": RECORDS * 20}), "one JSON object is over the limit"),
        (json.dumps([{f"k{n}": 1} for n in range(2001)]), "2,000 different fields"),
        ('[{"a": 1}' + ",{}" * 101 + "]", "5,000,000 rows"),
    ],
    ids=["damaged", "deep", "large", "wide", "long"],
)
def test_json_that_is_refused(tmp_path, monkeypatch, text, cause):
    monkeypatch.setattr(json_table, "MAX_RECORD_CHARACTERS", 70_000)
    monkeypatch.setattr(json_table, "MAX_ROWS", 100 if "rows" in cause else 10_000)
    (tmp_path / "log").write_text(text)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "log")


@pytest.mark.parametrize(("version", "scale"), [(4, 100_000), (8, 1)])
def test_kismet_keeps_to_access_points_and_leaves_its_file_alone(tmp_path, version, scale):
    path, macs = tmp_path / "a #1?.kismet", ("AA:00:00:00:00:01", "AA:00:00:00:00:02")
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(
            f"PRAGMA journal_mode = WAL; CREATE TABLE KISMET AS SELECT {version} AS db_version;"
            "CREATE TABLE packets (ts_sec, ts_usec, phyname, sourcemac, frequency, lat, lon, signal, packet);"
            "CREATE TABLE devices (devmac, type, device)"
        )
        name = json.dumps({"kismet.device.base.name": "Cafe"}).encode()
        database.executemany(
            "INSERT INTO devices VALUES (?, ?, ?)", [(macs[0], "Wi-Fi AP", name), (macs[1], "Wi-Fi Client", b"")]
        )
        rows = [(t // 1, t % 1 * 1e6, mac, a * scale, b * scale, db) for t, a, b, db in POINTS for mac in macs]
        rows.append((*rows[0][:-1], 0))
        database.executemany("INSERT INTO packets VALUES (?, ?, 'IEEE802.11', ?, 2437000, ?, ?, ?, x'00')", rows)
    before = path.read_bytes()
    log = read(path)
    assert_placed(log)
    assert list(means(log)) == ["Cafe (aa:00:00:00:00:01)"] and log.measurements.time_s[0] == START_S + 1.25
    assert list(means(read(path, where="type=Wi-Fi Client"))) == ["aa:00:00:00:00:02"]
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == before


def test_geopackage_points_as_gdal_writes_them(tmp_path):
    raw = pytest.importorskip("pyogrio.raw")
    import shapely
    from pyproj import Transformer

    path, (_, lat, lon, db) = tmp_path / "a.gpkg", np.array(POINTS).T
    for layer, crs, name in (("masts", 4326, "power"), ("utm", 32756, "rsrp")):
        points = shapely.points(*Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat))
        count = 3 if layer == "masts" else None
        raw.write(
            path,
            shapely.to_wkb(points[:count]),
            [db[:count]],
            [name],
            layer=layer,
            geometry_type="Point",
            crs=f"EPSG:{crs}",
        )
    assert_placed(read(path))
    assert_placed(read(path, sheet="masts"), READING_TIMES_S[:3])


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"\xd4\xc3\xb2\xa1\x02\0\4\0", "a packet capture"),
        (b"PAR1\x15\x04", "a Parquet"),
        (b'<?xml version="1.0"?>\n<kml>', "a KML file"),
        (b"$GPGGA,1,2,N\n$GPRMC,1,A\n", "an NMEA log"),
        (b"FMT, 128, 89, FMT, BBnNZ\n", "an ArduPilot log in text form"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, start, name):
    (tmp_path / "log").write_bytes(start)
    with pytest.raises(InputError, match=f"is {name}.*not read"):
        read(tmp_path / "log")


@pytest.mark.parametrize("separator", [",", "\t", ";", "|"])
@pytest.mark.parametrize(
    "names", [("Date Time", "Latitude", "Longitude", "RSSI"), ("GPS Time", "GPS Lat", "GPS Lon", "Rx Level dBm")]
)
def test_the_separator_is_the_one_that_gives_even_rows(tmp_path, separator, names):
    rows = [(f"{when(t - START_S):%Y-%m-%d %H:%M:%S}", *rest) for t, *rest in POINTS]
    assert_placed(read(save(tmp_path / "log.txt", separator.join(names), rows, separator)))
