import runpy
from pathlib import Path

import pytest

CAMPAIGN = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "safety_campaign.py"))


@pytest.mark.parametrize("seed", [*range(8), 45, 46])
def test_a_random_mission_with_random_faults_breaks_no_rule(seed, tmp_path):
    result = CAMPAIGN["fly"](seed, tmp_path)
    assert not result.broken and result.readings > 10, result
