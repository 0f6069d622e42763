"""Real transmitters: hunts for a rover, LTE masts and a campus network, and empty worlds along the same paths."""

from __future__ import annotations

import csv
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.emitters import LocateOptions, locate
from spectrum_survey.logs import read_logs
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.simulation.radio.shadowing import Shadowing
from spectrum_survey_lab.bench.experiment import Bench, Result

DRIVE_TEST_MAST, DRIVE_TEST_CELLS = (2.922147, 101.775464), ("109", "110", "173")
STOPS_ROVER = 50.101744, 10.196338
FIRST_SEED = 20_000  # the locator's constants were chosen on seeds below this


@dataclass(frozen=True)
class EmitterCase:
    name: str
    readings: Measurements
    truth_m: Floats
    mast: tuple[tuple[str, ...], ...] = ()


def run(bench: Bench) -> list[Result]:
    hunts = list(_hunts(bench))
    cases = [*hunts, *_others(bench)]
    cases = bench.size(cases[::9], cases)
    results = []
    for case, (error_m, radius_m, count, cpu_s) in zip(cases, bench.map(_score, cases), strict=True):
        results += [Result(case.name, "emitters", count), Result(case.name, "CPU time (s)", cpu_s)]
        if count:
            results.append(Result(case.name, "error (m)", error_m, target="< radius", met=error_m < radius_m))
            results.append(Result(case.name, "radius (m)", radius_m))
    if not bench.full or not hunts:
        return results
    for change in ("first 65%", "last 70%", "a reading a second", "no heights"):
        scored = np.array(bench.map(_score, [_changed(case, change) for case in hunts]))
        flown_over = [not case.name.endswith("-3") for case in hunts]
        results += [
            Result(f"hunts, {change}", "found", int(np.count_nonzero(scored[:, 2]))),
            Result(f"hunts, {change}", "within their radius", int(np.sum(scored[:, 0] < scored[:, 1]))),
            Result(f"hunts, {change}", "mean error where flown over (m)", float(np.nanmean(scored[flown_over, 0]))),
        ]
    for bursts in (False, True):
        worlds = [empty_world(hunts[seed % len(hunts)].readings, FIRST_SEED + seed, bursts) for seed in range(18)]
        invented = sum(map(bool, bench.map(locate, worlds)))
        case_name = "shadowing along the hunts" + ", with drop-outs" * bursts
        results.append(Result(case_name, "of 18, with an emitter", invented, target="0", met=not invented))
    return results


def empty_world(flight: Measurements, seed: int, bursts: bool) -> Measurements:
    """Shadowing and fading along a real path. Bursts are 20 dB deep, last about a second, and take a sixth of it."""
    rng, flight = np.random.default_rng(seed), flight[::4]
    level_db = Shadowing(float(rng.choice([2, 4, 6, 8])), float(rng.choice([10, 25, 50])), rng).at(flight.position_m)
    level_db += rng.choice([1, 2, 4]) * rng.normal(size=len(flight))
    level_db -= 20.0 * bursts * (rng.random(len(flight))[np.arange(len(flight)) // 8] < 1 / 6)
    return replace(flight, rss_db=level_db)


def _score(case: EmitterCase) -> tuple[float, float, int, float]:
    """The error and radius of the emitter that is furthest off, the number of places reported, and the CPU time."""
    start_s = time.process_time()
    found = locate(case.readings, LocateOptions(mast=case.mast))
    scores = {(float(np.linalg.norm(case.truth_m - (each.x_m, each.y_m))), each.radius95_m) for each in found}
    return *max(scores, default=(np.nan, np.nan)), len(scores), time.process_time() - start_s


def _changed(case: EmitterCase, change: str) -> EmitterCase:
    readings = case.readings
    seconds = readings.time_s - readings.time_s[0]
    changed = {
        "first 65%": readings[seconds < 0.65 * seconds[-1]],
        "last 70%": readings[seconds > 0.3 * seconds[-1]],
        "a reading a second": readings[np.unique(seconds // 1, return_index=True)[1]],
        "no heights": replace(readings, position_m=readings.position_m * (1, 1, 0)),
    }
    return replace(case, readings=changed[change])


def _hunts(bench: Bench) -> Iterator[EmitterCase]:
    for table in bench.data_files("hunts/transmitters.csv"):
        for row in _rows(table):
            yield _case(row["flight"], table.with_name(f"{row['flight']}.csv.gz"), _degrees(row))


def _others(bench: Bench) -> Iterator[EmitterCase]:
    for path in bench.data_files("cases/hunt-40-stops.csv"):
        yield _case("forty stops", path, STOPS_ROVER)
    for path in bench.data_files("aerpaw-lte/*m.csv.gz"):
        yield _case(
            f"AERPAW LTE {path.name.split('.')[0]}", path, _degrees(_rows(path.with_name("transmitters.csv"))[0])
        )
    for path in bench.data_files("files/lte-drive-test-*.csv"):
        yield _case(path.stem, path, DRIVE_TEST_MAST)
        case = _case(f"{path.stem}, as one mast", path, DRIVE_TEST_MAST, LogOptions(split="cell"))
        own = case.readings[np.isin(case.readings.channel, DRIVE_TEST_CELLS)]
        yield replace(case, readings=own, mast=(DRIVE_TEST_CELLS,))
    for table in bench.data_files("powder/transmitters.csv"):
        log = read_logs([table.with_name("readings.csv.gz")])
        assert log.frame is not None
        channels = log.measurements.by_channel()
        for row in _rows(table):
            yield EmitterCase(
                f"POWDER {row['channel']}", channels[row["channel"]], np.ravel(log.frame.to_local(*_degrees(row)))
            )


def _case(name: str, path: Path, truth_deg: tuple[float, float], options: LogOptions | None = None) -> EmitterCase:
    log = read_logs([path], options)
    assert log.frame is not None
    return EmitterCase(name, log.measurements, np.ravel(log.frame.to_local(*truth_deg)))


def _rows(table: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(table.read_text(encoding="utf-8").splitlines()))


def _degrees(row: dict[str, str]) -> tuple[float, float]:
    return float(row["lat"]), float(row["lon"])
