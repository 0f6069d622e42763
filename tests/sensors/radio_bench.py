"""Stand-ins for radios: pseudo-terminals and child processes that speak their formats."""

import os
import select
import sys
import threading
import time
import tty
from contextlib import closing, contextmanager

from spectrum_survey.sensors.support.reader import SensorReader


def make(kind, **keys):
    return kind(kind.Options(**keys))


@contextmanager
def opened(kind, **keys):
    with closing(make(kind, **keys)) as sensor:
        sensor.open()
        yield sensor


def read(sensor, count, timeout_s=30):
    samples, deadline_s = [], time.monotonic() + timeout_s
    while len(samples) < count:
        assert time.monotonic() < deadline_s, f"only {samples}"
        samples += sensor.read()
    return samples


def levels(samples):
    return [(sample.channel, round(sample.rss_db, 2)) for sample in samples]


def until(condition, timeout_s=30):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "gave up waiting"
        time.sleep(0.01)
    return result


def reader_of(kind, **keys):
    return closing(SensorReader(make(kind, **keys)))


def script(path, body):
    path.write_text(f"#!{sys.executable} -IS\nimport os, sys, time\n{body}\n")
    path.chmod(0o755)
    return str(path)


def is_alive(pid):
    try:
        with open(f"/proc/{pid}/stat") as file:
            return file.read().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


class Cable:
    """A serial device under a fixed name. `answer` maps each command to its reply; `chatter` is sent unasked."""

    def __init__(self, path, answer=None, chatter=b""):
        self.path, self.answer, self.chatter, self.commands = path, answer, chatter, []
        self.received = b""

    def __enter__(self):
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.path.symlink_to(os.ttyname(self._theirs))
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._unplugged.set()
        self._thread.join()
        self.path.unlink()
        os.close(self._ours)
        os.close(self._theirs)

    def send(self, data):
        if select.select([], [self._ours], [], 0)[1]:
            os.write(self._ours, data)

    def _serve(self):
        pending = b""
        while not self._unplugged.is_set():
            self.send(self.chatter)
            if select.select([self._ours], [], [], 0.02)[0]:
                self.received += (data := os.read(self._ours, 4096))
                *commands, pending = (pending + data).split(b"\r")
                for command in commands if self.answer else ():
                    self.commands.append(command.decode())
                    self.send(self.answer(command.decode()).encode())
