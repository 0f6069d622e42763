"""The mission as flown: the run folder's own copy, from which a survey is restarted, resumed or mapped again."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import shapely
import yaml

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.flight import Phase
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.mission import Mission, Site, lay_site, load_mission
from spectrum_survey.mission.factories import budget_of
from spectrum_survey.mission.schema import Origin
from spectrum_survey.runs.folder import (
    BRIDGE_STATE,
    MISSION,
    RESULTS,
    RUN,
    SUMMARY,
    locked,
    prepare_folder,
    read_run_info,
    withdraw_summary,
    write_atomically,
    write_run_info,
)
from spectrum_survey.runs.inputs import copy_in, with_rasters_cropped
from spectrum_survey.runs.journal import flights_flown, read_history, read_measurements, read_track
from spectrum_survey.runs.journal_file import HEADERS
from spectrum_survey.runs.owned import LOGS
from spectrum_survey.runs.subject import refuse_another_survey


def begin_run(mission: Mission, site: Site, folder: Path, force: bool) -> None:
    sources = [mission.source] if mission.source else []
    # A run that never left the ground holds nothing worth protecting.
    never_started = (folder / RUN).exists() and not (folder / SUMMARY).exists() and not _holds_data(folder)
    # A file in the way is found now, not after the flight.
    writing = [MISSION, RUN, BRIDGE_STATE, *HEADERS, *RESULTS, *LOGS, *(["emitters.csv"] if mission.locate else [])]
    prepare_folder(folder, force or never_started, [*sources, *_paths(mission.model_dump())], writing)
    write_run_info(folder)
    save_mission(mission.model_copy(update={"budget": budget_of(mission, site)}), folder)


def resumed_mission(mission: Mission, folder: Path) -> Mission:
    """`mission` in the frame of the run in `folder`. Its limits and methods may have changed, but not what it maps."""
    read_run_info(folder)
    flown = load_mission(folder / MISSION)
    refuse_another_survey(mission, flown, folder)
    if mission.origin is None and flown.origin is not None:
        mission = mission.model_copy(update={"origin": flown.origin, "home_m": flown.home_m})
    if mission.terrain is not None and flights_flown(folder):
        # The run's own home is that of its last flight, and its model may have had another datum.
        last = lay_site(flown, to_fly=False)
        here = lay_site(mission.model_copy(update={"home_m": flown.home_m}), to_fly=False)
        assert here.terrain is not None
        terrain = mission.terrain.model_copy(update={"first_takeoff_m": here.terrain.datum_m - last.rise_m})
        mission = mission.model_copy(update={"terrain": terrain})
    _refuse_to_drop_readings(mission, flown, folder)
    return mission


def _refuse_to_drop_readings(mission: Mission, flown: Mission, folder: Path) -> None:
    """The results map every flight by the last mission alone."""
    readings = _surveyed(folder)
    if not len(readings):
        return
    before, after = lay_site(flown, to_fly=False), lay_site(mission, to_fly=False)
    mapped = before.for_map(readings)

    def refuse(key: str, lost: int, remedy: str) -> None:
        if lost:
            cause = f"the map would lose {lost} readings of the run in {folder}; {remedy}, or fly into another --out"
            raise InputError(cause, mission.source, key)

    if not (flown.passive and mission.passive):  # whose readings join whichever layer is nearest
        layers_m = np.array(flown.altitude_m)
        layer_m = layers_m[np.abs(mapped.position_m[:, 2:] - layers_m).argmin(axis=1)]
        both = ", ".join(f"{z_m:g}" for z_m in dict.fromkeys([*mission.altitude_m, *np.unique(layer_m)]))
        refuse(
            "altitude_m", int((~np.isin(layer_m, mission.altitude_m)).sum()), f"keep the heights flown, as in [{both}]"
        )
    places = shapely.points(mapped.position_m[:, :2])
    was_in, is_near = before.airspace.area.intersects(places), after.airspace.area.distance(places) <= mission.cell_m
    refuse("area", int((was_in & ~is_near).sum()), "keep the area and close that part with no_fly")
    key = "passive" if flown.passive != mission.passive else "terrain" if mission.terrain else "estimator"
    refuse(key, int((~np.isin(mapped.time_s, after.for_map(readings).time_s)).sum()), "leave it as it was")


def _surveyed(folder: Path) -> Measurements:
    """The readings but for those on the way up, home and down, which pass through heights that nobody surveyed."""
    readings, track = read_measurements(folder, lambda damage: None), read_track(folder, lambda damage: None)
    if not len(track.time_s):
        return readings
    phase = track.phase[np.searchsorted(track.time_s, readings.time_s).clip(max=len(track.time_s) - 1)]
    return readings[~np.isin(phase, [Phase.TAKEOFF.value, Phase.RETURN.value, Phase.LAND.value, Phase.LANDED.value])]


def resume_run(mission: Mission, site: Site, folder: Path) -> None:
    """Reopen a run for another flight of `resumed_mission`. An earlier mission that differs is kept beside it."""
    with locked(folder):
        withdraw_summary(folder)
        write_run_info(folder, flight=flights_flown(folder) + 1)
        earlier = (folder / MISSION).read_text(encoding="utf-8")
        save_mission(mission.model_copy(update={"budget": budget_of(mission, site)}), folder)
        if (folder / MISSION).read_text(encoding="utf-8") != earlier:
            names = (folder / f"mission-{number}.yaml" for number in itertools.count(1))
            write_atomically(next(name for name in names if not name.exists()), earlier, own=True)
        (folder / BRIDGE_STATE).unlink(missing_ok=True)


def anchored(mission: Mission, site: Site) -> Mission:
    """The mission with the origin and take-off point of the real flight."""
    if site.frame is None:
        return mission
    origin = Origin(lat=site.frame.lat, lon=site.frame.lon)
    return mission.model_copy(update={"origin": origin, "home_m": site.home_m})


def save_mission(mission: Mission, folder: Path) -> None:
    """Write mission.yaml with copies of the files that it names, so that the folder can be moved."""

    def plain(value: Any) -> Any:
        if isinstance(value, Path):
            return copy_in(value, folder)
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        return [plain(item) for item in value] if isinstance(value, list | tuple) else value

    with TemporaryDirectory() as scratch:
        keys = plain(with_rasters_cropped(mission, folder, Path(scratch)).model_dump())
    if len(mission.altitude_m) == 1:
        keys["altitude_m"] = mission.altitude_m[0]
    for outline in [keys["area"] or {}, *keys["no_fly"]]:
        for unused in [key for key, value in outline.items() if value is None]:
            del outline[unused]
    text = yaml.safe_dump(keys, sort_keys=False, default_flow_style=None, allow_unicode=True)
    write_atomically(folder / MISSION, text, own=True)


def _holds_data(folder: Path) -> bool:
    damage: list[str] = []  # such rows may have been data
    measurements, history = read_measurements(folder, damage.append), read_history(folder, damage.append)
    return len(measurements) > 0 or any(row.distance_m for row in history) or bool(damage)


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths(item)
