"""How reading a log scales up to a million rows, and how quickly oversized input is refused under a memory cap.

Each case runs in a process of its own. Times are CPU time, without the imports.
"""

import gzip
import json
import resource
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from spectrum_survey.core.errors import InputError
from spectrum_survey_lab.bench.speed.timing import timed

ROWS = (100_000, 1_000_000)
CAP_BYTES = 1 << 30  # of address space, for the refusals


def columns(count: int) -> Iterator[tuple[str, float, float, float]]:
    """Lanes over a square kilometre."""
    share = np.arange(count) / count
    stamps = (np.datetime64("2026-05-14T10:00") + np.arange(count) * np.timedelta64(10, "ms")).astype(str)
    lat, lon = 47.39 + 0.009 * share, 8.54 + 0.013 * np.abs(100 * share % 2 - 1)
    levels = np.random.default_rng(0).normal(-80, 6, count)
    return zip(stamps.tolist(), lat.tolist(), lon.tolist(), levels.tolist(), strict=True)


def metres(count: int) -> Iterator[str]:
    yield "x_m,y_m,z_m,rss_db\n"
    yield from (
        f"{(lon - 8.54) * 75e3:.2f},{(lat - 47.39) * 111e3:.2f},20,{db:.2f}\n" for _, lat, lon, db in columns(count)
    )


def german(count: int) -> Iterator[str]:
    yield "Zeit;Latitude;Longitude;RSSI (dBm)\n"
    yield from (f"{when};{lat:.7f};{lon:.7f};{db:.1f}\n".replace(".", ",") for when, lat, lon, db in columns(count))


def wigle(count: int) -> Iterator[str]:
    yield "WigleWifi-1.4,appRelease=2\nMAC,SSID,AuthMode,FirstSeen,Channel,RSSI,CurrentLatitude,CurrentLongitude,Type\n"
    for row, (when, lat, lon, db) in enumerate(columns(count)):
        yield f"aa:00:00:00:00:{row % 20:02},net{row % 20},[ESS],{when[:19]},6,{db:.0f},{lat:.7f},{lon:.7f},WIFI\n"


def drive_test(count: int) -> Iterator[str]:
    yield "Time,Latitude,Longitude," + "".join(f"RSRP (LTE detected) - {n}," for n in range(65)) + "RSRP (LTE pcell)\n"
    for row, (when, lat, lon, db) in enumerate(columns(count)):
        yield f"{when[11:]},{lat:.6f},{lon:.6f},{',' * 65}{'' if row % 2 else round(db)}\n"


def write_oversized(folder: Path) -> None:
    with (folder / "600MB.csv").open("wb") as file:
        file.truncate(600_000_000)
    (folder / "6M-rows.csv").write_text("x,y,rssi\n" + "1,2,-70\n" * 6_000_000)
    (folder / "one-line.csv").write_text("1," * 20_000_000)
    (folder / "wide.csv").write_text("x,y,rssi" + ",a" * 100_000 + "\n1,2,-70\n")
    (folder / "2GB.csv.gz").write_bytes(gzip.compress((b"1,2,-70" + b" " * 992 + b"\n") * 20_000) * 100)
    for name, member in (("bomb.xlsx", "xl/worksheets/sheet1.xml"), ("bomb.kmz", "doc.kml")):
        with zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(member, bytes(510_000_000))
    ring = [[8 + n * 1e-7, 47.0] for n in range(900_000)]
    (folder / "vertices.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    (folder / "vertices.kml").write_text(
        f"<kml><Placemark><LinearRing><coordinates>{'8,47 ' * 9_000_000}</coordinates></LinearRing></Placemark></kml>"
    )
    (folder / "lists.geojson").write_text("[" + "[]," * 15_000_000)
    (folder / "nested.geojson").write_text("[" * 500_000)
    (folder / "nested.kml").write_text("<a>" * 10_000_000)


def measure(path: Path, capped: bool) -> None:
    from spectrum_survey.geo.area_files import read_shapes
    from spectrum_survey.logs import read_logs

    def read() -> str:
        try:
            is_area = path.suffix in (".kml", ".kmz", ".geojson")
            return f"{len(read_shapes(path, 'area') if is_area else read_logs([path]).measurements):,} read"
        except InputError as error:
            return error.cause

    if capped:
        resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
    took_s, outcome = timed(read)
    peak_kb = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    print(f"{path.name:24} {took_s:6.2f} s {peak_kb / 1000:6.0f} MB  {outcome}", flush=True)


def main() -> None:
    if len(sys.argv) > 1:
        return measure(Path(sys.argv[1]), capped=len(sys.argv) > 2)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_oversized(folder)
        for path in sorted(folder.iterdir()):
            subprocess.run([sys.executable, sys.argv[0], path, "capped"], check=True)
        for layout in (metres, german, wigle, drive_test):
            for count in ROWS:
                path = folder / f"{layout.__name__}-{count}.csv"
                with path.open("w") as file:
                    file.writelines(layout(count))
                subprocess.run([sys.executable, sys.argv[0], path], check=True)
                path.unlink()
