import contextlib

import pytest
from flight_rig import BuiltInAircraft, px4_aircraft


@pytest.fixture
def px4(tmp_path):
    """Makes a real PX4 SITL."""
    with contextlib.ExitStack() as stack:
        yield lambda **options: px4_aircraft(stack, tmp_path, **options)


@pytest.fixture(params=["built_in", pytest.param("px4", marks=pytest.mark.px4)])
def aircraft(request):
    """Makes the built-in drone, and in a second run of the test, a real PX4 SITL."""
    return BuiltInAircraft if request.param == "built_in" else request.getfixturevalue("px4")
