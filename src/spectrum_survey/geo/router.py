"""Shortest routes inside a polygon with holes."""

from __future__ import annotations

import heapq

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry
from shapely.geometry.polygon import orient

from spectrum_survey.core.arrays import Bools, Floats


class Router:
    """A* over the visibility graph. Edges are found on first use, so a city of footprints costs nothing up front."""

    def __init__(self, space: BaseGeometry) -> None:
        # Routes graze the boundary, where rounding would decide the answer.
        self._space = space.buffer(1e-3, join_style="mitre")
        shapely.prepare(self._space)
        self._corners, self._before, self._after = _reflex_corners(space)
        self._neighbours: dict[int, list[int]] = {}

    def sees(self, starts_m: Floats, ends_m: Floats) -> Bools:
        """Whether each straight leg stays inside. Arguments are (N, 2) or (2,), broadcast together."""
        legs = np.stack(np.broadcast_arrays(np.atleast_2d(starts_m), np.atleast_2d(ends_m)), axis=1)
        clear = shapely.intersects_xy(self._space, legs[:, 0, 0], legs[:, 0, 1])
        moving = clear & np.any(legs[:, 0] != legs[:, 1], axis=1)
        if moving.any():
            clear[moving] = shapely.covers(self._space, shapely.linestrings(legs[moving]))
        return clear

    def route(self, start_m: Floats, end_m: Floats) -> Floats | None:
        if self.sees(start_m, end_m)[0]:
            return np.array([start_m, end_m])
        corners = self._corners
        to_end_m = np.linalg.norm(corners - end_m, axis=1)
        last = set(self._seen_from(end_m))
        queue = [(float(np.linalg.norm(corners[i] - start_m)) + to_end_m[i], i, -1) for i in self._seen_from(start_m)]
        heapq.heapify(queue)
        came_from: dict[int, int] = {}
        while queue:
            total_m, corner, previous = heapq.heappop(queue)
            if corner in came_from:
                continue
            came_from[corner] = previous
            if corner in last:
                chain = [corner]
                while came_from[chain[-1]] >= 0:
                    chain.append(came_from[chain[-1]])
                return np.vstack([start_m, corners[chain[::-1]], end_m])
            if corner not in self._neighbours:
                self._neighbours[corner] = self._seen_from(corners[corner])
            onward = [i for i in self._neighbours[corner] if i not in came_from]
            steps_m = np.linalg.norm(corners[onward] - corners[corner], axis=1)
            for i, cost_m in zip(onward, total_m - to_end_m[corner] + steps_m + to_end_m[onward], strict=True):
                heapq.heappush(queue, (cost_m, i, corner))
        return None

    def _seen_from(self, point_m: Floats) -> list[int]:
        # A shortest route only touches a corner tangentially: both of its walls lie on one side of the leg.
        ray = self._corners - point_m
        tangent = np.flatnonzero(_cross(ray, self._before) * _cross(ray, self._after) >= -1e-3 * (ray**2).sum(axis=1))
        return [int(i) for i in tangent[self.sees(point_m, self._corners[tangent])]] if len(tangent) else []


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def _reflex_corners(space: BaseGeometry) -> tuple[Floats, Floats, Floats]:
    """The corners that jut into the space, and unit vectors along their two walls."""
    found = [np.empty((0, 6))]
    for polygon in shapely.get_parts(shapely.remove_repeated_points(space)):
        for ring in shapely.get_rings(orient(polygon)):
            points = shapely.get_coordinates(ring)[:-1]
            before, after = np.roll(points, 1, axis=0) - points, np.roll(points, -1, axis=0) - points
            before /= np.linalg.norm(before, axis=1, keepdims=True)
            after /= np.linalg.norm(after, axis=1, keepdims=True)
            found.append(np.hstack([points, before, after])[_cross(before, after) > 1e-12])
    table = np.vstack(found)
    return table[:, :2], table[:, 2:4], table[:, 4:]
