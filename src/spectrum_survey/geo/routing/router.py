"""Shortest routes inside a polygon with holes."""

from __future__ import annotations

import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry
from shapely.geometry.polygon import orient

from spectrum_survey.core.arrays import Bools, Floats

_GRAZE_M = 1e-3  # routes graze the boundary, where rounding would otherwise decide the answer


class Router:
    """A* over the visibility graph. Edges are tested as needed, so a city of footprints costs nothing up front."""

    def __init__(self, space: BaseGeometry) -> None:
        self._space = space.buffer(_GRAZE_M, join_style="mitre")
        self._walls = self._space.boundary
        shapely.prepare([self._space, self._walls])
        self._corners = _reflex_corners(space)

    def sees(self, starts_m: Floats, ends_m: Floats) -> Bools:
        """Whether each straight leg stays inside. Arguments are (N, 2) or (2,), broadcast together."""
        legs = np.stack(np.broadcast_arrays(np.atleast_2d(starts_m), np.atleast_2d(ends_m)), axis=1)
        clear = shapely.intersects_xy(self._space, legs[:, 0, 0], legs[:, 0, 1])
        moving = clear & np.any(legs[:, 0] != legs[:, 1], axis=1)
        if moving.any():
            clear[moving] = ~shapely.intersects(self._walls, shapely.linestrings(legs[moving]))
        return clear

    def route(self, start_m: Floats, end_m: Floats) -> Floats | None:
        if self.sees(start_m, end_m)[0]:
            return np.array([start_m, end_m])
        if not shapely.intersects_xy(self._space, *np.transpose([start_m, end_m])).all():
            return None
        # A route of some length stays within an ellipse about its ends. Most are short, so the ellipse starts thin.
        places_m = self._corners[:, :2]
        via_m = np.linalg.norm(places_m - start_m, axis=1) + np.linalg.norm(places_m - end_m, axis=1)
        straight_m = math.dist(start_m, end_m)
        slack_m = 0.02 * straight_m + 8.0
        while True:
            within = via_m <= straight_m + slack_m
            limit_m = math.inf if within.all() else straight_m + slack_m
            route_m = self._search(start_m, end_m, self._corners[within], limit_m)
            if route_m is not None or within.all():
                return route_m
            slack_m *= 3

    def _search(self, start_m: Floats, end_m: Floats, corners: Floats, limit_m: float) -> Floats | None:
        nodes = np.vstack([[*start_m, 0, 0, 0, 0], [*end_m, 0, 0, 0, 0], corners])  # the ends have no walls
        points_m = nodes[:, :2]
        to_end_m = np.linalg.norm(points_m - end_m, axis=1)
        best_m, promise_m = np.full(len(nodes), np.inf), np.full(len(nodes), np.inf)
        came_from = np.zeros(len(nodes), dtype=int)
        best_m[0], node = 0.0, 0
        while node != 1:
            rays_m = points_m - points_m[node]
            onward = np.flatnonzero(_taut(rays_m, -rays_m[came_from[node]], nodes[node]))
            onward = onward[_tangent(rays_m[onward], nodes[onward])]
            offers_m = best_m[node] + np.hypot(*rays_m[onward].T)
            worth = (offers_m < best_m[onward] - 1e-9) & (offers_m + to_end_m[onward] <= min(limit_m, best_m[1]))
            worth[worth] = self.sees(points_m[node], points_m[onward[worth]])
            onward, offers_m = onward[worth], offers_m[worth]
            best_m[onward], came_from[onward] = offers_m, node
            promise_m[onward], promise_m[node] = offers_m + to_end_m[onward], np.inf
            node = int(promise_m.argmin())
            if promise_m[node] == np.inf:
                return None
        chain = [1]
        while chain[-1] != 0:
            chain.append(int(came_from[chain[-1]]))
        return points_m[chain[::-1]]


def _taut(rays_m: Floats, arrival_m: Floats, corner: Floats) -> Bools:
    """A shortest route bends round a corner: towards its walls, and no further than they allow."""
    onward = _tangent(rays_m, corner[None])
    arrival_length_m = math.hypot(*arrival_m)
    if arrival_length_m < 50 * _GRAZE_M:  # too short to have a direction
        return onward
    heading = arrival_m[None] / arrival_length_m
    side = np.sign(_cross(heading, corner[None, 2:4] + corner[None, 4:]))
    return onward & (side * _cross(heading, rays_m) >= -2 * _GRAZE_M)


def _tangent(rays_m: Floats, corners: Floats) -> Bools:
    """A shortest route only brushes a corner: both of its walls lie on one side of the leg, or along it."""
    before_m, after_m = _cross(rays_m, corners[:, 2:4]), _cross(rays_m, corners[:, 4:])
    return (before_m * after_m >= 0) | (np.minimum(np.abs(before_m), np.abs(after_m)) <= 2 * _GRAZE_M)


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def _reflex_corners(space: BaseGeometry) -> Floats:
    """(N, 6): each corner that juts into the space, and unit vectors along its two walls."""
    found = [np.empty((0, 6))]
    for polygon in shapely.get_parts(shapely.remove_repeated_points(space)):
        for ring in shapely.get_rings(orient(polygon)):
            points = shapely.get_coordinates(ring)[:-1]
            before, after = np.roll(points, 1, axis=0) - points, np.roll(points, -1, axis=0) - points
            before /= np.linalg.norm(before, axis=1, keepdims=True)
            after /= np.linalg.norm(after, axis=1, keepdims=True)
            found.append(np.hstack([points, before, after])[_cross(before, after) > 1e-12])
    return np.vstack(found)
