"""CPU and memory of `fly` and its nodes from their start to the written results. The built-in drone is not counted.

PSS shares each page among the processes that map it, so it adds up to what the nodes take together.
RSS counts a shared library once for every process. The table is of the survey itself. With --speedup a whole battery
takes a few minutes, and only the figures of memory mean anything.
"""

import argparse
import contextlib
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from spectrum_survey.core.share import shared_file
from spectrum_survey.runs.journal_file import PROGRESS, JournalFile
from spectrum_survey.supervision.child import process_states

BEFORE, SURVEYING, RETURNING, WRITING = "before the survey", "surveying", "coming home", "writing the results"


def descendants(pid: int) -> list[int]:
    children = [child for child, state in process_states().items() if state.parent == pid]
    return [each for child in children for each in (child, *descendants(child))]


def processes(leader: int) -> dict[str, int]:
    named = {"fly": leader}
    for pid in descendants(leader):
        with contextlib.suppress(OSError, IndexError):  # it is just leaving
            name = Path(f"/proc/{pid}/cmdline").read_text().split("\0")[2].split(".")[-1]
            named[f"{name} {pid}" if name in named else name] = pid
    return {name: pid for name, pid in named.items() if name != "drone"}


def cpu_s(pid: int) -> float:
    return process_states(pid)[pid].ticks / os.sysconf("SC_CLK_TCK")


def memory_mb(pid: int) -> list[float]:
    lines = dict(line.split()[:2] for line in Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines())
    return [int(lines[key]) * 1024 / 1e6 for key in ("Pss:", "Rss:", "Pss_Anon:")]


def together_mb(pids: Iterable[int]) -> float:
    """Every heap, and each mapped file once. Unlike PSS, no part of a library is charged to other programs.

    A page of heap that the nodes share since they were forked counts once, as no other program can have it.
    """
    heap_mb, files_kb = 0.0, dict[str, int]()
    for pid in pids:
        heap_mb += memory_mb(pid)[2]
        pattern = r"^\w+-\w+ (.*)\n(?:.*\n)*?Rss: +(\d+) kB\n(?:.*\n)*?Anonymous: +(\d+)"
        for mapping, resident, own in re.findall(pattern, Path(f"/proc/{pid}/smaps").read_text(), re.M):
            files_kb[mapping] = max(files_kb.get(mapping, 0), int(resident) - int(own))
    return heap_mb + sum(files_kb.values()) * 1024 / 1e6


def surveying(out: Path) -> bool:
    return stage_of(out) == SURVEYING


def stage_of(out: Path) -> str:
    phases = JournalFile(out / PROGRESS).texts["phase"]
    if "landed" in phases:
        return WRITING
    return BEFORE if "survey" not in phases else SURVEYING if phases[-1] == "survey" else RETURNING


def measure(flight: subprocess.Popen[bytes], out: Path, seconds: float) -> None:
    together: dict[str, list[float]] = defaultdict(list)
    peak: dict[str, list[float]] = defaultdict(lambda: [0.0] * 3)
    used_s: dict[str, list[float]] = defaultdict(list)
    times_s: list[float] = []
    while flight.poll() is None and not (times_s and times_s[-1] - times_s[0] >= seconds):
        stage, nodes = stage_of(out), processes(flight.pid)
        with contextlib.suppress(OSError, KeyError):  # a node left meanwhile
            together[stage].append(together_mb(nodes.values()))
            if stage == SURVEYING:
                times_s.append(time.monotonic())
                for name, pid in nodes.items():
                    peak[name] = list(map(max, peak[name], memory_mb(pid)))
                    used_s[name].append(cpu_s(pid))
        time.sleep(0.1 if stage == WRITING else 0.5)
    if len(times_s) < 2:
        sys.exit("the survey did not start")
    took_s = times_s[-1] - times_s[0]
    table = {name: [100 * (used[-1] - used[0]) / took_s, *peak[name]] for name, used in used_s.items()}
    table["all"] = [sum(column) for column in zip(*table.values(), strict=True)]
    print(f"{f'over {took_s:.0f} s':<16}{'% of a core':>12}{'PSS MB':>12}{'RSS MB':>12}{'heap MB':>12}")
    for name, figures in table.items():
        print(f"{name:<16}" + "".join(f"{figure:12.1f}" for figure in figures))
    print("Heaps plus each library once, in MB: the peak, and the mean of each quarter of the time")
    for stage, sums_mb in together.items():
        quarters = "".join(f"{part.mean():6.0f}" for part in np.array_split(sums_mb, 4) if len(part))
        print(f"{stage:<22}{max(sums_mb, default=0):6.0f}  {quarters}")
    if flight.poll():
        sys.exit(f"the survey ended with exit status {flight.returncode}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options, such as --speedup, go to `fly`.")
    parser.add_argument("--mission", default=shared_file("config/demo.yaml"))
    parser.add_argument("--seconds", type=float, default=float("inf"), help="of surveying; by default, all")
    arguments, more = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "spectrum_survey", "fly", arguments.mission, "--link", "sim", "--arm"]
        command += ["--out", f"{folder}/run", "--namespace", f"benchmark_{os.getpid()}", *more]
        environment = os.environ | {"TMPDIR": folder}  # what a killed flight leaves goes with the folder
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment, start_new_session=True) as flight:
            try:
                measure(flight, Path(folder, "run"), arguments.seconds)
            finally:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(flight.pid, signal.SIGKILL)
