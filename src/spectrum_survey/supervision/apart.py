"""Work on the ground in a process of its own, which takes its imports and its memory with it when it ends."""

from __future__ import annotations

import io
import os
import pickle
import signal
import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout, suppress
from typing import Any, TypeVar

from spectrum_survey.core.errors import SetupError
from spectrum_survey.supervision.child import describe_exit
from spectrum_survey.supervision.signals import tie_to_parent

T = TypeVar("T")


def apart(work: Callable[..., T], *arguments: Any, **keys: Any) -> T:
    """Call `work` in a copy of this process. Its result, its error and what it prints come back; nothing else does."""
    if sys.platform != "linux":  # elsewhere the system's own libraries do not survive a fork
        return work(*arguments, **keys)
    reading, writing = os.pipe()
    with open(reading, "rb") as answer:
        with open(writing, "wb") as pipe, warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # about other threads, which the copy never asks
            if (pid := os.fork()) == 0:
                try:
                    tie_to_parent(signal.SIGKILL)
                    pipe.write(_outcome(lambda: work(*arguments, **keys)))
                    pipe.flush()
                    os._exit(0)
                finally:
                    os._exit(1)
        try:
            outcome = answer.read()
        except BaseException:  # Ctrl-C
            os.kill(pid, signal.SIGKILL)
            raise
        finally:
            status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    if status:
        raise SetupError(f"a helper process stopped ({describe_exit(status)}); is this computer out of memory?")
    result, error, trace, printed = pickle.loads(outcome)
    for stream, text in zip((sys.stdout, sys.stderr), printed, strict=True):
        with suppress(OSError):  # the terminal has gone
            stream.write(text.encode(stream.encoding or "utf-8", "replace").decode(stream.encoding or "utf-8"))
            stream.flush()
    if error is not None:
        raise error from RuntimeError(trace)
    return result


def _outcome(work: Callable[[], object]) -> bytes:
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        try:
            return pickle.dumps((work(), None, "", (out.getvalue(), err.getvalue())))
        except Exception as error:
            rest = traceback.format_exc(), (out.getvalue(), err.getvalue())
            try:
                return pickle.dumps((None, pickle.loads(pickle.dumps(error)), *rest))
            except Exception:  # not every class of error can be rebuilt
                return pickle.dumps((None, RuntimeError(repr(error)), *rest))
