"""Finds the experiments, runs them here or on a cluster, and writes the tables."""

from __future__ import annotations

import csv
import math
import pkgutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple, fields
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from urllib.parse import quote

from spectrum_survey.core.errors import InputError, SetupError, suggest
from spectrum_survey_lab.bench import experiments
from spectrum_survey_lab.bench.experiment import PLOT_MARK, Bench, Result

TABLE = "results.csv"
PAGE = "results.md"
_TITLE = "# Benchmark results\n"
_CONNECT_S = 10


def _modules() -> dict[str, str]:
    found = pkgutil.walk_packages(experiments.__path__, f"{experiments.__name__}.")
    return {each.name.rpartition(".")[2]: each.name for each in found if not each.ispkg}


def experiment_names() -> list[str]:
    return sorted(name for name in _modules() if not name.startswith("_"))


def load(name: str) -> ModuleType:
    if name not in experiment_names():
        raise InputError(f"unknown experiment '{name}'; {suggest(name, experiment_names())}")
    return import_module(_modules()[name])


def summary(name: str) -> str:
    return (load(name).__doc__ or name).splitlines()[0]


def run_experiments(
    names: Sequence[str],
    out: Path,
    *,
    full: bool = False,
    data: Path | None = None,
    jobs: int = 1,
    dask: str | None = None,
    force: bool = False,
    say: Callable[[str], None] = print,
) -> None:
    """Each experiment gets a folder in `out`; results.md there joins the pages of all that it holds."""
    modules = {name: load(name) for name in names}
    if data is not None and not data.is_dir():
        raise InputError("is not a folder", data)
    for path in (out / name for name in names):
        is_ours = _begins(path / PAGE, f"## {path.name}\n")
        if path.exists() and not (force and is_ours):
            raise InputError(f"already holds {path.name}; choose another --out{', or add --force' * is_ours}", out)
    if (out / PAGE).exists():
        if not _begins(out / PAGE, _TITLE):
            raise InputError("is in the way, and is not a page of bench; move it, or choose another --out", out / PAGE)
        if not force and not any((out / name / PAGE).exists() for name in experiment_names()):
            raise InputError(f"already holds {PAGE}; choose another --out, or add --force", out)
    with _workers(jobs, dask) as cluster:
        for name, module in modules.items():
            say(f"{name}: {summary(name)}")
            folder, notes = _claim(out / name), list[str]()
            results = module.run(Bench(folder, full, data, notes.append, cluster))
            with (folder / TABLE).open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows([[field.name for field in fields(Result)], *map(_cells, results)])
            text = "\n\n".join([_table(results), *notes])
            say(text + "\n")
            heading = f"## {name}\n\n{summary(name)} Size: {'full' if full else 'quick'}."
            (folder / PAGE).write_text(f"{heading}\n\n{text}\n", encoding="utf-8")
            _join_pages(out)


def _begins(path: Path, text: str) -> bool:
    return path.is_file() and path.read_bytes().startswith(text.encode())


def _claim(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        plots = [path for path in folder.glob("*.png") if PLOT_MARK.encode() in path.read_bytes()]
        for path in [folder / TABLE, *plots]:  # anything else is the user's
            path.unlink(missing_ok=True)
        # The page marks the folder as ours, so --force can replace a run that was interrupted.
        (folder / PAGE).write_text(f"## {folder.name}\n\nNot finished.\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot be used as a folder for results: {error.strerror}", folder.parent) from None
    return folder


@contextmanager
def _workers(jobs: int, dask: str | None) -> Iterator[object]:
    for package in ["joblib", *(["distributed"] if dask else [])]:
        if find_spec(package) is None:
            raise SetupError(f"bench needs {package}: pip install '.[bench]'")
    from joblib import parallel_config

    if dask is None:
        with parallel_config(backend="loky", n_jobs=jobs):
            yield None
        return
    from distributed import Client

    try:
        client = Client(dask, timeout=_CONNECT_S)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {dask} ({error})", place="--dask") from None
    with client:
        yield client


def _cells(result: Result) -> list[object]:
    return ["" if isinstance(cell, float) and math.isnan(cell) else cell for cell in astuple(result)]


def _table(results: Sequence[Result]) -> str:
    lines = ["| Case | Metric | Value | 95% interval | Target |", "|---|---|---|---|---|"]
    for result in results:
        spread = "" if math.isnan(result.low) else f"{result.low:.4g} to {result.high:.4g}"
        verdict = "" if result.met is None else ": met" if result.met else ": NOT MET"
        lines.append(f"| {result.case} | {result.metric} | {result.value:.4g} | {spread} | {result.target}{verdict} |")
    return "\n".join(lines)


def _join_pages(out: Path) -> None:
    parts = [_TITLE]
    for name in experiment_names():
        if (out / name / PAGE).exists():
            parts.append((out / name / PAGE).read_text(encoding="utf-8"))
            parts += [f"![{path.stem}]({name}/{quote(path.name)})\n" for path in sorted((out / name).glob("*.png"))]
    (out / PAGE).write_text("\n".join(parts), encoding="utf-8")
