"""What every planner owes the aircraft. `Flight` checks each plan for safety, length and tidiness."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from planner_rig import SITES, Flight, above_home, context_of, estimate_of, planner_of, random_site

from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.paths import length_m

NAMES = ["min_cost", "lawnmower", "spiral", "random", "max_uncertainty", "informative"]
pytestmark = pytest.mark.parametrize("name", NAMES)


@pytest.mark.parametrize("site", SITES)
def test_flies_the_whole_budget_safely(name, site):
    context = context_of(**SITES[site])
    flight = Flight(context, ahead=True).fly(planner_of(name, context))
    assert flight.flown_m == pytest.approx(context.budget_m, abs=0.06)
    if site not in ("tiny", "layers"):
        assert flight.gaps_m().mean() < 16


@settings(max_examples=4)
@given(st.integers(0, 2**32 - 1))
def test_flies_random_sites(name, seed):
    try:
        context = context_of(**random_site(seed))
    except InputError:
        assume(False)
    flight = Flight(context, ahead=seed % 2).fly(
        planner_of(name, context), context.budget_m / 2, longest_leg_m=context.budget_m / 5
    )
    assert flight.flown_m == pytest.approx(context.budget_m / 2, abs=0.06)


def test_visits_every_layer(name):
    context = context_of(**SITES["layers"], budget_m=1200.0)
    heights_m = Flight(context).fly(planner_of(name, context)).taken_m[:, 2]
    assert all((np.abs(heights_m - z_m) < 2.5).sum() >= 5 for z_m in context.grid.z_m)


def test_carries_on_after_a_battery_swap(name):
    context = context_of(**SITES["outside"], budget_m=900.0)
    flight = Flight(context).fly(planner_of(name, context), until_m=400)
    before_m = flight.gaps_m().mean()
    flight.position_m = above_home(context)
    flight.fly(planner_of(name, context))
    assert flight.flown_m == pytest.approx(900, abs=0.06)
    assert flight.gaps_m().mean() < 0.8 * before_m


def test_keeps_moving_when_the_map_never_changes_and_no_length_limits_it(name):
    context = context_of(budget_m=math.inf)
    frozen = estimate_of(context.grid, np.array([[40.0, 40.0, 15.0]]), model=None)
    flight = Flight(context, estimate=lambda grid, taken_m: frozen).fly(planner_of(name, context), until_m=900)
    assert flight.flown_m == pytest.approx(900, abs=0.06)
    assert np.ptp(flight.track_m[len(flight.track_m) // 2 :, :2], axis=0).max() > 15


def test_copes_with_a_map_that_is_certain_everywhere(name):
    context = context_of(budget_m=150.0)
    certain = estimate_of(context.grid, context.grid.points_m)
    assert Flight(context, estimate=lambda grid, taken_m: certain).fly(planner_of(name, context)).flown_m > 149


def test_repeats_itself_for_a_seed_on_several_channels(name):
    context = context_of(**SITES["zone"], budget_m=250.0, seed=3)
    estimate = partial(estimate_of, channels=("a", "b"))
    first, second = (Flight(context, estimate=estimate).fly(planner_of(name, context)).track_m for _ in range(2))
    assert np.array_equal(first, second)


def test_a_budget_that_ends_in_the_transit_is_flown(name):
    context = replace(context_of(**SITES["outside"]), budget_m=20.0)
    assert length_m(Flight(context).fly(planner_of(name, context)).track_m) == pytest.approx(20)
