"""A short, commented mission that fits a drawn area."""

from __future__ import annotations

import math
import os
from pathlib import Path

import yaml

from spectrum_survey.core.errors import InputError, suggest
from spectrum_survey.mission.schema import Mission
from spectrum_survey.mission.site import lay_outlines

SIDE_CELLS = 100  # finer cells cost time, and show nothing that one battery can measure
LARGE_SITE_M = 300.0
_ROUND_M = (0.5, 1, 2, 3, 5, 10, 15, 20, 30, 50, 100, 200, 500, 1000)
SENSOR_KEYS = {
    "simulated": ["every_m: 7  # metres between readings; `init --sensor NAME` writes the block of a real radio"],
    "sdr": [
        "device: rtlsdr  # or hackrf, or any SoapySDR device",
        "gain_db: 20  # fixed, so that readings can be compared",
        "bands: [868-868.6]  # MHz; each band gets a map",
    ],
    "sweep": ["command: rtl_power -f 868M:870M:10k -g 20 -i 1", "bands: [868-868.6]  # MHz; each band gets a map"],
    "wifi": ["interface: wlan0", "# ssids: [MyNetwork]  # map only these networks"],
    "modem": ["port: /dev/ttyUSB2  # the modem's AT port", "# neighbours: true  # map the neighbouring cells too"],
    "radio_status": ["scale: sik  # or mlrs, or raw"],
    "line": ["port: /dev/ttyACM0  # a device that prints a level on each line", "baud: 115200"],
}


def mission_text(area_file: Path, out: Path, sensor: str) -> str:
    """For a mission that is to be saved as `out`."""
    if (sensor := sensor.lower()) not in SENSOR_KEYS:
        raise InputError(f"unknown radio '{sensor}'; {suggest(sensor, SENSOR_KEYS)}", place="--sensor")
    frame, area = lay_outlines(Mission.model_validate({"area": {"file": area_file}, "sensor": sensor}))
    assert frame is not None  # an area file is in degrees
    west, south, east, north = area.bounds
    side_m = max(east - west, north - south)
    width_m = 2 * area.area / area.length  # of a corridor, which needs a few cells across
    wanted_m = min(math.sqrt((east - west) * (north - south)) / SIDE_CELLS, width_m / 4)
    cell_m = next((size_m for size_m in _ROUND_M if size_m >= 0.8 * max(wanted_m, side_m / 1000)), _ROUND_M[-1])
    relative = os.path.relpath(area_file.resolve(), out.resolve().parent)
    name = yaml.safe_dump(relative, default_style='"', allow_unicode=True, width=math.inf).strip()
    radio = "".join(f"\n  {line}" for line in SENSOR_KEYS[sensor])
    return f"""\
# A site of {east - west:,.0f} x {north - south:,.0f} m. To see the plan: spectrum-survey check MISSION --out preview
area: {{file: {name}}}
origin: {{lat: {frame.lat:.7f}, lon: {frame.lon:.7f}}}  # where you expect to take off; now a corner of the area
altitude_m: 30  # must clear every tree, wire and roof that is not a no-fly zone
speed_mps: {8 if side_m > LARGE_SITE_M else 5}
cell_m: {cell_m:g}  # the size of the map's cells
endurance_s: 1500  # how long your aircraft flies on a full battery
sensor:
  name: {sensor}{radio}

# budget: {{flights: 2}}  # batteries to use; without this, at most one
# service_threshold_db: -90  # adds a map of where the signal reaches this level
# no_fly: [{{file: buildings.geojson}}]
# terrain: {{file: dem.tif}}  # needed on hills: altitude_m is then above the ground, not the take-off point
# transmitters: {{file: masts.csv}}  # known masts make the map better
# basemap: {{file: site.tif}}  # drawn under the map
"""
