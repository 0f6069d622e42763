"""`sensor`: a radio's live readings, for a check on the bench."""

from __future__ import annotations

import math
import signal
import time
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spectrum_survey.cli.console import complain, say
from spectrum_survey.core.errors import InputError, SetupError

if TYPE_CHECKING:
    from spectrum_survey.mission import Mission
    from spectrum_survey.sensors.base import Sample, Sensor

_POLL_S = 0.05
_BENCH = {"polygon_m": [[0, 0], [30, 0], [30, 30], [0, 30]]}  # a mission needs an area


@dataclass
class _Tally:
    levels: int = 0
    total_db: float = 0.0
    lowest_db: float = math.inf
    highest_db: float = -math.inf
    no_signal: int = 0

    def add(self, level_db: float) -> None:
        self.levels, self.total_db = self.levels + 1, self.total_db + level_db
        self.lowest_db, self.highest_db = min(self.lowest_db, level_db), max(self.highest_db, level_db)

    def __str__(self) -> str:
        parts = [f"{self.no_signal} with no signal"] if self.no_signal else []
        if self.levels:
            spread = f"from {self.lowest_db:.1f} to {self.highest_db:.1f}"
            parts.insert(0, f"{self.levels} readings, mean {self.total_db / self.levels:.1f} dB, {spread}")
        return "; ".join(parts)


def command(
    source: Annotated[str, typer.Argument(metavar="MISSION|DRIVER", help="A mission file, or a driver's name.")],
    keys: Annotated[list[str] | None, typer.Argument(metavar="[KEY=VALUE]...", help="The driver's keys.")] = None,
    seconds: Annotated[float | None, typer.Option(metavar="X", help="Stop after this long.")] = None,
    count: Annotated[int | None, typer.Option(metavar="N", min=1, help="Stop after this many readings.")] = None,
) -> None:
    """Print a radio's readings as a survey would record them, until Ctrl-C."""
    from spectrum_survey.mission.factories import make_sensor

    if seconds is not None and not seconds > 0:
        raise InputError("must be more than zero", place="--seconds")
    mission = _mission(source, dict(map(_key, keys or ())))
    sensor, tallies = make_sensor(mission), dict[str, _Tally]()
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    on_the_bench(sensor, mission)
    until_s = time.monotonic() + (seconds or math.inf)
    # Told how many readings to get, it does not wait for ever for a radio that gives none.
    samples = _live(sensor, until_s, give_up=count is not None and seconds is None)
    with suppress(KeyboardInterrupt), closing(samples):
        for number_seen, (time_s, sample) in enumerate(samples, start=1):
            _show(time_s, sample, sensor, tallies)
            if number_seen == count:
                break
    if not tallies:
        raise SetupError("the radio gave no reading")
    for channel, tally in sorted(tallies.items()):
        complain(f"{channel}: {tally}")


def _show(time_s: float, sample: Sample, sensor: Sensor, tallies: dict[str, _Tally]) -> None:
    from spectrum_survey.sensors.support.calibration import calibrated_db, channel_name

    channel, level_db = channel_name(sample.channel), float(calibrated_db(sample.rss_db, sensor.options))
    if sample.rss_db == -math.inf:
        words = "no signal"
        tallies.setdefault(channel, _Tally()).no_signal += 1
    elif math.isnan(level_db):
        words = "not a number"
    else:
        words = f"{level_db:.1f} dB"
        tallies.setdefault(channel, _Tally()).add(level_db)
    say(f"{time_s:8.2f} s  {words:>12}  {channel}" + (f"  ({sample.flag})" if sample.flag else ""))


def _live(sensor: Sensor, until_s: float, give_up: bool) -> Generator[tuple[float, Sample], None, None]:
    from spectrum_survey.sensors.support.reader import SensorReader

    started_s = heard_s = time.monotonic()
    silent_s, told = sensor.options.silent_s, None
    with closing(SensorReader(sensor)) as reader:
        while time.monotonic() < min(until_s, heard_s + 3 * silent_s if give_up else math.inf):
            time.sleep(_POLL_S)
            problem = reader.problem
            for measured_s, sample in reader.take():
                heard_s, told = time.monotonic(), None
                yield measured_s - started_s, sample
            if problem is None and told is None and time.monotonic() - heard_s > silent_s:
                problem = f"silent for {silent_s:g} s, which in a survey counts as a lost radio"
            if problem not in (None, told):
                complain(f"warning: {(told := problem)}")


def on_the_bench(sensor: Sensor, mission: Mission) -> None:
    """A radio that needs positions is held above the take-off point."""
    from spectrum_survey.mission import lay_site

    if sensor.needs_positions:
        sensor.place(site := lay_site(mission), mission.seed)
        sensor.stand_at((site.home_m[0], site.home_m[1], site.altitudes_m[0]))


def _mission(source: str, keys: dict[str, Any]) -> Mission:
    from spectrum_survey.mission import load_mission, parse_mission

    if not Path(source).is_file() and source.isidentifier():
        return parse_mission({"area": _BENCH, "sensor": {"name": source, **keys}})
    mission = load_mission(source, only=["sensor"])
    if not keys:
        return mission
    changed = parse_mission({"area": _BENCH, "sensor": mission.sensor.model_dump() | keys})
    return mission.model_copy(update={"sensor": changed.sensor})


def _key(text: str) -> tuple[str, Any]:
    """A value is text, which the driver converts, unless it is a list or mapping in YAML's brackets."""
    import yaml

    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"expected KEY=VALUE, not '{text}'")
    if key == "pattern" or not value.startswith(("[", "{")):
        return key, None if value == "null" else value
    try:
        return key, yaml.load(value, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError):
        raise InputError("expected a list such as [a, b], or keys such as {a: 1}", place=key) from None
