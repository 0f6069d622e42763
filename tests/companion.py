"""A companion computer that boots and loses its power, without any nodes."""

from missions import write_mission
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.mission import lay_site, load_mission
from spectrum_survey.runs.journal import Journal
from spectrum_survey.runs.mission_snapshot import begin_run, resume_run
from spectrum_survey.supervision.run_series import RunSeries


class Companion:
    def __init__(self, folder):
        self.folder, self.root, self.warnings = folder, folder / "runs", []
        self.root.mkdir()
        self.series = RunSeries(self.root, self.warnings.append)

    def boot(self, **changes):
        mission = load_mission(write_mission(self.folder, **changes))
        self.run = self.series.next(mission)
        if self.run.resume:
            resume_run(mission, lay_site(mission), self.run.folder)
        else:
            begin_run(mission, lay_site(mission), self.run.folder, force=False)
            self.series.note(self.run.folder, mission)
        return self.run.folder.name, self.run.resume

    def fly(self, end_reason, distance_m=50.0):
        """Leaves only the journal, as a power cut does."""
        journal = Journal(self.run.folder, None)
        journal.add_track(distance_m, (0.0, 0.0, 0.0), "takeoff")
        journal.add_track(distance_m + 1, (9.0, 9.0, 6.0), "survey")
        journal.add_measurements(Measurements.of([[0, 0, 6], [9, 9, 6]], [-50, -60], distance_m, "rss"))
        journal.add_progress(FlightStatus(distance_m + 2, Phase.SURVEY, end_reason, distance_m, 9.0, battery_pct=40), 2)
        journal.close()
