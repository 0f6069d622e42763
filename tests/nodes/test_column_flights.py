"""A plug-in radio's further columns, through the real nodes."""

import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
import yaml

from flying import Flight
from missions import rows
from spectrum_survey.api import open_run

pytestmark = [pytest.mark.ros, pytest.mark.slow]

# Each column follows from the level, so that a value in the wrong row shows.
PLUGIN = """
from dataclasses import replace

from spectrum_survey.simulation.radio.sensor import SimulatedRadio


class Modem(SimulatedRadio):
    def read(self):
        return [replace(sample, columns=self.columns(sample)) for sample in super().read()]

    def columns(self, sample):
        always = {"sinr_db": sample.rss_db + 60, "serving": True, "drone": "=north, 1", "carrier": 1300}
        later = {"rsrq_db": sample.rss_db / 4, "heading_deg": sample.rss_db}
        return always | later if self._travelled_m > 50 else always
"""


def test_a_run_of_format_1_gains_a_radio_s_columns_and_keeps_them_when_the_recorder_is_killed(tmp_path):
    (tmp_path / "my_modem.py").write_text(PLUGIN)
    (info := tmp_path / "my_modem-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: my_modem\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[spectrum_survey.sensors]\nmine = my_modem:Modem\n")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])}
    out = shutil.copytree(Path(__file__).parents[1] / "runs" / "format_1", tmp_path / "run")
    before, keys = rows(out / "measurements.csv"), yaml.safe_load((out / "mission.yaml").read_text())
    keys["sensor"]["name"] = "mine"  # a run is resumed only with the radio that began it
    (out / "mission.yaml").write_text(yaml.safe_dump(keys))
    keys["sensor"]["offset_db"] = 7.0
    keys |= {"budget": {"distance_m": 5000}, "estimator": {"name": "bayes"}, "planner": {"name": "min_cost"}}
    keys["safety"]["hold_s"] = 120
    (mission := tmp_path / "mission.yaml").write_text(yaml.safe_dump(keys))

    with Flight(mission, out, "--resume", speedup=8, env=environment) as flight:
        flight.until(lambda: "sinr_db" in rows(out / "measurements.csv")[-1])
        os.kill(flight.processes()["recorder"], signal.SIGKILL)
        killed_at = len(rows(out / "measurements.csv"))
        flight.until(lambda: sum(bool(row.get("rsrq_db")) for row in rows(out / "measurements.csv")[killed_at:]) > 2)
        flight.process.terminate()
        flight.finish(3)
    assert "recorder stopped: killed by signal 9; restarting it" in flight.output()

    added = dict.fromkeys(("sinr_db", "serving", "drone", "carrier", "rsrq_db", "heading_deg"), "")
    assert rows(out / "measurements.csv")[: len(before)] == [row | added for row in before]
    new = open_run(out).measurements[len(before) :]
    raw_db, later = new.rss_db - 7, ~np.isnan(new.columns["rsrq_db"])
    assert len(set(new.time_s)) == len(new) and later[-1] and not later[0]
    assert new.columns["sinr_db"] == pytest.approx(raw_db + 60, abs=2e-3)
    assert new.columns["rsrq_db"][later] == pytest.approx(raw_db[later] / 4, abs=2e-3)
    assert new.columns["heading_deg"][later] == pytest.approx(raw_db[later] + 360, abs=0.06)
    labels = [set(new.columns[name].tolist()) for name in ("serving", "drone", "carrier")]
    assert labels == [{1}, {"=north, 1"}, {"1300"}]
