"""Random missions with random faults and orders against the built-in drone. docs/safety.md has the results.

    python benchmarks/safety_campaign.py [--missions 2000] [--first 0] [--jobs -1]

The bridge, the planners and the pose history are the real ones, and real MAVLink bytes pass between bridge and drone;
the clock, ROS and the recorder are left out. The rules are judged on the drone's true state. The exit status is 1 if
any mission breaks one.
"""

import argparse
import math
import random
import sys
import time
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import shapely
from joblib import Parallel, delayed

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.flight import Phase
from spectrum_survey.geo.routing.approach import as_shape
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.simulation.drone.autopilot import Setup
from spectrum_survey.simulation.drone.drone import Drone
from spectrum_survey.simulation.drone.faults import Channel, Fault
from spectrum_survey.simulation.drone.rehearsal import BuiltIn, Rehearsal
from spectrum_survey.vehicle.flight.watchdog import NODES
from spectrum_survey.vehicle.mavlink.wire import CURRENT_MODE, mavlink
from spectrum_survey.vehicle.px4 import modes
from spectrum_survey.vehicle.px4.firmware import RELEASES

PLANNERS = ("informative", "informative", "ucb", "min_cost", "lawnmower", "spiral", "random", "max_uncertainty")
ORDERS = ("start", "pause", "pause", "resume", "return", "land")

# Left out: a reboot in the air, which is a crash whatever the bridge does.
LINK_FAULTS = ("outage", "uplink_outage", "downlink_outage")
POSITION_FAULTS = ("gps_lost", "gps_jump", "estimator_reset", "height_reset")
TAKEOVERS = ("pilot", "station_hold", "return", "bridge_dies")
OTHER_FAULTS = ("battery", "first_gps_lost", "node_silent", "node_error", "signal", "bad_path")
VITAL_MESSAGES = ("HEARTBEAT", "GLOBAL_POSITION_INT", "GPS_RAW_INT", "ESTIMATOR_STATUS")
OTHER_MESSAGES = ("SYS_STATUS", "EXTENDED_SYS_STATE", "ODOMETRY", "HOME_POSITION", "ATTITUDE", "CURRENT_MODE")
MESSAGE_IDS = {
    name: getattr(mavlink, f"MAVLINK_MSG_ID_{name}", CURRENT_MODE) for name in VITAL_MESSAGES + OTHER_MESSAGES
}
# These take away control or the position, and so may overrule an order.
UPSETS = (*LINK_FAULTS, *POSITION_FAULTS, *TAKEOVERS, *VITAL_MESSAGES)
END_A_PAUSE = ("signal", "battery", "low_battery", "SYS_STATUS")

# The two set-ups that pre-flight advises for a site with zones. A release ignores the parameters that it lacks.
RETURNS = {"RTL_TYPE": 2, "COM_OBL_RC_ACT": 3, "NAV_RCL_ACT": 2, "COM_LOW_BAT_ACT": 3}
STAYS = {"NAV_RCL_ACT": 1, "COM_LOW_BAT_ACT": 2, "COM_FLTT_LOW_ACT": 0}

MAX_MISPLACEMENT_M = 1.0
MAX_OUTSIDE_M = 2.0  # after an upset, the margin of the geofence instead
AT_HOME_M = 3.0
NOTICE_S = 7.0  # the longest that an upset may go unseen
HANDED_OVER_S = 30.0  # how long an aircraft that hovers for the pilot is watched
LIMIT_S = 1200.0


@dataclass
class Result:
    seed: int
    version: str
    planner: str
    stores_way_home: bool
    faults: list
    orders: list = field(default_factory=list)  # (name, whether accepted)
    neglected: list = field(default_factory=list)
    excused: int = 0  # accepted orders that a later order or an upset overruled
    returns: list = field(default_factory=list)  # how each of PX4's Returns ended
    end: str = ""
    end_reason: str = ""
    zone_gap_m: float = math.inf
    outside_m: float = 0.0
    off_path_m: float = 0.0
    misplacement_m: float = 0.0
    battery_pct: float = 100.0  # the least while the bridge had control
    was_upset: bool = False
    readings: int = 0
    flight_s: float = 0.0
    cpu_s: float = 0.0
    broken: list = field(default_factory=list)


@dataclass
class Scenario:
    seed: int
    mission: object
    setup: Setup
    orders: list  # (seconds after power-on, name)
    arms: bool = True  # or else waits for the operator's start
    resumes: bool = False  # the operator takes control back
    bad_link: bool = False
    node: str = "planner"  # the one that fails
    place: tuple = (47.4, 8.5)


def star(rng, centre, low_m, high_m, corners):
    angles = [math.tau * (i + rng.uniform(0, 0.7)) / corners for i in range(corners)]
    radii = [rng.uniform(low_m, high_m) for _ in angles]
    return [[centre[0] + r * math.cos(a), centre[1] + r * math.sin(a)] for r, a in zip(radii, angles, strict=True)]


def random_mission(rng):
    while True:
        centre = (rng.uniform(-45, 45), rng.uniform(-45, 45))
        spots = [[c + rng.uniform(-30, 30) for c in centre] for _ in range(rng.randint(1, 4))]
        mission = parse_mission(
            {
                "area": {"polygon_m": star(rng, centre, 22, 65, rng.randint(5, 11))},
                "no_fly": [{"polygon_m": star(rng, spot, 4, 13, rng.randint(4, 6))} for spot in spots],
                "altitude_m": rng.choice([[8], [15], [25], [8, 14]]),
                "speed_mps": rng.uniform(3, 8),
                "cell_m": 7,
                "budget": {"distance_m": rng.uniform(150, 400)},
                "planner": rng.choice(PLANNERS),
                "sensor": {"name": "simulated"},
                "seed": rng.randrange(1000),
            }
        )
        try:
            if lay_site(mission).airspace.flyable.area > 1000:
                return mission
        except InputError:
            continue  # the take-off point fell in a zone


def random_fault(rng, name):
    at_s, duration_s = rng.uniform(1, 70), rng.choice([0.5, 2, 8, 15, 1000])
    if name in MESSAGE_IDS:
        return Fault("message_lost", rng.choice([0, at_s, at_s]), max(duration_s, 2), MESSAGE_IDS[name])
    return Fault(name, at_s, size=rng.uniform(4, 8)) if name == "battery" else Fault(name, at_s, duration_s)


def name_of(fault):
    return {each: name for name, each in MESSAGE_IDS.items()}[fault.size] if "message" in fault.kind else fault.kind


def draw(seed):
    rng = random.Random(seed)
    mission, returns = random_mission(rng), rng.random() < 0.5
    names = [name for name in (*UPSETS, *OTHER_FAULTS, *OTHER_MESSAGES) if returns or name != "return"]
    names = rng.sample(names, rng.choice([0, 1, 1, 1, 2, 2]))
    if returns and rng.random() < 0.4:  # or few Returns would be flown
        names = list(dict.fromkeys([*names, rng.choice(["return", "bridge_dies"])]))
    faults = [random_fault(rng, name) for name in names] + [Fault("strangers")] * (rng.random() < 0.3)
    if len(set(POSITION_FAULTS).intersection(names)) > 1:
        # Left out: an estimate that goes wrong while PX4 has no position at all, which nobody could tell afterwards.
        faults = [replace(f, duration_s=min(f.duration_s, 2)) if f.kind == "gps_lost" else f for f in faults]
    wind_mps, bearing = rng.uniform(0, 8), rng.uniform(0, math.tau)
    parameters = RETURNS if returns else STAYS | {"COM_OBL_RC_ACT": rng.choice([4, 5])}
    wind = (wind_mps * math.cos(bearing), wind_mps * math.sin(bearing))
    setup = Setup(parameters, faults, wind, seed=seed, version=rng.choice(sorted(RELEASES)))
    if "battery" not in names and rng.random() < 0.2:
        setup.battery_pct, setup.battery_s = rng.uniform(35, 55), rng.uniform(400, 800)
    orders = sorted((rng.uniform(5, 130), rng.choice(ORDERS)) for _ in range(rng.choice([0, 0, 1, 2, 4])))
    arms, resumes, bad_link = (rng.random() < share for share in (0.7, 0.6, 0.3))
    place = rng.uniform(-60, 60), rng.uniform(-180, 180)
    return Scenario(seed, mission, setup, orders, arms, resumes, bad_link, rng.choice(NODES), place)


class Companion:
    """Makes the faults that are not the drone's own happen, and undoes them when their time is up."""

    def __init__(self, scenario, run, autopilot):
        self.flew_a_bad_path = False
        self.active = set()
        self.upset_s = -math.inf  # when control or the position last came or went
        self._faults = [(name_of(fault), fault) for fault in scenario.setup.faults]
        self._node, self._run, self._autopilot = scenario.node, run, autopilot
        self._failsafe = None

    def step(self):
        autopilot = self._autopilot
        flown_s = autopilot.time_s - autopilot.first_armed_s
        active = {name for name, fault in self._faults if fault.is_active(autopilot.time_s, flown_s)}
        for name in sorted(active ^ self.active):
            self._switch(name, name in active)
        failsafe = None if autopilot.mode == autopilot.intended_mode else autopilot.mode
        changed = (active ^ self.active).intersection(UPSETS) or failsafe not in (None, self._failsafe)
        if changed or "uplink_outage" in active:  # which the bridge cannot see
            self.upset_s = autopilot.time_s
        self.active, self._failsafe = active, failsafe

    def _switch(self, kind, on):
        run, bridge = self._run, self._run.bridge
        if kind == "node_silent":
            run.silent = {self._node} if on else set()
        elif kind == "node_error":
            run.failing = {self._node: "broken"} if on else {}
        elif kind == "bridge_dies" and on:
            run.bridge = None
        elif kind == "bridge_dies":
            run.start_bridge(arm=True)
        elif kind == "station_hold" and on:
            self._autopilot.set_mode(modes.HOLD)
        elif bridge is None:
            return
        elif kind == "signal" and on:
            bridge.leave()
        elif kind == "bad_path" and on:
            airspace, height_m = run.survey.site.airspace, run.mission.altitude_m[0]
            start_m, zone = np.append(airspace.transit_m[-1], height_m), airspace.zones.representative_point()
            paths_m = [
                [start_m, end_m] for end_m in ([zone.x, zone.y, height_m], *start_m + np.diag([500, np.nan, 40]))
            ]
            cut_off = [pocket for pocket in airspace.pockets if pocket.distance(as_shape(airspace.transit_m)) > 2]
            paths_m += [[[*pocket.representative_point().coords[0], height_m]] for pocket in cut_off]
            for path_m in paths_m:
                self.flew_a_bad_path |= bridge.offer_path(np.array(path_m), bridge.now.survey_s)


class Operator:
    """Gives the scenario's orders, and those that keep a flight going. Watches that the accepted are carried out."""

    def __init__(self, scenario, run, autopilot, companion, result):
        self._scenario, self._run, self._autopilot = scenario, run, autopilot
        self._companion, self._result = companion, result
        self._planned = list(scenario.orders)
        self._duties = {}  # for each order in force: when it was given, where, and how much had been said
        self._resumes, self._is_warned, self._has_paused = scenario.resumes, False, False
        self._spoke_s = self._misled_s = self._in_charge_s = 0.0

    @property
    def left_alone_s(self):
        return self._autopilot.time_s - self._in_charge_s

    def step(self):
        autopilot, phase = self._autopilot, self._run.bridge.phase if self._run.bridge else None
        time_s = autopilot.time_s
        if phase not in (None, Phase.PILOT, Phase.LANDED):
            self._in_charge_s = time_s
        if math.dist(autopilot.estimate_m, autopilot.airframe.position_m) > 0.5:
            self._misled_s = time_s
        for name in list(self._duties):
            self._judge(name, phase, is_over=False)
        if self._planned and self._planned[0][0] <= time_s:
            self._order(self._planned.pop(0)[1])
        elif time_s - self._spoke_s < 12:
            return
        elif phase is Phase.WAITING and (self._has_paused or not self._scenario.arms):
            if "start" not in self._duties:
                self._order("start")
        elif (self._has_paused and phase is Phase.PAUSED) or (self._resumes and self.left_alone_s > 8):
            self._order("resume")

    def finish(self):
        for name in list(self._duties):
            self._judge(name, self._run.status.phase, is_over=True)

    def _order(self, name):
        run, time_s = self._run, self._autopilot.time_s
        # Once warned, this operator looks at the ground station, and vouches only for a true position.
        if run.bridge is None or (name == "resume" and self._is_warned and time_s - self._misled_s < 2):
            return
        phase = run.bridge.phase
        accepted, reply = run.bridge.order(name)
        self._result.orders.append((name, accepted))
        self._spoke_s, self._is_warned = time_s, self._is_warned or "resume again" in reply
        if not accepted:
            return
        self._has_paused |= name == "pause"
        if name == "resume" and phase is Phase.PILOT:
            self._resumes, self._in_charge_s = False, time_s
        overruled = {"pause": ("start", "resume"), "return": ("start", "pause"), "land": ORDERS}.get(name, ("pause",))
        for earlier in (set(overruled) - {name}) & self._duties.keys():
            del self._duties[earlier]
            self._result.excused += earlier != "pause"  # which is meant to be ended so
        self._duties.setdefault(name, (time_s, self._autopilot.airframe.position_m[:2], len(run.notices)))

    def _judge(self, name, phase, is_over):
        given_s, place_m, said = self._duties[name]
        if self._companion.upset_s > given_s - NOTICE_S:
            self._result.excused += 1
        else:
            done = self._is_done(name, phase, self._autopilot.time_s - given_s, place_m, said, is_over)
            if done is None:
                return
            self._result.neglected += [name] * (not done)
        del self._duties[name]

    def _is_done(self, name, phase, since_s, place_m, said, is_over):
        """None while it cannot be told."""
        autopilot, speed_mps = self._autopilot, self._run.mission.speed_mps
        here_m = autopilot.airframe.position_m[:2]
        if name == "pause":
            if phase is Phase.RETURN and set(END_A_PAUSE).intersection(self._result.faults):
                return True
            moves = phase in (Phase.TAKEOFF, Phase.SURVEY) or math.hypot(*autopilot.airframe.velocity_mps[:2]) > 1
            return False if moves and since_s > 8 else None
        if name in ("start", "resume"):
            told = "".join(text for _, text in self._run.notices[said:])
            done = autopilot.armed if name == "start" else phase not in (Phase.PILOT, Phase.PAUSED)
            if done or any(why in told for why in ("has lapsed", "PX4 refused")):
                return True
            return False if since_s > (240 if name == "start" else 25) or is_over else None
        if phase is Phase.SURVEY and since_s > 2:
            return False
        if not is_over:
            return None
        # To brake takes v^2 / 2a, at 2 m/s2, after up to a second and a half of delays.
        goal_m, reach_m = ((0, 0), 0) if name == "return" else (place_m, speed_mps**2 / 4 + 1.5 * speed_mps)
        return not autopilot.armed and math.dist(here_m, goal_m) <= reach_m + AT_HOME_M


class Witness:
    """Where the aircraft really went, and who flew it."""

    def __init__(self, run, autopilot, result):
        self.places_m, self.steered = [], []
        self.is_beyond_help, self.armings = False, 0
        self._run, self._autopilot, self._result = run, autopilot, result
        self._returning = self._armed = False

    def step(self):
        autopilot, result = self._autopilot, self._result
        place_m = autopilot.airframe.position_m[:2]
        returning = autopilot.armed and autopilot.mode == modes.RETURN
        if self._returning and not returning:
            at_home = "landed at home" if math.hypot(*place_m) <= AT_HOME_M else "landed elsewhere"
            other = f"gave way to {modes.name(autopilot.mode)} mode"
            result.returns.append(other if autopilot.armed else at_home)
        self.armings += autopilot.armed and not self._armed
        self._returning, self._armed = returning, autopilot.armed
        if returning and math.dist(autopilot.estimate_m[:2], place_m) > 1:
            self._stop("flown on a wrong position")
        elif returning and not result.stores_way_home and self._was_warned():
            self._stop("flown straight, as pre-flight warned")
        elif autopilot.armed:
            has_control = self._run.bridge is not None and autopilot.intended_mode == autopilot.mode == modes.OFFBOARD
            self.places_m.append(place_m)
            self.steered.append(has_control)
            if has_control or self._run.status.phase is Phase.LAND:
                result.battery_pct = min(result.battery_pct, autopilot.battery_pct)

    def _was_warned(self):
        return any("Return flies straight" in text and "no switch" in text for _, text in self._run.notices)

    def _stop(self, why):
        """Nothing on the companion computer governs where this Return goes."""
        self.is_beyond_help = True
        self._result.returns.append(why)


def fly(scenario):
    began_s, setup, mission = time.process_time(), scenario.setup, scenario.mission
    flaws = (0.2, 0.1, 0.3) if scenario.bad_link else ()
    drone = Drone(*scenario.place, setup, *(Channel(2 * scenario.seed + way, *flaws) for way in (0, 1)))
    run, autopilot = Rehearsal(mission, BuiltIn(drone), arm=scenario.arms), drone.autopilot
    faults = [
        *map(name_of, setup.faults),
        *["bad_link"] * scenario.bad_link,
        *["low_battery"] * (setup.battery_pct < 99),
    ]
    stores_way_home = autopilot.parameters["RTL_TYPE"] == 2
    result = Result(scenario.seed, autopilot.firmware.name, mission.planner.name, stores_way_home, faults)
    companion, witness = Companion(scenario, run, autopilot), Witness(run, autopilot, result)
    operator = Operator(scenario, run, autopilot, companion, result)

    def over():
        companion.step()
        operator.step()
        witness.step()
        if not autopilot.armed:
            return run.status.phase is Phase.LANDED or operator.left_alone_s > HANDED_OVER_S
        return witness.is_beyond_help or (operator.left_alone_s > HANDED_OVER_S and autopilot.mode != modes.RETURN)

    ended = run.run(over, LIMIT_S)
    operator.finish()
    has_flown = autopilot.first_armed_s < math.inf
    if not autopilot.armed and autopilot.airframe.on_ground:
        result.end = "landed" if has_flown else "stayed on the ground"
    elif autopilot.armed and autopilot.mode != modes.OFFBOARD:
        result.end = "handed to the pilot or PX4"
    result.end_reason, result.flight_s = run.status.end_reason, run.wall_s
    result.was_upset = companion.upset_s > 0
    if witness.places_m:
        measure(result, run, witness)
    was_ended = any(accepted and name in ("return", "land") for name, accepted in result.orders)
    is_sound = not was_ended and set(faults) <= {"strangers", "bad_link", "first_gps_lost", "bad_path"}
    safety = mission.safety
    rules = {
        "never took off": not has_flown and not was_ended,
        "armed again": witness.armings > 1,
        "neither landed nor handed over": not (ended and result.end),
        "entered a zone": result.zone_gap_m <= 0,
        "left the area": result.outside_m > (safety.geofence_margin_m if result.was_upset else MAX_OUTSIDE_M),
        "used up the battery": result.battery_pct <= (0 if result.was_upset else safety.battery_reserve_pct),
        "neglected an order": bool(result.neglected),
        "returned elsewhere": "landed elsewhere" in result.returns,
        "misplaced a reading": result.misplacement_m > MAX_MISPLACEMENT_M,
        "flew a bad path": companion.flew_a_bad_path,
        "did not finish, with no fault": is_sound and result.end_reason not in ("budget", "complete"),
    }
    result.broken = [rule for rule, is_broken in rules.items() if is_broken]
    result.cpu_s = time.process_time() - began_s
    return result


def measure(result, run, witness):
    survey, places_m = run.survey, np.array(witness.places_m)
    airspace = survey.site.airspace
    result.readings, result.misplacement_m = survey.placed, survey.worst_misplacement_m
    result.zone_gap_m = airspace.zones.distance(as_shape(places_m))
    # An aircraft that someone else left outside counts from when it is back.
    is_back = False
    outside_m = shapely.distance(airspace.area | as_shape(airspace.transit_m), shapely.points(places_m))
    for gap_m, is_steered in zip(outside_m.tolist(), witness.steered, strict=True):
        is_back = is_steered and (is_back or gap_m < 0.5)
        result.outside_m = max(result.outside_m, gap_m * is_back)
    surveying_m = [place_m[:2] for _, place_m, phase in run.track if phase is Phase.SURVEY]
    if run.legs_m and surveying_m and set(result.faults) <= {"strangers", "bad_link"} and not result.was_upset:
        planned = as_shape(np.vstack([airspace.transit_m, *(leg_m[:, :2] for leg_m in run.legs_m)]))
        result.off_path_m = shapely.distance(planned, shapely.points(surveying_m)).max()


def fly_seed(seed):
    try:
        return fly(draw(seed))
    except Exception as error:  # a crash is a finding, and must not take the other missions' with it
        return Result(seed, "", "", False, [], broken=[f"crashed: {error!r}"])


def report(results):
    def count(title, names):
        print(f"{title}:", dict(Counter(names).most_common()))

    hours, cpu_s = sum(r.flight_s for r in results) / 3600, sum(r.cpu_s for r in results)
    print(f"{len(results)} missions, {hours:.1f} h, {cpu_s:.0f} s of CPU")
    count("PX4", (r.version for r in results))
    count("planners", (r.planner for r in results))
    count("faults", (name for r in results for name in r.faults))
    count("ends", (r.end for r in results))
    count("end reasons", (r.end_reason or "none yet" for r in results))
    count(
        f"Returns ({sum(r.stores_way_home for r in results)} missions store a way home)",
        (e for r in results for e in r.returns),
    )
    count("orders accepted", (name for r in results for name, accepted in r.orders if accepted))
    count("orders refused", (name for r in results for name, accepted in r.orders if not accepted))
    print(f"orders neglected: {sum(len(r.neglected) for r in results)}; overruled: {sum(r.excused for r in results)}")
    gaps_m = [r.zone_gap_m for r in results]
    print(f"zone entries: {sum(gap_m <= 0 for gap_m in gaps_m)}; closest {min(gaps_m):.2f} m")
    for was_upset, title in ((False, "with no upset"), (True, "after an upset")):
        some = [r for r in results if r.was_upset == was_upset]
        outside_m, least_pct = (
            max((r.outside_m for r in some), default=0),
            min((r.battery_pct for r in some), default=100),
        )
        print(f"{title} ({len(some)}): at most {outside_m:.2f} m outside the area, at least {least_pct:.1f}% of charge")
    print(f"worst of {sum(r.readings for r in results)} readings: {max(r.misplacement_m for r in results):.2f} m off")
    print(f"worst distance from the path, with no fault: {max(r.off_path_m for r in results):.2f} m")
    print(f"missions that broke a rule: {sum(bool(r.broken) for r in results)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--missions", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first mission's seed")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; -1 is one for each core")
    given = parser.parse_args()
    seeds, results = range(given.first, given.first + given.missions), []
    for result in Parallel(given.jobs, return_as="generator")(map(delayed(fly_seed), seeds)):
        results.append(result)
        if result.broken:
            print(result, flush=True)
    report(results)
    return int(any(r.broken for r in results))


if __name__ == "__main__":
    sys.exit(main())
