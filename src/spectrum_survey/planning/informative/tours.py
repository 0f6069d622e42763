"""Tours through the roadmap's places, built by inserting whichever teaches most for its detour."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.geo.paths import without_repeats
from spectrum_survey.planning.informative.belief import Belief
from spectrum_survey.planning.informative.roadmap import Roadmap
from spectrum_survey.planning.routes import sloped

MAX_STOPS = 250
_CLIMB_COST = 3.0  # a multicopter climbs this many times slower than it flies


class Tours:
    """A stop is a place on a layer. Two more stand for the ends of every tour: the aircraft, and home."""

    def __init__(
        self,
        roadmap: Roadmap,
        layers_m: Sequence[float],
        start_m: Floats,
        belief: Belief,
        count: float,
        home_weight: float,
        closed: bool = False,
        steepness: tuple[Floats, Floats] | None = None,
    ) -> None:
        """`count` is how many readings a stop stands for. A `closed` tour ends at the transit, within its budget.

        `steepness` is the cost of a metre among the places, and from the start to each.
        """
        self._closed = closed
        self._roadmap, self._start_m = roadmap, start_m
        layer, self._place = np.nonzero([roadmap.at(z_m).reached for z_m in layers_m])
        self._first, z_m = np.searchsorted(layer, layer), np.array(layers_m, dtype=float)[layer]
        self.stops_m: Floats = np.column_stack([roadmap.places_m[self._place], z_m])
        self._among, self._cross = belief.covariances(self.stops_m)
        self._products = self._cross @ self._cross.T
        self._noise = belief.noise / count + 1e-3
        self._start, self._home = len(z_m), len(z_m) + 1

        flat_m, home_m = np.zeros((len(z_m) + 2, len(z_m) + 2)), np.zeros(len(z_m) + 1)
        self._leads: dict[Roadmap, tuple[Floats, Floats, Ints]] = {}
        among, to_each = steepness or (1.0, 1.0)
        # The way between two heights is that of the higher one.
        for height_m in sorted({*layers_m, start_m[2]}, reverse=True):
            roads, rows = roadmap.at(height_m), np.flatnonzero(z_m <= height_m)
            between_m, places = roads.between_m * among, self._place[rows]
            flat_m[np.ix_(rows, rows)], home_m[rows] = between_m[np.ix_(places, places)], between_m[0, places]
            if height_m >= start_m[2]:
                self._leads[roads] = self._leads.get(roads) or roads.from_point(start_m[:2])
                from_start_m = self._leads[roads][0] * to_each
                flat_m[self._start, rows] = flat_m[rows, self._start] = from_start_m[places]
                home_m[-1] = from_start_m[0]
        z_m = np.append(z_m, [start_m[2], start_m[2]])
        climb_m = z_m[:, None] - z_m
        self._length_m, self._cost_m = (np.sqrt(flat_m**2 + (factor * climb_m) ** 2) for factor in (1, _CLIMB_COST))
        self._length_m[:-1, self._home], self._cost_m[:-1, self._home] = closed * home_m, home_weight * home_m
        self._ways: dict[tuple[int, int], Floats] = {}

    def build(self, kept: Sequence[int], budget_m: float, thrift: float, random: np.random.Generator) -> list[int]:
        """Add stops to those kept until the budget is used. `thrift`, 0 to 1, is how much detours put it off."""
        tour = self._untangled([self._start, *kept, self._home])
        lessons = _Lessons(self._among, self._products, self._noise)
        for stop in kept:
            lessons.visit(stop)
        taste = np.exp(random.normal(0.0, 0.1, self._start))
        free = np.ones(self._start, dtype=bool)
        free[list(kept)] = False
        while len(tour) < MAX_STOPS and free.any():
            left_m = budget_m - self._length_m[tour[:-1], tour[1:]].sum()
            if left_m < 0.05 * budget_m or len(tour) % 8 == 0:
                tour = self._untangled(tour)
                left_m = budget_m - self._length_m[tour[:-1], tour[1:]].sum()
            if left_m <= 0.01 * budget_m and len(tour) > 2:
                break
            detours_m = self._cost_m[tour[:-1], :-2] + self._cost_m[:-2, tour[1:]].T
            detours_m -= self._cost_m[tour[:-1], tour[1:]][:, None]
            detour_m = np.maximum(detours_m.min(axis=0), 0.0)
            leg_m = budget_m / (len(tour) + 4)
            scores = lessons.gains() * taste * (detour_m + 0.3 * leg_m) ** -thrift
            scores *= np.where(detour_m <= left_m + 0.03 * budget_m, 1.0, 1e-6)
            stop = int(np.where(free, scores, -1.0).argmax())
            tour.insert(int(detours_m[:, stop].argmin()) + 1, stop)
            free[stop] = False
            lessons.visit(stop)
        return tour[1:-1]

    def path_m(self, stops: Sequence[int]) -> Floats:
        """The safe (N, 3) path from the aircraft through these stops."""
        if self._closed and stops:
            stops = [*stops, int(self._first[stops[-1]])]  # the first place, on the last layer
        pairs = zip([self._start, *stops], stops, strict=False)
        return without_repeats(np.vstack([self._start_m[None], *(self._way(*pair) for pair in pairs)]))

    def _way(self, start: int, end: int) -> Floats:
        if (start, end) not in self._ways:
            start_m = self._start_m if start == self._start else self.stops_m[start]
            place, heights_m = self._place[end], (start_m[2], self.stops_m[end, 2])
            roads = self._roadmap.at(max(heights_m))
            if start == self._start:
                _, lead_m, joins = self._leads[roads]
                way_m = roads.way(lead_m, joins[place], place)
            else:
                way_m = roads.way(start_m[None, :2], self._place[start], place)
            self._ways[start, end] = sloped(roads.airspace, way_m, *heights_m, max(heights_m))
        return self._ways[start, end]

    def _untangled(self, tour: list[int]) -> list[int]:
        """Reverse a stretch (2-opt) or move a stop, for as long as either shortens the tour."""
        while len(tour) > 3:
            cost_m = self._cost_m[np.ix_(tour, tour)]
            legs_m = np.diagonal(cost_m, 1)
            reverse_m = np.triu(cost_m[:-1, :-1] + cost_m[1:, 1:] - legs_m - legs_m[:, None], 2)
            if reverse_m.min() < -1e-6:
                first, last = divmod(int(reverse_m.argmin()), len(legs_m))
                tour[first + 1 : last + 1] = tour[last:first:-1]
                continue
            saved_m = legs_m[:-1] + legs_m[1:] - np.diagonal(cost_m, 2)
            move_m = cost_m[:-1, 1:-1].T + cost_m[1:-1, 1:] - legs_m - saved_m[:, None]
            rows = np.arange(len(saved_m))
            move_m[rows, rows] = move_m[rows, rows + 1] = 0.0
            if move_m.min() >= -1e-6:
                break
            row, leg = divmod(int(move_m.argmin()), len(legs_m))
            stop = tour.pop(row + 1)
            tour.insert(leg + (leg <= row), stop)
        return tour


class _Lessons:
    """What a reading at each stop would still teach, kept up to date by rank-one updates."""

    def __init__(self, among: Floats, products: Floats, noise: float) -> None:
        self._among, self._products, self._noise = among, products, noise
        self._variance, self._squares = among.diagonal().copy(), products.diagonal().copy()
        self._factors, self._echoes = np.zeros((2, MAX_STOPS, len(among)))
        self._count = 0

    def gains(self) -> Floats:
        return np.maximum(self._squares, 1e-30) / (np.maximum(self._variance, 0.0) + self._noise)

    def visit(self, stop: int) -> None:
        # The covariance is among - F' F, and the products of covariances with the targets are products - F' E - E' F.
        factors, echoes = self._factors[: self._count], self._echoes[: self._count]
        spread = max(self._variance[stop], 0.0) + self._noise
        factor = (self._among[stop] - factors[:, stop] @ factors) / spread**0.5
        row = self._products[stop] - factors[:, stop] @ echoes - echoes[:, stop] @ factors
        echo = row / spread**0.5 - factor * row[stop] / (2 * spread)
        self._factors[self._count], self._echoes[self._count] = factor, echo
        self._variance -= factor**2
        self._squares -= 2 * factor * echo
        self._count += 1
