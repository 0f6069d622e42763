"""The `transmitters` key and its table."""

import pytest

from missions import keys
from spectrum_survey.core.errors import InputError
from spectrum_survey.geo.transmitters import Transmitter
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.mission.factories import make_mapper
from terrains import FRAME, ORIGIN


def placed(given, **changes):
    return lay_site(parse_mission(keys(origin=ORIGIN, transmitters=given) | changes)).transmitters


def test_a_table_and_a_list_give_the_same(tmp_path):
    file = tmp_path / "masts.csv"
    rows = "Masts\n\nName;X_M;y_m;Channel;Height (ft);frequency_mhz;azimuth_deg\nA;1,5;2;;100;868;\nB;3;4;007;;;120"
    file.write_text(rows, encoding="utf-16")
    listed = [{"x_m": 1.5, "y_m": 2, "height_m": 30.48, "frequency_hz": 868e6}]
    listed += [{"x_m": 3, "y_m": 4, "channel": "007", "azimuth_deg": 120}]
    expected = Transmitter(1.5, 2, None, 30.48, 868e6), Transmitter(3, 4, "007", azimuth_deg=120)
    assert placed({"file": file}) == placed(str(file)) == placed(listed) == expected
    assert [each.serves("109") for each in expected] == [True, False]


def test_degrees_are_placed_in_the_frame_and_reach_the_estimator():
    lat, lon = FRAME.to_geo(-300, 40)
    mission = parse_mission(keys(origin=ORIGIN, transmitters=[{"lat": lat, "lon": lon}]))
    (mast,) = make_mapper(mission, lay_site(mission).grid)._context.own_transmitters
    assert (mast.x_m, mast.y_m) == pytest.approx((-300, 40))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lat,lon\n8.55,47.4\n", "line 2: lies 5,.* km from the site; are latitude and longitude swapped"),
        ("lat,lon\n47.4,8.55\n47.4,\n", "line 3: a transmitter needs lat and lon"),
        ("lat,lon,height_m\n47.4,8.55,tall\n", "line 2, column 'height_m': expected a number"),
        ("lat,lon,height_m\n47.4,8.55,-3\n", "line 2, height_m: input should be greater"),
        ("east,north,channel\n1,2,a\n", "needs the columns lat and lon, or x_m and y_m"),
        ("lat,lon\n", "has 0 transmitters"),
    ],
)
def test_a_bad_table_is_refused_with_the_place(text, cause, tmp_path):
    (tmp_path / "masts.csv").write_text(text)
    with pytest.raises(InputError, match=f"masts.csv: {cause}"):
        placed({"file": tmp_path / "masts.csv"})


def test_a_bad_list_is_refused_with_the_place():
    with pytest.raises(InputError, match=r"^transmitters\[1\]: a transmitter needs"):
        placed([{"x_m": 1, "y_m": 2}, {"x_m": 1}])
    with pytest.raises(InputError, match=r"transmitters\[0\]: is in latitude and longitude"):
        placed([ORIGIN], origin=None)
