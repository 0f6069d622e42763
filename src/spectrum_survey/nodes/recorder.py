"""Appends everything to the run folder as it happens, and writes the results at the end."""

from __future__ import annotations

import math
from collections import deque
from pathlib import Path
from typing import Any

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.mission import Site, lay_site, load_mission
from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import run_node
from spectrum_survey.nodes.ros.clouds import rejected_of
from spectrum_survey.nodes.ros.messages import ERROR, Health, health_of, seconds, timed_position_of
from spectrum_survey.nodes.ros.survey_node import InFlightNode
from spectrum_survey.runs.folder import MISSION, RUN, SUMMARY
from spectrum_survey.runs.journal import Journal, read_track
from spectrum_survey.runs.mission_snapshot import anchored, begin_run, save_mission

PROGRESS_EVERY_S = 1.0


class RecorderNode(InFlightNode):
    linger_s = 1.0

    def __init__(self) -> None:
        super().__init__("recorder")
        if self.run_dir is None:
            raise InputError("no run folder; add --ros-args -p run_dir:=DIR", place="recorder")
        self._folder: Path = self.run_dir
        if (self._folder / SUMMARY).exists():
            raise InputError("holds a finished run; choose another run_dir", self._folder)
        if not (self._folder / RUN).exists():
            mission = load_mission(self.mission.source or "")
            begin_run(mission, lay_site(mission), self._folder, force=False)
        self._journal: Journal | None = None
        self._poses: deque[tuple[float, tuple[float, float, float]]] = deque()  # waiting to learn their phase
        self._track_s = -math.inf
        self._phases = [(-math.inf, Phase.TAKEOFF.value)]  # each with the time at which it began
        self._noted = FlightStatus(time_s=-math.inf)
        self._std_db = math.nan
        self._started = False
        self.subscribe(topics.DIAGNOSTICS, self._on_std, _std_db_of)

    def on_site(self, site: Site, home: Any) -> None:
        # Until the frame is on disk, nothing recorded in it could be resumed.
        if self.mission.origin is None or math.dist(self.mission.home_m, site.home_m) > 0.01:
            save_mission(anchored(load_mission(self._folder / MISSION, only=()), site), self._folder)
        self._journal = journal = Journal(self._folder, site.frame, site.ground)
        track = read_track(self._folder)
        if len(track.time_s):
            self._track_s = float(track.time_s[-1])
            if self._track_s > seconds(home):  # restarted in this very flight
                self._phases[0] = -math.inf, str(track.phase[-1])
        self.follow_measurements(journal.add_measurements)
        self.subscribe(topics.POSE, self._on_pose, timed_position_of)
        self.subscribe(topics.REJECTED, lambda rejected: journal.add_rejected(*rejected), rejected_of)

    def on_flight(self, status: FlightStatus) -> None:
        self._started |= status.airborne or status.phase is Phase.PILOT
        if status.phase.value not in (self._phases[-1][1], Phase.WAITING.value):
            self._phases.append((status.time_s, status.phase.value))
        if self._journal is None or status.phase is Phase.WAITING:
            return
        self._write_track(status.time_s)
        changed = (status.phase, status.end_reason) != (self._noted.phase, self._noted.end_reason)
        if changed or status.time_s - self._noted.time_s >= PROGRESS_EVERY_S:
            self._journal.add_progress(status, self._std_db)
            self._noted = status

    def health(self) -> Health:
        """Also syncs the journal, twice a second."""
        if self._journal is None:
            return Health()
        self._journal.sync()
        error = self._journal.error
        return Health() if error is None else Health(ERROR, f"cannot write to {self._folder}: {error.strerror}")

    def close(self) -> None:
        if self._journal is None:
            return
        self._write_track(math.inf)
        self._journal.close()
        if self._journal.error is not None:
            raise OSError(self._journal.error.errno, self._journal.error.strerror, str(self._folder))
        if self.done and self._started:
            from spectrum_survey.results.from_journal import finish_run  # too slow to import in flight

            finish_run(self._folder, self.flight.end_reason or None)

    def _write_track(self, before_s: float) -> None:
        assert self._journal is not None
        while self._poses and self._poses[0][0] < before_s:
            time_s, position_m = self._poses.popleft()
            if time_s > self._track_s + 1e-3:
                phase = next(phase for began_s, phase in reversed(self._phases) if began_s <= time_s)
                self._journal.add_track(time_s, position_m, phase)
                self._track_s = time_s

    def _on_pose(self, pose: tuple[float, tuple[float, float, float]]) -> None:
        self.reached_s, self._caught_up_wall_s = pose[0], math.inf  # it lingers from the last pose on
        self._poses.append(pose)

    def _on_std(self, std_db: float | None) -> None:
        self._std_db = self._std_db if std_db is None else std_db


def _std_db_of(diagnostics: Any) -> float | None:
    values = health_of(diagnostics).get("estimator", Health()).values
    return float(values["std_db"]) if "std_db" in values else None


def main() -> None:
    run_node(RecorderNode)


if __name__ == "__main__":
    main()
