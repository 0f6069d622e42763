"""What an experiment is given, and what it hands back."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
PLOT_MARK = "spectrum-survey bench"  # in a plot's metadata, so that --force can tell it from a user's picture


@dataclass(frozen=True)
class Result:
    """A row of the results table."""

    case: str
    metric: str  # with its unit
    value: float
    low: float = math.nan  # the ends of a 95% confidence interval
    high: float = math.nan
    target: str = ""
    met: bool | None = None


@dataclass(frozen=True)
class Bench:
    folder: Path  # this experiment's own
    full: bool = False
    data: Path | None = None  # real flights in flights/*.csv, and rosslyn.csv
    note: Callable[[str], None] = print  # for what was left out, and why
    cluster: Any = None  # a Dask client

    def size(self, quick: T, full: T) -> T:
        return full if self.full else quick

    def map(self, function: Callable[..., T], runs: Iterable[Any], *more: Any) -> list[T]:
        """`function(run, *more)` for each run, in order. It may run in another process or on another computer."""
        if self.cluster is not None:
            # Not through joblib, which quietly stays on this computer if the cluster has just one thread so far.
            return self.cluster.gather([self.cluster.submit(function, run, *more, pure=False) for run in runs])
        from joblib import Parallel, delayed

        return list(Parallel()(delayed(function)(run, *more) for run in runs))

    def data_files(self, pattern: str) -> list[Path]:
        """The files of the data folder that match, such as "flights/usrp-*.csv". If none do, the report says so."""
        found = sorted(self.data.resolve().glob(pattern)) if self.data else []
        if not found:
            self.note(f"The cases on {pattern} were left out: give --data a folder that holds it.")
        return found

    @contextmanager
    def plot(self, name: str, columns: int = 1, rows: int = 1) -> Iterator[list[Any]]:
        """Matplotlib axes, row by row, saved as `name`.png on leaving."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(4.6 * columns, 3.6 * rows), layout="constrained")
        yield list(figure.subplots(rows, columns, squeeze=False).flat)
        figure.savefig(self.folder / f"{name}.png", dpi=100, metadata={"Software": PLOT_MARK})
