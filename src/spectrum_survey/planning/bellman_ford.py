"""Cheapest routes by the Bellman-Ford algorithm, a whole frontier at a time."""

from __future__ import annotations

import numpy as np

from spectrum_survey.core.arrays import Floats, Ints


def cheapest_route(neighbours: Ints, costs: Floats, start: int, end: int) -> tuple[list[int], float]:
    """The nodes from start to end and their cost; no nodes and an infinite cost where there is no route.

    Node i can move to neighbours[i, k] for costs[i, k], which is not negative, and infinite where it cannot.
    """
    best = np.full(len(neighbours), np.inf)
    came_from = np.full(len(neighbours), -1)
    best[start] = 0.0
    frontier = np.array([start])
    while len(frontier):
        # Only a node that improved in the last round can improve another in this one.
        targets = neighbours.take(frontier, axis=0).ravel()
        offers = (costs.take(frontier, axis=0) + best[frontier, None]).ravel()
        better = (offers < best[targets]).nonzero()[0]
        targets, offers, sources = targets[better], offers[better], frontier[better // neighbours.shape[1]]
        np.minimum.at(best, targets, offers)
        won = offers == best[targets]
        came_from[targets[won]] = sources[won]
        # Each winner goes on once, and only while it could still lead to a cheaper way to the end.
        frontier = targets[(came_from[targets] == sources) & (offers < best[end])]
    if not np.isfinite(best[end]):
        return [], np.inf
    route = [end]
    while route[-1] != start:
        route.append(int(came_from[route[-1]]))
    return route[::-1], float(best[end])
