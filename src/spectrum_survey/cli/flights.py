"""The flights of one `fly` command: a single one, or as many as the operator asks for on the live page."""

from __future__ import annotations

import os
import time
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from spectrum_survey.cli.console import EXIT_ENDED_EARLY, ProgressLine, complain, describe_end, say
from spectrum_survey.cli.flight_steps import budget_is_left, hold_run, mission_aboard, read_summary
from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.mission import Mission, Site, lay_site, load_mission
from spectrum_survey.mission.factories import budget_m_of
from spectrum_survey.nodes.ros.supervisor import TICK_S, SupervisedRun, supervise
from spectrum_survey.nodes.viewers.live_page import LivePage
from spectrum_survey.nodes.viewers.page.orders import AFRESH, AGAIN, PageContext
from spectrum_survey.runs.journal import read_progress
from spectrum_survey.supervision.apart import apart
from spectrum_survey.supervision.built_in_drone import built_in_drone
from spectrum_survey.supervision.node_table import SIM_LINK, nodes_for
from spectrum_survey.supervision.run_series import Run, RunSeries, is_unfinished
from spectrum_survey.supervision.signals import StopRequests


@dataclass
class Flights:
    source: Path  # the mission file, which is read again for each flight
    link: str
    arm: bool
    speedup: float
    passive: bool
    namespace: str
    page: LivePage | None
    series: RunSeries | None
    _stops: StopRequests = field(default_factory=StopRequests)
    _next_flight: str | None = None  # AGAIN or AFRESH, once the operator has asked for one

    def fly(self, run: Run, mission: Mission, site: Site, force: bool) -> None:
        """Begins with this run. Ends the process with the status of the last flight."""
        while True:
            # The locks outlast the flight for as long as its page does.
            with ExitStack() as stack:
                held = hold_run(stack, self.namespace, mission, site, run.folder, resume=run.resume, force=force)
                outcome = self._see_through(run, mission, site, held)
            if self.series is not None:
                if self._next_flight == AFRESH:
                    self.series.close(run.folder)
                apart(self.series.write_results, run.folder)
            if self._next_flight is None or self._stops.count:
                raise outcome
            run = apart(self.series.next, apart(load_mission, self.source)) if self.series else Run(run.folder, True)
            flags = {"resume": run.resume, "passive": self.passive, "force": False}
            mission, site = mission_aboard(self.source, run.folder, self.link, False, self.speedup, **flags)
            self._next_flight, force = None, False

    def _see_through(self, run: Run, mission: Mission, site: Site, held: list[int]) -> BaseException:
        """One flight, and the wait for the operator after it. Gives what ends the command if no other is wanted."""
        folder, page, series = run.folder, self.page, self.series
        if series is not None:
            say(f"The run folder is {folder}")
            if not run.resume:
                series.note(folder, apart(load_mission, self.source))
        afresh = (AFRESH,) if series is not None else ()
        if page is not None:
            note = f"Carrying on with {folder.name}, after {read_progress(folder).distance_m:,.0f} m." * run.resume
            page.show(PageContext(folder, run.earlier, note, afresh * run.resume))
        try:
            if not run.resume or apart(budget_is_left, mission, site, folder):
                self._run_nodes(mission, site, folder, held)
            summary = apart(read_summary, folder)
        except (InputError, SetupError) as error:
            # At boot nobody reads the terminal, so the page has to tell the cause.
            if series is not None and self._next_flight is None and self._waits:
                complain(f"error: {error}")
                self._wait(f"Stopped: {error}", (*afresh * run.resume, AGAIN))
            return error
        describe_end(summary, folder)
        if self._waits:
            can_go_on = apart(is_unfinished, mission, folder)
            self._wait(_verdict(summary, folder, can_go_on), afresh + (AGAIN,) * can_go_on)
        return SystemExit(0 if summary["complete"] else EXIT_ENDED_EARLY)

    def _run_nodes(self, mission: Mission, site: Site, folder: Path, held: list[int]) -> None:
        # One BLAS thread a node: spinning workers would starve the bridge on a small computer.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        with ExitStack() as stack:
            url = self.link
            if url == SIM_LINK:
                url = stack.enter_context(built_in_drone(site, mission.seed, self.speedup, folder, mission))
            parameters = {"run_dir": str(folder.resolve()), "link": url, "arm": self.arm, "passive": mission.passive}
            budget_m = float("inf") if mission.passive else apart(lambda: budget_m_of(mission, lay_site(mission)))
            show = ProgressLine(budget_m).show
            nodes, told = nodes_for(mission.passive, self.link), (self._stops, self._hears_request)
            supervise(SupervisedRun(nodes, folder, parameters, self.namespace, held, say, show, *told))

    @property
    def _waits(self) -> bool:
        return self.page is not None and self.page.control and not self._stops.count

    def _wait(self, note: str, next_flights: tuple[str, ...]) -> None:
        assert self.page is not None
        self._next_flight = None
        self.page.tell(note=note, next_flights=next_flights, is_over=True)
        say("The live page stays open, with the results, until Ctrl-C.")
        self._stops.listen()
        while not (self._stops.count or self._hears_request()):
            time.sleep(TICK_S)

    def _hears_request(self) -> bool:
        if self.page is None or (requested := self.page.requested_flight()) is None:
            return False
        self._next_flight = requested
        self.page.tell(note="Getting ready.", next_flights=())
        return True


def _verdict(summary: dict[str, Any], folder: Path, can_go_on: bool) -> str:
    if can_go_on:
        return f"{folder.name} is not finished. To carry on, change the battery."
    return f"{folder.name} is finished, with {summary['measurements']:,} measurements."
