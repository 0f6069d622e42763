"""RMSE and calibration of `drue` and `hybrid` against `gp`, in unseen cities and on open ground."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey_lab.bench.estimator_tools import fitted
from spectrum_survey_lab.bench.experiment import Bench, Result
from spectrum_survey_lab.bench.learning_cases import NAMES, city_files, city_mission
from spectrum_survey_lab.bench.stats import interval, rms
from spectrum_survey_lab.bench.surveys import paper_mission, survey_of

COUNTS = (10, 30, 100)
LAYOUTS = ("scattered", "along paths")
BINS = np.linspace(0, 5, 26)  # of the normalised residual
OPEN, WIDE = "Open ground", "Etoile, 64 x 64"


def run(bench: Bench) -> list[Result]:
    draws = bench.size(2, 96)
    cities = city_files(bench)
    if wide := bench.data_files("test/whole/sionna-*.csv"):
        cities[WIDE] = wide
    cases: dict[str, list[Path | None]] = {
        title: [files[i % len(files)] for i in range(max(draws, len(files)) if bench.full else draws)]
        for title, files in cities.items()
    }
    cases[OPEN] = [None] * draws
    # Draw, layout, count, estimator; then RMSE, coverage and the histogram.
    scores = {title: np.array(bench.map(_scores, list(enumerate(files)))) for title, files in cases.items()}
    with bench.plot("rmse", columns=len(cases), rows=len(LAYOUTS)) as axes:
        for each, (layout, title) in zip(axes, ((i, t) for i in range(len(LAYOUTS)) for t in cases), strict=True):
            each.plot(COUNTS, rms(scores[title][:, layout, :, :, 0]), marker=".", label=NAMES)
            each.set(title=f"{title}, {LAYOUTS[layout]}", xlabel="readings", ylabel="RMSE (dB)", ylim=(0, None))
            each.grid(alpha=0.3)
        axes[0].legend()
    with bench.plot("residuals", columns=len(cases)) as axes:
        for each, title in zip(axes, cases, strict=True):
            for name, density in zip(NAMES, scores[title][..., 2:].mean(axis=(0, 1, 2)), strict=True):
                each.stairs(density, BINS, label=name)
            each.plot(BINS, 2 / np.pi * np.exp(-(BINS**2) / np.pi), "k:", label="Gaussian errors")
            each.set(title=title, xlabel="|error| / expected |error|", ylabel="density")
        axes[0].legend()
    return [result for title in cases for result in _results(title, scores[title])]


def _results(title: str, scores: Floats) -> list[Result]:
    results = []
    for index, name in enumerate(NAMES):
        for layout, words in enumerate(LAYOUTS):
            case, ours_db, kriged_db = (
                f"{title}, {words}, {name}",
                scores[:, layout, :, index, 0],
                scores[:, layout, :, 0, 0],
            )
            results += [Result(case, f"RMSE at {n} (dB)", *interval(rms, ours_db[:, i])) for i, n in enumerate(COUNTS)]
            if name != "gp":
                gain = interval(lambda ours, kriged: 100 * (1 - np.mean(rms(ours) / rms(kriged))), ours_db, kriged_db)
                least = 15 if name == "hybrid" else 0
                target, met = ("", None) if title in (OPEN, WIDE) else (f"over {least}", gain[0] > least)
                results.append(Result(case, "RMSE below gp's (%)", *gain, target, met))
                typical = interval(np.median, 100 * (1 - ours_db / kriged_db))
                results.append(Result(case, "the same in the median case (%)", *typical))
        covered = interval(np.mean, 100 * scores[..., index, 1])
        results.append(Result(f"{title}, {name}", "in 95% intervals (%)", *covered, "90 to 98", 90 <= covered[0] <= 98))
    return results


def _scores(draw: tuple[int, Path | None]) -> Floats:
    seed, file = draw
    keys = paper_mission(seed) if file is None else city_mission(file, seed)
    survey = survey_of(keys, {"name": "random"}, 7.0 * COUNTS[-1])
    survey.fly_to()
    grid, flown = survey.site.grid, survey.measurements
    truth_db = survey.truth_db()[0][:, grid.mask].ravel()
    cells = np.random.default_rng(seed).permutation(len(truth_db))
    scores = np.empty((len(LAYOUTS), len(COUNTS), len(NAMES), 1 + len(BINS)))
    for layout, (points_m, rss_db) in enumerate(
        [(grid.points_m[cells], truth_db[cells]), (flown.position_m, flown.rss_db)]
    ):
        for column, count in enumerate(COUNTS):
            read = np.zeros(grid.shape, dtype=bool)
            read[grid.nearest(points_m[:count])] = True
            unread = ~read[:, grid.mask].ravel()
            for index, name in enumerate(NAMES):
                prediction = fitted(name, grid, points_m[:count], rss_db[:count]).predict_grid()
                error_db = prediction.mean_db - truth_db
                stds = np.abs(error_db / prediction.std_db)[unread]
                # (B.35) divides by the expected absolute error, which is sqrt(2 / pi) standard deviations.
                density = np.histogram(stds * np.sqrt(np.pi / 2), BINS)[0] / len(stds) / BINS[1]
                scores[layout, column, index] = rms(error_db), np.mean(stds < 1.96), *density
    return scores
