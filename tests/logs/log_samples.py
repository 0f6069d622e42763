"""One flight, written in every format by that format's own library where it has one."""

import json
import struct
from datetime import datetime, timezone
from pathlib import Path

import numpy as np
import pytest
from pyproj import Geod

CASES = Path(__file__).with_name("cases")
START_S = datetime(2026, 5, 14, 10, 0, tzinfo=timezone.utc).timestamp()
BOOT_S = START_S - 40
HOME = (-33.86, 151.21)
GROUND_M = 480.0
FIX_TIMES_S = np.arange(0, 60.1, 0.5)
READING_TIMES_S = np.arange(1.25, 59, 1.0)
WGS84 = Geod(ellps="WGS84")


def lat_lon(time_s):
    """North-east at 5 m/s."""
    lon, lat, _ = WGS84.fwd(*np.broadcast_arrays(HOME[1], HOME[0], 45.0, 5.0 * np.asarray(time_s)))
    return lat, lon


def level_db(time_s):
    return -60 - 0.4 * np.asarray(time_s)


def fixes(times_s=FIX_TIMES_S):
    return zip(times_s.tolist(), *(each.tolist() for each in lat_lon(times_s)), strict=True)


def when(time_s):
    return datetime.fromtimestamp(START_S + time_s, timezone.utc)


def assert_placed(log, times_s=READING_TIMES_S):
    """Each reading is within 5 cm of where it was taken."""
    assert log.measurements.rss_db == pytest.approx(level_db(times_s), abs=1e-3)
    lat, lon = log.frame.to_geo(*log.measurements.position_m[:, :2].T)
    assert WGS84.inv(lon, lat, *lat_lon(times_s)[::-1])[2].max() < 0.05


def save(path, header, rows, separator=",", encoding="utf-8"):
    lines = [header, *(separator.join(map(str, row)) for row in rows)]
    path.write_text("\n".join(lines) + "\n", encoding=encoding)
    return path


def signal_log(path, stamp=lambda time_s: START_S + time_s, header="time,rssi", separator=","):
    return save(path, header, [(stamp(t), f"{level_db(t):.2f}") for t in READING_TIMES_S.tolist()], separator)


def csv_track(path, times_s=FIX_TIMES_S):
    return save(path, "timestamp,lat,lon,rel_alt", [(START_S + t, lat, lon, 20) for t, lat, lon in fixes(times_s)])


def gpx(path):
    types = pytest.importorskip("gpxpy.gpx")
    points = [types.GPXTrackPoint(lat, lon, GROUND_M + 20, when(t)) for t, lat, lon in fixes()]
    document, track = types.GPX(), types.GPXTrack()
    track.segments.append(types.GPXTrackSegment(points))
    document.tracks.append(track)
    path.write_text(document.to_xml())
    return path


def tlog(path, version=2, systems=(1,), fix_type=lambda time_s: 3, signed=False):
    from pymavlink.dialects.v20 import common

    records = []

    def add(time_s, message, system, component=1):
        sender = common.MAVLink(None, system, component)
        if signed:
            sender.signing.secret_key, sender.signing.sign_outgoing = bytes(32), True
        records.append(struct.pack(">Q", round((START_S + time_s) * 1e6)) + message.pack(sender, version == 1))

    for t, lat, lon in fixes():
        add(t, common.MAVLink_heartbeat_message(6, 8, 0, 0, 0, 3), 255, 190)
        add(t, common.MAVLink_radio_status_message(190 - int(t), 0 if t > 50 else 150, 100, 40, 40, 0, 0), 51, 68)
        for system in systems:
            place = round(lat * 1e7) + 10_000 * (system - 1), round(lon * 1e7), round(1000 * GROUND_M) + 20_000
            boot_ms = round(1000 * (START_S + t - BOOT_S))
            add(t, common.MAVLink_gps_raw_int_message(0, fix_type(t), *place, 70, 110, 500, 0, 12), system)
            add(t, common.MAVLink_global_position_int_message(boot_ms, *place, 20_000, 0, 0, 0, 0), system)
    path.write_bytes(b"".join(records))
    return path


def ulog(path, fused=True):
    """Laid out by the ULog specification, then read and written again by pyulog."""
    pyulog = pytest.importorskip("pyulog")

    def record(kind, payload):
        return struct.pack("<HB", len(payload), ord(kind)) + payload

    def boot_us(time_s):
        return round(1e6 * (START_S + time_s - BOOT_S))

    receiver = "uint64_t time_utc_usec;int32_t lat;int32_t lon;int32_t alt;uint8_t fix_type;"
    topics = {
        "vehicle_gps_position": (
            receiver,
            "<QQiiiB",
            [
                (boot_us(t), round(1e6 * (START_S + t)), round(lat * 1e7), round(lon * 1e7), 500_000, 3)
                for t, lat, lon in fixes()
            ],
        ),
        "home_position": ("float alt;", "<Qf", [(boot_us(0), GROUND_M)]),
    }
    if fused:
        rows = [(boot_us(t), lat, lon, GROUND_M + 20) for t, lat, lon in fixes()]
        topics["vehicle_global_position"] = ("double lat;double lon;float alt;", "<Qddf", rows)
    data = b"ULog\x01\x12\x35\x01" + bytes(8) + record("B", bytes(40))
    data += b"".join(record("F", f"{name}:uint64_t timestamp;{each[0]}".encode()) for name, each in topics.items())
    for index, (name, (_, layout, rows)) in enumerate(topics.items()):
        data += record("A", struct.pack("<BH", 0, index) + name.encode())
        data += b"".join(record("D", struct.pack("<H", index) + struct.pack(layout, *row)) for row in rows)
    path.write_bytes(data)
    pyulog.ULog(str(path)).write_ulog(str(path))
    return path


def bag(path, signals=(), storage="SQLITE3", stamp_s=START_S):
    """`signals` are topics of Float32, or "/readings" for this package's point clouds."""
    rosbag2 = pytest.importorskip("rosbags.rosbag2")
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS2_JAZZY)

    def make(kind, *fields):
        return store.types[kind.replace("/", "/msg/")](*fields)

    def header(time_s):
        stamp = make("builtin_interfaces/Time", *divmod(round((stamp_s + time_s) * 1e6) * 1000, 10**9))
        return make("std_msgs/Header", stamp, "map")

    def signal(topic, time_s):
        if topic != "/readings":
            return make("std_msgs/Float32", float(level_db(time_s)))
        data = np.frombuffer(struct.pack("<dd8s", stamp_s + time_s, level_db(time_s), b"uplink"), np.uint8)
        layout = (("time_s", 0, 8, 1), ("rss_db", 8, 8, 1), ("channel", 16, 2, 8))
        fields = [make("sensor_msgs/PointField", *each) for each in layout]
        return make("sensor_msgs/PointCloud2", header(time_s + 0.2), 1, 1, fields, False, 24, 24, data, True)

    status = make("sensor_msgs/NavSatStatus", 0, 1)
    topics = {
        "/gps/fix": [
            (t, make("sensor_msgs/NavSatFix", header(t), status, lat, lon, GROUND_M + 20, np.zeros(9), 0))
            for t, lat, lon in fixes()
        ],
        **{topic: [(t, signal(topic, t)) for t in READING_TIMES_S.tolist()] for topic in signals},
    }
    with rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage]) as writer:
        for topic, messages in topics.items():
            kind = messages[0][1].__msgtype__
            connection = writer.add_connection(topic, kind, typestore=store)
            for time_s, message in messages:
                writer.write(connection, round((START_S + time_s) * 1e9), store.serialize_cdr(message, kind))
    return path


def read(*paths, **flags):
    """As `map` reads them, with its flags as keywords."""
    from spectrum_survey.logs.reading import LogRequest

    return LogRequest.among(flags).read([CASES / path for path in paths], lambda doing, share: None)


def table(path, **columns):
    cells = np.broadcast_arrays(*(np.asarray(values, dtype=object) for values in columns.values()))
    return save(path, ",".join(columns), zip(*cells, strict=True))


def means(log):
    return {name: round(float(part.rss_db.mean()), 1) for name, part in log.measurements.by_channel().items()}


def said(log):
    return "\n".join([*log.notes, *log.account.warnings])


def dataflash(path, remote=lambda time_s: 150):
    """Laid out as ArduPilot's logger does: a FMT message describes each kind."""
    kinds = {
        "FMT": (0x80, "BBnNZ", "<BB4s16s64s", "Type,Length,Name,Format,Columns"),
        "GPS": (1, "QBBIHLLe", "<QBBIHiii", "TimeUS,I,Status,GMS,GWk,Lat,Lng,Alt"),
        "POS": (2, "QLLff", "<Qiiff", "TimeUS,Lat,Lng,Alt,RelHomeAlt"),
        "RAD": (3, "QBB", "<QBB", "TimeUS,RSSI,RemRSSI"),
    }

    def message(name, *values):
        return bytes([0xA3, 0x95, kinds[name][0]]) + struct.pack(kinds[name][2], *values)

    data = b"".join(
        message("FMT", number, 3 + struct.calcsize(layout), name.encode(), letters.encode(), columns.encode())
        for name, (number, letters, layout, columns) in kinds.items()
    )
    for t, lat, lon in fixes():
        boot_us, place = round(1e6 * (START_S + t - BOOT_S)), (round(lat * 1e7), round(lon * 1e7))
        week, into_s = divmod(START_S + t + 18 - 315_964_800, 604_800)
        data += message("GPS", boot_us, 0, 3, round(1000 * into_s), int(week), *place, 50_000)
        data += message("POS", boot_us, *place, GROUND_M + 20, 20) + message("RAD", boot_us, 190 - int(t), remote(t))
    path.write_bytes(data)
    return path


def subtitles(path, line="[iso: 100] [latitude: {lat:.8f}] [longitude: {lon:.8f}] [rel_alt: 20.000 abs_alt: 500.000]"):
    cues = [
        f"{number}\n00:{t // 60:02.0f}:{t % 60:06.3f} --> 00:02:00,000\n{when(t):%Y-%m-%d %H:%M:%S.%f}\n"
        f"{line.format(lat=lat, lon=lon)}\n\n"
        for number, (t, lat, lon) in enumerate(fixes(), 1)
    ]
    path.write_text("".join(cues))
    return path


def uplinks(path):
    """As The Things Stack publishes them, one to a line: two gateways, which state their own positions."""
    records = [
        {
            "end_device_ids": {"device_id": "tracker", "dev_eui": "0004A30B001C0530"},
            "received_at": f"{when(t):%Y-%m-%dT%H:%M:%S.%f}123Z",
            "uplink_message": {
                "decoded_payload": {"latitude": lat, "longitude": lon, "accelerometer": {"x": 0, "y": 0, "z": 1}},
                "rx_metadata": [
                    {"gateway_ids": {"gateway_id": name}, "timestamp": 4160648316, "rssi": db, "channel_rssi": db}
                    | {"snr": 8.5, "location": {"latitude": HOME[0] + far, "longitude": HOME[1], "altitude": 932}}
                    for name, far, db in (("roof", 0, level_db(t)), ("hill", 0.05, level_db(t) - 30))
                ],
                "settings": {"frequency": str(868_100_000 + 200_000 * (int(t) % 3))},
            },
        }
        for t, lat, lon in fixes(READING_TIMES_S)
    ]
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return path
