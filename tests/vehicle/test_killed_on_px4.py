"""`fly` and all its nodes are killed at a random moment, and real PX4 has to come home by itself."""

import contextlib
import random
import signal
import time

import pytest
import shapely
from flight_rig import SITL_SPEEDUP, TRUTH

from flying import Flight
from missions import write_mission
from px4_sitl import HOME, Px4Sitl
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.vehicle.mavlink.link import open_link
from spectrum_survey.vehicle.mavlink.wire import Parser, mavlink

pytestmark = [pytest.mark.px4, pytest.mark.ros]

# An L and a U that both open away from home, and a hook.
ZONES = [
    [[12, 12], [46, 12], [46, 16], [16, 16], [16, 46], [12, 46]],
    [[58, 30], [86, 30], [86, 56], [82, 56], [82, 34], [62, 34], [62, 56], [58, 56]],
    [[14, 62], [44, 62], [44, 86], [26, 86], [26, 82], [40, 82], [40, 66], [14, 66]],
]
SURVEY_M = 300


class Truth:
    """Where the simulator's physics has the aircraft."""

    def __init__(self, px4, link):
        px4.tell_truth("HEARTBEAT", 5)
        self._link, self._parser = link, Parser({TRUTH, mavlink.MAVLINK_MSG_ID_HEARTBEAT})
        self.armed, self.armed_s, self.track_m, self._frame = False, 0.0, [], LocalFrame(*HOME)

    def until(self, condition, limit_s=120):
        deadline_s = time.monotonic() + limit_s
        while not condition():
            assert time.monotonic() < deadline_s
            for frame in self._parser.feed(b"".join(self._link.read(0.05))):
                if frame.id == TRUTH and self.armed:
                    self.track_m.append(self._frame.to_local(frame.message.lat / 1e7, frame.message.lon / 1e7))
                elif frame.id == mavlink.MAVLINK_MSG_ID_HEARTBEAT and frame.component == 1:
                    self.armed = bool(frame.message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
                    self.armed_s += 0.2 * self.armed


@pytest.mark.parametrize("seed", range(20))
def test_px4_comes_home_round_concave_zones_after_everything_is_killed(tmp_path, seed):
    rng = random.Random(seed)
    mission = write_mission(
        tmp_path,
        area={"polygon_m": [[-5, -5], [100, -5], [100, 100], [-5, 100]]},
        no_fly=[{"polygon_m": zone} for zone in ZONES],
        altitude_m=8,
        speed_mps=rng.choice([5, 8]),
        budget={"distance_m": SURVEY_M},
        planner=rng.choice(["min_cost", "random", "max_uncertainty"]),  # quick to plan, and bound for the corners
        seed=seed,
    )
    # One in the climb, sixteen spread over the survey and three on the way home, however long the planner takes.
    after_m, then_s = min(seed / 17, 1) * (SURVEY_M - 1), rng.uniform(0, 4 if seed < 17 else 12)
    with contextlib.ExitStack() as stack:
        px4 = stack.enter_context(Px4Sitl(tmp_path, SITL_SPEEDUP, {"RTL_TYPE": 2, "COM_OBL_RC_ACT": 3}))
        truth = Truth(px4, stack.enter_context(contextlib.closing(open_link(px4.truth_link))))
        with Flight(mission, tmp_path / "run", link=px4.link) as flight:
            truth.until(lambda: truth.armed)
            truth.until(lambda: float(flight.latest("distance_m", 0)) >= after_m)
            kill_s = truth.armed_s + then_s
            truth.until(lambda: truth.armed_s >= kill_s)
            px4.set("COM_OF_LOSS_T", 1)  # as on an aircraft; a sped-up simulation waits longer
            flight.signal_all(signal.SIGKILL)
            phase, killed_at = flight.latest("phase"), len(truth.track_m) - 1
            assert truth.armed and phase != "pilot", flight.output()
        truth.until(lambda: not truth.armed)
    zones, track_m = shapely.MultiPolygon(list(map(shapely.Polygon, ZONES))), truth.track_m
    gap_m, off_m = zones.distance(shapely.LineString(track_m)), shapely.Point(track_m[-1]).distance(shapely.Point(0, 0))
    hidden = zones.intersects(shapely.LineString([track_m[killed_at], (0, 0)]))
    print(f"\nkilled at {kill_s:.0f} s in {phase}, home {'hidden' if hidden else 'in sight'}: ", end="")
    print(f"{gap_m:.2f} m from a zone, landed {off_m:.2f} m from home")
    assert gap_m > 0 and off_m < 2
