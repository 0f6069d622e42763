"""The command does not collect garbage on its way out, and leaves a program that calls it as it was."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(("call", "frozen"), [("main()", b"True"), ("main(['--version'])", b"False")])
def test_only_the_commands_own_process_skips_the_last_collection(call, frozen):
    script = (
        "import atexit, gc; from spectrum_survey.cli.main import main\n"
        "before = gc.get_freeze_count()\n"
        f"atexit.register(lambda: print(gc.get_freeze_count() > before)); {call}"
    )
    done = subprocess.run([sys.executable, "-c", script, "--version"], capture_output=True)
    assert (done.returncode, done.stdout.split()[-1]) == (0, frozen), done.stderr
