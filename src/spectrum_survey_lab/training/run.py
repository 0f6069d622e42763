"""One run of training, from the files to the exported model."""

from __future__ import annotations

import hashlib
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path

import torch

from spectrum_survey.core.errors import InputError
from spectrum_survey_lab.training.data.examples import Examples
from spectrum_survey_lab.training.data.maps import read_source
from spectrum_survey_lab.training.model.export import export, load_weights, model_version
from spectrum_survey_lab.training.trainer import Settings, Trainer, checkpoint_version

CHECKPOINT = "checkpoint.pt"
CHECKPOINT_EVERY_S = 60.0
MAX_VALIDATION_BATCHES = 24
VALIDATION_SEED = 2**31  # apart from any seed for training


def use_threads(count: int) -> None:
    torch.set_num_threads(count)


def digest(files: Sequence[Path]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(file.read_bytes()).digest() for file in files)).hexdigest()[:16]


def train(
    settings: Settings,
    files: Sequence[Path],
    validation: Sequence[Path],
    start: Path | None,
    out: Path,
    resume: bool,
    progress: Callable[[int, float], None],
) -> tuple[Path, float]:
    """Returns the model and its RMSE on `validation`, in dB."""
    sources, held_out = ([read_source(file) for file in each] for each in (files, validation))
    kriged = settings.kriged if settings.kind == "hybrid" else 0
    if resume:
        settings = replace(settings, version=checkpoint_version(out / CHECKPOINT))
    elif start is not None:
        settings = replace(settings, version=model_version(start))
    trainer = Trainer(replace(settings, data=digest(files)), Examples(sources, settings.seed, kriged))
    if resume:
        trainer.resume(out / CHECKPOINT)
    elif start is not None:
        load_weights(trainer.network, start)
    out.mkdir(parents=True, exist_ok=True)
    saved_s = time.monotonic()
    while trainer.step < settings.steps:
        rmse_db = trainer.advance()
        if not math.isfinite(rmse_db):
            raise InputError(f"training diverged at step {trainer.step}; start again with a lower rate", place="--rate")
        if time.monotonic() - saved_s > CHECKPOINT_EVERY_S or trainer.step == settings.steps:
            trainer.save(out / CHECKPOINT)
            saved_s = time.monotonic()
        progress(trainer.step, rmse_db)
    examples = Examples(held_out, VALIDATION_SEED, 2**30 if settings.kind == "hybrid" else 0)
    rmse_db = trainer.calibrate([examples.batch(step) for step in range(min(settings.steps, MAX_VALIDATION_BATCHES))])
    model = out / f"{settings.kind}.onnx"
    export(trainer.network, model, asdict(trainer.settings) | {"torch": torch.__version__})
    return model, rmse_db
