import numpy as np
import pytest
from shapely import box

from spectrum_survey.cli.main import main
from spectrum_survey.core.errors import SetupError
from spectrum_survey_lab.training.data.dataset import Job
from spectrum_survey_lab.training.data.maps import read_source
from spectrum_survey_lab.training.sites import canyons, rooftops, scenes, tracing
from spectrum_survey_lab.training.sites.meshes import Mesh
from spectrum_survey_lab.training.sites.towns import Building, triangles


@pytest.fixture(scope="module")
def tracer():
    try:
        return scenes.CitySquares(threads=1)
    except SetupError as error:
        pytest.skip(str(error))


@pytest.fixture
def one_building(monkeypatch):
    monkeypatch.setattr(scenes, "make_town", lambda *_: [Building(box(20, -25, 30, 25), 50.0)])
    monkeypatch.setattr(scenes, "CELLS_M", (3.0,))
    monkeypatch.setattr(scenes, "FREQUENCIES_HZ", (2.4e9,))


def test_the_canyon_tracer_gives_free_space_in_the_open_and_bends_round_a_corner(tracer, one_building, monkeypatch):
    monkeypatch.setattr(canyons, "STEP_CELLS", (0.8,))
    square = tracer.square("town", canyons.SIDE_CELLS, np.random.default_rng(0))
    x_m, y_m = np.moveaxis(square.cells_m, -1, 0)
    np.testing.assert_array_equal(square.blocked, (abs(x_m - 25) < 5) & (abs(y_m) < 25))
    gain = canyons.CanyonTracer(tracer, square, np.random.default_rng(0)).trace(np.zeros((1, 2)))
    excess_db = 10 * np.log10(np.maximum(gain[0], 1e-30)) + 20 * np.log10(np.hypot(x_m, y_m))
    assert np.median(excess_db[(abs(y_m) > 100) & (abs(x_m) < 30)]) == pytest.approx(0, abs=0.7)
    # ITU-R P.526 gives a knife edge at (20, 25) a loss of 31 dB at (80, 55).
    assert np.median(excess_db[np.hypot(x_m - 80, y_m - 55) < 8]) == pytest.approx(-31, abs=3)


def test_sionna_gives_friis_below_the_transmitter(tracer, one_building, monkeypatch):
    monkeypatch.setattr(tracing, "TRANSMITTERS", 1)
    monkeypatch.setattr(tracing, "transmitter_m", lambda *_: np.array([-60.0, 30.0, 21.5]))
    site = tracing.trace_site(tracer, "town", 50_000, np.random.default_rng(1))
    rows, columns = slice(40, 44), slice(10, 14)  # around (-60, 30), 20 m below
    assert site.rss_db[0, rows, columns].mean() == pytest.approx(-40.05 - 20 * np.log10(20.6), abs=1.5)


def test_the_rooftop_tracer_agrees_with_sionnas_solver_in_light_and_in_shadow(tracer, one_building):
    source_m, rng = np.array([-30.0, 0.0, 25.0]), np.random.default_rng(0)
    square = tracer.square("town", 64, rng)
    theirs_db = tracing.solve(tracer, square, [source_m], 1_000_000, 3, through_walls=False).rss_db[0]

    vertices_m, faces = triangles(scenes.make_town())
    mesh = Mesh(vertices_m[faces]).on_ground(300)
    ours = rooftops.RooftopTracer(mesh, 64, 3.0, np.array([square.height_m]))
    walls = rooftops.WallMaterial(5.2, 0.0, metal_roofs=False)
    gain = ours.reflected(source_m, 200_000, walls, 0) + ours.diffracted(source_m, mesh.edges(True), 2.4e9, walls, rng)
    ours_db = 10 * np.log10(np.where(gain[0] > 0, gain[0], np.nan)) - 40.05

    np.testing.assert_array_equal(ours.roofs_m > square.height_m, square.blocked)
    x_m, y_m = np.moveaxis(square.cells_m, -1, 0)
    lit, shaded = (x_m < 15) & (np.hypot(x_m + 30, y_m) > 30), (x_m > 50) & (abs(y_m) < 35)
    assert np.nanmedian(np.abs(ours_db - theirs_db)[lit]) < 1
    assert np.nanmedian(theirs_db[shaded]) < np.nanmedian(theirs_db[lit]) - 25
    assert np.nanmedian((ours_db - theirs_db)[shaded]) == pytest.approx(0, abs=4)


@pytest.mark.parametrize(("kind", "district", "rays"), [("canyon", "town", 0), ("rooftop", "munich", 20_000)])
def test_the_same_seed_gives_the_same_site(tracer, tmp_path, kind, district, rays):
    job, sites = Job("validation", kind, district, 0, rays), []
    for folder, seed in (("a", 0), ("b", 0), ("c", 1)):
        job.build(tracer, tmp_path / folder, seed)
        sites.append(read_source(tmp_path / folder / job.path).rss_db)
    assert [np.array_equal(sites[0], each, equal_nan=True) for each in sites[1:]] == [True, False]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--seed", "1"], "holds a data set of seed 0"),
        (["--split", "tset"], "did you mean 'test'"),
        (["--scale", "0"], "--scale"),
    ],
)
def test_dataset_refuses_before_it_traces(tmp_path, capsys, arguments, cause):
    (tmp_path / "seed.txt").write_text("0\n")
    with pytest.raises(SystemExit) as ended:
        main(["dataset", "--out", str(tmp_path), *arguments])
    assert ended.value.code == 2
    assert cause in capsys.readouterr().err
