"""What viewers are told, and how they colour it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import STATUS, estimate_of, hillside, level_db, scene_of, site_of

from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.drawing.colours import Scale, palette, power_limits
from spectrum_survey.nodes.viewers.layout import MAX_CELLS, SiteSummary, pack, to_counts, unpack
from spectrum_survey.nodes.viewers.page.radio import RadioLevels, strongest
from spectrum_survey.nodes.viewers.scene import KINDS, MAX_DOTS, MAX_TRACK


@given(st.lists(st.floats(-300, 300) | st.just(np.nan), min_size=1))
def test_levels_cross_the_link_to_a_hundredth_of_a_decibel(levels_db):
    assert unpack(to_counts(np.array(levels_db))) == pytest.approx(levels_db, abs=0.00501, nan_ok=True)


def test_levels_out_of_range_are_clipped_and_stay_mapped():
    assert unpack(to_counts(np.array([-1e9, np.inf]))).tolist() == [-327.67, 327.67]


@pytest.mark.parametrize(("cell_m", "channels", "thinned"), [(4, 1, False), (0.1, 1, True), (0.5, 40, True)])
def test_the_overview_is_bounded_and_its_cells_lie_where_the_site_says(cell_m, channels, thinned):
    site = site_of(cell_m=cell_m)
    estimate = estimate_of(site, tuple(map(str, range(channels))))
    cells, layout = (
        pack(estimate),
        SiteSummary.from_json(SiteSummary.of(site, estimate.channels, None, np.inf).to_json()),
    )
    assert (cells.shape, layout.cell_m > cell_m, layout.budget_m) == (layout.shape, thinned, None)
    assert cells[0].size <= MAX_CELLS
    rows, columns = np.nonzero(~np.isnan(mean_db := unpack(cells)[0, 0, 0]))
    expected_db = level_db(layout.x0_m + layout.cell_m * columns, layout.y0_m + layout.cell_m * rows)
    assert np.abs(mean_db[rows, columns] - expected_db).max() < 0.0051


@pytest.mark.parametrize(
    "change", [{"area": 3}, {"area": [[]]}, {"cell_m": "big"}, {"cell_m": 0}, {"z_m": []}, {"ground": 3}]
)
def test_a_malformed_site_is_refused(change):
    with pytest.raises(ValueError):
        SiteSummary.from_json(json.dumps(json.loads(scene_of().layout.to_json()) | change))


def test_the_scale_stays_put_while_the_map_fills_in():
    rng, limits, seen = np.random.default_rng(0), None, []
    for share in np.linspace(0, 1, 100):
        limits = power_limits(-63 + share * np.linspace(-9, 14, 500) + rng.normal(0, 1), limits)
        seen.append(limits)
    assert len(set(seen)) <= 4
    assert (np.diff(seen, axis=0) * [-1, 1] >= 0).all()
    assert limits[0] <= -72 < -49 <= limits[1]


def test_a_scale_set_by_a_wrong_prior_is_given_up():
    assert power_limits(np.linspace(41, 69, 99), power_limits(np.full(9, -70.0), None)) == (40, 70)


@given(st.floats(-300, 300), st.floats(0.5, 300))
def test_a_legend_has_a_few_ticks_within_its_scale(low, span):
    ticks = Scale("viridis", low, low + span, "dB").ticks()
    assert 2 <= len(ticks) <= 7
    assert low - 1e-3 <= ticks[0] < ticks[-1] <= low + span + 1e-3


@pytest.mark.parametrize("name", KINDS.values())
def test_palettes_read_by_lightness_alone(name):
    luminance = (palette(name)[::8] / 255) ** 2.2 @ [0.2126, 0.7152, 0.0722]
    assert (np.diff(luminance) > 0).all()


def test_the_service_map_is_the_estimates_own():
    expected = 100 * estimate_of(site_of()).service_probability(-60)[0, 0]
    assert scene_of().pictures(0, 0)["service"].values == pytest.approx(expected, abs=0.3, nan_ok=True)


def test_nothing_is_drawn_while_the_site_and_the_map_disagree():
    scene = scene_of()
    assert not scene.pictures(1, 0)
    scene.set_layout(replace(scene.layout, channels=["rss", "new"]))
    assert not scene.pictures(0, 0)


def test_a_long_flight_is_thinned_without_losing_its_start_or_a_channel():
    scene = scene_of(("a", "b"))
    for step in range(6000):
        scene.add_position((50.0 + step, 10.0, 6.0))
    for _ in range(3):
        scene.add_measurements(Measurements.of(np.ones((30_000, 3)), np.zeros(30_000), 0, ["a", "b"] * 15_000))
    assert (len(scene.track_m) <= MAX_TRACK, scene.track_m[0], scene.count) == (True, (0, 10, 6), 90_026)
    assert all(MAX_DOTS / 2 < len(scene.dots(channel)) <= MAX_DOTS for channel in (0, 1))


def test_the_next_survey_starts_on_a_clean_sheet_but_a_resumed_one_does_not():
    scene = scene_of()
    scene.set_status(replace(STATUS, phase=Phase.WAITING))
    assert scene.track_m and scene.pictures(0, 0) and not len(scene.remaining_plan_m)
    scene.set_status(replace(STATUS, phase=Phase.LANDED))
    scene.set_status(FlightStatus())
    assert not (scene.track_m or scene.pictures(0, 0) or len(scene.dots(0)) or len(scene.emitters))


def test_the_planned_path_runs_from_the_drone_along_the_accepted_route_and_on():
    scene = scene_of()  # the drone is at (50, 10), with 20 m to go
    scene.set_route(np.array([[20.0, 10, 6], [55, 10, 6], [55, 25, 6]]))
    scene.set_plan(np.array([[55.0, 10, 6], [55, 40, 6], [9, 40, 6], [9, 25, 6], [59, 25, 6]]))
    ahead = [[50, 10], [50, 10], [55, 10], [55, 25]]
    assert scene.remaining_plan_m[:, :2].round(3).tolist() == [*ahead, [55, 25], [55, 40], [9, 40], [9, 25], [59, 25]]
    scene.set_status(replace(STATUS, phase=Phase.PAUSED, end_reason="battery"))  # on the way home
    assert scene.remaining_plan_m[:, :2].round(3).tolist() == ahead
    scene.set_status(STATUS)
    scene.set_plan(np.array([[0.0, 0, 6], [0, 40, 6]]))  # the bridge did not take it
    assert scene.remaining_plan_m[:, :2].round(3).tolist() == ahead
    scene.set_status(replace(STATUS, phase=Phase.PILOT))
    assert not len(scene.remaining_plan_m)


def test_with_terrain_the_path_follows_the_ground_from_where_the_drone_is():
    scene = scene_of()
    scene.set_layout(hillside())
    scene.add_position((40.0, 10.0, 28.5))  # half way, though the bridge counts 20 m of hills
    scene.set_route(np.array([[30.0, 10, 6], [50, 10, 6]]))
    (drone_m, *_), (x_m, y_m, z_m) = scene.remaining_plan_m, scene.remaining_plan_m[1:].T
    assert (drone_m.tolist(), round(x_m.min(), 3), y_m.max(), len(z_m) > 8) == ([40, 10, 28.5], 40, 50, True)
    assert z_m == pytest.approx(6 + 0.5 * x_m + 0.2 * y_m, abs=0.06)


def test_where_the_route_crosses_itself_the_bridge_says_which_pass_it_is():
    scene = scene_of()
    scene.set_route(np.array([[40.0, 10, 6], [60, 10, 6], [50, 0, 6], [50, 30, 6]]))
    scene.set_plan(np.empty((0, 3)))
    assert scene.remaining_plan_m[2:, :2].tolist() == [[50, 30]]


def test_a_site_from_an_earlier_release_is_still_read():
    keys = json.loads(scene_of().layout.to_json())
    released = {name: value for name, value in keys.items() if name not in ("origin", "passive", "ground")}
    assert SiteSummary.from_json(json.dumps(released)) == scene_of().layout


def test_the_radio_shows_its_strongest_channels_and_forgets_a_silent_one():
    radio = RadioLevels()
    radio.hear(Measurements.of(np.zeros((6, 3)), [-90, -50, -70, np.nan, -60, -80], 0, list("abcdef")), 100.0)
    radio.hear(Measurements.of(np.zeros((2, 3)), [-40, -45.04], 0, "a"), 110.0)
    assert strongest(radio.levels_db(111.0)) == [("a", -45.0), ("b", -50), ("e", -60), ("c", -70)]
    assert (strongest(radio.levels_db(120.0)), radio.levels_db(130.0)) == ([("a", -45.0)], {})
