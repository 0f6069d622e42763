"""Gives readings the positions that a track has at their times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.logs.account import Account
from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.records import NO_FIX, Clock, Fixes, Readings, RowPositions, mark, same_text
from spectrum_survey.logs.table.times import DAY_S, describe, in_zone, zone_of

SHORTEST_MAX_GAP_S = 5.0
_OUTSIDE = "before or after the track"
_TOLERANCE_S = 1e-3  # times are rounded to this in most logs


def join(readings: Readings, tracks: Sequence[Fixes], options: LogOptions, account: Account) -> Readings:
    """Each reading is placed by the first track that covers its time."""
    if np.isnan(readings.time_s).all():
        raise InputError("has no times to join it to the track by; name them with --column time=NAME", readings.path)
    if len({track.places.lat_lon is None for track in tracks}) > 1:
        raise InputError("some tracks are in latitude and longitude and others in metres", readings.path)
    count, clock = len(readings), tracks[0].clock
    time_s, points, faults = readings.time_s.copy(), np.full((count, 3), np.nan), same_text(_OUTSIDE, count)
    takeoff, over_ground = np.full((count, 2), np.nan), all(_is_over_ground(track.places) for track in tracks)
    for track in tracks:
        on_track_s = _on_clock_of(track, readings, options, account, alone=len(tracks) == 1)
        found, found_faults = _interpolate(track, on_track_s, options)
        rows = (faults != "") & (found_faults != _OUTSIDE)
        time_s[rows], points[rows], faults[rows] = on_track_s[rows], found[rows], found_faults[rows]
        if rows.any():
            clock, start = track.clock, track.places.on_the_ground()
            takeoff[rows] = track.places.pairs[np.argmax(track.places.faults == "")] if start is None else start
            if track.path != readings.path:
                account.note(readings.path, f"positions are from {track.path.name}, joined by time")
    faults[np.isnan(readings.time_s)] = "no time"
    if not np.isin(faults, ["", NO_FIX, "in a gap of the track; see --max-gap-s"]).any() and count:
        if options.timezone and readings.clock is Clock.DATED and not (readings.wall_clock or tracks[0].wall_clock):
            account.note(readings.path, "its times fit the track only as local time, though they are written as UTC")
            account.use("timezone")
            local = replace(readings, time_s=in_zone(readings.time_s, options), wall_clock=True)
            return join(local, tracks, options, account)
        raise _no_overlap(readings, tracks[0], options)
    lat_lon, xy_m = (None, points[:, :2]) if tracks[0].places.lat_lon is None else (points[:, :2], None)
    above_ground = {track.places.above_ground for track in tracks if np.isfinite(track.places.z_m).any()}
    if len(above_ground) > 1:
        account.warn(readings.path, "some of its tracks have heights above sea level, and others above take-off")
    places = RowPositions(
        lat_lon, xy_m, points[:, 2], faults, all(above_ground), points[:, 2] if over_ground else None, takeoff
    )
    return replace(readings, time_s=time_s, clock=clock, places=places)


def _is_over_ground(places: RowPositions) -> bool:
    return places.agl_m is not None and np.array_equal(places.agl_m, places.z_m, equal_nan=True)


def _on_clock_of(track: Fixes, readings: Readings, options: LogOptions, account: Account, alone: bool) -> Floats:
    time_s, start_s = readings.time_s, float(np.nanmin(track.time_s))
    if track.path == readings.path or readings.clock is track.clock:
        return time_s
    if {readings.clock, track.clock} == {Clock.TIME_OF_DAY, Clock.DATED}:
        dated_s = start_s if track.clock is Clock.DATED else float(np.nanmedian(time_s))
        account.use("timezone")
        zone = datetime.fromtimestamp(dated_s, zone_of(options)).utcoffset()
        time_s = time_s + (zone.total_seconds() if zone else 0.0) * (-1 if track.clock is Clock.DATED else 1)
        return time_s + DAY_S * round((np.nanmedian(track.time_s) - np.nanmedian(time_s)) / DAY_S)
    if readings.clock is Clock.RELATIVE and alone:
        if track.boot_s is not None:
            account.note(readings.path, "its times are taken as seconds since the autopilot started")
            return time_s + track.boot_s
        if options.time_offset_s is not None:
            account.note(readings.path, f"its times, with the offset, count from the start of {track.path.name}")
            return time_s + start_s
    if track.clock is Clock.RELATIVE and options.time_offset_s is not None:
        return time_s
    together_s = start_s - float(np.nanmin(time_s)) + (options.time_offset_s or 0.0)
    remedy = f"give the seconds to add to its times: --time-offset-s={together_s:.3f} if both began together"
    if readings.clock is Clock.RELATIVE:
        remedy = "join it to one track, with --time-offset-s: the seconds from the track's start to its time zero"
    cause = f"its times are {readings.clock.value}, but those of {track.path.name} are {track.clock.value}; {remedy}"
    raise InputError(cause, readings.path)


def _interpolate(track: Fixes, at_s: Floats, options: LogOptions) -> tuple[Floats, np.ndarray]:
    places = track.places
    timed = np.flatnonzero(np.isfinite(track.time_s))
    timed = timed[np.lexsort((places.faults[timed] != "", track.time_s[timed]))]
    time_s, first = np.unique(track.time_s[timed], return_index=True)
    places = places[timed[first]]
    sound = places.faults == ""
    points = np.full((len(at_s), 3), np.nan)
    flat = np.array(places.lat_lon if places.lat_lon is not None else places.xy_m)[sound]
    if places.lat_lon is not None:
        flat[:, 1] = np.unwrap(flat[:, 1], period=360)
    for axis, values in enumerate((*flat.T, places.z_m[sound])):
        if (known := np.isfinite(values)).any():
            points[:, axis] = np.interp(at_s, time_s[sound][known], values[known])
    before = np.searchsorted(time_s, at_s + _TOLERANCE_S, side="right") - 1
    after = np.searchsorted(time_s, at_s - _TOLERANCE_S, side="left")
    faults = same_text("", len(at_s))
    mark(faults, (before < 0) | (after >= len(time_s)), _OUTSIDE)
    before, after = before.clip(0), after.clip(max=len(time_s) - 1)
    mark(faults, ~(sound[before] & sound[after]), NO_FIX)
    usual_s = float(np.median(np.diff(time_s))) if len(time_s) > 1 else 0.0
    max_gap_s = options.max_gap_s or max(SHORTEST_MAX_GAP_S, 3 * usual_s)
    mark(faults, time_s[after] - time_s[before] > max_gap_s, "in a gap of the track; see --max-gap-s")
    return points, faults


def _no_overlap(readings: Readings, track: Fixes, options: LogOptions) -> InputError:
    spans = [
        f"{describe(time_s.min(), each.clock)} to {describe(time_s.max(), each.clock)}"
        for each in (readings, track)
        for time_s in [each.time_s[np.isfinite(each.time_s)]]
    ]
    apart_s = float(np.nanmedian(readings.time_s) - np.nanmedian(track.time_s))
    if readings.clock is Clock.TIME_OF_DAY:
        apart_s = (apart_s + DAY_S / 2) % DAY_S - DAY_S / 2
    hours = round(apart_s / 3600) or round(apart_s / 1800) / 2
    likely_s = (options.time_offset_s or 0.0) - (3600 * hours if 0 < abs(hours) <= 26 else round(apart_s))
    remedy = f"correct its clock with --time-offset-s={likely_s:.0f} or the like"
    dated, both_local = Clock.RELATIVE not in (readings.clock, track.clock), readings.wall_clock and track.wall_clock
    # A zone moves every time that was written without one, so it cannot help if both were.
    if 1800 < abs(apart_s) < 15 * 3600 and options.timezone is None and dated and not both_local:
        local, sign = (track.path.name, -1) if track.wall_clock else ("it", 1)
        remedy = (
            f"if {local} is in local time, add --timezone, perhaps {sign * round(apart_s / 3600):+03d}:00; or {remedy}"
        )
    return InputError(f"runs from {spans[0]}, but {track.path.name} from {spans[1]}; {remedy}", readings.path)
