"""Random missions with random faults against the built-in drone. docs/safety.md has the results.

    python benchmarks/safety_campaign.py [--missions 200] [--first 0]

The bridge, the planners, the pose history and the journal are the real ones, and real MAVLink bytes pass between
bridge and drone; only the clock and ROS are left out. The exit status is 1 if any mission breaks a rule.
"""

import argparse
import math
import random
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.flight import Phase
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.runs.journal import REJECTED, read_measurements
from spectrum_survey.simulation.drone.autopilot import Setup
from spectrum_survey.simulation.drone.drone import Drone
from spectrum_survey.simulation.drone.faults import Channel, Fault
from spectrum_survey.simulation.drone.rehearsal import BuiltIn, Rehearsal
from spectrum_survey.vehicle import modes
from spectrum_survey.vehicle.watchdog import NODES

PLANNERS = ("min_cost", "lawnmower", "spiral", "random", "max_uncertainty")
# Left out: PX4's Return, which ignores zones, and a reboot in the air, which is a crash whatever the bridge does.
DRONE_FAULTS = (
    "pilot",
    "gps_lost",
    "gps_jump",
    "estimator_reset",
    "height_reset",
    "battery",
    "outage",
    "uplink_outage",
    "downlink_outage",
)
COMPANION_FAULTS = ("node_silent", "node_error", "bridge_dies", "signal", "bad_path", "pause", "station_hold")
MAX_MISPLACEMENT_M = 1.0
HANDED_OVER_S = 30.0  # how long an aircraft left to the pilot is watched
LIMIT_S = 1200.0


@dataclass
class Result:
    seed: int
    faults: list
    end: str = ""
    end_reason: str = ""
    zone_gap_m: float = math.inf
    off_path_m: float = 0.0
    misplacement_m: float = 0.0
    readings: int = 0
    lost_rows: int = 0
    flight_s: float = 0.0
    broken: list = field(default_factory=list)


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


class Companion:
    """Makes the faults of the companion computer and the operator happen, and undoes them when their time is up."""

    def __init__(self, rng, faults, rehearsal, autopilot):
        self.flew_a_bad_path = False
        self._rng, self._faults, self._run, self._autopilot = rng, faults, rehearsal, autopilot
        self._active = set()
        self._node = rng.choice(NODES)
        self._resumes = rng.random() < 0.6
        self._pilot_since_s = None

    def step(self):
        run, autopilot = self._run, self._autopilot
        flown_s = autopilot.time_s - autopilot.first_armed_s
        active = {fault.kind for fault in self._faults if fault.is_active(autopilot.time_s, flown_s)}
        for kind in sorted(active ^ self._active):
            self._switch(kind, kind in active)
        self._active = active
        if self.left_alone_s() > 8 and self._resumes and run.bridge:
            accepted, reply = run.bridge.order("resume")
            self._resumes = not accepted and "resume again" not in reply  # this operator vouches for no position

    def left_alone_s(self):
        if self._run.bridge is not None and self._run.bridge.phase not in (Phase.PILOT, Phase.LANDED):
            self._pilot_since_s = None
            return 0.0
        self._pilot_since_s = self._pilot_since_s or self._autopilot.time_s
        return self._autopilot.time_s - self._pilot_since_s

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
        elif kind == "pause" and (on or bridge.phase is Phase.PAUSED):
            bridge.order("pause" if on else "resume")
        elif kind == "signal" and on:
            bridge.leave()
        elif kind == "bad_path" and on:
            start_m, zone = np.array(run.status.route_end_m), run.survey.site.airspace.zones.representative_point()
            for end_m in ([zone.x, zone.y, start_m[2]], *(start_m + np.diag([500, np.nan, 40]))):
                self.flew_a_bad_path |= bridge.offer_path(np.array([start_m, end_m]), bridge.now.survey_s)


def fly(seed, folder):
    rng = random.Random(seed)
    mission = random_mission(rng)
    kinds = rng.sample(DRONE_FAULTS + COMPANION_FAULTS, rng.choice([0, 1, 1, 1, 2, 2]))
    faults = [Fault(kind, rng.uniform(1, 70), rng.choice([0.5, 2, 8, 15, 1000])) for kind in kinds]
    faults = [
        Fault("battery", each.at_s, size=rng.uniform(4, 8)) if each.kind == "battery" else each for each in faults
    ]
    faults += [Fault("strangers")] * (rng.random() < 0.3)
    wind_mps, bearing = rng.uniform(0, 8), rng.uniform(0, math.tau)
    # As docs/safety.md recommends for a site with zones.
    parameters = {"COM_OBL_RC_ACT": rng.choice([4, 5]), "COM_LOW_BAT_ACT": 2, "NAV_RCL_ACT": 1}
    setup = Setup(parameters, faults, (wind_mps * math.cos(bearing), wind_mps * math.sin(bearing)), seed=seed)
    bad_link = rng.random() < 0.3
    channels = [Channel(2 * seed + way, *((0.2, 0.1, 0.3) if bad_link else ())) for way in (0, 1)]
    drone = Drone(rng.uniform(-60, 60), rng.uniform(-180, 180), setup, *channels)
    run, autopilot = Rehearsal(mission, BuiltIn(drone), folder), drone.autopilot
    companion = Companion(rng, [each for each in faults if each.kind in COMPANION_FAULTS], run, autopilot)

    def over():
        companion.step()
        return companion.left_alone_s() > HANDED_OVER_S or (run.status.phase is Phase.LANDED and not autopilot.armed)

    ended = run.run(over, LIMIT_S)
    result = Result(seed, [each.kind for each in faults] + ["bad_link"] * bad_link, end_reason=run.status.end_reason)
    if not autopilot.armed and autopilot.airframe.on_ground and autopilot.battery_pct > 0:
        result.end = "landed"
    elif autopilot.armed and autopilot.mode != modes.OFFBOARD:
        result.end = "handed to the pilot or PX4"
    if run.survey is not None:
        measure(result, run, folder)
    rules = {
        "never took off": run.survey is None or autopilot.first_armed_s == math.inf,
        "neither landed nor handed over": not (ended and result.end),
        "entered a zone": result.zone_gap_m <= 0,
        "lost journal rows": result.lost_rows != 0,
        "misplaced a reading": result.misplacement_m > MAX_MISPLACEMENT_M,
        "flew a bad path": companion.flew_a_bad_path,
        "did not finish, with no fault": not kinds and result.end_reason not in ("budget", "complete"),
    }
    result.broken = [rule for rule, is_broken in rules.items() if is_broken]
    return result


def measure(result, run, folder):
    survey = run.survey
    survey.take_fixes([], Phase.LANDED)
    survey.journal.close()
    rows = len(read_measurements(folder)) + len((folder / REJECTED).read_text().splitlines()) - 1
    result.readings, result.lost_rows = survey.readings, survey.readings - rows
    result.misplacement_m, result.flight_s = survey.worst_misplacement_m, run.wall_s
    places_m = np.array([place_m for _, place_m, _ in run.track])[:, :2]
    result.zone_gap_m = survey.site.airspace.zones.distance(shapely.LineString(places_m))
    if run.legs_m and set(result.faults) <= {"strangers", "bad_link"}:
        surveying = shapely.points(places_m[[phase is Phase.SURVEY for _, _, phase in run.track]])
        result.off_path_m = shapely.distance(shapely.LineString(np.vstack(run.legs_m)[:, :2]), surveying).max()


def run_campaign(seeds):
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            yield fly(seed, Path(folder))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--missions", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first mission's seed")
    given = parser.parse_args()
    results = []
    for result in run_campaign(range(given.first, given.first + given.missions)):
        results.append(result)
        if result.broken:
            print(result, flush=True)
    print(
        f"{len(results)} missions, {sum(r.flight_s for r in results) / 3600:.1f} h, {time.process_time():.0f} s of CPU"
    )
    print("faults:", dict(Counter(kind for r in results for kind in r.faults).most_common()))
    print("ends:", dict(Counter(r.end for r in results).most_common()))
    print("end reasons:", dict(Counter(r.end_reason or "none yet" for r in results).most_common()))
    print(
        f"zone entries: {sum(r.zone_gap_m <= 0 for r in results)}; closest {min(r.zone_gap_m for r in results):.2f} m"
    )
    print(f"lost journal rows: {sum(abs(r.lost_rows) for r in results)} of {sum(r.readings for r in results)}")
    print(f"worst misplaced reading: {max(r.misplacement_m for r in results):.2f} m")
    print(f"worst distance from the path, with no fault: {max(r.off_path_m for r in results):.2f} m")
    print(f"missions that broke a rule: {sum(bool(r.broken) for r in results)}")
    return int(any(r.broken for r in results))


if __name__ == "__main__":
    sys.exit(main())
