"""Heavy work beside a node's callbacks, so that its heartbeat goes on."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Generic, TypeVar

from spectrum_survey.supervision.memory import release_freed

T = TypeVar("T")
HUNG_S = 60.0


class Worker(Generic[T]):
    """One job at a time. A job that fails or hangs ends the node, which is then restarted."""

    def __init__(self, on_finished: Callable[[], None]) -> None:
        self.took_s = 0.0
        self._on_finished = on_finished
        self._job: Future[T] | None = None
        self._began_s = 0.0

    @property
    def busy(self) -> bool:
        return self._job is not None

    def start(self, work: Callable[[], T]) -> None:
        self._job, self._began_s = Future(), time.monotonic()
        # An executor's thread would be waited for at exit, hung or not.
        threading.Thread(target=self._run, args=(work, self._job), daemon=True).start()

    def collect(self, use: Callable[[T], None]) -> None:
        """Pass the job's result to `use` if it is ready."""
        if self._job is not None and self._job.done():
            job, self._job = self._job, None
            use(job.result())
        elif self._job is not None and time.monotonic() - self._began_s > HUNG_S:
            raise TimeoutError(f"a computation has not finished in {HUNG_S:.0f} s")

    def _run(self, work: Callable[[], T], job: Future[T]) -> None:
        try:
            result = work()
            self.took_s = time.monotonic() - self._began_s
            job.set_result(result)
        except Exception as error:
            job.set_exception(error)
        with suppress(Exception):  # the node may have ended meanwhile, and its guard condition with it
            self._on_finished()
        release_freed()
