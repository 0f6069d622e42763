"""Tells the formats apart by their content, and names those that are not read."""

from __future__ import annotations

import re
from pathlib import Path

from spectrum_survey.core.errors import InputError
from spectrum_survey.files.archive import ZIP_MAGIC
from spectrum_survey.files.json_table import is_json
from spectrum_survey.files.rows import MAX_BYTES
from spectrum_survey.files.text import TextFile, check_file
from spectrum_survey.logs.formats import bag, databases, dataflash, subtitles, sweeps, tlog, ulog
from spectrum_survey.logs.formats.run_log import is_run
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import MAX_BINARY_BYTES
from spectrum_survey.runs.journal_file import MEASUREMENTS

_AS_CSV = "export it as CSV"
# How a file starts, what it is, and what to do.
_BINARY = (
    (
        rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n.\0\0\0",
        "a packet capture",
        f"{_AS_CSV} with tshark",
    ),
    (rb"PAR1|ARROW1", "a Parquet or Arrow file", _AS_CSV),
    (rb"\x89HDF|CDF[\x01\x02]|MATLAB \d", "an HDF5, NetCDF or MATLAB file", _AS_CSV),
    (rb"\x93NUMPY|\x80[\x04\x05]\x95", "a NumPy or pickle file", "pass its columns to map_logs in Python"),
    (rb"\0\0\x27\x0a\0\0\0\0", "a shapefile", "save its points as GeoPackage or GeoJSON"),
    (rb"[\x0c\x0e].{7}\.FIT", "a FIT activity", "export it as GPX"),
    (rb"H Product:Blackbox", "a Betaflight or INAV blackbox log", f"{_AS_CSV} with blackbox_decode"),
    (rb"\xb5\x62[\x01\x02\x0a]", "a u-blox UBX log", "convert it to GPX with gpsbabel"),
    (rb"7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar", "an archive", "unpack it"),
    (rb"\x89PNG|\xff\xd8\xff|II[*+]\0|MM\0[*+]", "a picture or raster", "it can be the --basemap or the --terrain"),
    (rb"\0\0\0.ftyp", "a video", "give its subtitles (.srt) as the track"),
    (rb"%PDF", "a PDF document", "give the log that it was made from"),
    (rb"PK\x03\x04.{26}[^\0]{0,60}\.kml", "a KMZ file", "convert it to GPX or CSV"),
    (rb"PK\x03\x04.{26}mimetypeapplication/vnd.oasis", "an OpenDocument file", "save it as .xlsx or CSV"),
)
_TEXT = (
    (r"(?s)<.{0,2000}<kml", "a KML file", "convert it to GPX or CSV"),
    (r"(?s)<.{0,2000}<(detection-run|gps-run)", "an old Kismet XML log", _AS_CSV),
    (r"(?s)<.{0,2000}<TrainingCenterDatabase", "a TCX activity", "export it as GPX"),
    (r"(?i)<!doctype html|<html", "a web page", "download the file itself"),
    (r"(.*\n)?\$G[A-Z]{4},.*\n\$[A-Z]{4}", "an NMEA log", "convert it to GPX with gpsbabel"),
    (r"FMT, ?128, ?89", "an ArduPilot log in text form", "give the .bin that it was made from"),
    (r"version https://git-lfs", "a Git LFS pointer", "fetch the file itself with git lfs pull"),
)
_DJI = re.compile(r"DJIFlightRecord.*\.txt|FLY\d+\.DAT", re.IGNORECASE)


def format_of(path: Path, options: LogOptions) -> str:
    if path.is_dir():
        if (path / "metadata.yaml").is_file():
            return "bag"
        if is_run(path):
            return "run"
        if (path / MEASUREMENTS).is_file():
            return "table"
        raise InputError("is a folder, but neither a run folder nor a ROS 2 bag; name the files in it", path)
    start = check_file(path, MAX_BINARY_BYTES)
    if start.startswith(ulog.MAGIC):
        return "ulog"
    if start.startswith(dataflash.MAGIC):
        return "dataflash"
    if start.startswith(databases.MAGIC):
        return databases.kind_of(path)
    if start.startswith(bag.MAGICS):
        return "bag"
    for pattern, what, remedy in _BINARY:
        if re.match(pattern, start, re.DOTALL):
            raise _not_read(path, what, remedy)
    if _DJI.fullmatch(path.name) and start.count(0) > 20:
        raise _not_read(path, "a DJI flight record", f"{_AS_CSV} with Airdata")
    if tlog.RECORD.match(start) or (start and path.suffix.lower() == ".tlog"):
        return "tlog"
    return "table" if start.startswith((ZIP_MAGIC, b"\xd0\xcf\x11\xe0")) else _text_format(path, options)


def _text_format(path: Path, options: LogOptions) -> str:
    text = next(iter(TextFile(path, MAX_BYTES, options.encoding)), "").lstrip()[:10_000]
    for pattern, what, remedy in _TEXT:
        if re.match(pattern, text):
            raise _not_read(path, what, remedy)
    if text.startswith(("<?xml", "<gpx", "<!")):
        return "gpx"
    if is_json(text):
        return "json"
    if subtitles.is_subtitles(text):
        return "subtitles"
    return "sweeps" if sweeps.is_sweep_log(text) else "table"


def _not_read(path: Path, what: str, remedy: str) -> InputError:
    return InputError(f"is {what}, which is not read as a log; {remedy}", path)
