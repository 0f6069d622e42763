"""`simulate`: a survey in one process."""

from __future__ import annotations

import math
import signal

from spectrum_survey.cli.arguments import Force, MissionFile, Out
from spectrum_survey.cli.console import ProgressLine, complain, conclude

_UPDATES = 25


def command(mission_file: MissionFile, out: Out, force: Force = False) -> None:
    """Run a survey in one process, without ROS, as fast as it computes."""
    from spectrum_survey.mission import load_mission
    from spectrum_survey.runs.folder import locked
    from spectrum_survey.runs.journal import Journal
    from spectrum_survey.runs.mission_snapshot import anchored, begin_run
    from spectrum_survey.simulation.finish import finish_run
    from spectrum_survey.simulation.survey import SimulatedSurvey

    survey = SimulatedSurvey(load_mission(mission_file))
    begin_run(anchored(survey.mission, survey.site), survey.site, out, force)
    budget_m = survey.planner.context.budget_m
    step_m = 100.0 if math.isinf(budget_m) else budget_m / _UPDATES
    progress = ProgressLine(budget_m)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with locked(out):
        survey.journal = Journal(out, survey.site.frame)
        try:
            while survey.fly_to(survey.status.distance_m + step_m):
                survey.record_progress()
                progress.show(survey.status, survey.estimate().total_std_db())
        except KeyboardInterrupt:
            complain("Interrupted; writing what was measured.")
        survey.come_home("operator")
        survey.journal.close()
        if survey.journal.error is not None:
            raise survey.journal.error
        del survey  # the results need a covariance of their own
        conclude(finish_run(out), out)
