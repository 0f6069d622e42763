"""`train`: a network from a data set, or from the user's own maps and flights."""

from __future__ import annotations

import statistics
import time
from collections import deque
from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from spectrum_survey.cli.arguments import Force, Out
from spectrum_survey.cli.console import complain, say
from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.core.share import shared_file

INSTALLED = "installed"
_REPORT_EVERY_S = 10.0


class Kind(str, Enum):
    DRUE = "drue"
    HYBRID = "hybrid"


class Loss(str, Enum):
    DRUE = "drue"
    GAUSSIAN = "gaussian"


def command(
    data: Annotated[list[Path], typer.Argument(metavar="DATA...", help="Data sets, maps, flights or their folders.")],
    out: Out,
    model: Annotated[Kind, typer.Option(help="The estimator to train for.")] = Kind.HYBRID,
    start: Annotated[
        str | None, typer.Option("--from", metavar="MODEL.onnx", help=f"Fine-tune this model, or '{INSTALLED}'.")
    ] = None,
    validation: Annotated[
        list[Path] | None, typer.Option(metavar="DATA", help="Calibrates the uncertainty; may be repeated.")
    ] = None,
    steps: Annotated[int, typer.Option(metavar="N", min=1, max=10**8, help="Batches of 24 examples.")] = 2000,
    rate: Annotated[float, typer.Option(metavar="X", help="The peak learning rate.")] = 0.004,
    loss: Annotated[Loss, typer.Option(help="'gaussian' is deep Gaussian posterior learning.")] = Loss.DRUE,
    kriged: Annotated[
        int, typer.Option(metavar="N", min=0, max=200_000, help="Examples for 'hybrid'; 0 trains it without 'gp'.")
    ] = 6000,
    skips: Annotated[bool, typer.Option(help="Skip connections in the autoencoders.")] = True,
    seed: Annotated[int, typer.Option(metavar="N", min=0, max=2**31 - 1)] = 0,
    threads: Annotated[int, typer.Option(metavar="N", min=1, max=256)] = 1,
    batches: Annotated[int, typer.Option(metavar="N", min=1, max=64, help="In each step, a thread for each.")] = 1,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the folder's checkpoint.")] = False,
    force: Force = False,
) -> None:
    """Train or fine-tune a network, and export it as ONNX."""
    try:
        from spectrum_survey_lab.training.run import CHECKPOINT, train, use_threads
        from spectrum_survey_lab.training.trainer import Settings
    except ImportError as error:
        raise SetupError(f"training needs the 'train' extra (pip install '.[train]'): {error}") from error
    if not 0 < rate <= 1:
        raise InputError(f"must be above 0 and at most 1, not {rate}", place="--rate")
    if resume and not (out / CHECKPOINT).is_file():
        raise InputError("holds no checkpoint to resume", out)
    if out.exists() and not out.is_dir():
        raise InputError("is not a folder", out)
    if not (resume or force) and ((out / CHECKPOINT).exists() or (out / f"{model.value}.onnx").exists()):
        raise InputError("already holds a run; add --resume to go on, or --force to start again", out)
    files, held_out = _split(data, validation or [])
    weights = (
        None if start is None else shared_file(f"models/{model.value}.onnx") if start == INSTALLED else Path(start)
    )
    use_threads(threads)
    settings = Settings(model.value, loss.value, steps, rate, seed, kriged, skips, data="", batches=batches)
    path, rmse_db = train(settings, files, held_out, weights, out, resume, _Progress(steps))
    say(f"Validation RMSE {rmse_db:.2f} dB\nThe model is {path}")


def _split(data: list[Path], validation: list[Path]) -> tuple[list[Path], list[Path]]:
    """The files to train on, and those to calibrate on. A data set brings its own; its test sites are never read."""
    from spectrum_survey_lab.training.data.maps import source_files

    files = source_files([path / "train" if (path / "train").is_dir() else path for path in data])
    validation = validation or [path / "validation" for path in data if (path / "validation").is_dir()]
    held_out = source_files(validation) if validation else files[4::5] or files[-1:]
    apart = {file.resolve() for file in held_out}
    if kept := [file for file in files if file.resolve() not in apart]:
        return kept, held_out
    complain("warning: nothing is left for validation, so the RMSE and the uncertainty will be too hopeful")
    return files, held_out


class _Progress:
    def __init__(self, steps: int) -> None:
        self._steps, self._errors_db = steps, deque[float](maxlen=100)
        self._shown: tuple[int, float] | None = None

    def __call__(self, step: int, rmse_db: float) -> None:
        self._errors_db.append(rmse_db)
        now_s, left = time.monotonic(), ""
        if self._shown is not None:
            if now_s - self._shown[1] < _REPORT_EVERY_S and step < self._steps:
                return
            left = f"  {(now_s - self._shown[1]) / (step - self._shown[0]) * (self._steps - step) / 60:.0f} min left"
        self._shown = step, now_s
        say(f"step {step} of {self._steps}  RMSE {statistics.fmean(self._errors_db):.2f} dB{left}")
