import os
import signal
import sys

import pytest

from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.supervision.apart import apart

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the work is done in place")


def test_the_result_and_the_words_come_back_and_the_imports_do_not(capsys):
    def work(number, times):
        sys.modules["a_large_library"] = sys
        print("warning: steep", file=sys.stderr)
        return bytes(number * times)

    assert apart(work, 1000, times=1000) == bytes(1_000_000)
    assert capsys.readouterr() == ("", "warning: steep\n")
    assert "a_large_library" not in sys.modules


def test_a_refusal_keeps_its_file_and_place():
    def work():
        raise InputError("is too low", "mission.yaml", "altitude_m")

    with pytest.raises(InputError, match=r"^mission\.yaml: altitude_m: is too low$") as caught:
        apart(work)
    assert (caught.value.cause, caught.value.place) == ("is too low", "altitude_m")


def test_a_helper_that_is_killed_is_an_error():
    with pytest.raises(SetupError, match="killed by signal 9"):
        apart(lambda: os.kill(os.getpid(), signal.SIGKILL))
