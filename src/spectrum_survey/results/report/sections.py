"""The report's words, figures and tables."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing.markup import Markup, joined, line_chart, section, table, tag
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.results.report.learning import learning_curve

_MAX_ROWS = 200
_SURE = 0.9
_PATH_KEYS = ("file", "directory", "model", "weights")
_NONE = "\N{EN DASH}"
_ENDINGS = {
    "battery": "the battery ran low",
    "operator": "the operator ended it",
    "pilot": "the pilot took over",
    "sensor_lost": "the radio stopped working",
    "link_lost": "the link to the aircraft was lost",
}


def subtitle(shown: Shown) -> str:
    grid, frame, names = shown.grid, shown.results.frame, shown.estimate.channels
    parts = [_area(np.count_nonzero(grid.mask) * grid.cell_m**2) + f" in cells of {grid.cell_m:g} m"]
    parts += [f"at a height of {', '.join(f'{z_m:g}' for z_m in grid.z_m)} m"] if any(grid.z_m) else []
    parts += [] if names == ("0",) else [f"channel {names[0]}" if len(names) == 1 else f"{len(names)} channels"]
    if frame is not None:
        lat, lon = frame.to_geo(float(grid.x_m.mean()), float(grid.y_m.mean()))
        parts.append(f"{abs(lat):.5f}° {'NS'[lat < 0]}, {abs(lon):.5f}° {'EW'[lon < 0]}")
    return " · ".join(parts)


def alerts(shown: Shown) -> Markup:
    """What a reader must know before trusting the map."""
    summary, found = shown.summary, []
    if shown.results.settings.get("sensor", {}).get("name") == "simulated":
        found.append("The radio was simulated: this map does not show the real world.")
    if not summary.get("complete", True):
        reason = str(summary.get("end_reason", ""))
        found.append(f"The survey ended early: {_ENDINGS.get(reason, reason.replace('_', ' '))}.")
    if not shown.known.any():
        found.append("There are no readings in the area, so nothing is known about it.")
    return joined(tag("p", text, class_="alert") for text in found)


def headlines(shown: Shown) -> Markup:
    summary, best = shown.summary, shown.best_server
    figures = []
    if (threshold_db := shown.results.threshold_db) is not None:
        figures.append((_percent(shown.served_share(threshold_db)), f"of the area served at {threshold_db:g} dB"))
    if len(levels_db := _finite(best.mean_db)):
        figures.append((f"{np.median(levels_db):.1f} dB", "median signal level"))
        figures.append((f"± {_rms(_finite(best.std_db)):.1f} dB", "uncertainty of the map"))
    if "held_out" in summary:
        figures.append((f"{summary['held_out']['rmse_db']:.1f} dB", "error on held-out readings"))
    figures.append((f"{summary['measurements_mapped']:,}", "readings"))
    if summary.get("distance_m"):
        duration = f" in {_duration(summary['duration_s'])}" if summary.get("duration_s") else ""
        figures.append((_length(summary["distance_m"]), f"surveyed{duration}"))
    return joined(tag("div", tag("strong", value), tag("span", label)) for value, label in figures)


def details(shown: Shown) -> Markup:
    parts = (_coverage, _uncertainty, _accuracy, _channels, _emitters, _notes, _settings)
    return joined(part(shown) for part in parts)


def _coverage(shown: Shown) -> Markup:
    best, threshold_db = shown.best_server, shown.results.threshold_db
    cells, levels_db = len(shown.grid.points_m), np.sort(_finite(best.mean_db))
    if not len(levels_db):
        return Markup()
    ends_db = [levels_db[0], levels_db[-1]]
    ends_db += [] if threshold_db is None else [np.clip(threshold_db, levels_db[0] - 20, levels_db[-1] + 20)]
    x_db = np.linspace(math.floor(min(ends_db)) - 1, math.ceil(max(ends_db)) + 1, 160)
    above = 100 * (len(levels_db) - np.searchsorted(levels_db, x_db)) / cells
    words = "The share of the area in which the signal reaches each level."
    if threshold_db is not None:
        from scipy.special import ndtr

        sure = np.count_nonzero(ndtr((best.mean_db - threshold_db) / np.maximum(best.std_db, 1e-9)) >= _SURE) / cells
        words = (
            f"{_percent(shown.served_share(threshold_db))} of the area is served at {threshold_db:g} dB or more, "
            f"and {_percent(sure)} with at least {_SURE:.0%} certainty."
        )
    if len(levels_db) < cells:
        words += f" {_percent(1 - len(levels_db) / cells)} is too far from any reading to tell."
    if len(shown.estimate.channels) > 1:
        words += " Each place counts with its strongest channel."
    chart = line_chart(x_db, above, "signal level, dB", "% of the area at or above", 100, threshold_db)
    return section("coverage", "Area served", tag("p", words), chart)


def _uncertainty(shown: Shown) -> Markup:
    title, curve = "Uncertainty against distance flown", learning_curve(shown)
    if curve is None:
        return section("uncertainty", title, tag("p", "Not available: no route or no running estimate was recorded."))
    words = "The map's expected error as the survey went on. Where the curve is flat, flying further adds little."
    if not curve.recorded:
        words += " It is approximate: it was replayed afterwards along the route, and scaled to end at the map's value."
    top_db = 1.1 * float(curve.std_db.max())
    chart = line_chart(curve.distance_m, curve.std_db, "distance, m", "uncertainty, dB", top_db)
    return section("uncertainty", title, tag("p", words), chart)


def _accuracy(shown: Shown) -> Markup:
    held, rows = shown.summary.get("held_out"), []
    words = "Not computed: it needs a map that does not vary in time, and 20 readings or more from several places."
    if held is not None:
        words = (
            f"{held['readings']:,} readings in blocks {_length(held['block_m'])} wide were held out and predicted from "
            f"{'a sample of ' if held['thinned'] else ''}the rest. Single readings also fade, which no map predicts, "
            "so this error is usually larger than the map's own."
        )
        if held["channels"] < len(shown.estimate.channels):
            words += f" It covers {held['channels']} of the channels, those with the most readings."
        rows = [
            ("Root-mean-square error", f"{held['rmse_db']:.1f} dB"),
            ("The same for a flat map at the average level", f"{held['flat_rmse_db']:.1f} dB"),
            ("Average of predicted minus measured", f"{held['bias_db']:+.1f} dB"),
            ("Readings inside their 95% interval", _percent(held["within_95_share"])),
        ]
    if "rmse_db" in shown.summary:
        rows.append(("Error of the whole map against the simulated truth", f"{shown.summary['rmse_db']:.1f} dB"))
    return section("accuracy", "Error on held-out readings", tag("div", tag("p", words), table((), rows)), wide=True)


def _channels(shown: Shown) -> Markup:
    estimate, threshold_db = shown.estimate, shown.results.threshold_db
    cells, rows = np.count_nonzero(shown.grid.mask), []
    for channel, layer in shown.sheets()[:_MAX_ROWS]:
        levels_db, std_db = _finite(estimate.mean_db[channel, layer]), _finite(estimate.std_db[channel, layer])
        row = [shown.sheet_name(channel, layer) or "All readings", _percent(len(levels_db) / cells)]
        row += [] if threshold_db is None else [_percent(np.count_nonzero(levels_db >= threshold_db) / cells)]
        numbers = [*np.quantile(levels_db, [0, 0.5, 1]), _rms(std_db)] if len(levels_db) else [math.nan] * 4
        rows.append(row + [_number(value, 1) for value in numbers])
    header = ["Map", "Known", *([] if threshold_db is None else ["Served"]), "Lowest", "Median", "Highest", "±"]
    words = "Levels are in dB on the radio's own scale, which is dBm only if the radio is calibrated."
    if shown.results.slots:
        words += " The figures on this page describe one moment; the map's slider shows the others."
    return section("levels", "Signal levels", tag("p", words), table(header, rows), wide=True)


def _emitters(shown: Shown) -> Markup:
    results, rows = shown.results, []
    if results.emitters is None:
        return Markup()
    for number, each in enumerate(results.strongest_emitters()[:_MAX_ROWS], start=1):
        place = [f"{value:.6f}" for value in results.frame.to_geo(each.x_m, each.y_m)] if results.frame else []
        numbers = [_number(value, 1) for value in (each.x_m, each.y_m, each.power_db, each.radius95_m)]
        rows.append([str(number), each.channel, *place, *numbers])
    header = ["No.", "Channel", *(["Latitude", "Longitude"] if results.frame else []), "East, m", "North, m"]
    body = table([*header, "Power, dB", "95% radius, m"], rows) if rows else tag("p", "None was found.")
    return section("emitters", "Transmitters", body, wide=True)


def _notes(shown: Shown) -> Markup:
    summary = shown.summary
    notes = [*summary.get("warnings", ()), *summary.get("notes", ())]
    notes += [f"Rows left out, {reason}: {count:,}" for reason, count in summary.get("skipped", {}).items()]
    items = (tag("li", str(note)) for note in notes[:_MAX_ROWS])
    return section("notes", "Notes", tag("ul", *items), wide=True) if notes else Markup()


def _settings(shown: Shown) -> Markup:
    results = shown.results
    settings = results.settings | {"service_threshold_db": results.threshold_db, "reach_m": results.reach_m}
    rows = [(key, text) for key, value in settings.items() if (text := "; ".join(_phrases(value)))]
    return section("settings", "Settings", table((), rows, "keys"), wide=True)


def _phrases(value: Any, key: str = "") -> Iterator[str]:
    """A setting in words, without the folders of this computer."""
    label = "" if key in ("", "name") else f"{key} "
    if isinstance(value, dict):
        inner = [phrase for name, each in value.items() for phrase in _phrases(each, str(name))]
        yield from [f"{label}({', '.join(inner)})"] if label and inner else inner
    elif isinstance(value, list | tuple):
        if key.startswith("polygon"):
            yield f"{len(value)} corners"
        elif value:
            items = [" ".join(_phrases(each)) for each in value[:12]]
            yield label + ", ".join(items) + (f" and {len(value) - 12} more" if len(value) > 12 else "")
    elif isinstance(value, float):
        yield f"{label}{round(value, 7):.10g}"
    elif isinstance(value, bool):
        yield label + ("yes" if value else "no")
    elif value is not None:
        yield label + (PurePath(str(value)).name if key.endswith(_PATH_KEYS) else str(value))


def _finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _number(value: float, decimals: int) -> str:
    return f"{value:,.{decimals}f}" if math.isfinite(value) else _NONE


def _percent(share: float) -> str:
    """Never rounded to all or nothing."""
    return f"{share:.0%}" if share in (0, 1) else f"{min(max(share, 0.001), 0.999):.1%}"


def _length(length_m: float) -> str:
    return f"{length_m:.0f} m" if length_m < 2000 else f"{length_m / 1000:,.1f} km"


def _area(area_m2: float) -> str:
    if area_m2 < 20_000:
        return f"{area_m2:,.0f} m²"
    return f"{area_m2 / 1e4:,.1f} ha" if area_m2 < 1e6 else f"{area_m2 / 1e6:,.1f} km²"


def _duration(time_s: float) -> str:
    if time_s < 120:
        return f"{time_s:.0f} s"
    return f"{time_s / 60:.0f} min" if time_s < 7200 else f"{time_s / 3600:,.1f} h"
