"""The built-in drone under its pilot's hands."""

import pytest

from spectrum_survey.simulation.drone.autopilot import Autopilot, Setup
from spectrum_survey.vehicle.px4 import modes


def wait(autopilot, seconds):
    for _ in range(round(20 * seconds)):
        autopilot.step(0.05)


@pytest.mark.parametrize(("mode", "expected_m"), [(modes.POSITION, (20, -10)), (modes.HOLD, (0, 0))])
def test_the_sticks_move_it_in_position_mode_alone(mode, expected_m):
    autopilot = Autopilot(Setup(wind_mps=(3.0, 0.0)))
    wait(autopilot, 5)
    assert autopilot.set_mode(modes.POSITION) and autopilot.arm()
    autopilot.throttle_mps = 2.0
    wait(autopilot, 4)
    autopilot.set_mode(mode)
    autopilot.throttle_mps, autopilot.sticks_mps = 0.0, (2.0, -1.0)
    wait(autopilot, 10)
    autopilot.sticks_mps = (0.0, 0.0)
    wait(autopilot, 4)
    assert autopilot.airframe.position_m[:2] == pytest.approx(expected_m, abs=0.5)
