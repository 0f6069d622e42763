"""One rig for the built-in drone and for real PX4 SITL, so that the same tests fly both."""

import contextlib
import functools
import math
import time
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import shapely

from px4_sitl import HOME, Px4Sitl
from spectrum_survey.core.flight import Phase
from spectrum_survey.mission import parse_mission
from spectrum_survey.simulation.drone.autopilot import Setup
from spectrum_survey.simulation.drone.drone import Drone
from spectrum_survey.simulation.drone.faults import Channel, Fault
from spectrum_survey.vehicle.clock import Time
from spectrum_survey.vehicle.mavlink.link import open_link
from spectrum_survey.vehicle.mavlink.wire import Parser, mavlink
from spectrum_survey.vehicle.px4 import modes
from spectrum_survey.vehicle.px4.commands import Commands
from spectrum_survey_lab.rehearsal import BuiltIn, Rehearsal

SETPOINT = mavlink.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT
COMMAND = mavlink.MAVLINK_MSG_ID_COMMAND_LONG
TRUTH, CLOCK = mavlink.MAVLINK_MSG_ID_HIL_STATE_QUATERNION, mavlink.MAVLINK_MSG_ID_SYSTEM_TIME
# The zone stands between home and most of the area, so the way home has to go round it.
MISSION = {
    "area": {"polygon_m": [[-5, -5], [70, -5], [70, 70], [-5, 70]]},
    "no_fly": [{"polygon_m": [[12, 12], [36, 12], [36, 36], [12, 36]]}],
    "altitude_m": 8,
    "cell_m": 6,
    "budget": {"distance_m": 150},
    "sensor": {"name": "simulated"},
}
SITL_SPEEDUP = 5


class BuiltInAircraft(BuiltIn):
    speedup, hover_m, tracking_m = 1, 0.3, 0.6

    def __init__(self, parameters=None, channels=(None, None), battery_s=1500.0, home=HOME, **setup):
        super().__init__(Drone(*home, Setup(parameters or {}, battery_s=battery_s, **setup), *channels))
        self.autopilot = self.drone.autopilot

    armed = property(lambda self: self.autopilot.armed)
    mode = property(lambda self: self.autopilot.mode)
    battery_pct = property(lambda self: self.autopilot.battery_pct)
    time_s = property(lambda self: self.autopilot.time_s)

    def select(self, mode):
        assert self.autopilot.set_mode(mode)

    def take_off_by_hand(self):
        self.select(modes.POSITION)
        self.autopilot.throttle_mps = 1.5
        assert self.autopilot.arm()

    def hover(self):
        self.autopilot.throttle_mps = 0.0

    def try_to_select(self, mode):
        self.autopilot.set_mode(mode)

    def put_at(self, *position_m):
        self.autopilot.airframe.position_m[:] = position_m
        self.autopilot._anchor_m = position_m[:2]

    def inject(self, kind, on=True, size=None):
        self.autopilot.faults = [fault for fault in self.autopilot.faults if fault.kind != kind]
        if on:
            self.autopilot.faults.append(Fault(kind, size=size))


class Px4Aircraft:
    """Link faults are put in on the way; a second link plays the ground station, and a third tells the truth."""

    speedup, hover_m, tracking_m = SITL_SPEEDUP, 2.0, 2.5  # its sensors are noisy, and differently so in each run

    def __init__(self, px4, stack, channels):
        self.px4 = px4
        self._link, self._ground, self._truth_link = (
            stack.enter_context(contextlib.closing(open_link(url)))
            for url in (px4.link, px4.ground_link, px4.truth_link)
        )
        self._uplink, self._downlink = (channel or Channel() for channel in channels)
        self.station = Commands()
        self.station.address(px4.system)
        self.station.mav.srcComponent = mavlink.MAV_COMP_ID_MISSIONPLANNER
        self._truth_parser = Parser({TRUTH, CLOCK, mavlink.MAVLINK_MSG_ID_HEARTBEAT})
        self._ground_parser = Parser({mavlink.MAVLINK_MSG_ID_STATUSTEXT, mavlink.MAVLINK_MSG_ID_SYS_STATUS})
        self.armed, self.mode, self.battery_pct, self.time_s = False, 0, math.nan, 0.0
        self.texts = []
        self._truth, self._spoke_s = None, 0.0
        self._throttle, self._arms = None, False

    def exchange(self, packets):
        for packet in self._uplink.carry(packets, self.time_s):
            self._link.write(packet)
        if self._throttle is not None:
            self._move_sticks()
        if time.monotonic() - self._spoke_s > 0.5:
            self._spoke_s = time.monotonic()
            self.station.heartbeat()
        for packet in self.station.take():
            self._ground.write(packet)
        chunks = self._link.read(0.005)
        for frame in self._truth_parser.feed(b"".join(self._truth_link.read(0))):
            message = frame.message
            if frame.id == mavlink.MAVLINK_MSG_ID_HEARTBEAT and frame.component == 1:
                self.armed, self.mode = bool(message.base_mode & 128), message.custom_mode
            elif frame.id == CLOCK:
                self.time_s = message.time_boot_ms / 1e3
            elif frame.id == TRUTH:  # which PX4 leaves unstamped
                self._truth = self.time_s, (message.lat / 1e7, message.lon / 1e7, message.alt / 1e3)
        for frame in self._ground_parser.feed(b"".join(self._ground.read(0))):
            if frame.id == mavlink.MAVLINK_MSG_ID_STATUSTEXT:
                self.texts.append(frame.message.text)
            elif frame.message is not None and self.armed:
                self.battery_pct = frame.message.battery_remaining
        return self._downlink.carry(chunks, self.time_s), time.monotonic()

    def truth(self):
        truth, self._truth = self._truth, None
        return truth

    def select(self, mode):
        self.station.set_mode(mode)

    try_to_select = select

    def take_off_by_hand(self):
        """With a ground station's joystick."""
        self._throttle, self._arms = 0, True

    def hover(self):
        self._throttle = 500

    def _move_sticks(self):
        self.station.mav.manual_control_send(self.px4.system, 0, 0, self._throttle, 0, 0)
        if self._arms and self.armed:
            self._throttle, self._arms = 900, False
        elif self._arms and time.monotonic() - self._spoke_s > 0.5:
            self.station.set_armed(True) if self.mode == modes.POSITION else self.select(modes.POSITION)

    def set(self, name, value):
        """Over MAVLink, since PX4's shell would hold up the setpoints."""
        as_float = np.int32(value).view(np.float32) if isinstance(value, int) else value
        kind = mavlink.MAV_PARAM_TYPE_INT32 if isinstance(value, int) else mavlink.MAV_PARAM_TYPE_REAL32
        self.station.mav.param_set_send(*self.station.target, name.encode(), float(as_float), kind)

    def inject(self, kind, on=True):
        if kind.endswith("outage"):
            self._uplink.is_down = on and kind != "downlink_outage"
            self._downlink.is_down = on and kind != "uplink_outage"
        elif kind == "gps_lost":
            self.set("SIM_GPS_USED", 0 if on else 10)
        elif kind == "refuse_arm":
            self.set("COM_ARMABLE", int(not on))
        else:
            assert kind == "reboot"
            self.px4.reboot()


def px4_aircraft(stack, folder, parameters=None, channels=(None, None), battery_s=1500.0, **place):
    parameters = {"SIM_BAT_DRAIN": battery_s, **(parameters or {})}
    px4 = stack.enter_context(Px4Sitl(folder, SITL_SPEEDUP, parameters, **place))
    for stream, rate_hz in (("HEARTBEAT", 5), ("SYSTEM_TIME", 25)):
        px4.tell_truth(stream, rate_hz)
    return Px4Aircraft(px4, stack, channels)


def transfer(aircraft, make):
    """A ground station's own use of the mission protocol."""
    commands, parser = Commands(), Parser({40, 44, 47, 51, 73})
    commands.address(aircraft.px4.system if hasattr(aircraft, "px4") else 1)
    job = make(commands)
    for _ in range(20_000):
        chunks, wall_s = aircraft.exchange(commands.take())
        for frame in parser.feed(b"".join(chunks)):
            if frame.message is not None:
                job.take(frame)
        job.step(Time(aircraft.time_s, wall_s))
        if job.done:
            aircraft.exchange(commands.take())
            assert job.error is None, job.error
            return job
    raise AssertionError("the transfer never ended")


@functools.cache
def _import_the_planner():
    """Or the first leg would wait for seconds of a sped-up clock."""
    Rig(BuiltInAircraft()).until_flown(20)


class Rig(Rehearsal):
    def __init__(self, aircraft, arm=True, **keys):
        super().__init__(parse_mission(MISSION | keys), aircraft, arm=arm)
        if aircraft.speedup > 1:
            _import_the_planner()
            self.think, self.lead_s = ThreadPoolExecutor(1).submit, self.lead_s * aircraft.speedup

    def until(self, condition, limit_s=400.0):
        assert self.run(condition, 20 + limit_s / self.aircraft.speedup), (self.status, self.notices[-8:])

    def until_phase(self, phase):
        self.until(lambda: self.status.phase in (phase, Phase.LANDED))
        assert self.status.phase is phase, (self.status, self.notices[-8:])

    def until_flown(self, distance_m):
        self.until(lambda: self.status.distance_m >= distance_m or self.status.phase is Phase.LANDED)
        assert self.status.phase is Phase.SURVEY, (self.status, self.notices[-8:])

    def wait(self, seconds):
        """On the aircraft's clock."""
        end_s = self.aircraft.time_s + seconds
        self.until(lambda: self.aircraft.time_s >= end_s)

    def wait_wall(self, seconds):
        self.run(lambda: False, seconds)

    def fly_to(self, x_m, y_m):
        """In place of the planner."""
        self.think = lambda plan: Future()
        self.until_phase(Phase.SURVEY)
        start_m = self.bridge.status.route_end_m
        assert self.bridge.offer_path(np.array([start_m, (x_m, y_m, start_m[2])]), self.bridge.now.survey_s), self.said

    def finish(self):
        """Fly to the end, check what must hold for every flight, and return the end reason."""
        self.until_phase(Phase.LANDED)
        if isinstance(self.aircraft, Px4Aircraft):
            self.wait_wall(0.2)  # the truth link hears of the disarming a heartbeat after the bridge
        assert self.zone_gap_m() > 0
        assert np.all(np.diff([fix.time_s for fix in self.fixes]) > 0)
        return self.status.end_reason

    def order(self, name):
        accepted, reply = self.bridge.order(name)
        assert accepted, reply

    @property
    def position_m(self):
        return np.array(self.track[-1][1])

    @property
    def said(self):
        return "\n".join(text for _, text in self.notices)

    def is_home(self):
        return np.linalg.norm(self.position_m[:2] - self.survey.site.home_m) < 2 and abs(self.position_m[2]) < 1.5

    def positions_m(self, *phases):
        return np.array([place for _, place, phase in self.track if not phases or phase in phases]).reshape(-1, 3)

    def heights_m(self, *phases):
        """Above the model's ground, away from the take-off point."""
        site, track_m = self.survey.site, self.positions_m(*phases)
        return site.terrain.above_ground(track_m[np.hypot(*(track_m[:, :2] - site.home_m).T) > 3])[:, 2]

    def zone_gap_m(self):
        if not self.track or self.survey.site.airspace.zones.is_empty:
            return math.inf
        return shapely.distance(self.survey.site.airspace.zones, shapely.points(self.positions_m()[:, :2])).min()

    def worst_off_path_m(self):
        return self.off_path_m().max()

    def off_path_m(self):
        planned = shapely.LineString(np.vstack(self.legs_m)[:, :2])
        return shapely.distance(planned, shapely.points(self.positions_m(Phase.SURVEY)[:, :2]))

    def messages(self, *ids, since=0):
        """What the bridge sent, from this index of `sent` on."""
        frames = Parser(set(ids)).feed(b"".join(packet for _, packet in self.sent[since:]))
        return [frame.message for frame in frames if frame.message is not None]

    def commands(self, since=0):
        return self.messages(SETPOINT, COMMAND, since=since)

    def arm_requests(self, since=0):
        return [m for m in self.messages(COMMAND, since=since) if m.command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM]
