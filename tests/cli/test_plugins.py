import os
import re
from pathlib import Path

import pytest

from missions import columns, rows, run, write_mission


def test_the_estimator_in_the_manual_plugs_in_through_an_entry_point(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/reference/python.md").read_text()
    (tmp_path / "my_package.py").write_text(re.search(r"```python\n([^`]*class Average.*?)```", manual, re.S)[1])
    info = tmp_path / "my_package-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: my_package\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[spectrum_survey.estimators]\naverage = my_package:Average\n")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])}
    mission, out = write_mission(tmp_path, estimator={"name": "average", "spread_db": 2}), tmp_path / "run"
    result = run("simulate", mission, "--out", out, env=environment)
    assert result.returncode == 0, result.stderr
    average_db = columns(rows(out / "measurements.csv"), "rss_db").mean()
    assert columns(rows(out / "map.csv"), "mean_db", "std_db")[0] == pytest.approx([average_db, 2], abs=1e-3)
