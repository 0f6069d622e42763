"""A node that begins as a copy is, to its supervisor, one that was started afresh. A small script stands in for it."""

import fcntl
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from spectrum_survey.supervision.child import process_states
from spectrum_survey.supervision.nursery import waiting_children

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere every node is started afresh")
NODE = """
import os, signal, sys
def main():
    print("begun", os.environ.get("GIVEN"), flush=True)
    if sys.argv[1] == "fail":
        sys.exit("error: no radio")
    print("got", signal.sigwait({signal.SIGTERM, signal.SIGINT}).name)
"""
SUPERVISOR = """
import os, pathlib, signal, time
from spectrum_survey.supervision.nursery import waiting_children
with waiting_children(["one", "two"], [], [], {}, 40) as waiting:
    waiting.pop("one").start(["wait"], log := pathlib.Path("log"), signal.SIGTERM)
    print(waiting["two"].process.pid, flush=True)
    while not (log.exists() and log.read_text()):
        time.sleep(0.02)
    os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.fixture(autouse=True)
def modules(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("one", "two", "three"):
        Path(f"{name}.py").write_text(NODE)


def until(condition):
    deadline_s = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


def says(log, words):
    return lambda: Path(log).exists() and words in Path(log).read_text()


def test_copies_are_children_with_their_own_names_logs_locks_and_ends():
    with open("lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        with waiting_children(["one", "two", "three"], [], [lock.fileno()], {"GIVEN": "yes"}, 40) as waiting:
            one = waiting.pop("one").start(["wait", "a b"], Path("one.log"), signal.SIGKILL)
            two = waiting.pop("two").start(["fail"], Path("two.log"), signal.SIGKILL)
            unused = waiting["three"]
    try:
        until(lambda: not two.running)
        assert (two.process.returncode, two.last_words()) == (1, "no radio")
        assert unused.process.returncode == -signal.SIGKILL
        until(says("one.log", "begun yes"))
        pid = one.process.pid
        assert process_states(pid)[pid].parent == os.getpid()
        assert Path(f"/proc/{pid}/cmdline").read_text().rstrip("\0").split("\0")[1:] == ["-m", "one", "wait", "a b"]
        with open("lock") as lock, pytest.raises(BlockingIOError):
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        one.process.send_signal(signal.SIGINT)
        until(lambda: not one.running)
        assert (one.process.returncode, one.last_words()) == (0, "got SIGINT")
    finally:
        one.kill()


def test_a_supervisors_death_signals_the_started_copies_and_ends_the_others():
    unused = int(subprocess.run([sys.executable, "-c", SUPERVISOR], stdout=subprocess.PIPE).stdout)
    until(says("log", "got SIGTERM"))
    until(lambda: not subprocess.run(["cat", f"/proc/{unused}/cmdline"], capture_output=True).stdout)


@pytest.mark.parametrize("library", ["import missing", "import _thread, time; _thread.start_new(time.sleep, (600,))"])
def test_there_are_no_copies_if_an_import_fails_or_starts_a_thread(library):
    Path("library.py").write_text(library)
    with waiting_children(["one"], ["library"], [], {}, 40) as waiting:
        assert waiting == {}
