"""What is known about particular tools. One whose columns have the usual names needs no entry."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

from spectrum_survey.files.header import Column, squash


@dataclass(frozen=True)
class Tool:
    """Columns are named in lower case without punctuation, and with or without their unit."""

    name: str
    marks: str  # columns that tell its logs from others; "a|b" is either
    roles: Mapping[str, str] = field(default_factory=dict)  # the first that the log has; "" if it never has one
    signals: str = ""  # the level is the strongest of these
    quantity: str = ""
    unit: str = ""
    codes: Mapping[int, float] = field(default_factory=dict)  # each is one if it stands this many dB from the readings
    heights: str = ""  # what they are above, where their name misleads: "takeoff" or "sea"
    date_order: Literal["dmy", "mdy"] | None = None
    track_only: bool = False  # its signals are percentages and bars, which are read only by --signal
    one_source: bool = False  # no column tells transmitters apart
    checked: bool = False  # its codes have been taken out
    cautions: Mapping[str, str] = field(default_factory=dict)  # said if that column varies


TOOLS = (
    Tool("Spectrum Survey", "time x y z channel rssdb", checked=True),
    Tool("G-NetTrack", "timestamp operatorname networktech|networkmode", unit="dBm"),
    Tool("OpenCelliD", "cellid signal measuredat rating", {"accuracy": "rating"}, unit="dBm"),
    Tool(
        "EdgeTX or OpenTX",
        "date time rud|txbat|1rss",
        {"height": "alt", "position": "gps"},  # 'Ele' is the elevator
        signals="1rssdb 2rssdb 1rssdbm 2rssdbm",  # an idle antenna keeps a stale or lowest value
        quantity="RSSI",
        codes={0: 0, -126: 10, -127: 10},  # no telemetry; and a level so high that it wraps round
        heights="takeoff",
        one_source=True,
        cautions={"tpwr": "the transmitter changed its power, which the levels include"},
    ),
    Tool(
        "Meshtastic",
        "from senderlat rxlat",
        cautions={"hoplimit": "some packets were relayed, and their level is that of the last hop"},
    ),
    Tool("Kismet", "time mac phyname signal", quantity="RSSI", unit="dBm", codes={0: 0}),
    Tool(
        "Litchi",
        "timemillisecond datetimeutc datetimelocal homelatitude",
        {"time": "datetimeutc", "height": "altitude"},
        heights="takeoff",
        track_only=True,
    ),
    Tool(
        "Airdata",
        "timemillisecond datetimeutc",
        {"time": "datetimeutc", "elapsed": "timemillisecond", "height": "heightabovetakeoff ascent"},
        heights="takeoff",
        track_only=True,
    ),
    Tool(
        "DroneDeploy",
        "aircraftlatitude aircraftbarometricaltitude",
        {"lat": "aircraftlatitude", "lon": "aircraftlongitude", "height": "aircraftbarometricaltitude"}
        | {"elapsed": "elapsedtime"},
        heights="takeoff",
        date_order="mdy",
        track_only=True,
    ),
    Tool(
        "DJI flight record",
        "osdlatitude osdheight",
        {"lat": "osdlatitude", "lon": "osdlongitude", "height": "osdheight"}
        | {"time": "customupdatetime customupdatetimelocal customdatetime", "date": "customdatelocal"},
        heights="takeoff",
        track_only=True,
    ),
)
UNKNOWN = Tool("", "")


def tool_of(columns: Sequence[Column]) -> Tool:
    return _tool_of(tuple(columns))


@lru_cache(maxsize=8)
def _tool_of(columns: tuple[Column, ...]) -> Tool:
    names = {name for column in columns for name in (column.stem, squash(column.name))}
    fitting = (tool for tool in TOOLS if all(names.intersection(mark.split("|")) for mark in tool.marks.split()))
    return next(fitting, UNKNOWN)


def columns_called(names: str, columns: Sequence[Column]) -> list[Column]:
    """Those with any of a tool's names, in the order of the names."""
    return [column for name in names.split() for column in columns if name in (column.stem, squash(column.name))]
