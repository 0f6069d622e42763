import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from planner_rig import SITES, context_of, estimate_of, planner_of, state_at
from shapely.geometry import LineString, box

from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.airspace import Airspace
from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.geo.grid import Grid
from spectrum_survey.geo.paths import length_m
from spectrum_survey.planning.uncertainty.bellman_ford import cheapest_route
from spectrum_survey.planning.uncertainty.lattice import Lattice
from spectrum_survey.planning.uncertainty.min_cost import MinCostOptions, move_costs

PHI = {"reciprocal": lambda u: 1 / (u + 0.01), "exponential": lambda u: math.exp(-u), "constant": lambda u: 1.0}
START_M = (6, 6, 15)


def map_of(grid, *variances, mean_db=0.0):
    """A channel for each function of x and y."""
    x_m, y_m, _ = grid.points_m.T
    std_db = np.stack([grid.spread(np.sqrt(variance(x_m, y_m))) for variance in variances])
    return MapEstimate(grid, tuple(map(str, range(len(variances)))), std_db * 0 + mean_db, std_db)


def bump(x0_m, y0_m, height, width_m=8.0):
    return lambda x_m, y_m: 0.01 + height * np.exp(-((x_m - x0_m) ** 2 + (y_m - y0_m) ** 2) / width_m**2)


def plan_of(context, estimate, name="min_cost", **keys):
    return planner_of(name, context, **keys).plan(state_at(context, START_M, estimate))


@given(st.integers(0, 2**32 - 1), st.sampled_from([0, 0.3, 0.75, 1]), st.sampled_from(list(PHI)))
def test_route_costs_equal_networkx_bellman_ford(seed, eta, cost):
    random = np.random.default_rng(seed)
    grid = Grid.regular(11, 9, 3.0)
    grid = replace(grid, mask=random.random(grid.mask.shape) < random.choice([0.55, 0.8, 1]))
    lattice = Lattice(Airspace(box(-10, -10, 50, 50)), grid)
    points_m, uncertainty = grid.points_m, random.exponential(3, len(grid.points_m))
    graph = nx.empty_graph(len(points_m))
    for a in graph:
        for b in range(a):
            if (step_m := math.dist(points_m[a], points_m[b])) < 4.3:
                phi = PHI[cost](uncertainty[a]) + PHI[cost](uncertainty[b])
                graph.add_edge(a, b, weight=step_m * ((1 - eta) / 5 + eta * phi / 2))
    start = int(random.integers(len(points_m)))
    expected = nx.single_source_bellman_ford_path_length(graph, start)
    costs = move_costs(lattice, uncertainty, MinCostOptions(eta=eta, cost=cost), 5.0)
    for end in random.integers(len(points_m), size=4).tolist():
        route, total = cheapest_route(lattice.neighbours, costs, start, end)
        assert total == pytest.approx(expected.get(end, math.inf), rel=1e-12)
        if end in expected:
            assert (route[0], route[-1]) == (start, end)
            assert nx.path_weight(graph, route, "weight") == pytest.approx(total, rel=1e-12)


@pytest.mark.parametrize("site", ["concave", "streets", "layers", "strip"])
def test_no_move_of_the_lattice_leaves_the_airspace(site):
    context = context_of(**SITES[site])
    lattice = Lattice(context.airspace, context.grid)
    starts, moves = np.nonzero(np.isfinite(lattice.lengths_m))
    ends_m = lattice.points_m[lattice.neighbours[starts, moves]]
    assert len(starts) > len(lattice)
    assert context.airspace.sees(lattice.points_m[starts], ends_m).all()
    assert np.allclose(np.linalg.norm(ends_m - lattice.points_m[starts], axis=1), lattice.lengths_m[starts, moves])


def test_the_filter_prefers_a_broad_patch_to_a_spike():
    context = context_of()
    estimate = map_of(context.grid, lambda x, y: bump(75, 21, 5)(x, y) + bump(21, 75, 9, 0.1)(x, y))
    assert plan_of(context, estimate).path_m[-1] == pytest.approx([75, 21, 15])
    assert plan_of(context, estimate, filter_cells=1).path_m[-1] == pytest.approx([21, 75, 15])


def test_eta_trades_length_for_uncertainty_on_the_way():
    context = context_of()
    estimate = map_of(context.grid, lambda x, y: bump(87, 6, 9)(x, y) + bump(45, 40, 4, 16)(x, y))
    assert length_m(plan_of(context, estimate, eta=0).path_m) == pytest.approx(81)
    assert plan_of(context, estimate, eta=0.75).path_m[:, 1].max() > 20


def test_t_upd_sets_how_far_it_commits():
    context = context_of()
    estimate = map_of(context.grid, bump(87, 6, 9))
    assert [plan_of(context, estimate, t_upd=n, eta=0).commit_m for n in (3, 6, 100)] == pytest.approx([21, 42, 81])


@pytest.mark.parametrize(("beta", "aim_m"), [(1.0, [21, 75]), (0.1, [75, 21])])
def test_beta_remembers_earlier_uncertainty(beta, aim_m):
    context = context_of()
    planner = planner_of("min_cost", context, beta=beta)
    planner.plan(state_at(context, START_M, map_of(context.grid, bump(75, 21, 5))))
    plan = planner.plan(state_at(context, START_M, map_of(context.grid, bump(21, 75, 5)), flown_m=14.0))
    assert plan.path_m[-1, :2] == pytest.approx(aim_m)


@pytest.mark.parametrize(("combine", "aim_m"), [("mean", [21, 75]), ("max", [75, 21])])
def test_channels_combine(combine, aim_m):
    context = context_of()
    estimate = map_of(context.grid, bump(75, 21, 5), bump(21, 75, 3), bump(21, 75, 3))
    assert plan_of(context, estimate, combine=combine).path_m[-1, :2] == pytest.approx(aim_m)


@pytest.mark.parametrize("name", ["min_cost", "max_uncertainty"])
def test_entropy_heads_for_the_service_boundary(name):
    context = context_of(service_threshold_db=-60.0)
    estimate = estimate_of(context.grid, np.empty((0, 3)))
    assert plan_of(context, estimate, name, uncertainty="entropy").path_m[-1, 0] == pytest.approx(60)
    with pytest.raises(InputError, match="service_threshold_db"):
        planner_of(name, context_of(), uncertainty="entropy")


@pytest.mark.parametrize("name", ["min_cost", "max_uncertainty"])
def test_does_not_aim_at_what_the_pending_path_covers(name):
    context = context_of()
    estimate = map_of(context.grid, lambda x, y: bump(60, 30, 9)(x, y) + bump(21, 75, 3)(x, y))
    pending_m = np.array([[60, 3, 15], [60, 60, 15.0]])
    plan = planner_of(name, context).plan(state_at(context, pending_m[-1], estimate, pending_m=pending_m))
    assert LineString(pending_m).distance(LineString(plan.path_m[-2:]).boundary.geoms[1]) > 30
