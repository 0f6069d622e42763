"""`plan`: a fixed pattern as a QGroundControl plan."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spectrum_survey.cli.arguments import MissionFile
from spectrum_survey.cli.console import complain, say
from spectrum_survey.core.errors import InputError

if TYPE_CHECKING:
    from spectrum_survey.mission import Mission


def command(
    mission_file: MissionFile,
    out: Annotated[Path, typer.Option("--out", metavar="FILE.plan", help="The plan; numbered if several.")],
    planner: Annotated[str | None, typer.Option(metavar="NAME", help="A pattern in place of the mission's.")] = None,
    takeoff: Annotated[str | None, typer.Option(metavar="LAT,LON", help="Where the aircraft will stand.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Export a fixed pattern as a QGroundControl plan, to fly without a companion computer."""
    from spectrum_survey.mission import lay_site, load_mission
    from spectrum_survey.results.exports.plan import flight_plans
    from spectrum_survey.runs.folder import write_atomically

    mission = _with_planner(load_mission(mission_file), planner)
    site = lay_site(mission, _lat_lon(takeoff) if takeoff is not None else None)
    if site.frame is None:
        raise InputError("has no place on Earth; add an 'origin', or give --takeoff LAT,LON", mission_file)
    plans = flight_plans(mission, site, site.frame)
    out = out / f"{mission_file.stem}.plan" if out.is_dir() else out
    files = [out] if len(plans) == 1 else [_numbered(out, number + 1) for number in range(len(plans))]
    outlines = [outline.file for outline in (mission.area, *mission.no_fly) if outline and outline.file]
    for file in files:
        if file.resolve() in (mission_file.resolve(), *outlines):
            raise InputError("is an input of this mission; choose another --out", file)
        if file.exists() and not force:
            raise InputError("already exists; choose another --out, or add --force", file)
    for file, plan in zip(files, plans, strict=True):
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(file, json.dumps(plan.document, indent=2, allow_nan=False) + "\n")
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", file) from None
        say(
            f"Wrote {file}: {plan.survey_m:,.0f} m of '{mission.planner.name}', {plan.total_m:,.0f} m with the way "
            f"home, about {plan.duration_s / 60:.1f} min"
        )
    for warning in dict.fromkeys(warning for plan in plans for warning in plan.warnings):
        complain(f"warning: {warning}")
    for other in (out, _numbered(out, 1), _numbered(out, len(plans) + 1)):
        if other not in files and other.exists():
            complain(f"warning: {other} was there before, and is no part of this survey")
    lat, lon, _ = plans[0].document["mission"]["plannedHomePosition"]
    danger = "the first leg is not checked against the zones" + ", and every height is wrong" * bool(site.terrain)
    say(f"Take off at {lat:.7f}, {lon:.7f}: from anywhere else, {danger}.")


def _numbered(out: Path, number: int) -> Path:
    return out.with_name(f"{out.stem}-{number}{out.suffix}")


def _with_planner(mission: Mission, name: str | None) -> Mission:
    from pydantic import ValidationError

    from spectrum_survey.mission.schema import Part
    from spectrum_survey.planning import PLANNERS

    if name is None or name == mission.planner.name:
        return mission
    try:
        PLANNERS.get(name).Options()
    except ValidationError:
        raise InputError(f"'{name}' needs keys; give them in the mission file", place="--planner") from None
    return mission.model_copy(update={"planner": Part(name=name)})


def _lat_lon(text: str) -> tuple[float, float]:
    try:
        lat, lon = map(float, text.split(","))
    except ValueError:
        lat = lon = math.nan
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise InputError(f"expected degrees such as 47.3977,8.5456, not '{text}'", place="--takeoff")
    return lat, lon
