"""Whether the 95% radius holds, whether emitters are invented, and the error on real flights."""

from __future__ import annotations

import csv
import time
from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.emitters import LocateOptions, locate
from spectrum_survey.geo.paths import length_m, points_at
from spectrum_survey.logs import read_logs
from spectrum_survey.simulation.radio.shadowing import Shadowing
from spectrum_survey.simulation.radio.world_options import WorldOptions
from spectrum_survey.simulation.radio.worlds import ModelWorld
from spectrum_survey_lab.bench.experiment import Bench, Result

KINDS = ("noise only", "shadowing only", "one inside", "three inside", "one outside")
FIRST_SEED = 20_000  # the locator's constants were chosen on seeds below this


def run(bench: Bench) -> list[Result]:
    results = []
    for kind in KINDS:
        scenes = bench.size(3, 10 if kind == "noise only" else 24)
        scored = bench.map(_score, range(FIRST_SEED, FIRST_SEED + scenes), kind)
        errors_m, radii_m = np.vstack([rows for _, rows in scored]).T
        if kind.endswith("only"):
            invented = sum(len(rows) > 0 for _, rows in scored)
            results.append(Result(kind, f"of {scenes} scenes, with an emitter", invented, target="0", met=not invented))
            continue
        results.append(Result(kind, "reported, of those present (%)", 100 * len(errors_m) / sum(n for n, _ in scored)))
        if len(errors_m):
            results += [
                Result(kind, "within their radius (%)", 100 * float(np.mean(errors_m <= radii_m))),
                Result(kind, "median error (m)", float(np.median(errors_m))),
                Result(kind, "median radius (m)", float(np.median(radii_m))),
            ]
    for table in bench.data_files("flight-transmitters.csv"):
        for row in csv.DictReader(table.read_text(encoding="utf-8").splitlines()):
            results += _real(table.parent / "flights" / row["flight"], np.array([row["x_m"], row["y_m"]], dtype=float))
    return results


def scene(seed: int, kind: str) -> tuple[Measurements, Floats]:
    """A lawnmower flight of a random size through a random world, and its emitters."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    side_m, lanes, count = rng.choice([50, 100, 300]), rng.choice([6, 12, 24]), rng.choice([150, 600, 3000])
    corners_m = np.array([(lane / (lanes - 1), (lane + end) % 2) for lane in range(lanes) for end in (0, 1)]) * side_m
    points_m = np.insert(points_at(corners_m, np.linspace(0, length_m(corners_m), count)), 2, 12.0, axis=1)
    shadowing_db, correlation_m = float(rng.choice([1, 2, 4, 6])), float(rng.choice([10, 25, 50]))
    fading_db = rng.choice([1, 2, 4]) * rng.normal(size=count)
    if rng.random() < 0.25:
        fading_db = 10 * np.log10(rng.exponential(size=count))  # Rayleigh
    truth_m = rng.uniform(0.1 * side_m, 0.9 * side_m, ({"three": 3, "one": 1}.get(kind.split()[0], 0), 2))
    if kind == "one outside":
        truth_m[0, 0] = side_m * rng.uniform(1.1, 2.0)
    level_db = Shadowing(shadowing_db * (kind == "shadowing only"), correlation_m, rng).at(points_m)
    if len(truth_m):
        antennas = rng.choice(["isotropic", "dipole", "directional"], len(truth_m), p=[0.45, 0.4, 0.15])
        transmitters = [
            {"x_m": x_m, "y_m": y_m, "z_m": rng.uniform(0, 6), "power_db": rng.uniform(7, 13), "antenna": str(antenna)}
            for (x_m, y_m), antenna in zip(truth_m, antennas, strict=True)
        ]
        keys = {"shadowing_db": shadowing_db, "correlation_m": correlation_m, "exponent": rng.uniform(2, 3)}
        options = WorldOptions.model_validate({"model": "gudmundson", "transmitters": transmitters, **keys})
        level_db = ModelWorld(options, (0, 0, side_m, side_m), seed).rss_db(points_m)[0]
    return Measurements.of(points_m, level_db + fading_db + rng.uniform(-50, 100)), truth_m


def _score(seed: int, kind: str) -> tuple[int, Floats]:
    """The number of emitters present, and for each one reported its distance from the nearest, and its radius."""
    readings, truth_m = scene(seed, kind)
    rows = [
        (np.linalg.norm(truth_m - (each.x_m, each.y_m), axis=1).min(initial=np.inf), each.radius95_m)
        for each in locate(readings, LocateOptions(position_error_m=0))
    ]
    return len(truth_m), np.reshape(rows, (-1, 2))


def _real(path: Path, truth_m: Floats) -> list[Result]:
    readings, start_s = read_logs([path]).measurements, time.process_time()
    found = locate(readings)
    results = [Result(path.stem, "emitters", len(found), target="1", met=len(found) == 1)]
    if found:
        error_m = float(np.linalg.norm(truth_m - (found[0].x_m, found[0].y_m)))
        flat_m = readings.position_m[:, :2]
        inside = ((flat_m.min(axis=0) <= truth_m) & (truth_m <= flat_m.max(axis=0))).all()
        limit_m, target = (5.0, "< 5") if inside else (found[0].radius95_m, "< radius")
        results += [
            Result(path.stem, "error (m)", error_m, target=target, met=error_m < limit_m),
            Result(path.stem, "radius (m)", found[0].radius95_m),
            Result(path.stem, "CPU time (s)", time.process_time() - start_s),
        ]
    return results
