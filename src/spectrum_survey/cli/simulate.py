"""`simulate`: a survey in one process."""

from __future__ import annotations

import signal
from functools import cache, partial

from spectrum_survey.cli.arguments import Force, MissionFile, Out
from spectrum_survey.cli.console import ProgressLine, complain, conclude


def command(mission_file: MissionFile, out: Out, force: Force = False) -> None:
    """Run a survey in one process, without ROS, as fast as it computes."""
    from spectrum_survey.results.from_journal import simulate

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    line = cache(ProgressLine)  # made once the budget is known
    result = simulate(
        mission_file,
        out,
        force=force,
        on_progress=lambda status, std_db, budget_m: line(budget_m).show(status, std_db),
        on_interrupt=partial(complain, "Interrupted; writing what was measured."),
    )
    conclude(result.summary, out)
