import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# DDS multicasts by default; no test may reach beyond this computer or meet another run.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    folder = Path(os.environ.get("SPECTRUM_SURVEY_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "rosslyn.csv").is_file():
        pytest.skip("the real flights are not here; set SPECTRUM_SURVEY_DATA to their folder")
    return folder.resolve()
