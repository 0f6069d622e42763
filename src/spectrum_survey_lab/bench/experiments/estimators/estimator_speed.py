"""CPU time and peak memory of `auto`: a whole flight beside PyKrige, in flight, and a million rows beside pandas."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.grid import Grid
from spectrum_survey_lab.bench import estimator_tools as tools
from spectrum_survey_lab.bench.experiment import Bench, Result

RATE_HZ = 200
SIDE_M = 1022.0
# It maps the same file in cells of 1 m, as `map` does, and writes nothing.
_PYKRIGE = (
    "import sys, numpy as np; x, y, _, v = np.loadtxt(sys.argv[1], delimiter=',', skiprows=1).T; "
    "gx, gy = (np.arange(a.min(), a.max()) for a in (x, y)); "
    "from pykrige.ok import OrdinaryKriging; x += np.random.default_rng(0).normal(0, 1e-3, len(x)); "  # no repeats
    "OrdinaryKriging(x, y, v, 'exponential').execute('grid', gx, gy)"
)
_PANDAS = "import sys, pandas; pandas.read_csv(sys.argv[1]).to_csv(sys.argv[2], index=False)"
_FLY = f"import sys; from {__name__} import fly; fly(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))"


def run(bench: Bench) -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        return [*_whole_flight(bench, Path(folder)), *_in_flight(bench), *_offline(bench, Path(folder))]


def fly(layout: str, count: int, refreshes: int) -> None:
    """Print the CPU time of a second's readings and a refresh, at a quarter of `count` and at all of it."""
    grid, rows = Grid.regular(512, 512, SIDE_M / 511, (15.0,)), _readings(layout, count)
    estimator, done = tools.fed("auto", grid, rows[:0]), 0
    for stop in (count // 4, count):
        first = stop - (refreshes + 1) * RATE_HZ
        estimator.add(Measurements.of(rows[done:first, :3], rows[done:first, 3]))
        estimator.field_model()
        seconds = []
        for second in np.split(rows[first:stop], refreshes + 1):
            start = time.process_time()
            for reading in second:
                estimator.add(Measurements.of(reading[:3], reading[3:]))
            estimator.predict_grid()
            seconds.append(time.process_time() - start)
        print(np.median(seconds[1:]))
        done = stop
    # Each time the readings grow by a fifth, a refresh also learns the model from a sample of this size.
    start = time.process_time()
    tools.fed("auto", grid, rows[:16_000]).field_model()
    print(time.process_time() - start)


def _whole_flight(bench: Bench, folder: Path) -> list[Result]:
    results = []
    for file in bench.data_files("flights/usrp-004.csv"):
        case = "a whole flight through `map`"
        cpu_s, peak_mb, _ = _measure(
            "-m", "spectrum_survey", "map", file, "--out", folder / "flight", "--estimator", "auto", "--cell-m", 1
        )
        results += [Result(case, "CPU time (s)", cpu_s), Result(case, "peak memory (MB)", peak_mb)]
        if bench.full and tools.installed(bench, "pykrige", "PyKrige"):
            their_s, their_mb, _ = _measure("-c", _PYKRIGE, file)
            results += [
                Result("the same flight in PyKrige", "CPU time (s)", their_s),
                Result("the same flight in PyKrige", "peak memory (MB)", their_mb),
                Result(case, "times faster", their_s / cpu_s, target="10 or more", met=their_s >= 10 * cpu_s),
                _at_most(case, "share of PyKrige's memory", peak_mb / their_mb, 0.25),
            ]
    return results


def _in_flight(bench: Bench) -> list[Result]:
    results, count = [], bench.size(20_000, 100_000)
    for layout in bench.size(["lanes"], ["lanes", "scattered"]):
        _, peak_mb, printed = _measure("-c", _FLY, layout, count, bench.size(1, 5))
        early_s, late_s, learning_s = map(float, printed.split())
        case, metric = f"in flight, 512 x 512 cells, {layout}", f"{RATE_HZ} readings and a refresh"
        results += [
            Result(case, f"{metric}, at {count // 4:,} (CPU s)", early_s),
            _at_most(case, f"{metric}, at {count:,} (CPU s)", late_s, 1),
            Result(case, "learning the model afresh (CPU s)", learning_s),
            _at_most(case, "peak memory (MB)", peak_mb, 1000),
        ]
    return results


def _offline(bench: Bench, folder: Path) -> list[Result]:
    count, file = bench.size(50_000, 1_000_000), folder / "long.csv"
    rows = _readings("lanes", count)
    np.savetxt(file, rows, "%.2f", ",", header="x_m,y_m,z_m,rss_db", comments="")
    command = "-m", "spectrum_survey", "map", file, "--out", folder / "long", "--estimator", "auto"
    cpu_s, peak_mb, _ = _measure(*command, "--cell-m", bench.size(10, 2))
    case = f"{count:,} readings through `map`"
    results = [_at_most(case, "CPU time (s)", cpu_s, 60), _at_most(case, "peak memory (MB)", peak_mb, 2000)]
    if bench.full and tools.installed(bench, "pandas", "pandas"):
        results += _beside_pandas(f"{count:,} rows in metres", file)
        results += _beside_pandas(f"{count:,} rows in degrees", _in_degrees(rows, folder / "degrees.csv"))
    return results


def _beside_pandas(case: str, file: Path) -> list[Result]:
    """`map` with its defaults, against reading the log and writing it again."""
    cpu_s, peak_mb, _ = _measure("-m", "spectrum_survey", "map", file, "--out", file.with_name(f"{file.stem}-map"))
    their_s, their_mb, _ = _measure("-c", _PANDAS, file, file.with_name("copy.csv"))
    return [
        Result(case, "`map`, CPU time (s)", cpu_s),
        Result(case, "pandas, CPU time (s)", their_s),
        Result(case, "`map`, peak memory (MB)", peak_mb),
        Result(case, "pandas, peak memory (MB)", their_mb),
        _at_most(case, "times the CPU of pandas", cpu_s / their_s, 2),
    ]


def _in_degrees(rows: Floats, file: Path) -> Path:
    """Write the readings as a logger would."""
    stamps = np.datetime64("2026-05-14T10:00") + np.arange(len(rows)) * np.timedelta64(1000 // RATE_HZ, "ms")
    columns = stamps.astype(str), *LocalFrame(47.39, 8.54).to_geo(rows[:, 0], rows[:, 1]), *rows.T[2:]
    with file.open("w") as log:
        log.write("time,lat,lon,altitude,rssi\n")
        log.writelines(map("{},{:.7f},{:.7f},{:.2f},{:.1f}\n".format, *(column.tolist() for column in columns)))
    return file


def _readings(layout: str, count: int) -> Floats:
    """Rayleigh fading over shadowing: on lanes with a reading every 0.1 m, or scattered, which is the hardest case."""
    random = np.random.default_rng(0)
    points_m = random.uniform(0, SIDE_M, (count, 3))
    if layout == "lanes":
        lane, along_m = np.divmod(0.1 * np.arange(count), SIDE_M)
        points_m[:, 0] = (lane + 0.5) * SIDE_M / (lane[-1] + 1)
        points_m[:, 1] = np.where(lane % 2, SIDE_M - along_m, along_m)
    points_m[:, 2] = random.normal(15, 0.2, count)
    return np.column_stack([points_m, tools.random_field(0)(points_m) + 10 * np.log10(random.exponential(size=count))])


def _measure(*arguments: object) -> tuple[float, float, str]:
    """Run Python on one thread. Gives its CPU seconds, its peak megabytes and what it printed."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", _WATCH, *map(str, arguments)]
    printed = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
    rest, _, usage = printed.rstrip().rpartition("\n")
    cpu_s, peak_kib = map(float, usage.split())
    return cpu_s, peak_kib * 1024 / 1e6, rest


# A child's peak memory starts at its parent's, so a small process in between does the measuring.
_WATCH = (
    "import resource, subprocess, sys; subprocess.run([sys.executable, *sys.argv[1:]], check=True); "
    "used = resource.getrusage(resource.RUSAGE_CHILDREN); print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
)


def _at_most(case: str, metric: str, value: float, limit: float) -> Result:
    return Result(case, metric, value, target=f"{limit:,g} or less", met=value <= limit)
