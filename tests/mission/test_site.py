import numpy as np
import pytest

from missions import ZONE, keys
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.mission.factories import budget_of

FIELD = [[47.0, 8.0], [47.0, 8.002], [47.001, 8.002], [47.001, 8.0]]


def site_of(takeoff=None, **changes):
    return lay_site(parse_mission(keys(**changes)), takeoff)


def test_the_papers_area_has_32_by_32_cells():
    site = site_of(area={"polygon_m": [[0, 0], [93, 0], [93, 93], [0, 93]]}, no_fly=[], cell_m=3)
    assert site.grid.shape == (1, 32, 32)
    assert site.grid.mask.all()
    assert site.frame is None


def test_without_an_origin_the_frame_puts_take_off_at_home():
    site = site_of((-33.9, 151.2), home_m=[10, 5])
    assert site.frame.to_local(-33.9, 151.2) == pytest.approx((10, 5), abs=1e-3)  # PROJ resolves 1e-10 rad, 0.6 mm


def test_with_an_origin_the_aircraft_decides_where_home_is():
    site = site_of((47.0001, 8.0), origin={"lat": 47, "lon": 8}, home_m=[50, 50])
    assert site.home_m == pytest.approx((0, 11.12), abs=0.01)


def test_an_area_in_degrees_has_its_true_size():
    assert site_of(area={"polygon": FIELD}, no_fly=[]).airspace.area.area == pytest.approx(152.1 * 111.2, rel=1e-3)


def test_a_zone_on_the_first_corner_does_not_spoil_a_mission_in_degrees():
    corner = [[46.9999, 7.9999], [46.9999, 8.0001], [47.0001, 8.0001], [47.0001, 7.9999]]
    site = site_of(area={"polygon": FIELD}, no_fly=[{"polygon": corner}])
    assert site.frame.to_geo(*site.home_m) == pytest.approx((47, 8), abs=2e-4)


def test_a_zone_below_the_lowest_layer_is_flown_over():
    assert site_of(no_fly=[{"polygon_m": ZONE, "height_m": 3}]).airspace.zones.is_empty
    assert site_of(no_fly=[{"polygon_m": ZONE, "height_m": 3.1}]).airspace.zones.area == 12 * 16


def test_a_pocket_behind_a_wall_is_reported():
    site = site_of(no_fly=[{"polygon_m": [[40, -5], [42, -5], [42, 65], [40, 65]]}])
    assert len(site.warnings()) == 1
    assert "unreachable" in site.warnings()[0]
    assert not site.airspace.contains([[55, 30]])[0]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"home_m": [30, 30]}, "inside a no-fly zone"),
        ({"area": {"polygon_m": [[0, 0], [60, 60], [60, 0], [0, 60]]}}, "crosses itself"),
        ({"area": {"polygon_m": [[0, 0], [30, 30], [60, 60]]}}, "on one line"),
        ({"area": {"polygon": FIELD}, "origin": {"lat": 8, "lon": 47}}, "swapped"),
        ({"no_fly": [{"polygon": FIELD}]}, "add an 'origin'"),
        ({"cell_m": 0.01}, "use cells of 0.1 m"),
    ],
)
def test_a_site_that_cannot_be_flown_is_refused(changes, expected):
    with pytest.raises(InputError, match=expected):
        site_of(**changes)


def test_the_climb_stays_out_of_the_map_unless_the_survey_is_passive():
    readings = Measurements.of([[0, 0, 0.5], [0, 0, 5.5]], [-70, -60])
    assert site_of().for_map(readings).rss_db.tolist() == [-60]
    assert len(site_of(estimator="time_variant").for_map(readings)) == 2
    assert site_of(passive=True).for_map(readings).position_m[:, 2].tolist() == [6, 6]


def test_a_mission_without_a_budget_still_ends():
    mission = parse_mission(keys(budget={}))
    assert np.isfinite(budget_of(mission, lay_site(mission)).distance_m)
