"""A mission, its faults and its orders, all drawn from one seed."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import shapely
from shapely.geometry import Point, Polygon

from spectrum_survey.core.arrays import Floats
from spectrum_survey.mission import Mission, parse_mission
from spectrum_survey.simulation.drone.autopilot import Setup
from spectrum_survey.simulation.drone.faults import Fault
from spectrum_survey.vehicle.flight.watchdog import NODES
from spectrum_survey.vehicle.mavlink.wire import CURRENT_MODE, mavlink
from spectrum_survey.vehicle.px4.firmware import RELEASES
from spectrum_survey_lab.bench.campaign.solids import footprint, solids_of

PLANNERS = ("informative", "informative", "ucb", "min_cost", "lawnmower", "spiral", "random", "max_uncertainty")
FORETOLD = ("informative", "informative", "lawnmower", "random")  # whose own tour the forecast flies
LAYERS_M = (8, 14, 20, 26)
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


@dataclass(frozen=True)
class Takeover:
    after_s: float  # in the air under the bridge's control, since the take-off or the last `resume`
    to_m: tuple[float, float]
    height_m: float  # above the ground there


@dataclass(frozen=True)
class Cancel:
    """The operator takes the start back. The setpoints begin about a second before the arming."""

    after_s: float
    since: Literal["start", "setpoints"]


@dataclass(frozen=True)
class Hills:
    """A slope with hills and hollows, and a cliff across it. Called with x and y, it gives the height."""

    cell_m: float  # of the mission's model
    slope: tuple[float, float]
    bumps_m: list[tuple[float, float, float, float]]  # x, y, height and width
    cliff_bearing_rad: float = 0.0
    cliff_away_m: float = 0.0
    cliff_m: float = 0.0
    elevation_m: float = 900.0

    def __call__(self, x_m: Floats, y_m: Floats) -> Floats:
        across_m = x_m * math.sin(self.cliff_bearing_rad) + y_m * math.cos(self.cliff_bearing_rad) - self.cliff_away_m
        z_m = self.slope[0] * x_m + self.slope[1] * y_m + self.cliff_m / 2 * np.tanh(across_m / self.cell_m)
        for at_x_m, at_y_m, height_m, width_m in self.bumps_m:
            east, north = (np.exp(-((away_m / width_m) ** 2) / 2) for away_m in (x_m - at_x_m, y_m - at_y_m))
            z_m = z_m + height_m * east * north
        return z_m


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
    takeovers: list[Takeover] = field(default_factory=list)  # the operator resumes after each
    cancel: Cancel | None = None
    plans_battery: bool = False  # the planner fits its tour to the battery, and the forecast is held against it
    hills: Hills | None = None  # still to be laid, as the mission's model and the drone's ground


def between(rng: random.Random, low: float, high: float) -> float:
    """Rounded, so that a scenario's file is both exact and readable."""
    return round(rng.uniform(low, high), 2)


def _towards(start_m: Sequence[float], angle_rad: float, away_m: float) -> list[float]:
    return [round(start_m[0] + away_m * math.cos(angle_rad), 2), round(start_m[1] + away_m * math.sin(angle_rad), 2)]


def star(rng: random.Random, centre: Sequence[float], low_m: float, high_m: float, corners: int) -> list[list[float]]:
    angles = [math.tau * (i + rng.uniform(0, 0.7)) / corners for i in range(corners)]
    return [_towards(centre, angle, rng.uniform(low_m, high_m)) for angle in angles]


def _height_m(rng: random.Random, layers_m: list[int], clearance_m: float) -> float | None:
    """Unknown, below every layer, among them, or above all."""
    room_m, highest_m = min(layers_m) - clearance_m, max(layers_m)
    low_m = between(rng, 0.5 * room_m, room_m)
    return rng.choice([None, low_m, low_m, between(rng, room_m, highest_m), between(rng, highest_m, 50)])


def _wall_m(rng: random.Random, clearance_m: float) -> list[list[float]]:
    """Facing the take-off point, within the clearance or just beyond it."""
    angle = rng.uniform(0, math.tau)
    gap_m = rng.choice([rng.uniform(0.1, clearance_m - 0.2), clearance_m + rng.uniform(0.5, 2)])
    near_m, far_m = (_towards((0, 0), angle, away_m) for away_m in (gap_m, gap_m + 4))
    return [_towards(middle_m, angle + math.pi / 2, side_m) for middle_m, side_m in
            ((near_m, -7), (far_m, -7), (far_m, 7), (near_m, 7))]  # fmt: skip


def _mast(rng: random.Random, spot_m: list[float], height_m: float | None) -> dict[str, float | None]:
    keep_out_m = rng.choice([None, None, between(rng, 3, 12)])
    return {"x_m": spot_m[0], "y_m": spot_m[1], "height_m": height_m, "keep_out_m": keep_out_m}


def _has_room(mission: Mission) -> bool:
    """Whether there is a way from the take-off point to enough of the area, even if nothing is flown over."""
    assert mission.area is not None
    area, home = Polygon(mission.area.polygon_m), Point(0, 0)
    blocked = footprint(solids_of(mission), mission.clearance_m + 0.5)
    outside = max(shapely.get_parts(home.buffer(500) - blocked), key=lambda part: part.area)
    nearest = min(shapely.get_parts(area - blocked), key=home.distance)
    return outside.contains(home) and nearest.area > 1000 and outside.intersects(nearest)


def random_mission(rng: random.Random, among_m: Sequence[int] = LAYERS_M, **changes: Any) -> Mission:
    """Drawn without the product's airspace, so that a seed gives every version of it the same mission."""
    layers_m, clearance_m = rng.sample(among_m, rng.choice([1, 1, 2, 2, 3])), rng.choice([3, 3, 3, 5])
    zones, masts, has_wall = rng.randint(1, 4), rng.choice([0, 0, 0, 1, 1, 2]), rng.random() < 0.1
    keys: dict[str, Any] = {
        "altitude_m": layers_m,
        "clearance_m": clearance_m,
        "speed_mps": between(rng, 3, 8),
        "cell_m": 7,
        "budget": {"distance_m": between(rng, 120, 320)},
        "planner": rng.choice(PLANNERS),
        "estimator": rng.choice(["auto", *["kriging"] * 7]),  # the default costs as much as the rest of a flight
        "sensor": {"name": "simulated"},
        "seed": rng.randrange(1000),
    } | changes
    while True:
        centre = (rng.uniform(-45, 45), rng.uniform(-45, 45))
        spots = [
            ([between(rng, c - 30, c + 30) for c in centre], _height_m(rng, layers_m, clearance_m))
            for _ in range(zones + masts)
        ]
        keys["area"] = {"polygon_m": star(rng, centre, 22, 65, rng.randint(5, 11))}
        keys["no_fly"] = [
            {"polygon_m": star(rng, spot_m, 4, 13, rng.randint(4, 6)), "height_m": height_m}
            for spot_m, height_m in spots[:zones]
        ]
        keys["transmitters"] = [_mast(rng, *spot) for spot in spots[zones:]] or None
        mission = parse_mission(keys)
        if not _has_room(mission):
            continue
        if not has_wall:
            return mission
        wall = {"polygon_m": _wall_m(rng, clearance_m), "height_m": between(rng, 2, min(layers_m) - clearance_m)}
        mission = parse_mission(keys | {"no_fly": [*keys["no_fly"], wall]})
        if Polygon(wall["polygon_m"]).distance(Point(0, 0)) < clearance_m or _has_room(mission):
            return mission


def random_takeovers(rng: random.Random, mission: Mission) -> list[Takeover]:
    """To one side of a building and then to the other, often while the aircraft still climbs.

    The building is the tallest that every layer flies over, which a survey has the least reason to mind.
    """
    room_m = min(mission.altitude_m) - mission.clearance_m
    outline = min(solids_of(mission), key=lambda each: (each.height_m > room_m, abs(room_m - each.height_m))).outline
    centre_m, angle, takeovers = outline.centroid.coords[0], rng.uniform(0, math.tau), list[Takeover]()
    for _ in range(rng.choice([1, 2, 2, 2, 3])):
        angle += math.pi + rng.uniform(-0.5, 0.5)
        ray = shapely.LineString([centre_m, _towards(centre_m, angle, 100)])
        x_m, y_m = _towards(centre_m, angle, (ray & outline.convex_hull).length + rng.uniform(1.5, 8))
        after_s = between(rng, 0.5, 3) if rng.random() < (0.8 if takeovers else 0.3) else between(rng, 3, 30)
        takeovers.append(Takeover(after_s, (x_m, y_m), between(rng, 2.5, 6)))
    return takeovers


def random_fault(rng: random.Random, name: str) -> Fault:
    at_s, duration_s = between(rng, 1, 70), rng.choice([0.5, 2, 8, 15, 1000])
    if name in MESSAGE_IDS:
        return Fault("message_lost", rng.choice([0, at_s, at_s]), max(duration_s, 2), MESSAGE_IDS[name])
    return Fault(name, at_s, size=between(rng, 4, 8)) if name == "battery" else Fault(name, at_s, duration_s)


def name_of(fault: Fault) -> str:
    return {each: name for name, each in MESSAGE_IDS.items()}[fault.size] if "message" in fault.kind else fault.kind


def _random_faults(rng: random.Random, returns: bool, counts: Sequence[int]) -> list[Fault]:
    names = [name for name in (*UPSETS, *OTHER_FAULTS, *OTHER_MESSAGES) if returns or name != "return"]
    names = rng.sample(names, rng.choice(counts))
    if names and returns and rng.random() < 0.4:  # or few Returns would be flown
        names = list(dict.fromkeys([*names, rng.choice(["return", "bridge_dies"])]))
    faults = [random_fault(rng, name) for name in names]
    if rng.random() < 0.3:
        faults.append(Fault("strangers"))
    if len(set(POSITION_FAULTS).intersection(names)) > 1:
        # Left out: an estimate that goes wrong while PX4 has no position at all, which nobody could tell afterwards.
        faults = [replace(f, duration_s=min(f.duration_s, 2)) if f.kind == "gps_lost" else f for f in faults]
    return faults


def _as_a_tour(rng: random.Random, scenario: Scenario) -> Scenario:
    """One short battery, of which the mission knows the endurance. Half of these flights are left in peace."""
    endurance_s, returns = rng.randint(180, 260), "RTL_TYPE" in scenario.setup.parameters
    mission = random_mission(rng, budget={"flights": 1}, endurance_s=endurance_s, planner=rng.choice(FORETOLD))
    lost_report = [Fault("message_lost", between(rng, 1, 70), rng.choice([15, 1000]), MESSAGE_IDS["SYS_STATUS"])]
    faults = rng.choice([[], [], lost_report, _random_faults(rng, returns, [1])])
    faults = [fault for fault in faults if fault.kind != "battery"]  # which would leave too little even to land
    # PX4 keeps 100 s in hand, which is half of such a battery, and only 1.14 cannot be told not to.
    parameters = scenario.setup.parameters | {"COM_FLTT_LOW_ACT": 0}
    version = max(scenario.setup.version, (1, 15))
    setup = replace(scenario.setup, parameters=parameters, faults=faults, battery_s=endurance_s, version=version)
    return replace(scenario, mission=mission, setup=setup, orders=[], plans_battery=True)


def draw(seed: int) -> Scenario:
    rng = random.Random(seed)
    kind = rng.choices(["plain", "takeovers", "tour"], [0.55, 0.3, 0.15])[0]
    # Below a layer of 8 m, no building is tall enough to hover behind.
    mission, returns = random_mission(rng, LAYERS_M[1:] if kind == "takeovers" else LAYERS_M), rng.random() < 0.5
    faults = _random_faults(rng, returns, [0, 0, 1] if kind == "takeovers" else [0, 1, 1, 1, 2, 2])
    east_mps, north_mps = _towards((0, 0), rng.uniform(0, math.tau), rng.uniform(0, 8))
    parameters = RETURNS if returns else STAYS | {"COM_OBL_RC_ACT": rng.choice([4, 5])}
    setup = Setup(parameters, faults, (east_mps, north_mps), seed=seed, version=rng.choice(sorted(RELEASES)))
    orders = sorted((between(rng, 5, 130), rng.choice(ORDERS)) for _ in range(rng.choice([0, 0, 1, 2, 4])))
    arms, resumes, bad_link = (rng.random() < share for share in (0.7, 0.6, 0.3))
    place = between(rng, -60, 60), between(rng, -180, 180)
    scenario = Scenario(seed, mission, setup, orders, arms, resumes, bad_link, rng.choice(NODES), place)
    if rng.random() < 0.15:
        scenario.cancel = rng.choice([Cancel(between(rng, 0, 8), "start"), Cancel(between(rng, 0, 1.2), "setpoints")])
    if kind == "tour":
        return _as_a_tour(rng, scenario)
    if kind == "takeovers":
        # This pilot neither watches the battery nor shares the sticks with one who lands.
        setup.faults = [fault for fault in faults if fault.kind not in ("battery", "pilot")]
        scenario.takeovers = random_takeovers(rng, mission)
    elif all(fault.kind != "battery" for fault in faults) and rng.random() < 0.2:
        setup.battery_pct, setup.battery_s = between(rng, 35, 55), between(rng, 400, 800)
    return scenario
