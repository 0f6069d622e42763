"""`check`: is the mission sound, and are the aircraft and the radio ready for it?"""

from __future__ import annotations

import math
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spectrum_survey.cli.arguments import MissionFile
from spectrum_survey.cli.console import complain, say
from spectrum_survey.cli.sensor import on_the_bench
from spectrum_survey.core.errors import InputError

if TYPE_CHECKING:
    from spectrum_survey.mission import Mission, Site
    from spectrum_survey.simulation.forecast import Forecast
    from spectrum_survey.vehicle.finding import Finding


def command(
    mission_file: MissionFile,
    link: Annotated[str | None, typer.Option(metavar="URL", help="Also check this vehicle, and the radio.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write preview.html and preview.png here.")] = None,
) -> None:
    """Validate a mission and, with a link, the vehicle and the radio. Nothing on the vehicle is changed."""
    from spectrum_survey.mission import load_mission

    with _withdrawing_preview(out, mission_file):
        mission = load_mission(mission_file)
    if out is not None:
        from spectrum_survey.results.preview.write import claim_folder

        claim_folder(out)
    with _withdrawing_preview(out, mission_file):
        errors = _check(mission, link, out)
    if errors:
        raise InputError(f"not ready to fly: {errors[0]}", mission.source)
    say("The mission is valid." if link is None else "Ready to fly.")


@contextmanager
def _withdrawing_preview(out: Path | None, mission_file: Path) -> Iterator[None]:
    """A check that gets no preview of its own must not leave an earlier one to speak for it."""
    try:
        yield
    except Exception as error:
        if out is not None:
            from spectrum_survey.results.preview.write import withdraw_preview

            try:
                withdraw_preview(out, mission_file.name, str(error) or repr(error))
            except OSError as failure:
                complain(f"warning: the preview in {out} is out of date, and cannot be replaced: {failure.strerror}")
        raise


def _check(mission: Mission, link: str | None, out: Path | None) -> list[str]:
    """Tell of the mission, write its preview, and give what forbids the take-off."""
    from spectrum_survey.simulation.forecast import Forecast, forecast
    from spectrum_survey.supervision.node_table import NO_LINK, SIM_LINK

    site = inspect_mission(mission)
    expected = Forecast([], [], "", True) if mission.passive else forecast(mission, site)
    _describe(mission, site, expected)
    for warning in expected.warnings:
        complain(f"warning: {warning}")
    findings = _inspect_flight(mission, site, link) + ([] if link is None else [_inspect_radio(mission, link)])
    for finding in findings:
        (complain if link is None else say)(f"{finding.level}: {finding.text}")
    errors = [each.text for each in findings if each.level == "error"]
    if out is not None:
        from spectrum_survey.results.preview.contents import Preview
        from spectrum_survey.results.preview.write import write_preview

        warnings = [*site.warnings(), *expected.warnings, *(each.text for each in findings if each.level == "warning")]
        unchecked = ["aircraft"] * (link in (None, NO_LINK, SIM_LINK)) + ["radio"] * (link is None)
        preview = Preview(mission, site, expected, warnings, errors, unchecked)
        for warning in preview.warnings[len(warnings) :]:
            complain(f"warning: {warning}")
        write_preview(preview, out)
        say(f"The preview is {out / 'preview.html'}")
    return errors


def inspect_mission(mission: Mission) -> Site:
    """Build everything that a flight will, so that a refusal comes now and not in the air."""
    import shapely

    from spectrum_survey.geo.basemap import check_basemap
    from spectrum_survey.mission import lay_site
    from spectrum_survey.mission.factories import make_mapper, make_planner, make_sensor

    site = lay_site(mission)
    make_mapper(mission, site.grid, site)
    make_planner(mission, site)
    make_sensor(mission)
    if site.basemap is not None:
        check_basemap(site.basemap, site.frame, (site.airspace.area | shapely.Point(site.home_m)).bounds)
    for warning in site.warnings():
        complain(f"warning: {warning}")
    return site


def _describe(mission: Mission, site: Site, expected: Forecast) -> None:
    from spectrum_survey.drawing.words import batteries, length
    from spectrum_survey.mission.factories import budget_of

    heights = ", ".join(f"{altitude_m:g}" for altitude_m in site.altitudes_m)
    heights += " m above the ground" if site.terrain else " m"
    budget = budget_of(mission, site).model_dump(exclude_none=True)
    avoided = f"{len(site.obstacles)} no-fly zones"
    if count := len(site.keep_outs):
        avoided += " and 1 keep-out round a transmitter" if count == 1 else f" and {count} keep-outs round transmitters"
    say(f"Area: {site.airspace.area.area:,.0f} m2 with {avoided}, at {heights}")
    say(f"Map: {len(site.grid.points_m):,} cells of {mission.cell_m:g} m")
    say(f"Estimator {mission.estimator.label}, planner {mission.planner.label}, sensor {mission.sensor.label}")
    say(f"Budget: {', '.join(f'{key} {value:g}' for key, value in budget.items())}")
    if flights := expected.flights:
        flight_s = sum(each.duration_s for each in flights)
        takes = batteries(len(flights)) + " and does not finish the survey" * (not expected.complete)
        say(f"Expected flight time: {flight_s / 60:.1f} min, which takes {takes}")
        for number, each in enumerate(flights, start=1):
            flown = f"{length(each.distance_m)} of survey in a flight of {each.duration_s / 60:.1f} min"
            say(f"Battery {number}: {flown}, leaving an uncertainty of about {each.std_db:.1f} dB")
        say(expected.basis)


def _inspect_flight(mission: Mission, site: Site, link: str | None) -> list[Finding]:
    from spectrum_survey.mission import lay_site
    from spectrum_survey.mission.factories import budget_of, flight_config
    from spectrum_survey.supervision.built_in_drone import built_in_drone
    from spectrum_survey.supervision.node_table import NO_LINK, SIM_LINK
    from spectrum_survey.vehicle.preflight.inspection import inspect_vehicle, inspect_without_vehicle

    if link == NO_LINK or (link is None and mission.passive):
        return []
    config = flight_config(mission.model_copy(update={"budget": budget_of(mission, site)}))
    if link is None:
        return inspect_without_vehicle(config, site)
    with ExitStack() as stack:
        if link == SIM_LINK:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            link = stack.enter_context(built_in_drone(site, mission.seed, 5.0, scratch, mission))
        return inspect_vehicle(link, config, partial(lay_site, mission))


def _inspect_radio(mission: Mission, link: str) -> Finding:
    from spectrum_survey.mission.factories import make_sensor
    from spectrum_survey.sensors.support.calibration import calibrated_db
    from spectrum_survey.sensors.support.reader import SensorReader
    from spectrum_survey.vehicle.finding import Finding

    sensor = make_sensor(mission)
    if sensor.is_simulated:
        return Finding("warning", "the radio is simulated: the map will not show the real world")
    try:
        sensor = sensor.without_bridge(link)
    except ValueError:
        return Finding("warning", f"the radio cannot be checked over '{link}'")
    on_the_bench(sensor, mission)
    reader, deadline_s = SensorReader(sensor), time.monotonic() + 2 * sensor.options.silent_s
    problem = "no reading"
    try:
        while time.monotonic() < deadline_s:
            for _, sample in reader.take():
                level_db = float(calibrated_db(sample.rss_db, sensor.options))
                if sample.rss_db == -math.inf:
                    return Finding("warning", f"the radio works, but hears no signal on {sample.channel}")
                if sample.flag:
                    return Finding("warning", f"the radio works, but {sample.channel} is {sample.flag}")
                if math.isfinite(level_db):
                    return Finding("ok", f"the radio reads {level_db:.1f} dB on {sample.channel}")
                problem = "its readings are not numbers"
            time.sleep(0.05)
        return Finding("error", f"radio: {reader.problem or problem}")
    finally:
        reader.close()
