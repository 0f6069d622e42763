"""RMSE and 95% coverage on real surveys round known masts: without the mast, and with it right or wrong."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.estimation.emitters import LocateOptions
from spectrum_survey.estimation.emitters.locator import locate_mast
from spectrum_survey.geo.transmitters import Transmitter, place_transmitters
from spectrum_survey.logs.reading import LogRequest
from spectrum_survey_lab.bench import estimator_tools as tools
from spectrum_survey_lab.bench.experiment import Bench, Result
from spectrum_survey_lab.bench.stats import interval

RELEASES = {"AERPAW": "aerpaw-lte/*m.csv.gz", "POWDER": "powder/readings.csv.gz"}
MASTS = ("no mast", "mast", "misplaced mast", "located mast")
LOCATING = ("100 at random", "200 in one half")  # the cases that try the last, which is slow
UNSEEN = 500
MISPLACED = (0.2, 0.6)  # of the survey's width
Survey = tuple[Floats, Transmitter]  # rows of x_m, y_m, z_m, rss_db


def run(bench: Bench) -> list[Result]:
    results = []
    for release, pattern in RELEASES.items():
        surveys = read_surveys(files) if (files := bench.data_files(pattern)) else []
        runs = bench.map(_scores, range(bench.size(min(1, len(surveys)), len(surveys))), surveys, bench.full)
        rows = [(case, index, scores) for index, each in enumerate(runs) for case, scores in each]
        for case in dict.fromkeys(row[0] for row in rows):
            groups, scores = zip(*(row[1:] for row in rows if row[0] == case), strict=True)
            results += _rows(f"{release}, {case}", np.array(scores), np.array(groups))
    return results


def read_surveys(files: list[Path]) -> list[Survey]:
    """A survey for each channel of each file."""
    log = LogRequest.among({}).read(files, lambda doing, share: None)
    masts = place_transmitters(files[0].with_name("transmitters.csv"), log.frame)
    return [
        (np.column_stack([readings.position_m, readings.rss_db]), next(each for each in masts if each.serves(channel)))
        for part in log.by_file()
        for channel, readings in part.by_channel().items()
    ]


def _rows(case: str, scores: Floats, groups: Floats) -> list[Result]:
    rows = []
    for name, (rmse_db, coverage, noted) in zip(MASTS, scores.transpose(1, 2, 0), strict=False):
        rows.append(Result(f"{case}, {name}", "RMSE (dB)", *interval(np.mean, rmse_db, groups=groups)))
        rows.append(Result(f"{case}, {name}", "95% coverage (%)", *interval(np.mean, 100 * coverage, groups=groups)))
        if name != MASTS[0]:
            saved = interval(lambda a, b: 100 - 100 * a.mean() / b.mean(), rmse_db, scores[:, 0, 0], groups=groups)
            rows.append(Result(f"{case}, {name}", "RMSE saved (%)", *saved))
            rows.append(Result(f"{case}, {name}", "maps with a note (%)", 100 * float(noted.mean())))
    return rows


def _scores(index: int, surveys: list[Survey], full: bool) -> list[tuple[str, Floats]]:
    """For each split: (masts, (RMSE, coverage, whether there is a note))."""
    (rows, mast), random, found = surveys[index], np.random.default_rng([7, index]), []
    mast = replace(mast, channel=None)
    others = [each for each, _ in surveys if abs(np.median(each[:, 2]) - np.median(rows[:, 2])) > 10]
    for case, seen, unseen in _splits(rows, others, random, full):
        away = np.ptp(rows[:, :2], axis=0).max() * random.uniform(*MISPLACED) * np.exp(2j * np.pi * random.random())
        misplaced, scores = replace(mast, x_m=mast.x_m + away.real, y_m=mast.y_m + away.imag), []
        readings = Measurements.of(seen[:, :3], seen[:, 3])
        for given in [(), (mast,), (misplaced,), *([_located(readings)] if case in LOCATING else [])]:
            estimator = tools.unfed("gp", tools.grid_under(seen), given)
            estimator.add(readings)
            predicted = estimator.predict(unseen[:, :3])
            error_db = predicted.mean_db - unseen[:, 3]
            covered = np.abs(error_db) < 1.96 * predicted.reading_std_db
            scores.append([np.sqrt(np.mean(error_db**2)), covered.mean(), bool(estimator.notes())])
        found.append((case, np.array(scores)))
    return found


def _located(readings: Measurements) -> tuple[Transmitter, ...]:
    """The one source that fits best, unless it lies outside the readings."""
    found = locate_mast(readings.by_channel(), LocateOptions())[0]
    return tuple(Transmitter(each.x_m, each.y_m) for each in found if not each.outside)


def _splits(
    rows: Floats, other_heights: list[Floats], random: np.random.Generator, full: bool
) -> Iterator[tuple[str, Floats, Floats]]:
    def some(of: Floats, count: int) -> Floats:
        return of[np.sort(random.permutation(len(of))[:count])]

    draws = 10 if other_heights else 3  # the release with heights has the fewest surveys
    for count in (50, 100) * (draws if full else 1):
        seen, unseen = np.split(random.permutation(rows)[: count + UNSEEN], [count])
        yield f"{count} at random", seen, unseen
    for along_m in (rows[:, 0], -rows[:, 0], rows[:, 1], -rows[:, 1])[: 4 if full else 1]:
        flown = along_m < np.median(along_m)
        for _ in range(draws // 3 if full else 1):
            yield "200 in one half", some(rows[flown], 200), some(rows[~flown], UNSEEN)
        if full:
            yield "all of one half", rows[flown], some(rows[~flown], UNSEEN)
    for other in other_heights:
        yield "one other height", other if full else some(other, 200), some(rows, UNSEEN)
    if full and other_heights:
        yield "all other heights", np.vstack(other_heights), some(rows, UNSEEN)
