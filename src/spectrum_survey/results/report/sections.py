"""The report's words, figures and tables."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing import page, words
from spectrum_survey.drawing.markup import Markup, joined, line_chart, section, table, tag
from spectrum_survey.results.exports.display_layers import Shown
from spectrum_survey.results.report.coverage import holes_section, interval_words, served_section
from spectrum_survey.results.report.emitters import emitters_section
from spectrum_survey.results.report.learning import learning_curve
from spectrum_survey.sensors import SENSORS

_MAX_ROWS = 200
_MUCH_UNKNOWN = 0.05
_PATH_KEYS = ("file", "directory", "model", "weights")
_ENDINGS = {
    "battery": "the battery ran low",
    "battery_lost": "the aircraft stopped reporting its battery's charge",
    "operator": "the operator ended it",
    "pilot": "the pilot took over",
    "sensor_lost": "the radio stopped working",
    "link_lost": "the link to the aircraft was lost",
    "position_lost": "the aircraft lost its position",
    "node_lost": "a part of the survey's software stopped working",
    "off_course": "the aircraft could not follow its route",
    "autopilot_reboot": "the autopilot restarted",
    "disarmed": "the aircraft was disarmed",
}


def subtitle(shown: Shown) -> str:
    grid, frame, names = shown.grid, shown.results.frame, shown.estimate.channels
    parts = [words.area(np.count_nonzero(grid.mask) * grid.cell_m**2) + f" in cells of {grid.cell_m:g} m"]
    parts += [words.heights(grid.z_m, shown.results.terrain is not None)] if any(grid.z_m) else []
    parts += [] if names == ("0",) else [f"channel {names[0]}" if len(names) == 1 else f"{len(names)} channels"]
    parts += [words.place(frame, float(grid.x_m.mean()), float(grid.y_m.mean()))] if frame else []
    return " · ".join(parts)


def alerts(shown: Shown) -> Markup:
    """What a reader must know before trusting the map."""
    summary, found = shown.summary, []
    sensor = shown.results.settings.get("sensor")
    # A class from Python is taken by `simulate` alone.
    if sensor and ("python_class" in sensor or SENSORS.get(sensor["name"]).is_simulated):
        found.append("The radio was simulated: this map does not show the real world.")
    if not summary.get("complete", True):
        reason = str(summary.get("end_reason", ""))
        found.append(f"The survey ended early: {_ENDINGS.get(reason, reason.replace('_', ' '))}.")
    if not shown.known.any():
        found.append("There are no readings in the area, so nothing is known about it.")
    elif shown.results.area is not None and (unknown := 1 - summary.get("known_share", 1)) > _MUCH_UNKNOWN:
        found.append(f"{words.percent(unknown)} of the area is unknown: it lies too far from any reading.")
    return page.warnings(found)


def headlines(shown: Shown) -> Markup:
    summary, figures = shown.summary, []
    if (share := summary.get("served_share_known")) is not None:
        level = f"{shown.results.threshold_db:g} {shown.unit}"
        label = f"of the known area served at {level} (95% interval: {interval_words(summary)})"
        figures.append((words.percent(share), label))
    if len(shown.known_levels_db):
        included = "" if shown.known[:, shown.grid.mask].all() else ", unknown cells included"
        figures.append((f"{np.median(shown.known_levels_db):.1f} {shown.unit}", f"median {shown.level_name}"))
        figures.append((f"± {summary['std_db']:.2f} dB", "uncertainty of the map" + included))
    if "held_out" in summary:
        figures.append((f"{summary['held_out']['rmse_db']:.1f} dB", "error on held-out readings"))
    figures.append((f"{summary['measurements_mapped']:,}", "readings"))
    if summary.get("distance_m"):
        label = "surveyed" + (f" in {words.duration(summary['duration_s'])}" if summary.get("duration_s") else "")
        label += f" on {words.batteries(summary['flights'])}" if summary.get("flights", 1) > 1 else ""
        figures.append((words.length(summary["distance_m"]), label))
    return page.figures(figures)


def details(shown: Shown) -> Markup:
    parts = (emitters_section, served_section, _uncertainty, holes_section, _accuracy, _channels, _notes, _settings)
    return joined(part(shown) for part in parts)


def _uncertainty(shown: Shown) -> Markup:
    title, curve = "Uncertainty against distance flown", learning_curve(shown)
    if curve is None:
        return section("uncertainty", title, tag("p", "Not available: no route or no running estimate was recorded."))
    text = "The expected error of the whole map, unknown cells included, as the survey went on."
    text += " Where the curve is flat, flying further adds little."
    if not curve.recorded:
        text += " It is approximate: it was replayed afterwards along the route, and scaled to end at the map's value."
    top_db = 1.1 * float(curve.std_db.max())
    chart = line_chart(curve.distance_m, curve.std_db, "distance, m", "uncertainty, dB", top_db)
    return section("uncertainty", title, tag("p", text), chart)


def _accuracy(shown: Shown) -> Markup:
    held, rows = shown.summary.get("held_out"), []
    text = "Not computed: it needs a map that does not vary in time, and 20 readings or more from several places."
    if shown.results.new_mapper is None:
        text = "Not computed: this map is only a backdrop for the transmitters. The command `map` makes a better one."
    if held is not None:
        text = (
            f"{held['readings']:,} readings in blocks {words.length(held['block_m'])} wide were held out and predicted "
            f"from {'a sample of ' if held['thinned'] else ''}the rest. Single readings also fade, which no map "
            "predicts, so this error is usually larger than the map's own."
        )
        if held["channels"] < len(shown.estimate.channels):
            text += f" It covers {held['channels']} of the channels, those with the most readings."
        rows = [
            ("Root-mean-square error", f"{held['rmse_db']:.1f} dB"),
            ("The same for a flat map at the average level", f"{held['flat_rmse_db']:.1f} dB"),
            ("Average of predicted minus measured", f"{held['bias_db']:+.1f} dB"),
            ("Readings inside their 95% interval", words.percent(held["within_95_share"])),
        ]
    if "rmse_db" in shown.summary:
        rows.append(("Error of the whole map against the simulated truth", f"{shown.summary['rmse_db']:.1f} dB"))
    return section("accuracy", "Error on held-out readings", tag("div", tag("p", text), table((), rows)), wide=True)


def _channels(shown: Shown) -> Markup:
    estimate, threshold_db, mapped = shown.estimate, shown.results.threshold_db, shown.grid.mapped
    rows = []
    for channel, layer in shown.sheets(_MAX_ROWS):
        levels_db = _finite(estimate.mean_db[channel, layer])
        row = [
            shown.sheet_name(channel, layer) or "All readings",
            words.percent(len(levels_db) / max(mapped[layer].sum(), 1)),
        ]
        if threshold_db is not None:
            row.append(words.percent(float(np.mean(levels_db >= threshold_db))) if len(levels_db) else "\N{EN DASH}")
        numbers = np.quantile(levels_db, [0, 0.5, 1]) if len(levels_db) else [math.nan] * 3
        rows.append(row + [words.number(value, 1) for value in numbers])
    header = ["Map", "Known", *([] if threshold_db is None else ["Of that, served"]), "Lowest", "Median", "Highest"]
    text = f"Levels are {shown.quantity + ' ' if shown.quantity else ''}in {shown.unit}."
    if shown.unit == "dB":
        text = text[:-1] + " on the radio's own scale, which is dBm only if the radio is calibrated."
    if shown.results.slots:
        text += " The figures on this page describe one moment; the map's slider shows the others."
    return section("levels", "Signal levels", tag("p", text), table(header, rows), wide=True)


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
