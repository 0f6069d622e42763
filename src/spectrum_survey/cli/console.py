"""What commands print. A terminal that has gone away must never end a flight."""

from __future__ import annotations

import math
import os
import shutil
import sys
import time
from pathlib import Path
from typing import Any, TextIO

from spectrum_survey.core.flight import FlightStatus

EXIT_ENDED_EARLY = 3
_ERASE_LINE = "\r\x1b[K"


def say(text: str) -> None:
    _write(sys.stdout, text, "\n")


def complain(text: str) -> None:
    _write(sys.stderr, text, "\n")


def _write(stream: TextIO, text: str, end: str) -> None:
    # Names from files and radios must not drive the terminal.
    plain = "".join(character if character.isprintable() or character == "\n" else "?" for character in text)
    plain = plain.encode(stream.encoding or "utf-8", "replace").decode(stream.encoding or "utf-8")
    try:
        stream.write((_ERASE_LINE if stream.isatty() else "") + plain + end)
        stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class ProgressLine:
    """One line that updates in place on a terminal; in a log, a line per phase and every few seconds."""

    def __init__(self, budget_m: float) -> None:
        self._budget_m = budget_m
        self._shown: tuple[str, float] = ("", -math.inf)

    def show(self, status: FlightStatus, std_db: float) -> None:
        live, phase = sys.stdout.isatty(), status.phase.value
        if phase == self._shown[0] and time.monotonic() - self._shown[1] < (0.1 if live else 5.0):
            return
        self._shown = phase, time.monotonic()
        of = "" if math.isinf(self._budget_m) else f" of {max(self._budget_m, status.distance_m):.0f}"
        parts = [f"{phase:<8}", f"{status.distance_m:5.0f}{of} m"]
        parts += [] if math.isnan(std_db) else [f"uncertainty {std_db:.2f} dB"]
        parts += [] if math.isnan(status.battery_pct) else [f"battery {status.battery_pct:.0f}%"]
        line = "  ".join(parts)
        _write(sys.stdout, line[: shutil.get_terminal_size().columns - 1] if live else line, "" if live else "\n")


def conclude(summary: dict[str, Any], folder: Path) -> None:
    """Say how the survey ended, and exit accordingly."""
    describe_end(summary, folder)
    sys.exit(0 if summary["complete"] else EXIT_ENDED_EARLY)


def describe_end(summary: dict[str, Any], folder: Path) -> None:
    for warning in summary.get("warnings", ()):
        complain(f"warning: {warning}")
    for note in summary.get("notes", ()):
        say(note)
    flights = f" on {summary['flights']} batteries" if summary.get("flights", 1) > 1 else ""
    error = f", RMSE {summary['rmse_db']:.2f} dB" if "rmse_db" in summary else ""
    say(
        f"{'Finished' if summary['complete'] else 'Ended early'} ({summary['end_reason']}): "
        f"{summary['distance_m']:.0f} m{flights}, {summary['measurements']} measurements, "
        f"uncertainty {summary['std_db']:.2f} dB{error}\nResults are in {folder}"
    )
