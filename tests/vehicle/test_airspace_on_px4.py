"""`fly` on real PX4 between a mast and a low building, with a pilot who leaves it low behind the building."""

import contextlib
import math
import threading
import time

import numpy as np
import pytest
import shapely

from flying import Flight
from missions import summary, write_mission
from px4_sitl import GROUND_M, HOME, Px4Sitl
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.mission import load_mission
from spectrum_survey.vehicle.mavlink.link import open_link
from spectrum_survey.vehicle.mavlink.wire import Parser, mavlink
from spectrum_survey.vehicle.px4 import modes
from spectrum_survey.vehicle.px4.commands import Commands
from spectrum_survey_lab.bench.campaign.solids import solids_of

pytestmark = [pytest.mark.px4, pytest.mark.ros]

LOWER_M, UPPER_M = 8, 20
KEYS = {
    "origin": {"lat": HOME[0], "lon": HOME[1]},
    "area": {"polygon_m": [[-5, -5], [70, -5], [70, 75], [-5, 75]]},
    "no_fly": [{"polygon_m": [[20, 10], [40, 10], [40, 32], [20, 32]], "height_m": 12}],
    "transmitters": [{"x_m": 50, "y_m": 60, "height_m": 45}],
    "clearance_m": 4,
    "altitude_m": [LOWER_M, UPPER_M],
    "speed_mps": 6,
    "planner": {"name": "lawnmower", "spacing_m": 16},
    "budget": {"distance_m": 2000},
}
BEHIND_M = (47, 21, 3.5)


class Station(contextlib.AbstractContextManager):
    """A ground station with a joystick, in a thread. It notes where the physics says that the aircraft is."""

    def __init__(self, px4):
        self.track = []  # x, y, z and the mode, while armed
        self.mode, self.armed, self.goal_m = 0, False, None
        self._px4, self._frame, self._heading_rad = px4, LocalFrame(*HOME), 0.0
        self._commands, self._takes_over, self._is_over = Commands(), False, False
        self._commands.address(px4.system)
        self._commands.mav.srcComponent = mavlink.MAV_COMP_ID_MISSIONPLANNER
        px4.tell_truth("HEARTBEAT", 5)
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def __exit__(self, *_):
        self._is_over = True
        self._thread.join()

    @property
    def place_m(self):
        return np.array(self.track[-1][:3] if self.track else (0, 0, 0))

    def take_over(self):
        self._takes_over = True

    def _run(self):
        parser = Parser({mavlink.MAVLINK_MSG_ID_HIL_STATE_QUATERNION, mavlink.MAVLINK_MSG_ID_HEARTBEAT})
        spoke_s = 0.0
        with (
            contextlib.closing(open_link(self._px4.ground_link)) as ground,
            contextlib.closing(open_link(self._px4.truth_link)) as truth,
        ):
            while not self._is_over:
                time.sleep(0.02)
                ground.read(0)
                for frame in parser.feed(b"".join(truth.read(0))):
                    if frame.message is not None and frame.component == 1:
                        self._hear(frame.message)
                self._commands.mav.manual_control_send(self._px4.system, *self._sticks(), 0, 0)
                self._takes_over &= self.mode != modes.POSITION
                if time.monotonic() - spoke_s > 0.2:
                    spoke_s = time.monotonic()
                    self._commands.heartbeat()
                    if self._takes_over:
                        self._commands.set_mode(modes.POSITION)
                for packet in self._commands.take():
                    ground.write(packet)

    def _hear(self, message):
        if message.get_type() == "HEARTBEAT":
            self.armed, self.mode = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED), message.custom_mode
        elif self.armed:
            w, x, y, z = message.attitude_quaternion
            self._heading_rad = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
            place_m = self._frame.to_local(message.lat / 1e7, message.lon / 1e7)
            self.track.append((*place_m, message.alt / 1e3 - GROUND_M, self.mode))

    def _sticks(self):
        """Forward, right and throttle. Each is pushed past PX4's dead zone, and further for a distant goal."""
        if (goal_m := self.goal_m) is None:
            return 0, 0, 500
        east_m, north_m, up_m = goal_m - self.place_m
        sin, cos = math.sin(self._heading_rad), math.cos(self._heading_rad)
        errors_m = np.array([east_m * sin + north_m * cos, east_m * cos - north_m * sin, up_m])
        pushed = np.sign(errors_m) * np.minimum(0.15 + np.abs(errors_m) * (0.04, 0.04, 0.2), (0.6, 0.6, 1.0))
        forward, right, up = pushed * (np.abs(errors_m) > 0.4)
        return round(1000 * forward), round(1000 * right), round(500 + 500 * up)


def test_two_layers_are_flown_round_a_mast_and_a_low_building_with_a_low_resume(tmp_path):
    mission, out = write_mission(tmp_path, **KEYS), tmp_path / "run"
    with (
        Px4Sitl(tmp_path, speedup=4, parameters={"COM_RC_LOSS_T": 30.0}) as px4,
        Station(px4) as pilot,
        Flight(mission, out, link=px4.link) as flight,
    ):
        # West of the building on the upper layer, so that the way back from behind it leads across it.
        flight.until(lambda: np.all(np.abs(pilot.place_m - (5, 20, UPPER_M)) < (12, 12, 2)), timeout_s=400)
        pilot.take_over()
        flight.until(lambda: pilot.mode == modes.POSITION)
        for goal_m in ((*BEHIND_M[:2], UPPER_M), BEHIND_M):
            pilot.goal_m = np.array(goal_m)
            flight.until(lambda: math.dist(pilot.place_m, pilot.goal_m) < 1)
        pilot.goal_m, resumed = None, len(pilot.track)
        flight.tell("resume")
        flight.finish(0, timeout_s=400)

    track = np.array(pilot.track)
    places_m, is_ours = track[:, :3], track[:, 3] == modes.OFFBOARD
    building, mast = solids_of(load_mission(mission))
    gaps_m = [solid.gaps_m(places_m).min() for solid in (building, mast)]
    print(f"nearest to the building {gaps_m[0]:.1f} m, and to the mast's keep-out {gaps_m[1]:.1f} m")
    assert min(gaps_m) > 1.5  # of the clearance's 4 m; SITL's GPS is noisy
    assert gaps_m[1] < 8, "the survey does not come near the mast"

    taken_back_m = places_m[resumed:][is_ours[resumed:]][0]
    assert math.dist(taken_back_m, BEHIND_M) < 3
    lower_m, upper_m = (places_m[is_ours & (np.abs(places_m[:, 2] - z_m) < 2)] for z_m in (LOWER_M, UPPER_M))
    assert shapely.contains_xy(building.outline.buffer(-2), *upper_m[:, :2].T).any()
    assert building.beside_m(lower_m).min() > 1.5
    assert shapely.multipoints(lower_m[building.beside_m(lower_m) < 16, :2]).convex_hull.contains(building.outline)

    assert np.linalg.norm(places_m[-1]) < 3
    assert summary(out)["complete"]
