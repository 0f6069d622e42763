"""RMSE and 95% coverage at unseen readings of real flights, beside scikit-learn and PyKrige."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey_lab.bench import estimator_tools as tools
from spectrum_survey_lab.bench.experiment import Bench, Result
from spectrum_survey_lab.bench.stats import interval

OURS = ("auto", "kriging", "knn", "idw", "multikernel")
OTHERS = {"scikit-learn": ("sklearn", tools.scikit_learn), "PyKrige": ("pykrige", tools.pykrige)}
CASES = [(layout, count) for layout in ("random", "tracks", "half") for count in (30, 100, 300)]
LAYOUTS = {"random": "at random", "tracks": "on 5 tracks", "half": "in one half"}
UNSEEN = 500
APART = 0.06  # of the flight's width: the least distance from a seen reading to an unseen one, unless at random


def run(bench: Bench) -> list[Result]:
    files = bench.data_files("flights/*.csv")
    names = [*OURS, *(name for name, (module, _) in OTHERS.items() if tools.installed(bench, module, name))]
    sets: dict[str, list[Path]] = {}
    for file in files:
        role = "development" if file.stem in tools.DEVELOPMENT_FLIGHTS else "held out"
        sets.setdefault(f"{file.stem.split('-')[0].upper()} {role}", []).append(file)
    if not sets:
        return []
    results = []
    with bench.plot("rmse", columns=len(sets)) as axes:
        for each, (title, flights) in zip(axes, sorted(sets.items()), strict=True):
            draws = bench.size(1, max(3, 12 // len(flights)))
            runs = [(file, draw) for file in bench.size(flights[:1], flights) for draw in range(draws)]
            scores = np.array(bench.map(_scores, runs, names))  # run, case, estimator, (RMSE, coverage)
            groups = [file.stem for file, _ in runs] if len(flights) > 1 else None
            for index, (layout, count) in enumerate(CASES):
                results += _rows(f"{title}, {count} {LAYOUTS[layout]}", names, scores[:, index], groups, bench.full)
            rmse_db = scores[:, :3, :, 0].mean(axis=0)
            each.semilogx([count for _, count in CASES[:3]], rmse_db, marker=".", label=names)
            each.set(title=title, xlabel="random readings", ylabel="RMSE (dB)")
            each.set_ylim(rmse_db.min() - 0.1, 1.3 * rmse_db[0, 0])
            each.set_xticks([30, 100, 300], ["30", "100", "300"])
            each.minorticks_off()
            each.grid(alpha=0.3)
            each.legend(fontsize=8)
    return results


def _rows(case: str, names: list[str], scores: Floats, groups: list[str] | None, judge: bool) -> list[Result]:
    """Targets are judged only at full size: one draw of one flight says little."""
    rows = []
    for name, (rmse_db, coverage) in zip(names, scores.transpose(1, 2, 0), strict=True):
        rows.append(Result(f"{case}, {name}", "RMSE (dB)", *interval(np.mean, rmse_db, groups=groups)))
        held = interval(np.mean, 100 * coverage, groups=groups)
        target, met = ("92 to 97", 92 <= held[0] <= 97 if judge else None) if name == "auto" else ("", None)
        rows.append(Result(f"{case}, {name}", "95% coverage (%)", *held, target, met))
    if "scikit-learn" in names:
        excess = interval(np.mean, scores[:, 0, 0] - scores[:, names.index("scikit-learn"), 0], groups=groups)
        rows.append(Result(case, "auto - scikit-learn (dB)", *excess, "0 or less", excess[0] <= 0 if judge else None))
    return rows


def _scores(run: tuple[Path, int], names: list[str]) -> Floats:
    file, draw = run
    flight, random = tools.read_flight(file), np.random.default_rng([draw, *file.stem.encode()])
    grid = tools.grid_under(flight)
    scores = np.empty((len(CASES), len(names), 2))
    for row, (layout, count) in zip(scores, CASES, strict=True):
        seen, unseen = (flight[rows] for rows in _split(flight, layout, count, random))
        for score, name in zip(row, names, strict=True):
            if name in OTHERS:
                mean_db, std_db = OTHERS[name][1](seen, unseen)
            else:
                found = tools.fed(name, grid, seen).predict(unseen[:, :3])
                mean_db, std_db = found.mean_db, found.reading_std_db
            error_db = mean_db - unseen[:, 3]
            score[:] = np.sqrt(np.mean(error_db**2)), np.mean(np.abs(error_db) < 1.96 * std_db)
    return scores


def _split(flight: Floats, layout: str, count: int, random: np.random.Generator) -> tuple[Ints, Ints]:
    from scipy.spatial import KDTree

    if layout == "random":
        order = random.permutation(len(flight))
        return order[:count], order[count : count + UNSEEN]
    if layout == "tracks":
        seen = np.unique(random.integers(0, len(flight) - count // 5, (5, 1)) + np.arange(count // 5))
        unseen = np.arange(len(flight))
    else:
        axis_m = flight[:, random.integers(2)] * random.choice([-1, 1])
        half, unseen = np.flatnonzero(axis_m < np.median(axis_m)), np.flatnonzero(axis_m >= np.median(axis_m))
        seen = half[np.linspace(random.integers(20), len(half) - 1, count).astype(int)]
    apart = KDTree(flight[seen, :2]).query(flight[unseen, :2])[0] > APART * np.ptp(flight[:, :2], axis=0).max()
    return seen, random.permutation(unseen[apart])[:UNSEEN]
