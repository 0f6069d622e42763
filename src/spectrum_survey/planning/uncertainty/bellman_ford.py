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
    queue = np.array([start])  # only a node that has improved can improve another
    queued = np.zeros(len(neighbours), dtype=bool)
    while len(queue):
        # Dear nodes wait their turn ("large label last"): most would improve again and spread a second time.
        labels = best[queue]
        now = labels <= max(labels.mean(), labels.min())
        frontier, queue = queue[now], queue[~now & (labels < best[end])]
        queued[frontier] = False
        targets = neighbours.take(frontier, axis=0).ravel()
        offers = (costs.take(frontier, axis=0) + labels[now, None]).ravel()
        better = (offers < best[targets]).nonzero()[0]
        targets, offers, sources = targets[better], offers[better], frontier[better // neighbours.shape[1]]
        np.minimum.at(best, targets, offers)
        won = offers == best[targets]
        came_from[targets[won]] = sources[won]
        fresh = targets[(came_from[targets] == sources) & ~queued[targets] & (offers < best[end])]
        queued[fresh] = True
        queue = np.concatenate([queue, fresh])
    if not np.isfinite(best[end]):
        return [], np.inf
    route = [end]
    while route[-1] != start:
        route.append(int(came_from[route[-1]]))
    return route[::-1], float(best[end])
