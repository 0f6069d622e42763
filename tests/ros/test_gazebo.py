"""The generated world, against libsdformat, the simulated radio and PX4's own start-up script."""

import contextlib
import ctypes.util
import io
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from pymavlink import mavutil
from pyproj import Transformer

from missions import ZONE, keys, run, write_mission
from px4_sitl import sitl_dir
from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.launching.px4 import Px4, find_px4
from spectrum_survey.mission import lay_site, load_mission, parse_mission
from spectrum_survey.mission.factories import make_sensor
from spectrum_survey.simulation.gazebo.heightmap import MAX_NODES, heightmap
from spectrum_survey.simulation.gazebo.px4 import gazebo_variables, sih_variables
from spectrum_survey.simulation.gazebo.world import world_sdf
from terrains import ORIGIN, slope_m, write_dem

SHED = {"polygon_m": [[5, 45], [15, 45], [15, 55], [10, 50], [5, 55]], "height_m": 2}
PLACED = {"origin": {"lat": -33.9, "lon": 151.2}, "home_m": [8, 3], "no_fly": [{"polygon_m": ZONE}, SHED]}


def world_of(mission):
    return ElementTree.fromstring(world_sdf(mission, lay_site(mission))).find("world")


def models(world, prefix):
    return [model for model in world.iter("model") if model.get("name").startswith(prefix)]


def solid(model):
    rings = model.findall("link/collision/geometry/polyline")
    outer, *holes = ([list(map(float, point.text.split())) for point in ring.iter("point")] for ring in rings)
    return shapely.Polygon(outer, holes), float(rings[0].findtext("height"))


def sdformat_says(path):
    """What `gz sdf --check` runs."""
    library = next(filter(None, (ctypes.util.find_library(f"sdformat{number}") for number in range(12, 17))), None)
    if library is None:
        pytest.skip("needs libsdformat")
    script = "import ctypes, sys; sys.exit(ctypes.CDLL(sys.argv[1]).cmdCheck(sys.argv[2].encode()))"
    environment = os.environ | {"HOME": str(path.parent)}
    done = subprocess.run(
        [sys.executable, "-c", script, library, path], capture_output=True, text=True, env=environment
    )
    return (done.stdout + done.stderr).strip()


def test_the_command_writes_a_world_that_libsdformat_accepts(tmp_path):
    arguments = "gazebo", write_mission(tmp_path, **PLACED), "--out", tmp_path / "world"
    assert run(*arguments).returncode == 0
    again = run(*arguments)
    assert (again.returncode, "--force" in again.stderr) == (2, True)
    assert "PX4_GZ_MODEL_POSE=8.000,3.000,0.3\n" in (tmp_path / "world" / "gazebo.env").read_text()
    world = tmp_path / "world" / "survey.sdf"
    assert sdformat_says(world) == "Valid."
    # The check passes over unknown elements in silence, so they are looked up in the specification.
    specification = "".join(path.read_text() for path in Path("/usr/share").glob("sdformat*/1.9/*.sdf"))
    assert [each.tag for each in ElementTree.parse(world).iter() if f'"{each.tag}"' not in specification] == []
    world.write_text(world.read_text().replace("building_2", "building_1"))
    assert "building_1" in sdformat_says(world)


def test_the_buildings_of_a_real_city_are_those_of_the_radio_world(tmp_path, data_dir):
    sensor = {"name": "simulated", "world": {"file": str(data_dir / "rosslyn.csv")}}
    mission = load_mission(write_mission(tmp_path, area=None, no_fly=None, sensor=sensor))
    site, world = lay_site(mission), world_of(mission)
    built = shapely.union_all([solid(model)[0] for model in models(world, "building")])
    assert built.area > 100
    assert built.symmetric_difference(site.airspace.zones).area < 0.5
    assert not models(world, "transmitter")
    (tmp_path / "survey.sdf").write_text(world_sdf(mission, site))
    assert sdformat_says(tmp_path / "survey.sdf") == "Valid."


def test_zones_become_buildings_of_their_height():
    (tower, tower_m), (shed, shed_m) = map(solid, models(world_of(parse_mission(keys(**PLACED))), "building"))
    assert tower.equals(shapely.Polygon(ZONE)) and shed.equals(shapely.Polygon(SHED["polygon_m"]))
    assert (tower_m, shed_m) == (16, 2)


def test_terrain_becomes_a_heightmap_with_everything_standing_on_it(tmp_path):
    def hill_m(x_m, y_m):
        return slope_m(x_m, y_m) + 20 * np.exp(-((x_m - 60) ** 2 + y_m**2) / 100**2)

    radio = {"model": "free_space", "transmitters": [{"x_m": 50, "y_m": 10, "height_m": 3}]}
    sensor = {"name": "simulated", "world": radio}
    terrain = {"file": str(write_dem(tmp_path / "dem.tif", hill_m))}
    mission = write_mission(tmp_path, origin=ORIGIN, home_m=[8, 3], terrain=terrain, altitude_m=30, sensor=sensor)
    assert run("gazebo", mission, "--out", tmp_path / "world").returncode == 0
    world, home_m = ElementTree.parse(tmp_path / "world" / "survey.sdf").find("world"), hill_m(8, 3)

    def numbers(prefix, path="pose"):
        return np.array(models(world, prefix)[0].findtext(path).split(), float)

    # As gz-physics 7 reads it: north at the top, white at the full height, and nodes spaced by size / count.
    greys = np.array(Image.open(tmp_path / "world" / world.findtext(".//collision//heightmap/uri")), float)
    middle_m, size_m = numbers("ground", "link/collision/pose"), numbers("ground", "link/collision//size")
    steps = (np.arange(len(greys)) - len(greys) // 2) / len(greys)
    x_m, y_m = np.meshgrid(middle_m[0] + steps * size_m[0], middle_m[1] - steps * size_m[1])
    assert greys.shape == (len(greys),) * 2 and np.log2(len(greys) - 1).is_integer()
    assert np.abs(middle_m[2] + greys / greys.max() * size_m[2] - (hill_m(x_m, y_m) - home_m)).max() < 0.2

    assert float(world.findtext("spherical_coordinates/elevation")) == pytest.approx(home_m, abs=0.2)
    assert numbers("transmitter")[2] == pytest.approx(hill_m(50, 10) + 3 - home_m, abs=0.2)
    under_m = hill_m(*np.transpose(ZONE)) - home_m
    base_m, (_, height_m) = numbers("building")[2], solid(models(world, "building")[0])
    assert (base_m, base_m + height_m) == pytest.approx((under_m.min(), under_m.max() + 40), abs=0.2)
    assert numbers("pad")[2] == pytest.approx(hill_m(10, 1) - home_m, abs=0.2)  # its highest corner
    assert f"POSE=8.000,3.000,{numbers('pad')[2] + 0.3:g}\n" in (tmp_path / "world" / "gazebo.env").read_text()
    assert sdformat_says(tmp_path / "world" / "survey.sdf") == "Valid."


@given(st.integers(2, 40), st.integers(2, 1500), st.floats(0, 3))
def test_any_ground_gives_a_heightmap_of_the_same_heights(rows, columns, slope):
    heights_m = np.tile(slope * np.arange(columns), (rows, 1))
    heights_m[0, 0] = np.nan
    hills = heightmap(Terrain(heights_m, 0.0, 0.0, 1.0, 1.0))
    greys = np.array(Image.open(io.BytesIO(hills.png)), float)
    assert len(greys) <= MAX_NODES and greys.max() == 2**16 - 1
    northern_m = hills.base_m[2] + greys[0] / greys.max() * hills.size_m[2]
    assert northern_m == pytest.approx(
        np.linspace(0, heights_m.max(initial=0, where=heights_m > 0), len(greys)), abs=0.1
    )


@pytest.mark.px4
def test_any_px4_starts_at_home_with_a_battery_that_lasts(tmp_path):
    mission, build = parse_mission(keys(**PLACED)), sitl_dir()
    with Px4(build, "sih", 9, 1.0, True).running(mission, lay_site(mission), tmp_path) as link:
        command = [build / "bin" / "px4-param", "--instance", "9", "show", "-q", "SIM_BAT_DRAIN"]
        assert float(subprocess.check_output(command)) == 3600
        with contextlib.closing(mavutil.mavlink_connection(link)) as connection:
            fix = connection.recv_match(type="GLOBAL_POSITION_INT", blocking=True, timeout=60)
    assert lay_site(mission).frame.to_local(fix.lat / 1e7, fix.lon / 1e7) == pytest.approx((8, 3), abs=1)


@pytest.mark.parametrize("seed", range(3))
def test_the_marked_transmitter_is_where_the_simulated_radio_is_loudest(seed):
    sensor = {"name": "simulated", "world": {"model": "free_space", "transmitters": 1}}
    mission = parse_mission(keys(sensor=sensor, seed=seed, cell_m=0.5, no_fly=[]))
    site, radio = lay_site(mission), make_sensor(mission)
    radio.place(site, mission.seed)
    (mark,) = models(world_of(mission), "transmitter")
    loudest_m = site.grid.points_m[radio.world.rss_db(site.grid.points_m).argmax()]
    assert np.array(mark.findtext("pose").split(), float)[:2] == pytest.approx(loudest_m[:2], abs=0.26)
    assert mark.find("link/collision") is None


@pytest.mark.parametrize("changes", [PLACED, {"home_m": [40, 5]}])
def test_both_simulators_put_the_aircraft_and_the_zones_where_the_survey_expects_them(changes):
    mission = parse_mission(keys(**changes))
    origin = world_of(mission).find("spherical_coordinates")
    lat, lon, height = (origin.findtext(name) for name in ("latitude_deg", "longitude_deg", "elevation"))
    gazebo, sih = gazebo_variables(lay_site(mission)), sih_variables(lay_site(mission))
    assert [gazebo[f"PX4_HOME_{name}"] for name in ("LAT", "LON", "ALT")] == [lat, lon, height]
    # Gazebo's frame is a plane tangent to the ellipsoid, and the survey's a projection.
    to_earth = Transformer.from_pipeline(
        f"+proj=pipeline +step +inv +proj=topocentric +lat_0={lat} +lon_0={lon} +h_0={height} +step +inv +proj=cart"
    )
    spawn = to_earth.transform(*map(float, gazebo["PX4_GZ_MODEL_POSE"].split(",")))
    assert spawn[:2] == pytest.approx((float(sih["PX4_HOME_LON"]), float(sih["PX4_HOME_LAT"])), abs=1e-7)
    flown = lay_site(mission, (spawn[1], spawn[0]))
    assert flown.home_m == pytest.approx(changes["home_m"], abs=0.01)
    far_lon, far_lat, _ = to_earth.transform(500, 500, 0)
    assert flown.frame.to_local(far_lat, far_lon) == pytest.approx((500, 500), abs=0.05)


@pytest.mark.parametrize("layout", ["package", "source build"])
def test_px4s_own_script_opens_our_world_and_spawns_at_home(tmp_path, layout):
    """The real script, with stand-ins that note their arguments in place of Gazebo and PX4's modules."""
    script = sitl_dir() / "etc" / "init.d-posix" / "px4-rc.gzsim"
    if not script.is_file():
        pytest.skip("before 1.16, PX4 has no script of its own for Gazebo")
    build, folder, calls = tmp_path / "my px4", tmp_path / "work", tmp_path / "calls"
    for each in (build / "share" / "gz", build / "rootfs", folder):
        each.mkdir(parents=True)
    if layout == "source build":
        (build / "rootfs" / "gz_env.sh").write_text(
            f"export PX4_GZ_WORLDS=/stock PX4_GZ_MODELS='{build}/share/gz/models'"
        )
    mission = parse_mission(keys(**PLACED))
    environment = Px4(build, "gazebo", 1, 2.0, headless=True).prepare(mission, lay_site(mission), folder)
    shell = f"""
        gz() {{ echo "gz $*" >> {calls}; case "$*" in *--versions) echo 8.9.0;; *"/world/survey/scene/info")
            echo Service providers;; esac; }}
        gz_bridge() {{ echo "gz_bridge $*" >> {calls}; }}; param() {{ false; }}; sleep() {{ :; }}
        px4_instance=1; . {script}; wait"""
    subprocess.run(["sh", "-c", shell], cwd=folder, env=environment, check=True, capture_output=True)
    made = calls.read_text()
    assert f"-r -s {folder}/survey.sdf" in made and "sim -g" not in made
    assert ElementTree.parse(folder / "survey.sdf").find("world").get("name") == "survey"
    assert f"file://{build}/share/gz/models/x500/model.sdf</uri> <pose> 8.000 3.000 0.3 0 0 0 </pose>" in made
    assert "latitude_deg: -33.900000000, longitude_deg: 151.200000000" in made
    assert "set_physics" not in made
    assert "gz_bridge start -w survey -n x500_1" in made
    assert list((script.parent / "airframes").glob(f"*_{environment['PX4_SIM_MODEL']}"))


@pytest.mark.parametrize(("speedup", "for_timeouts"), [(1.0, None), (2.5, "2.5")])
def test_gazebo_gets_its_speed_from_the_world_and_so_keeps_its_gravity(tmp_path, monkeypatch, speedup, for_timeouts):
    monkeypatch.setenv("PX4_SIM_SPEED_FACTOR", "7")
    (tmp_path / "share" / "gz").mkdir(parents=True)
    mission = parse_mission(keys())
    environment = Px4(tmp_path, "gazebo", 1, speedup, headless=True).prepare(mission, lay_site(mission), tmp_path)
    assert environment.get("PX4_SIM_SPEED_FACTOR") == for_timeouts
    # PX4 asks for set_physics if this test holds once it has read the file.
    asks = subprocess.run(["sh", "-c", '. ./gz_env.sh; [ -n "$PX4_SIM_SPEED_FACTOR" ]'], cwd=tmp_path, env=environment)
    assert asks.returncode == 1
    assert float(ElementTree.parse(tmp_path / "survey.sdf").findtext("world/physics/real_time_factor")) == speedup
    in_docker = (Path(__file__).parents[2] / "docker" / "compose.yaml").read_text(), gazebo_variables(lay_site(mission))
    assert not any("PX4_SIM_SPEED_FACTOR" in each for each in in_docker)


def test_a_px4_that_is_missing_or_fails_is_reported(tmp_path):
    with pytest.raises(InputError, match="has no bin/px4"):
        find_px4(tmp_path, "sih")
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "px4").write_text(
        "#!/bin/sh\necho 'ERROR [param] unknown\nERROR [init] no such airframe'; exit 1\n"
    )
    (tmp_path / "bin" / "px4").chmod(0o755)
    mission = parse_mission(keys())
    for simulator, error, words in (("sih", SetupError, "no such airframe"), ("gazebo", InputError, "without Gazebo")):
        running = Px4(tmp_path, simulator, 9, 1.0, True).running(mission, lay_site(mission), tmp_path)
        with pytest.raises(error, match=words), running:
            pass
