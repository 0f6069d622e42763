"""preview.html."""

from __future__ import annotations

from itertools import zip_longest
from pathlib import Path

from spectrum_survey.drawing import page, words
from spectrum_survey.drawing.backdrop import ground_data
from spectrum_survey.drawing.markup import Markup, joined, line_chart, section, table, tag
from spectrum_survey.results.exports.display_layers import MAX_DOTS
from spectrum_survey.results.preview.contents import Preview
from spectrum_survey.results.preview.verdict import Verdict
from spectrum_survey.results.report.data import outlines

_TITLE = "Survey preview"
_MAX_PROFILES, _PROFILE_POINTS = 24, 800


def preview_page(preview: Preview) -> str:
    site = preview.site
    data = {
        "view": preview.view_m,
        "ground": ground_data(site.frame, preview.backdrop),
        "area": outlines(site.airspace.area),
        "obstacles": preview.obstacles,
        "z_m": min(site.altitudes_m),
        "fence": [page.listed(ring_m) for ring_m in preview.fence_m],
        "home": site.home_m,
        "masts": [[each.x_m, each.y_m] for each in site.transmitters[:MAX_DOTS]],
        "routes": [page.listed(route_m[:, :2], 1) for route_m in preview.routes_m],
    }
    return page.whole_page(
        Path(__file__).parent,
        _TITLE,
        preview.subtitle,
        data,
        alerts=joined(
            [_verdict(preview.verdict), page.warnings(words.sentence(f"Warning: {text}") for text in preview.warnings)]
        ),
        layers=_layers(preview),
        headlines=_headlines(preview),
        details=joined([_batteries(preview), *_profiles(preview)]),
    )


def refusal_page(subtitle: str, verdict: Verdict) -> str:
    return page.plain_page(_TITLE, subtitle, _verdict(verdict))


def _verdict(verdict: Verdict) -> Markup:
    lines = (tag("p", line) for line in verdict.lines)
    return tag("section", tag("h2", verdict.title), *lines, id="verdict", class_=f"wide {verdict.level}")


def _layers(preview: Preview) -> str:
    lowest_m = min(preview.site.altitudes_m)
    if all(each["over_m"] in (None, lowest_m) for each in preview.obstacles):
        return ""
    return f"Zones and keep-outs are drawn for the layer at {lowest_m:g} m; a higher layer flies over some of them. "


def _headlines(preview: Preview) -> Markup:
    flights = preview.flights
    figures = [(words.area(preview.site.airspace.area.area), f"in cells of {preview.mission.cell_m:g} m")]
    if flights:
        figures.append((preview.batteries, f"of {words.duration(preview.mission.endurance_s)}"))
        figures.append((words.duration(sum(each.duration_s for each in flights)), "in the air"))
        figures.append((f"± {words.number(flights[-1].std_db, 1)} dB", "uncertainty to expect"))
    return page.figures(figures)


def _batteries(preview: Preview) -> Markup:
    if not preview.flights:
        return section("flights", "Batteries", tag("p", "No route is planned: the pilot flies."), wide=True)
    rows = [
        [
            str(number),
            words.length(flight.distance_m),
            words.duration(flight.duration_s),
            profile.above_ground if profile else "not planned yet",
            f"± {words.number(flight.std_db, 1)} dB",
        ]
        for number, (flight, profile) in enumerate(zip_longest(preview.flights, preview.profiles), start=1)
    ]
    text = "This is a forecast: in the air the plan follows the battery's real drain, the wind and the readings. "
    text += preview.expected.basis
    text += " The mission has no terrain, so the ground is taken as level." * (preview.site.terrain is None)
    header = ["No.", "Survey", "Time", "Above the ground", "Uncertainty"]
    return section("flights", "Batteries", tag("p", text), table(header, rows), wide=True)


def _profiles(preview: Preview) -> list[Markup]:
    found = []
    for number, whole in enumerate(preview.profiles[:_MAX_PROFILES], start=1):
        side, (low_m, high_m) = whole.thinned(_PROFILE_POINTS), whole.limits_m
        labels = "distance flown, m", "aircraft and ground, m above the take-off point"
        chart = line_chart(side.distance_m, side.z_m, *labels, high_m, bottom=low_m, ground=side.ground_m)
        found.append(section(f"profile-{number}", f"Height profile of battery {number}", chart))
    return found
