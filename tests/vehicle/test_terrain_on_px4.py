"""Real PX4 over a real elevation model. Its simulated ground is flat, so it takes off from the lowest point."""

import numpy as np
import pytest
from flight_rig import Rig

from spectrum_survey.core.flight import Phase
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.vehicle.px4 import modes

pytestmark = pytest.mark.px4

ORIGIN = {"lat": -3.987477, "lon": -79.073754}
LOWEST = {"home": LocalFrame(**ORIGIN).to_geo(370, 495), "ground_m": 2161.5}
RETURNS = {"RTL_TYPE": 2, "COM_OBL_RC_ACT": 3}


@pytest.fixture
def ecuador(data_dir):
    return {
        "origin": ORIGIN,
        "area": {"polygon_m": [[-500, -500], [500, -500], [500, 500], [-500, 500]]},
        "terrain": {"file": str(data_dir / "sites" / "terrain-ecuador.tif")},
        "no_fly": [],
        "altitude_m": 50,
        "speed_mps": 8,
        "cell_m": 25,
        "budget": {"distance_m": 1200},
    }


def test_a_survey_keeps_its_height_over_steep_ground(px4, ecuador):
    rig = Rig(px4(parameters=RETURNS, **LOWEST), **ecuador)
    rig.until(lambda: rig.status.phase is Phase.LANDED, 1500)
    heights_m, top_m = rig.heights_m(), rig.positions_m()[:, 2].max()
    print(f"\n{heights_m.min():.1f} to {heights_m.max():.1f} m, {np.mean(heights_m < 70):.1%} under 70 m; ", end="")
    print(f"up to {top_m:.0f} m above home; {rig.status.time_s:.0f} s")
    assert rig.finish() in ("budget", "complete") and rig.is_home(), rig.said
    assert heights_m.min() > 40 and np.mean(heights_m < 70) >= 0.95 and top_m > 150


def test_px4_comes_home_over_a_ridge_when_the_companion_dies_behind_it(px4, ecuador):
    rig = Rig(px4(parameters=RETURNS, **LOWEST), **ecuador)
    rig.fly_to(-130, 390)
    rig.until(lambda: rig.position_m[0] < -105, 600)
    straight_m = np.linspace(rig.position_m, (370, 495, rig.position_m[2]), 200)
    assert rig.survey.site.terrain.above_ground(straight_m)[:, 2].min() < 0 and rig.status.phase is Phase.SURVEY
    rig.aircraft.set("COM_OF_LOSS_T", 1.0)  # as on an aircraft; a sped-up simulation waits longer
    rig.bridge, died_s = None, rig.aircraft.time_s
    rig.until(lambda: rig.aircraft.mode == modes.RETURN)
    rig.until(lambda: not rig.aircraft.armed, 900)
    heights_m = rig.heights_m(Phase.PILOT)
    print(f"\n{heights_m.min():.1f} to {heights_m.max():.1f} m; home after {rig.aircraft.time_s - died_s:.0f} s")
    assert heights_m.min() > 40 and heights_m.max() < 120
    assert np.linalg.norm(rig.position_m[:2] - (370, 495)) < 2
