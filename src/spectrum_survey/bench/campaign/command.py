"""Random missions with random faults and orders against the built-in drone. docs/safety.md has the results.

    python benchmarks/safety_campaign.py [--missions 2000] [--first 0] [--jobs -1] [--hills]

The bridge, the planners and the pose history are the real ones, and real MAVLink bytes pass between bridge and drone;
the clock, ROS and the recorder are left out. The rules are judged on the drone's true state. The exit status is 1 if
any mission breaks one.
"""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Iterable

from spectrum_survey.bench.campaign.actors import Result
from spectrum_survey.bench.campaign.rules import fly_seed


def report(results: list[Result]) -> None:
    def count(title: str, names: Iterable[str]) -> None:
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
    print(f"missions that broke a rule: {sum(bool(r.broken) for r in results)}")


def main() -> int:
    from joblib import Parallel, delayed

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--missions", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first mission's seed")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; -1 is one for each core")
    parser.add_argument("--hills", action="store_true", help="fly over random hills, with an elevation model")
    given = parser.parse_args()
    seeds, results = range(given.first, given.first + given.missions), list[Result]()
    for result in Parallel(given.jobs, return_as="generator")(delayed(fly_seed)(seed, given.hills) for seed in seeds):
        results.append(result)
        if result.broken:
            print(result, flush=True)
    report(results)
    return int(any(r.broken for r in results))
