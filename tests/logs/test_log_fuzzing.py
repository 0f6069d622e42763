"""Damaged files give finite measurements or a message that names a file; never another error, nor a warning."""

import re
import shutil
import zipfile
from pathlib import Path

import log_samples as samples
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.area_files import read_shapes
from spectrum_survey.geo.world_file import read_world
from spectrum_survey.logs import read_logs
from spectrum_survey.logs.layout import lay_out, reach_m, track_of

pytestmark = pytest.mark.filterwarnings("error")

PIECES = [b"", b",", b";", b'"', b"\n", b"\0", b"\xff", b"-", b"<", b"&", b":", b"1e308", b"-1e308", b"nan", b"0"]
PIECES += [b"9" * 30, b"99/99/99 25:61", "\u0663\u00b2".encode(), b"\xfd\xff"]
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), st.sampled_from(PIECES)), min_size=1, max_size=6)


def table(path):
    rows = [
        (samples.when(t).isoformat(), lat, lon, 20 + t % 3, 3, f"aa:00:00:00:00:0{t % 2:.0f}", "net", -60 - t)
        for t, lat, lon in samples.fixes(np.arange(8.0))
    ]
    return samples.save(path, "time,lat,lon,height,fix,bssid,ssid,rssi", rows)


def sweep(path):
    row = "{:%Y-%m-%d, %H:%M:%S}, 867000000, 868000000, 500000.00, 9, -20.5, -31.5, -31.5\n"
    path.write_text("".join(row.format(samples.when(t)) for t in range(4)))
    return path


def metres(path):
    return samples.save(path, "t;x;y;z;power_mw", [(t, f"{t},5", t % 3, 7, "0,001") for t in range(6)], ";")


def shortened(path, lines):
    path.write_text("".join(path.read_text().splitlines(True)[:lines]))
    return path


# Each with the sound file that goes with it.
KINDS = {
    "table": (table, None),
    "metres": (metres, None),
    "signal": (samples.signal_log, samples.csv_track),
    "sweep": (sweep, samples.csv_track),
    "track": (samples.csv_track, samples.signal_log),
    "gpx": (samples.gpx, samples.signal_log),
    "tlog": (samples.tlog, samples.signal_log),
    "ulog": (samples.ulog, samples.signal_log),
    "dataflash": (samples.dataflash, None),
    "subtitles": (lambda path: shortened(samples.subtitles(path), 40), samples.signal_log),
    "json": (lambda path: shortened(samples.uplinks(path), 5), None),
    "one cell": (lambda path: Path(shutil.copyfile(samples.CASES / "edgetx.csv", path)), None),
}


@pytest.fixture(scope="module", params=KINDS)
def files(request, tmp_path_factory):
    folder, (write, partner) = tmp_path_factory.mktemp("fuzz"), KINDS[request.param]
    return write(folder / "damaged").read_bytes(), [folder / "damaged", *([partner(folder / "b")] if partner else [])]


def damaged(data, edits, whole_cells):
    for share, length, piece in edits:
        start = int(share * len(data))
        cell = re.compile(rb"[,;>\n]([^,;<\n]+)").search(data, start) if whole_cells else None
        start, end = cell.span(1) if cell else (start, start + length)
        data = data[:start] + piece + data[end:]
    return data


@given(edits=EDITS, whole_cells=st.booleans())
def test_damage_gives_measurements_or_a_message(files, edits, whole_cells):
    data, paths = files
    paths[0].write_bytes(damaged(data, edits, whole_cells))
    try:
        log = read_logs(paths)
    except InputError as error:
        assert error.file in paths or "span" in error.cause or "no row" in error.cause
        return
    assert np.isfinite(log.measurements.position_m).all() and np.abs(log.measurements.rss_db).max() <= 500
    layout, track = lay_out(log), track_of(log)
    assert layout.grid.mask.any() and reach_m(layout) > 0
    assert track is None or np.isfinite(track.position_m).all()


KML = b"""<?xml version="1.0" encoding="UTF-8"?><kml><Folder><name>Site</name><Placemark><name>Shed</name>
<ExtendedData><Data name="height"><value>7</value></Data></ExtendedData><Polygon><extrude>1</extrude>
<outerBoundaryIs><LinearRing><coordinates>8.5,47.3,9 8.6,47.3,9 8.6,47.4,9 8.5,47.4,9</coordinates></LinearRing>
</outerBoundaryIs><innerBoundaryIs><LinearRing><coordinates>8.52,47.32 8.54,47.32 8.54,47.34</coordinates>
</LinearRing></innerBoundaryIs></Polygon></Placemark></Folder></kml>"""


@given(edits=EDITS, whole_cells=st.booleans(), packed=st.booleans())
def test_damaged_kml_gives_valid_shapes_or_a_message(tmp_path_factory, edits, whole_cells, packed):
    path = tmp_path_factory.mktemp("fuzz") / "site"
    if packed:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(zipfile.ZipInfo("doc.kml"), KML, zipfile.ZIP_DEFLATED)
    path.write_bytes(damaged(path.read_bytes() if packed else KML, edits, whole_cells))
    try:
        assert all(shape.polygon.is_valid for role in ("area", "area_zones") for shape in read_shapes(path, role))
    except InputError as error:
        assert error.file == path


@given(edits=EDITS, whole_cells=st.booleans())
def test_a_damaged_world_gives_finite_values_or_a_message(tmp_path_factory, edits, whole_cells):
    rows = [(x, y, "" if x == y == 3 else -70.5) for x in (0, 3, 6) for y in (0, 3, 6)]
    path = samples.save(tmp_path_factory.mktemp("fuzz") / "world.csv", "x_m,y_m,rss_db", rows)
    path.write_bytes(damaged(path.read_bytes(), edits, whole_cells))
    try:
        world = read_world(path)
    except InputError as error:
        assert error.file == path
        return
    assert np.isfinite(world.rss_db).all() and all(building.is_valid for building in world.buildings)
