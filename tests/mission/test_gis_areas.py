"""Areas from GIS programs and Mission Planner, buildings by their levels, and the mission that `init` writes."""

import json
import shutil
import subprocess
import zipfile

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from missions import keys, run
from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.area_files import read_shapes
from spectrum_survey.mission import lay_site, load_mission, parse_mission
from spectrum_survey.mission.factories import make_sensor
from spectrum_survey.mission.template import SENSOR_KEYS, mission_text
from spectrum_survey.runs.mission_snapshot import begin_run
from spectrum_survey.sensors import SENSORS
from terrains import FRAME, ORIGIN

POLY = "#saved by Mission Planner 1.3.80\r\n50.1 10.2\r\n50.1 10.2027956\r\n50.100899 10.2027956\r\n50.100899 10.2\r\n"


def geojson(path, *boxes):
    """Each box is (west, south, east, north, properties) in local metres."""
    features = []
    for *bounds, properties in boxes:
        box = shapely.transform(shapely.box(*bounds), lambda at: np.column_stack(FRAME.to_geo(*at.T)[::-1]))
        features.append({"type": "Feature", "properties": properties, "geometry": box.__geo_interface__})
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def converted(source, out, *options):
    pytest.importorskip("pyogrio")
    if not shutil.which("ogr2ogr"):
        pytest.skip("needs GDAL's ogr2ogr")
    subprocess.run(["ogr2ogr", "-t_srs", "EPSG:32632", *options, out, source], check=True, capture_output=True)
    return out


def site_of(**changes):
    return lay_site(parse_mission(keys(origin=ORIGIN, no_fly=[]) | changes))


def test_shapefiles_keep_their_place_and_heights_in_a_zip_and_in_a_run_folder(tmp_path):
    boxes = (10, 10, 20, 20, {"height": 12.5}), (30, 30, 40, 40, {"building:levels": "3"}), (45, 5, 50, 9, {})
    (tmp_path / "gis").mkdir()
    shapefile = converted(geojson(tmp_path / "a.geojson", *boxes), tmp_path / "gis" / "houses.shp")
    with zipfile.ZipFile(tmp_path / "houses.zip", "w") as archive:
        for part in shapefile.parent.iterdir():
            archive.write(part, f"export/{part.name}")
    mission = parse_mission(keys(origin=ORIGIN, no_fly=[{"file": shapefile, "level_height_m": 4}]))
    begin_run(mission, lay_site(mission), tmp_path / "run", force=False)
    zipped = site_of(no_fly=[{"file": tmp_path / "houses.zip", "level_height_m": 4}])
    for site in (lay_site(mission), zipped, lay_site(load_mission(tmp_path / "run" / "mission.yaml"))):
        assert [each.height_m for each in site.obstacles] == [12.5, 16, None]
        assert site.obstacles[0].outline.bounds == pytest.approx((10, 10, 20, 20), abs=0.01)
    for part, cause in ((".prj", "no known coordinate system"), (".shx", "needs its .shx")):
        shapefile.with_suffix(part).unlink()
        with pytest.raises(InputError, match=cause):
            read_shapes(shapefile, "no_fly")


def test_a_geopackage_gives_its_area_and_its_no_fly_layer(tmp_path):
    field, shed = geojson(tmp_path / "a.json", (0, 0, 80, 50, {})), geojson(tmp_path / "b.json", (30, 20, 40, 30, {}))
    package = converted(field, tmp_path / "site.gpkg", "-nln", "field")
    converted(shed, package, "-update", "-nln", "No-fly zones")
    airspace = site_of(area={"file": package}).airspace
    assert (airspace.area.area, airspace.zones.area) == pytest.approx((4000, 100), abs=0.1)
    converted(shed, package, "-update", "-nln", "buildings")
    with pytest.raises(InputError, match="has polygons in the layers 'field' and 'buildings'"):
        read_shapes(package, "area")


@pytest.mark.parametrize(
    "text", [POLY, POLY.replace(" 10", "\t10"), POLY.replace(" 10", ",10"), POLY.replace(".", ","), POLY[34:]]
)
def test_mission_planners_polygon_is_read(text, tmp_path):
    (tmp_path / "field.poly").write_text(text)
    assert site_of(area={"file": tmp_path / "field.poly"}, origin=None).airspace.area.area == pytest.approx(2e4, 0.002)


def test_other_poly_files_are_refused(tmp_path):
    for text, cause in (
        ("a\n1\n 10 50\n 11 50\n 11 51\nEND\nEND\n", "is an Osmosis"),
        (POLY + "50.1\n", "line 6: exp"),
    ):
        (tmp_path / "field.poly").write_text(text)
        with pytest.raises(InputError, match=cause):
            read_shapes(tmp_path / "field.poly", "area")


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, len(POLY)), st.text("0123456789.,;e- \n#n", max_size=6))
def test_a_damaged_poly_is_read_or_refused(tmp_path_factory, at, damage):
    file = tmp_path_factory.mktemp("poly") / "field.poly"
    file.write_text(POLY[:at] + damage + POLY[at + 3 :])
    try:
        assert all(shape.polygon.is_valid for shape in read_shapes(file, "area"))
    except InputError as error:
        assert error.file == file


def test_levels_give_a_height_only_when_asked_and_only_when_clear(tmp_path):
    tags = [{"building:levels": 5}, {"building:levels": "2", "roof:levels": "1"}, {"building:levels": "2;9"}]
    tags += [{"building:levels": "9", "height": "30"}, {"building:levels": "1", "height": "tall"}]
    file = geojson(tmp_path / "a.json", *((10 * at + 8, 20, 10 * at + 12, 24, each) for at, each in enumerate(tags)))
    heights_m = [
        [each.height_m for each in site_of(no_fly=[{"file": file} | more]).obstacles]
        for more in ({}, {"level_height_m": 4})
    ]
    assert heights_m == [[None, None, None, 30, None], [24, 16, None, 30, None]]


@pytest.mark.parametrize(
    ("bounds_m", "cell_m"),
    [((0, 0, 60, 40), 0.5), ((0, 0, 1500, 1000), 10), ((0, 0, 9000, 9000), 100), ((0, 0, 3000, 20), 3)],
)
def test_init_fits_the_cells_to_the_site(bounds_m, cell_m, tmp_path):
    out = tmp_path / "mission.yaml"
    out.write_text(mission_text(geojson(tmp_path / "field.json", (*bounds_m, {})), out, "simulated"))
    assert lay_site(load_mission(out)).grid.cell_m == cell_m


def test_init_writes_a_sound_block_for_every_radio(tmp_path):
    area, out = geojson(tmp_path / "field.json", (0, 0, 60, 40, {})), tmp_path / "mission.yaml"
    for name in ("masts.csv", "dem.tif", "site.tif", "buildings.geojson"):
        (tmp_path / name).touch()
    assert set(SENSOR_KEYS) == set(SENSORS.names())
    for name in SENSOR_KEYS:
        first, *lines = mission_text(area, out, name).splitlines()
        out.write_text("\n".join(line.replace("# ", "", line.lstrip().startswith("#")) for line in lines))
        mission = load_mission(out)  # with every key that is commented out, too
        assert isinstance(make_sensor(mission), SENSORS.get(name)) and mission.terrain and "60 x 40 m" in first


def test_init_keeps_odd_names_and_overwrites_nothing(tmp_path):
    area = geojson(tmp_path / 'Müller: "north" #1}.json', (0, 0, 60, 40, {}))
    out = tmp_path / "missions" / "field.yaml"
    assert run("init", area, "--out", out).returncode == 0
    assert load_mission(out).area.file == area
    again = run("init", area, "--out", out, "--sensor", "wifi")
    assert again.returncode == 2 and "already exists" in again.stderr and load_mission(out).sensor.name == "simulated"
