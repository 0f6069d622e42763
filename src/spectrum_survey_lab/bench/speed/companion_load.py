"""CPU and memory of `fly` and its nodes while surveying in real time. The built-in drone is not counted.

PSS shares each page among the processes that map it, so it adds up to what the nodes take together.
RSS counts a shared library once for every process.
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
from collections.abc import Iterable
from pathlib import Path

from spectrum_survey.core.share import shared_file
from spectrum_survey.runs.journal_file import PROGRESS, JournalFile
from spectrum_survey.supervision.child import process_states


def descendants(pid: int) -> list[int]:
    children = [child for child, state in process_states().items() if state.parent == pid]
    return [each for child in children for each in (child, *descendants(child))]


def processes(leader: int) -> dict[str, int]:
    named = {Path(f"/proc/{pid}/cmdline").read_text().split("\0")[2].split(".")[-1]: pid for pid in descendants(leader)}
    return {"fly": leader} | {name: pid for name, pid in named.items() if name != "drone"}


def cpu_s(pid: int) -> float:
    return process_states(pid)[pid].ticks / os.sysconf("SC_CLK_TCK")


def memory_mb(pid: int) -> list[float]:
    lines = dict(line.split()[:2] for line in Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines())
    return [int(lines[key]) * 1024 / 1e6 for key in ("Pss:", "Rss:", "Anonymous:")]


def together_mb(pids: Iterable[int]) -> float:
    """Every heap, and each mapped file once. Unlike PSS, no part of a library is charged to other programs."""
    heap_kb, files_kb = 0, dict[str, int]()
    for pid in pids:
        pattern = r"^\w+-\w+ (.*)\n(?:.*\n)*?Rss: +(\d+) kB\n(?:.*\n)*?Anonymous: +(\d+)"
        for mapping, resident, own in re.findall(pattern, Path(f"/proc/{pid}/smaps").read_text(), re.M):
            heap_kb += int(own)
            files_kb[mapping] = max(files_kb.get(mapping, 0), int(resident) - int(own))
    return (heap_kb + sum(files_kb.values())) * 1024 / 1e6


def surveying(out: Path) -> bool:
    return JournalFile(out / PROGRESS).texts["phase"][-1:] == ["survey"]


def measure(flight: subprocess.Popen[bytes], out: Path, seconds: float) -> None:
    while not surveying(out):
        if flight.poll() is not None:
            sys.exit("the survey did not start")
        time.sleep(0.2)
    nodes, began_s = processes(flight.pid), time.monotonic()
    before_s = {name: cpu_s(pid) for name, pid in nodes.items()}
    peak = {name: [0.0] * 3 for name in nodes}
    while time.monotonic() - began_s < seconds and surveying(out):
        peak = {name: list(map(max, peak[name], memory_mb(pid))) for name, pid in nodes.items()}
        time.sleep(1)
    took_s = time.monotonic() - began_s
    table = {name: [100 * (cpu_s(pid) - before_s[name]) / took_s, *peak[name]] for name, pid in nodes.items()}
    table["all"] = [sum(column) for column in zip(*table.values(), strict=True)]
    print(f"{f'over {took_s:.0f} s':<16}{'% of a core':>12}{'PSS MB':>12}{'RSS MB':>12}{'heap MB':>12}")
    for name, figures in table.items():
        print(f"{name:<16}" + "".join(f"{figure:12.1f}" for figure in figures))
    print(f"Heaps plus each library once, at the end: {together_mb(nodes.values()):.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options, such as --web, go to `fly`.")
    parser.add_argument("--mission", default=shared_file("config/demo.yaml"))
    parser.add_argument("--seconds", type=float, default=float("inf"), help="by default, the whole survey")
    arguments, more = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "spectrum_survey", "fly", arguments.mission, "--link", "sim", "--arm"]
        command += ["--out", folder, "--namespace", f"benchmark_{os.getpid()}", *more]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, start_new_session=True) as flight:
            try:
                measure(flight, Path(folder), arguments.seconds)
            finally:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(flight.pid, signal.SIGKILL)
