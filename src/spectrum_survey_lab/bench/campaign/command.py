"""Random missions with random faults and orders against the built-in drone. See docs/methods/safety-evidence.md.

    python benchmarks/safety_campaign.py [--missions 2000] [--first 0] [--jobs -1] [--hills | --flat] [--failures DIR]
    python benchmarks/safety_campaign.py --replay FILE...

The bridge, the planners and the pose history are the real ones, and real MAVLink bytes pass between bridge and drone;
the clock, ROS and the recorder are left out. The rules are judged on the drone's true state. The exit status is 1 if
any mission breaks one.
"""

from __future__ import annotations

import argparse
import math
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from spectrum_survey.core.errors import InputError
from spectrum_survey_lab.bench.campaign.actors import MissionResult
from spectrum_survey_lab.bench.campaign.rules import fly_guarded, fly_seed, scenario_of
from spectrum_survey_lab.bench.campaign.scenario_file import read_scenario, write_scenario


def report(results: list[MissionResult]) -> None:
    def count(title: str, names: Iterable[str]) -> None:
        print(f"{title}:", dict(Counter(names).most_common()))

    hours, cpu_s = sum(r.flight_s for r in results) / 3600, sum(r.cpu_s for r in results)
    print(
        f"{len(results)} missions, {sum(r.is_hilly for r in results)} among hills, {hours:.1f} h, {cpu_s:.0f} s of CPU"
    )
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
    count("cancelled starts", (outcome for r in results for outcome in r.cancels))
    print(f"takeovers flown to a low place: {sum(r.takeovers for r in results)}")
    for title, gaps_m in (("zone", [r.zone_gap_m for r in results]), ("keep-out", [r.mast_gap_m for r in results])):
        print(f"{title} entries: {sum(gap_m <= 0 for gap_m in gaps_m)}; closest {min(gaps_m):.2f} m")
    lowest_m = min(r.height_m for r in results)
    print(f"contacts with the ground: {sum(r.touched_ground for r in results)}; lowest {lowest_m:.2f} m above it")
    for was_upset, title in ((False, "with no upset"), (True, "after an upset")):
        some = [r for r in results if r.was_upset == was_upset]
        outside_m, least_pct = (
            max((r.outside_m for r in some), default=0),
            min((r.battery_pct for r in some), default=100),
        )
        print(f"{title} ({len(some)}): at most {outside_m:.2f} m outside the area, at least {least_pct:.1f}% of charge")
    print(f"worst of {sum(r.readings for r in results)} readings: {max(r.misplacement_m for r in results):.2f} m off")
    print(f"worst distance from the path, with no fault: {max(r.off_path_m for r in results):.2f} m")
    for is_hilly, title in ((False, "on the flat"), (True, "among hills")):
        tours = [r for r in results if r.is_hilly == is_hilly and math.isfinite(r.forecast_m) and r.distance_m]
        if tours:
            print(f"{len(tours)} tours by battery {title}, with no fault and a good link, as least, median and most:")
            print(f"  forecast over flown {_spread([r.forecast_m / r.distance_m for r in tours])}")
            print(f"  points of charge above the reserve {_spread([r.spare_pct for r in tours])}")
    count("rules broken", (rule for r in results for rule in r.broken))
    print(f"missions that broke a rule: {sum(bool(r.broken) for r in results)}")


def _spread(values: list[float]) -> str:
    return ", ".join(f"{each:.2f}" for each in np.percentile(values, [0, 50, 100]))


def main() -> int:
    from joblib import Parallel, delayed

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--missions", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first mission's seed")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; -1 is one for each core")
    ground = parser.add_mutually_exclusive_group()
    ground.add_argument("--hills", action="store_true", help="fly all over random hills, not just three in ten")
    ground.add_argument("--flat", action="store_true", help="fly none over hills")
    parser.add_argument("--failures", type=Path, metavar="DIR", help="write each scenario that breaks a rule here")
    parser.add_argument("--replay", type=Path, nargs="+", metavar="FILE", help="fly these scenarios instead")
    given = parser.parse_args()
    if given.missions < 1:
        parser.error("--missions must be at least 1")
    hills, results = True if given.hills else False if given.flat else None, list[MissionResult]()
    try:
        flights = [delayed(fly_guarded)(read_scenario(file)) for file in given.replay or ()]
        if given.failures:
            given.failures.mkdir(parents=True, exist_ok=True)
    except (InputError, OSError) as error:
        parser.error(str(error))
    flights = flights or [delayed(fly_seed)(seed, hills) for seed in range(given.first, given.first + given.missions)]
    for result in Parallel(given.jobs, return_as="generator")(flights):
        results.append(result)
        if result.broken:
            print(result, flush=True)
        if result.broken and given.failures and not given.replay:
            file = given.failures / f"{result.seed}.yaml"
            write_scenario(scenario_of(result.seed, hills), file, f"Broke: {'; '.join(result.broken)}")
    report(results)
    return int(any(r.broken for r in results))
