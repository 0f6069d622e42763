"""No change of mission takes the earlier flights off the map."""

import numpy as np
import pytest

from missions import keys
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.runs.journal import Journal
from spectrum_survey.runs.mission_snapshot import begin_run, resumed_mission


def flown(folder, **changes):
    """Two readings on the climb, and then ten along the area's south at 20 m."""
    mission = parse_mission(keys(**{"altitude_m": 20} | changes))
    begin_run(mission, lay_site(mission), folder, force=False)
    places_m = np.array([[0, 0, 6], [0, 0, 12], *([5.0 + 5 * step, 5, 20] for step in range(10))])
    journal = Journal(folder, None)
    for time_s, place_m in enumerate(places_m):
        journal.add_track(time_s, place_m, "pilot" if mission.passive else "takeoff" if time_s < 2 else "survey")
    journal.add_measurements(Measurements.of(places_m, np.full(12, -60.0), np.arange(12.0)))
    journal.close()


@pytest.mark.parametrize(
    ("first", "then", "words"),
    [
        ({}, {"altitude_m": 40}, r"altitude_m: .* lose 10 readings .* as in \[40, 20\]"),
        ({"altitude_m": [10, 20, 30]}, {"altitude_m": [10, 30]}, "altitude_m: .* lose 10"),
        ({}, {"altitude_m": 40, "passive": True}, "altitude_m: .* lose 10"),
        ({}, {"area": {"polygon_m": [[0, 0], [22, 0], [22, 60], [0, 60]]}}, "area: .* lose 5 .* no_fly"),
        ({"passive": True}, {}, "passive: .* lose 2"),
    ],
)
def test_a_change_that_would_drop_readings_is_refused_with_the_remedy(tmp_path, first, then, words):
    flown(tmp_path, **first)
    with pytest.raises(InputError, match=words):
        resumed_mission(parse_mission(keys(**{"altitude_m": 20} | then)), tmp_path)


@pytest.mark.parametrize(
    ("first", "then"),
    [
        ({}, {"altitude_m": [40, 20], "cell_m": 2}),
        ({"altitude_m": [20, 6]}, {}),
        ({}, {"passive": True}),
        ({}, {"area": {"polygon_m": [[0, 0], [90, 0], [90, 20], [0, 20]]}}),
    ],
    ids=["another height", "a height only climbed through", "passive", "a part not flown"],
)
def test_any_other_change_is_taken(tmp_path, first, then):
    flown(tmp_path, **first)
    mission = parse_mission(keys(**{"altitude_m": 20} | then))
    assert resumed_mission(mission, tmp_path) == mission
