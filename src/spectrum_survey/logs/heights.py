"""What the logs' heights count from, and with terrain, how high above the ground each reading is."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.logs.account import Account, counted, listing
from spectrum_survey.logs.frames import to_local_m
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import Readings, RowPositions, mark, places_of
from spectrum_survey.mission import Site

_AROUND_M = 400.0
_UNDER_M = 5.0  # a model and a receiver may each be off by a few metres


def has_heights(part: Readings) -> bool:
    return bool(np.isfinite(places_of(part).z_m).any())


def as_stated(
    parts: list[Readings], altitudes_m: tuple[float, ...], options: LogOptions, account: Account
) -> list[Readings]:
    """With what --heights says, and for logs without heights, the --altitude-m that is given for each."""
    bare = [at for at, part in enumerate(parts) if len(part) and not has_heights(part)]
    own_m: dict[int, float] = {}
    if bare and len(altitudes_m) == len(parts) > 1:
        own_m = {at: altitudes_m[at] for at in bare}
    elif len(altitudes_m) == len(bare) > 1:
        own_m = dict(zip(bare, altitudes_m, strict=True))
    elif len(set(altitudes_m)) > 1 and len(bare) == len(parts):
        cause = f"is given {len(altitudes_m)} times for {len(parts)} log{'s' * (len(parts) > 1)} without heights"
        raise InputError(f"{cause}; give it once, or once for each log", place="--altitude-m")
    stated = []
    for at, part in enumerate(parts):
        places = places_of(part)
        if at in own_m:
            z_m = np.full(len(part), own_m[at])
            places = replace(places, z_m=z_m, above_ground=True, agl_m=z_m, takeoff=None)
            account.note(part.path, f"has no heights, and is taken to be at {own_m[at]:g} m")
        if options.heights and has_heights(replace(part, places=places)):
            agl_m = places.z_m if options.heights == "ground" else None
            places = replace(places, above_ground=options.heights != "sea", agl_m=agl_m)
            account.use("heights")
        stated.append(replace(part, places=places))
    return stated


def filled(z_m: Floats) -> Floats:
    """A row without a height takes that of the last row with one."""
    known, rows = np.isfinite(z_m), np.arange(len(z_m))
    return z_m[np.maximum.accumulate(np.where(known, rows, rows[known][0]))] if not known.all() else z_m


def joined_heights_m(parts: list[Readings], stand_in_m: float, account: Account) -> tuple[Floats, str]:
    """Without terrain. Also what they are above, as `Log.heights` says it."""
    z_m = np.concatenate([[], *(places_of(part).z_m for part in parts)])
    if not np.isfinite(z_m).any():
        return np.full(len(z_m), stand_in_m), "none"
    if bare := [part.path.name for part in parts if not has_heights(part)]:
        remedy = "give one --altitude-m for each log"
        account.warn(None, f"{listing(bare, 4)} has no heights, and takes the nearest of another log; {remedy}")
    above_ground = {places_of(part).above_ground for part in parts if has_heights(part)}
    if len(above_ground) > 1:
        account.warn(None, "some logs' heights are above sea level and others' above take-off; --terrain unites them")
    return filled(z_m), "above_ground" if all(above_ground) else "above_sea"


def over_terrain(
    parts: list[Readings],
    file: tuple[Path, str | None],
    frame: LocalFrame,
    site: Site | None,
    stand_in_m: float,
    account: Account,
) -> tuple[list[Readings], Terrain]:
    """Every height counted from the first take-off point, and the ground counted from there too.

    `file` is the elevation model and the unit of its heights. Readings over unknown ground are skipped.
    """
    from spectrum_survey.geo.elevation_file import explain_gap, read_terrain

    path, unit = file
    flat_m = [to_local_m(places_of(part), frame) for part in parts]
    starts_m = [_takeoffs_m(places_of(part), own_m, frame, site) for part, own_m in zip(parts, flat_m, strict=True)]
    corners_m = np.reshape([*site.airspace.area.bounds, *site.home_m], (3, 2)) if site else np.empty((0, 2))
    every_m = np.vstack([corners_m, *flat_m, *starts_m])
    margin_m = max(_AROUND_M, np.ptp(every_m, axis=0).max() / 4)
    (west, south), (east, north) = every_m.min(axis=0) - margin_m, every_m.max(axis=0) + margin_m
    home_m = starts_m[0][0] if starts_m else corners_m[2]
    terrain = read_terrain(path, frame, (west, south, east, north), (home_m[0], home_m[1]), unit)
    placed = []
    for part, own_m, start_m in zip(parts, flat_m, starts_m, strict=True):
        places, ground_m = places_of(part), terrain.height_m(own_m)
        if np.isnan(ground_m).mean() > 0.5:
            raise explain_gap(path, frame, own_m[np.isnan(ground_m)][0], f"most of {part.path.name}, as")
        if not has_heights(part):
            z_m, said = ground_m + stand_in_m, f"has no heights, and is taken to be {stand_in_m:g} m above the ground"
        elif places.agl_m is not None and np.isfinite(places.agl_m).any():
            z_m, said = ground_m + filled(places.agl_m), "heights are taken as above the ground below"
        elif not places.above_ground:
            z_m = filled(places.z_m) - terrain.datum_m
            said = f"heights are taken as above the sea level of {path.name}, and mapped above the ground"
        else:
            if np.isnan(rise_m := terrain.height_m(start_m)).any():
                raise explain_gap(path, frame, start_m[np.isnan(rise_m)][0], f"the take-off point of {part.path.name}")
            z_m = filled(places.z_m) + rise_m
            spot = "{:.6f}, {:.6f}".format(*frame.to_geo(*start_m[0]))
            said = f"heights are taken as above a take-off at {spot}, and mapped above the ground"
        account.note(part.path, said)
        _doubt(part, z_m - ground_m, terrain.datum_m, account)
        if np.isnan(ground_m).any():
            account.warn(part.path, f"{path.name} has no ground under {counted(np.isnan(ground_m).sum(), 'reading')}")
            mark(part.faults, np.isnan(ground_m), "over ground that the elevation model lacks")
        placed.append(account.sound(replace(part, places=replace(places, z_m=z_m))))
    return placed, terrain


def _takeoffs_m(places: RowPositions, flat_m: Floats, frame: LocalFrame, site: Site | None) -> Floats:
    """(N, 2) or (1, 2). A log that does not show its take-off began at the mission's, or else at its first position."""
    if places.takeoff is None or not places.above_ground:
        return np.array([site.home_m]) if site else flat_m[:1]
    return places.takeoff if places.lat_lon is None else np.column_stack(frame.to_local(*places.takeoff.T))


def _doubt(part: Readings, agl_m: Floats, datum_m: float, account: Account) -> None:
    places, agl_m = places_of(part), agl_m[np.isfinite(agl_m)]
    under, usual_m = agl_m < -_UNDER_M, float(np.median(agl_m))
    if under.mean() > 0.2 or (agl_m < -4 * _UNDER_M).mean() > 0.01:
        others = "ground" if places.above_ground else "takeoff or --heights ground"
        cause = f"{under.mean():.0%} of the readings lie under the ground, by up to {-agl_m.min():.0f} m"
        account.warn(part.path, f"{cause}; if its heights count from elsewhere, say so with --heights {others}")
    elif places.above_ground and usual_m > 150 and abs(usual_m - datum_m) < 0.5 * usual_m:
        cause = f"the readings lie {usual_m:,.0f} m above ground that is itself {datum_m:,.0f} m above the sea"
        account.warn(part.path, f"{cause}; if its heights are above sea level, add --heights sea")
