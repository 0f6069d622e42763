"""A mission, its faults and its orders, all drawn from one seed."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace

from spectrum_survey.core.errors import InputError
from spectrum_survey.mission import Mission, lay_site, parse_mission
from spectrum_survey.simulation.drone.autopilot import Setup
from spectrum_survey.simulation.drone.faults import Fault
from spectrum_survey.vehicle.flight.watchdog import NODES
from spectrum_survey.vehicle.mavlink.wire import CURRENT_MODE, mavlink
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
RETURNS: dict[str, float] = {"RTL_TYPE": 2, "COM_OBL_RC_ACT": 3, "NAV_RCL_ACT": 2, "COM_LOW_BAT_ACT": 3}
STAYS: dict[str, float] = {"NAV_RCL_ACT": 1, "COM_LOW_BAT_ACT": 2, "COM_FLTT_LOW_ACT": 0}


@dataclass
class Scenario:
    seed: int
    mission: Mission
    setup: Setup
    orders: list[tuple[float, str]]  # (seconds after power-on, name)
    arms: bool = True  # or else waits for the operator's start
    resumes: bool = False  # the operator takes control back
    bad_link: bool = False
    node: str = "planner"  # the one that fails
    place: tuple[float, float] = (47.4, 8.5)


def star(rng: random.Random, centre: Sequence[float], low_m: float, high_m: float, corners: int) -> list[list[float]]:
    angles = [math.tau * (i + rng.uniform(0, 0.7)) / corners for i in range(corners)]
    radii = [rng.uniform(low_m, high_m) for _ in angles]
    return [[centre[0] + r * math.cos(a), centre[1] + r * math.sin(a)] for r, a in zip(radii, angles, strict=True)]


def random_mission(rng: random.Random) -> Mission:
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


def random_fault(rng: random.Random, name: str) -> Fault:
    at_s, duration_s = rng.uniform(1, 70), rng.choice([0.5, 2, 8, 15, 1000])
    if name in MESSAGE_IDS:
        return Fault("message_lost", rng.choice([0, at_s, at_s]), max(duration_s, 2), MESSAGE_IDS[name])
    return Fault(name, at_s, size=rng.uniform(4, 8)) if name == "battery" else Fault(name, at_s, duration_s)


def name_of(fault: Fault) -> str:
    return {each: name for name, each in MESSAGE_IDS.items()}[fault.size] if "message" in fault.kind else fault.kind


def draw(seed: int) -> Scenario:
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
