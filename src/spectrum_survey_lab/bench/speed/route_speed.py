"""CPU time of `min_cost`'s Bellman-Ford against networkx's at 256 x 256, and of safe routes in a city."""

import networkx as nx
import numpy as np
from scipy.ndimage import gaussian_filter
from shapely import affinity
from shapely.geometry import box

from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.grid import Grid
from spectrum_survey.planning.uncertainty.bellman_ford import cheapest_route
from spectrum_survey.planning.uncertainty.lattice import Lattice
from spectrum_survey.planning.uncertainty.min_cost import MinCostOptions, move_costs
from spectrum_survey_lab.bench.speed.timing import median_ms, timed


def bellman_ford(random: np.random.Generator) -> None:
    lattice = Lattice(Airspace(box(-5, -5, 770, 770)), Grid.regular(256, 256, 3.0))
    field = gaussian_filter(random.normal(size=(256, 256)), 8).ravel()
    costs = move_costs(lattice, 3 * np.exp(0.5 * field / field.std()), MinCostOptions(), 5.0)
    starts, moves = np.nonzero(np.isfinite(costs))
    graph = nx.Graph()
    ends = lattice.neighbours[starts, moves]
    graph.add_weighted_edges_from(zip(starts.tolist(), ends.tolist(), costs[starts, moves].tolist(), strict=True))
    for name, start, end in [("corner to corner", 0, 256**2 - 1), ("centre to corner", 128 * 257, 255)]:
        runs = [timed(cheapest_route, lattice.neighbours, costs, start, end) for _ in range(5)]
        ours_s, cost = np.median([seconds for seconds, _ in runs]), runs[0][1][1]
        theirs_s, expected = timed(nx.bellman_ford_path_length, graph, start, end)
        assert abs(cost - expected) < 1e-9 * expected
        print(f"{name}: {1000 * ours_s:.0f} ms, networkx {1000 * theirs_s:.0f} ms, ratio {theirs_s / ours_s:.0f}")


def city(random: np.random.Generator) -> None:
    blocks = [
        affinity.rotate(box(x, y, *(np.add((x, y), random.uniform(12, 28, 2)))), random.uniform(0, 90))
        for x in range(10, 1000, 40)
        for y in range(10, 800, 40)
    ]
    build_s, airspace = timed(Airspace, box(0, 0, 1000, 800), blocks, 3.0, (-20, 0))
    ends_m = airspace.nearest_each(random.uniform(0, [1000, 800], (40, 2))).reshape(-1, 2, 2)
    route_s = median_ms(lambda pair: airspace.route(*pair), ends_m) / 1000
    across_s, _ = timed(airspace.route, (2, 2), (998, 798))
    print(
        f"{len(blocks)} footprints: built in {build_s:.2f} s; median route {route_s:.2f} s, "
        f"corner to corner {across_s:.2f} s"
    )


def main() -> None:
    bellman_ford(np.random.default_rng(0))
    city(np.random.default_rng(0))
