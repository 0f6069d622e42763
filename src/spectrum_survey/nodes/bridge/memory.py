"""bridge.json: what a restarted bridge must know."""

from __future__ import annotations

import contextlib
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

from spectrum_survey.core.errors import InputError
from spectrum_survey.runs.folder import BRIDGE_STATE, write_atomically
from spectrum_survey.vehicle.autopilot import HomeRecord
from spectrum_survey.vehicle.bridge import Memory
from spectrum_survey.vehicle.config import Home


class MemoryFile:
    def __init__(self, run_dir: Path) -> None:
        self._path = run_dir / BRIDGE_STATE
        self._writer = ThreadPoolExecutor(max_workers=1)
        self._has_home = False

    def read(self) -> Memory:
        if not self._path.exists():
            return Memory()
        try:
            stored = json.loads(self._path.read_text(encoding="utf-8"))
            home = stored["home"] and Home(**{key: float(value) for key, value in stored["home"].items()})
            offset_s = None if stored["clock_offset_s"] is None else float(stored["clock_offset_s"])
            rest = (str(stored["end_reason"]), stored["estimator_resets"], bool(stored.get("keeps_way_home")))
            up_down = stored.get("vertical_mps")
            vertical_mps = (float(up_down[0]), float(up_down[1])) if up_down else None
            record = HomeRecord(*map(float, stored["autopilot_home"])) if stored.get("autopilot_home") else None
            memory = Memory(offset_s, home or None, *rest, vertical_mps, bool(stored.get("follows_home")), record)
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            raise InputError(f"is damaged ({error!r}); once landed, `fly --resume` starts afresh", self._path) from None
        self._has_home = memory.home is not None
        return memory

    def write(self, memory: Memory) -> None:
        """The first with a home is on the disk before this returns. Later, a slow disk holds nothing up."""
        written = self._writer.submit(self._write, memory)
        if memory.home is not None and not self._has_home:
            written.result()
        self._has_home = memory.home is not None

    def close(self) -> None:
        self._writer.shutdown()

    def _write(self, memory: Memory) -> None:
        with contextlib.suppress(FileExistsError):
            self._path.parent.mkdir(parents=True)
        write_atomically(self._path, json.dumps(asdict(memory)) + "\n")
