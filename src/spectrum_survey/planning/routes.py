"""Safe routes in three dimensions, and the tidying that every path gets before a multicopter flies it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np
import shapely

from spectrum_survey.core.arrays import Bools, Floats
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.paths import along_m, at_height, length_m, points_at, section, with_heights, without_repeats

MIN_LEG_M = 0.1
ON_PATH_M = 0.05
Figure = Callable[[Airspace, Floats, list[float]], Floats]  # a safe (N, 2) path from a start, for these layers


def merged(path_m: Floats) -> Floats:
    """The same path without the vertices at which it goes straight on."""
    path_m = without_repeats(path_m)
    if len(path_m) < 3:
        return path_m
    steps_m = np.diff(path_m, axis=0)
    headings = steps_m / np.linalg.norm(steps_m, axis=1, keepdims=True)
    turns = np.linalg.norm(np.diff(headings, axis=0), axis=1) > 1e-9
    return path_m[np.concatenate([[True], turns, [True]])]


def leg(airspace: Airspace, start_m: Floats, end_m: Floats) -> Floats:
    """The shortest safe route between two points, (N, 2) or (N, 3) as they are, on the higher one's layer."""
    if len(start_m) == 2:
        return airspace.route(start_m, end_m)
    goal_m = airspace.at(end_m[2]).nearest(end_m)
    route_m = airspace.across(start_m, lambda level: level.route(start_m, goal_m), end_m[2])
    path_m = sloped(airspace, route_m[:, :2], start_m[2], end_m[2], route_m[0, 2])
    return without_repeats(path_m) if len(route_m) == 1 else path_m


def sloped(airspace: Airspace, way_m: Floats, start_z_m: float, end_z_m: float, safe_z_m: float) -> Floats:
    """A flat way that is safe at `safe_z_m`, climbing evenly if the lower height allows; else first up, last down."""
    low = airspace.at(min(start_z_m, end_z_m))
    if low is airspace.at(safe_z_m) or low.sees(way_m, np.vstack([way_m[1:], way_m[-1:]])).all():
        return with_heights(way_m, start_z_m, end_z_m)
    return without_repeats(np.vstack([[*way_m[0], start_z_m], at_height(way_m, safe_z_m), [*way_m[-1], end_z_m]]))


def sees(airspace: Airspace, starts_m: Floats, ends_m: Floats) -> Bools:
    """Whether each straight (N, 2 or 3) leg stays in the flyable space at the height of its lower end."""
    if starts_m.shape[1] == 2 or not airspace.skyline:
        return airspace.sees(starts_m, ends_m)
    clear = np.empty(len(starts_m), dtype=bool)
    for level, rows in airspace.by_level(np.minimum(starts_m[:, 2], ends_m[:, 2])):
        clear[rows] = level.sees(starts_m[rows], ends_m[rows])
    return clear


def stacked(airspace: Airspace, start_m: Floats, layers_m: Sequence[float], figure: Figure) -> Floats:
    """A figure on each layer in turn. Layers with the same zones share one, which is flown back and forth."""
    parts = [start_m[None]]
    for level, same in itertools.groupby(layers_m, airspace.at):
        here_m, heights_m = parts[-1][-1], list(same)
        if airspace.at(here_m[2]) is not level and not level.contains(here_m)[0]:
            parts.append(leg(airspace, here_m, np.append(here_m[:2], heights_m[0])))
        figure_m = moving(level, figure(level, parts[-1][-1, :2], heights_m))
        parts += [at_height(figure_m[:: -1 if i % 2 else 1], z_m) for i, z_m in enumerate(heights_m)]
    return np.vstack(parts)


def through(airspace: Airspace, points_m: Floats) -> Floats:
    """A safe path through points in order. The first may be anywhere; the others must be flyable."""
    parts = [points_m[:1]]
    if len(points_m) > 1:
        starts_m, ends_m = points_m[:-1], points_m[1:]
        for start_m, end_m, clear in zip(starts_m, ends_m, sees(airspace, starts_m, ends_m), strict=True):
            parts.append(end_m[None] if clear else leg(airspace, start_m, end_m)[1:])
    return merged(np.vstack(parts))


def moving(airspace: Airspace, path_m: Floats) -> Floats:
    """This path, tidied; or, if it goes nowhere, a leg to the far side of the airspace."""
    if length_m(path_m) >= MIN_LEG_M:
        return merged(path_m)
    start_m = path_m[0]
    outline_m = shapely.get_coordinates(airspace.flyable.exterior)
    far_m = outline_m[np.linalg.norm(outline_m - start_m[:2], axis=1).argmax()]
    return merged(leg(airspace, start_m, np.append(far_m, start_m[2:])))


def progress_m(path_m: Floats, point_m: Floats, expected_m: float) -> float | None:
    """How far along the path a point lies, or None if it is off it. Of several passes, that nearest the expected."""
    path_m = without_repeats(path_m)
    steps_m, knots_m = np.diff(path_m, axis=0), along_m(path_m)
    lengths_m = np.diff(knots_m)
    shares = np.clip(((point_m - path_m[:-1]) * steps_m).sum(axis=1) / lengths_m**2, 0.0, 1.0)
    on_path = np.linalg.norm(path_m[:-1] + shares[:, None] * steps_m - point_m, axis=1) <= ON_PATH_M
    places_m = (knots_m[:-1] + shares * lengths_m)[on_path]
    return float(places_m[np.abs(places_m - expected_m).argmin()]) if len(places_m) else None


def lead_in(airspace: Airspace, position_m: Floats) -> Floats:
    """The (N, 3) way into the flyable space."""
    if airspace.at(position_m[2]).contains(position_m)[0]:
        return position_m[None]
    if np.allclose(position_m[:2], airspace.home_m):
        return at_height(airspace.transit_m, position_m[2])
    return leg(airspace, position_m, position_m)


def ahead_of(path_m: Floats, began_m: float, position_m: Floats, flown_m: float) -> Floats | None:
    """What is left of a plan made after `began_m` of the survey, if the aircraft is on it."""
    expected_m = flown_m - began_m
    done_m = progress_m(path_m, position_m, expected_m)
    # After a battery swap the aircraft is back at the start of a plan that it has partly flown.
    if done_m is None or done_m < 0.5 * expected_m or length_m(path_m) - done_m < 2 * MIN_LEG_M:
        return None
    return np.vstack([position_m, section(path_m, done_m, np.inf)[1:]])


def spaced(path_m: Floats, step_m: float) -> Floats:
    """Points along a path, its ends among them, evenly spaced and at most a step apart."""
    total_m = length_m(path_m)
    return points_at(path_m, np.linspace(0.0, total_m, int(np.ceil(total_m / step_m)) + 1))
