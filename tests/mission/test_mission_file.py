import pytest
from hypothesis import given
from hypothesis import strategies as st

from missions import keys
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.share import shared_file
from spectrum_survey.mission import Mission, lay_site, load_mission, parse_mission

MINIMAL = "area: {polygon_m: [[0, 0], [90, 0], [90, 90], [0, 90]]}\nsensor: {name: simulated}\n"


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "m.yaml").write_bytes(text.encode(encoding))
    return load_mission(tmp_path / "m.yaml")


def test_area_and_sensor_are_enough(tmp_path):
    mission = load(tmp_path, MINIMAL)
    assert (mission.altitude_m, mission.speed_mps, mission.cell_m, mission.home_m) == ([15], 5, 3, (0, 0))
    assert (mission.estimator.name, mission.planner.name, mission.sensor.keys["every_m"]) == ("auto", "informative", 7)


def test_the_sensor_keys_that_other_parts_use_are_checked_without_the_driver(tmp_path):
    path = tmp_path / "m.yaml"
    path.write_text(MINIMAL.replace("simulated", "not_installed, floor_db: '-90', gain: high"))
    assert load_mission(path, only=()).sensor_keys.floor_db == -90
    path.write_text(MINIMAL.replace("simulated", "not_installed, floor_db: low"))
    with pytest.raises(InputError, match=r"line 2, sensor\.floor_db: input should be a valid number"):
        load_mission(path, only=())


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("sped_mps: 4", "line 3, sped_mps: unknown key 'sped_mps'; did you mean 'speed_mps'?"),
        ("budget: {distance: 4}", "line 3, budget.distance: unknown key 'distance'; did you mean 'distance_m'?"),
        ("planner: {name: min_cost, etta: 1}", "planner.etta: unknown key 'etta'; did you mean 'eta'?"),
        ("planner: lawnmover", "line 3, planner: unknown planner 'lawnmover'; did you mean 'lawnmower'?"),
        ("speed_mps: -1", "line 3, speed_mps: input should be greater than or equal to 0.1, not -1"),
        ("speed_mps: .nan", "line 3, speed_mps: input should be a finite number"),
        ("speed_mps: 4,5", "line 3, speed_mps: input should be a valid number"),
        ("speed_mps: yes", "line 3, speed_mps: 'speed_mps' takes a value"),
        ("altitude_m: 1:30", "line 3, altitude_m: input should be a valid number"),
        ("altitude_m: [10, 10]", "an altitude is listed twice"),
        ("no_fly: []\nno_fly: []", "line 4: the key 'no_fly' is given twice"),
        ("no_fly:\n  - {polygon_m: [[0, 0], [1], [2, 2]]}", "line 4, no_fly[0].polygon_m[1][1]: a number is missing"),
        ("no_fly: [{file: gone.kml}]", "no_fly[0].file: no such file"),
        ("no_fly: [{}]", "give exactly one of"),
        ("origin: {lat: 100, lon: 8}", "origin.lat: input should be less than or equal to 90"),
        ("no_fly: []\nNo_Fly: []", "given twice"),
        ("budget: 700", "line 3, budget: expected keys and values"),
        ("\tcell_m: 3", "line 3: not valid YAML"),
        ("seed: !!python/object/apply:os.getpid []", "line 3: not valid YAML"),
        ("seed: " + "[" * 5000, "nested"),
        ("seed: &a [*a]", "nested"),
    ],
    ids=lambda value: value[:24],
)
def test_a_mistake_is_named_with_its_file_and_line(tmp_path, line, expected):
    with pytest.raises(InputError) as caught:
        load(tmp_path, MINIMAL + line)
    assert str(caught.value).startswith(str(tmp_path / "m.yaml"))
    assert expected in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_files_read_like_clean_ones(tmp_path, encoding):
    text = ("# Zürich\n" + MINIMAL + "cell_m: 2.5\n").replace("\n", "\r\n")
    assert load(tmp_path, text, encoding).cell_m == 2.5


def test_letter_case_and_pasted_spaces_change_nothing(tmp_path):
    clean = MINIMAL.replace("simulated", "simulated, world: {model: free_space}") + "planner: lawnmower\n"
    for typed in (clean.upper(), clean.title(), clean.replace(" ", "\N{NO-BREAK SPACE}")):
        assert load(tmp_path, typed) == load(tmp_path, clean)


def test_numbers_mean_what_they_look_like(tmp_path):
    mission = load(tmp_path, MINIMAL + "altitude_m: 015\nbudget: {distance_m: 1e3}")
    assert (mission.altitude_m, mission.budget.distance_m) == ([15], 1000)


def test_paths_are_relative_to_the_mission_file(tmp_path):
    (tmp_path / "w.csv").write_text("x_m,y_m,rss_db\n0,0,-50\n20,0,-51\n0,30,-52\n20,30,-53\n")
    site = lay_site(load(tmp_path, "sensor: {name: simulated, world: {file: w.csv}}"))
    assert site.airspace.area.bounds == (0, 0, 20, 30)


def test_transmitters_are_located_when_asked_or_hunted():
    hunt = keys(planner="ucb")
    wanted = [
        Mission(**given).locate is not None for given in (keys(), keys(locate=True), hunt, hunt | {"locate": False})
    ]
    assert wanted == [False, True, True, False]


def test_the_bundled_mission_is_valid():
    assert not lay_site(load_mission(shared_file("config/demo.yaml"))).warnings()


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["name", "file", "polygon_m"]), inner),
    max_leaves=8,
)


@given(st.sampled_from([*keys(), "origin", "home_m", "safety"]), VALUES)
def test_any_value_is_accepted_or_explained(key, value):
    try:
        site = lay_site(parse_mission(keys(**{key: value})))
    except InputError as error:
        assert error.cause
    else:
        assert site.grid.mask.any()


def test_any_planner_that_seeks_emitters_turns_locate_on(monkeypatch):
    assert parse_mission(keys(planner="spiral")).locate is None
    monkeypatch.setattr("spectrum_survey.planning.patterns.spiral.SpiralPlanner.seeks_emitters", True)
    assert parse_mission(keys(planner="spiral")).locate is not None
    assert parse_mission(keys(planner="spiral", locate=False)).locate is None
