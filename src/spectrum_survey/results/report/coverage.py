"""How much of the known area is served, how sure that is, and where it is not."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing import words
from spectrum_survey.drawing.markup import Markup, line_chart, section, table, tag
from spectrum_survey.geo.estimate import FieldModel
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.results.exports.holes import Hole

LISTED_HOLES = 10
_SURE = 0.9
_SETTLED = 1e-4  # a cell with less doubt than this is not drawn at random
# The model is itself learned from the readings, and a wrong trend moves all cells together. This share of each cell's
# variance is taken as common to all; docs/methods/report.md has the measurement.
_SHARED = 0.04
_CELLS, _PLACES, _DRAWS = 600, 400, 1000


def coverage_summary(shown: Shown, threshold_db: float) -> dict[str, Any]:
    """The keys of summary.json. With no known cell there is no share."""
    levels_db = shown.known_levels_db
    share = interval = None
    if len(levels_db):
        share = float(np.mean(levels_db >= threshold_db))
        low, high = served_interval(shown)
        share, interval = _rounded(share), [_rounded(min(low, share)), _rounded(max(high, share))]
    holes, count = shown.holes
    return {
        "served_share": round(shown.served_share(threshold_db), 4),
        "served_share_known": share,
        "served_share_known_95": interval,
        "hole_count": count,
        "holes": [shown.about(hole) for hole in holes[:LISTED_HOLES]],
    }


def served_interval(shown: Shown) -> tuple[float, float]:
    """The central 95% of the served share of the known cells, over maps that the readings leave possible.

    Neighbouring cells err together. Counted as independent, they would give an interval many times too narrow.
    """
    from scipy.special import ndtri

    chance = shown.served_chance[shown.grid.mapped]
    doubtful = np.flatnonzero(np.abs(chance - 0.5) < 0.5 - _SETTLED)
    known, certain = np.count_nonzero(np.isfinite(chance)), np.count_nonzero(chance >= 1 - _SETTLED)
    if not len(doubtful):
        return certain / known, certain / known
    random = np.random.default_rng(0)
    cells = _spread_sample(doubtful, _CELLS, random)
    errors = _correlated_errors(shown, shown.grid.points_m[cells], random)
    served = np.mean(errors < ndtri(chance[cells])[:, None], axis=0)  # of the sample, in each possible map
    # The sample gives the scatter, and all the cells give its centre.
    served += chance[doubtful].mean() - chance[cells].mean()
    low, high = (certain + len(doubtful) * np.clip(np.quantile(served, [0.025, 0.975]), 0, 1)) / known
    return float(low), float(high)


def _correlated_errors(shown: Shown, cells_m: Floats, random: np.random.Generator) -> Floats:
    """(cells, draws), each of unit variance, and correlated as the map's errors are after these readings."""
    from scipy.spatial.distance import cdist

    from spectrum_survey.gp.conditioning import factorise, inverse_root
    from spectrum_survey.gp.kernels import halving

    model, size_m = shown.estimate.model, math.hypot(*shown.grid.sides) * shown.grid.cell_m
    if model is None or not model.shadowing_db > 0:  # errors that reach far give the wider interval
        model = FieldModel(1.0, size_m / 4, 1.0, size_m / 4)
    rows = np.sort(np.concatenate(shown.rows))
    kept = _spread_sample(rows, _PLACES, random)
    cells, places = model.scaled(cells_m), model.scaled(shown.results.measurements.position_m[kept])
    noise = (model.fading_db / model.shadowing_db) ** 2 + 1e-3
    # covariance = K(cells, cells) - K(cells, places) (K(places, places) + noise I)^-1 K(places, cells)
    gains = inverse_root(halving(cdist(places, places)) + noise * np.eye(len(places))) @ halving(cdist(places, cells))
    covariance = halving(cdist(cells, cells)) - gains.T @ gains + 1e-6 * np.eye(len(cells))
    root = np.tril(factorise(covariance)) / np.sqrt(np.diag(covariance))[:, None]
    own, shared = root @ random.standard_normal((len(cells), _DRAWS)), random.standard_normal(_DRAWS)
    return math.sqrt(1 - _SHARED) * own + math.sqrt(_SHARED) * shared


def _spread_sample(items: Any, count: int, random: np.random.Generator) -> Any:
    """One from each of `count` equal runs. Every nth could fall in step with the map's rows."""
    edges = np.linspace(0, len(items), min(count, len(items)) + 1).astype(int)
    return items[random.integers(edges[:-1], edges[1:])]


def _rounded(share: float) -> float:
    """Never to all or nothing."""
    return float(share) if share in (0, 1) else min(max(round(share, 4), 1e-4), 1 - 1e-4)


def interval_words(summary: dict[str, Any]) -> str:
    return " to ".join(map(words.percent, summary["served_share_known_95"]))


def served_section(shown: Shown) -> Markup:
    levels_db, threshold_db, summary = np.sort(shown.known_levels_db), shown.results.threshold_db, shown.summary
    if not len(levels_db):
        return Markup()
    ends_db = [levels_db[0], levels_db[-1]]
    ends_db += [] if threshold_db is None else [np.clip(threshold_db, levels_db[0] - 20, levels_db[-1] + 20)]
    x_db = np.linspace(math.floor(min(ends_db)) - 1, math.ceil(max(ends_db)) + 1, 160)
    above = 100 * (1 - np.searchsorted(levels_db, x_db) / len(levels_db))
    text = "The share of the known area in which the signal reaches each level."
    if threshold_db is not None and summary.get("served_share_known") is not None:
        sure = np.count_nonzero(shown.served_chance >= _SURE) / len(levels_db)
        text = (
            f"{words.percent(summary['served_share_known'])} of the known area is served at {threshold_db:g} "
            f"{shown.unit} or more. Allowing for the map's uncertainty, the true share lies between "
            f"{interval_words(summary).replace(' to ', ' and ')} (95% interval). "
            f"{words.percent(sure)} is served with at least {_SURE:.0%} certainty."
        )
    if (unknown := 1 - len(levels_db) / len(shown.grid.points_m)) > 0:
        whole = "map's rectangle" if shown.results.area is None else "whole area"
        text += f" {words.percent(unknown)} of the {whole} is too far from any reading to tell, and is not counted."
    if len(shown.estimate.channels) > 1:
        text += " Each place counts with its strongest channel."
    x_label = f"{shown.level_name}, {shown.unit}"
    chart = line_chart(x_db, above, x_label, "% of the known area at or above", 100, threshold_db)
    return section("coverage", "Area served", tag("p", text), chart)


def holes_section(shown: Shown) -> Markup:
    (holes, count), threshold_db = shown.holes, shown.results.threshold_db
    if threshold_db is None or not len(shown.known_levels_db):
        return Markup()
    level = f"{threshold_db:g} {shown.unit}"
    if not holes:
        text = f"None: the map reaches {level} everywhere in the known area."
        return section("holes", "Coverage holes", tag("p", text), wide=True)
    total_m2 = np.count_nonzero(shown.known_levels_db < threshold_db) * shown.grid.cell_m**2
    text = f"The map stays under {level} in {count:,} {'place' if count == 1 else 'places'}, "
    text += "counting each height apart." if len(shown.grid.z_m) > 1 else f"{words.area(total_m2)} in all."
    text += f" These are the {LISTED_HOLES} largest." if count > LISTED_HOLES else ""
    text += " Certainty is the chance that a spot in the hole is truly not served."
    header = ["Hole", "Size", "Latitude, longitude" if shown.results.frame else "East, north"]
    header += ["Height"] * (len(shown.grid.z_m) > 1) + ["Lowest", "Certainty"]
    rows = [[hole_name(index), *_hole_cells(shown, hole)] for index, hole in enumerate(holes[:LISTED_HOLES])]
    return section("holes", "Coverage holes", tag("p", text), table(header, rows), wide=True)


def hole_name(index: int) -> str:
    """Letters, since transmitters have the numbers."""
    return chr(ord("A") + index)


def _hole_cells(shown: Shown, hole: Hole) -> list[str]:
    frame, (x_m, y_m) = shown.results.frame, hole.place_m
    place = "{:.5f}, {:.5f}".format(*frame.to_geo(x_m, y_m)) if frame else f"{x_m:.0f} m, {y_m:.0f} m"
    height = [f"{shown.grid.z_m[hole.layer]:g} m"] * (len(shown.grid.z_m) > 1)
    certainty = f"{min(hole.certainty, 0.99):.0%}"
    return [words.area(hole.area_m2), place, *height, f"{hole.lowest_db:.1f} {shown.unit}", certainty]
