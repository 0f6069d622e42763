"""The frame that all the logs share, and where in it their flights began."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.logs.account import Account
from spectrum_survey.logs.records import Readings, RowPositions, places_of
from spectrum_survey.mission import Mission, Site, lay_site, load_mission
from spectrum_survey.mission.site import lay_frame
from spectrum_survey.runs.folder import MISSION

MAX_SPAN_M = 2_000_000.0
_FRAME_TOLERANCE_M = 1.0


def to_local_m(places: RowPositions, frame: LocalFrame | None) -> Floats:
    """(N, 2). A file's own metres are kept exactly where they are in this frame."""
    if places.lat_lon is None or frame is None:
        return np.array(places.xy_m)
    points_m = np.column_stack(frame.to_local(*places.lat_lon.T))
    if places.xy_m is not None and np.abs(points_m - places.xy_m).max(initial=0.0) < 0.01:
        return places.xy_m
    return points_m


def frame_of(parts: list[Readings], mission: Mission | None, account: Account) -> tuple[LocalFrame | None, Site | None]:
    places = [places_of(part) for part in parts]
    frame, site = _laid_frame(places, mission, account)
    local = next((part.path for part in parts if places_of(part).lat_lon is None), None)
    if frame is not None and mission is None and local and _implied_frame(places) is None:
        raise InputError("is in metres, and other logs in degrees; give a --mission with the origin", local)
    return frame, site


def _laid_frame(
    places: list[RowPositions], mission: Mission | None, account: Account
) -> tuple[LocalFrame | None, Site | None]:
    first = next((each.lat_lon[0].tolist() for each in places if each.lat_lon is not None), None)
    if mission is not None and (first is None or lay_frame(mission) is not None):
        site = lay_site(mission, to_fly=False)
        return site.frame, site
    if first is None:
        return None, None
    implied, start = _implied_frame(places), (first[0], (first[1] + 180) % 360 - 180)
    if mission is None:
        return implied or LocalFrame(*start), None
    if implied is None:
        account.note(mission.source, "has no origin, so the first position of the log is taken to be at home_m")
    site = lay_site(mission, start if implied is None else implied.to_geo(*mission.home_m), to_fly=False)
    return site.frame, site


def _implied_frame(places: list[RowPositions]) -> LocalFrame | None:
    """The frame in which a log's metres and degrees are the same places, as in a copy of measurements.csv."""
    for each in places:
        if each.lat_lon is not None and each.xy_m is not None and np.abs(each.xy_m).max() < MAX_SPAN_M / 10:
            frame = LocalFrame.through(*each.lat_lon[0], *each.xy_m[0])
            if np.abs(to_local_m(each, frame) - each.xy_m).max() < _FRAME_TOLERANCE_M:
                return frame
    return None


def with_takeoffs(parts: list[Readings], runs: tuple[Path, ...]) -> list[Readings]:
    """Before any row is skipped: the first may show the take-off and yet have no level."""
    known = []
    for part in parts:
        places = places_of(part)
        start = places.on_the_ground()
        if part.path.parent in runs and places.takeoff is None:
            flown = load_mission(part.path.parent / MISSION)
            frame = None if places.lat_lon is None else lay_frame(flown)
            start = np.array(frame.to_geo(*flown.home_m) if frame else flown.home_m)
        if places.takeoff is None and start is not None:
            places = replace(places, takeoff=np.broadcast_to(start, (len(part), 2)))
        known.append(replace(part, places=places))
    return known
