import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from spectrum_survey.core.errors import InputError
from spectrum_survey_lab.training.data import readings
from spectrum_survey_lab.training.data.dataset import jobs, write_worlds
from spectrum_survey_lab.training.data.examples import Examples
from spectrum_survey_lab.training.data.fields import shadowing
from spectrum_survey_lab.training.data.maps import FlightReadings, SiteMaps, read_source
from spectrum_survey_lab.training.sites.meshes import Mesh
from spectrum_survey_lab.training.sites.towns import Building, make_old_quarter, make_town, triangles


def make_site(ny=40, nx=40):
    blocked = np.zeros((ny, nx), dtype=bool)
    blocked[2 : ny // 2, 3 : nx // 2] = True
    return SiteMaps(np.random.default_rng(0).normal(-80, 5, (2, ny, nx)), blocked, 3.0)


def test_no_real_district_is_in_two_splits_and_etoile_is_only_for_testing():
    used = {(job.district, job.split) for job in jobs() if job.district not in ("town", "quarter")}
    assert used == {("munich", "train"), ("munich-west", "validation"), ("etoile", "test")}
    assert len({job.path for job in jobs(2)}) == 2 * len(jobs())


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_a_towns_triangles_face_outwards_and_enclose_its_buildings(seed):
    town = make_town(200.0, np.random.default_rng(seed))
    vertices_m, faces = triangles(town)
    volume_m3 = np.linalg.det(vertices_m[faces]).sum() / 6  # the missing floors lie in z = 0 and add nothing
    assert volume_m3 == pytest.approx(sum(each.footprint.area * each.height_m for each in town))
    assert shapely.box(-101, -101, 101, 101).contains(shapely.union_all([each.footprint for each in town]))


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_an_old_quarters_houses_have_closed_pitched_roofs_and_do_not_overlap(seed):
    town = make_old_quarter(200.0, np.random.default_rng(seed))
    vertices_m, faces = triangles(town)
    volume_m3 = np.linalg.det(vertices_m[faces]).sum() / 6
    assert volume_m3 == pytest.approx(sum(each.footprint.area * (each.height_m + each.pitch_m / 3) for each in town))
    footprints = [each.footprint for each in town]
    assert shapely.union_all(footprints).area == pytest.approx(shapely.area(footprints).sum(), rel=0.02)


@pytest.mark.parametrize(("eaves", "length_m"), [(False, 4 * 7), (True, 4 * 7 + 2 * (10 + 20))])
def test_a_box_diffracts_at_its_corners_and_eaves_but_not_across_its_faces(eaves, length_m):
    vertices_m, faces = triangles([Building(shapely.box(-5, -10, 5, 10), 7.0)])
    edges = Mesh(vertices_m[faces]).on_ground(100).edges(eaves)
    ends_m, outwards = edges.ends_m, edges.outwards
    np.testing.assert_allclose(edges.opening_rad, 1.5 * np.pi)
    assert np.linalg.norm(ends_m[:, 1] - ends_m[:, 0], axis=1).sum() == pytest.approx(length_m)
    x_m, y_m, _ = np.abs(ends_m.mean(axis=1) + 0.1 * outwards).T
    assert ((x_m > 5) | (y_m > 10)).all()


def test_shadowing_halves_its_correlation_in_the_given_distance():
    rng = np.random.default_rng(0)
    fields = np.array([shadowing(32, 4.0, rng) for _ in range(200)])
    assert np.mean(fields**2) == pytest.approx(1, abs=0.06)
    assert np.mean(fields[:, 4:] * fields[:, :-4]) == pytest.approx(0.5, abs=0.06)


def test_readings_between_cells_match_scipy():
    rng = np.random.default_rng(0)
    rss_db, places = rng.normal(size=(5, 7)), rng.uniform(0, (6, 4), (50, 2))
    expected = RegularGridInterpolator((range(5), range(7)), rss_db)(places[:, ::-1])
    np.testing.assert_allclose(readings.read(rss_db, places), expected)


@given(st.integers(8, 70), st.integers(8, 70), st.sampled_from([32, 64]), st.integers(0, 10**6))
def test_examples_from_any_map_or_flight_are_finite_and_have_a_truth(ny, nx, side, seed):
    rng = np.random.default_rng(seed)
    flight = FlightReadings(rng.uniform(0, (nx**2, ny), (20 + nx, 2)), rng.normal(60, 5, 20 + nx))
    for source in (make_site(ny, nx), flight):
        image = Examples([source], 0).draw(side, rng).image(kriged=False)
        assert image.shape == (3, side, side)
        assert np.isfinite(image[:2]).all() and np.isfinite(image[2]).any()
        assert np.isnan(image[2][image[1] < 0]).all()
        assert image[0][image[1] > 0].mean() == pytest.approx(0, abs=1e-4)


def test_a_batch_follows_from_its_seed_and_step_alone():
    first, second = (Examples([make_site()], 3, kriged=6) for _ in range(2))
    first.batch(0)
    np.testing.assert_array_equal(first.batch(6), second.batch(6))
    assert not np.array_equal(first.batch(6), first.batch(0), equal_nan=True)


def test_a_world_file_holds_the_summed_power_and_the_buildings(tmp_path):
    site = make_site()
    (path,) = write_worlds(site, tmp_path, "site")
    found = read_source(path)
    np.testing.assert_array_equal(found.blocked, site.blocked[:32, :32])
    summed_db = 10 * np.log10((10 ** (site.rss_db / 10)).sum(axis=0))[:32, :32]
    np.testing.assert_allclose(found.rss_db[0][~found.blocked], summed_db[~found.blocked], atol=0.006)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"blocked": np.zeros((3, 3))}, "expected rss_db of shape"),
        ({"cell_m": -1}, "must be positive"),
        ({"rss_db": np.full((1, 40, 40), np.inf)}, "a level in dB"),
        ({"rss_db": np.array([{}])}, "is not a site"),
        ({"rss_db": np.zeros((1, 4, 4)), "blocked": np.zeros((4, 4))}, "8 cells or more"),
    ],
)
def test_a_faulty_site_is_refused(tmp_path, changes, cause):
    np.savez(tmp_path / "site.npz", **(vars(make_site()) | changes))
    with pytest.raises(InputError, match=cause):
        read_source(tmp_path / "site.npz")
