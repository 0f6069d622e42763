"""`dataset`: the ray-traced maps that the networks are trained and tested on."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from spectrum_survey.cli.arguments import Force, Out
from spectrum_survey.cli.console import say
from spectrum_survey.core.errors import InputError, suggest

SEED_FILE = "seed.txt"


def command(
    out: Out,
    seed: Annotated[int, typer.Option(metavar="N", min=0)] = 0,
    scale: Annotated[float, typer.Option(metavar="X", help="Multiplies the number of sites.")] = 1.0,
    split: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only train, validation or test; may be repeated.")
    ] = None,
    threads: Annotated[int, typer.Option(metavar="N", min=1, max=256)] = 1,
    force: Force = False,
) -> None:
    """Ray-trace a data set for `train`. Sites that are already in the folder are kept."""
    from spectrum_survey_lab.training.data.dataset import SPLITS, jobs
    from spectrum_survey_lab.training.sites.scenes import CitySquares

    if not 0 < scale <= 100:
        raise InputError(f"must be above 0 and at most 100, not {scale}", place="--scale")
    for name in split or ():
        if name not in SPLITS:
            raise InputError(f"unknown split '{name}'; {suggest(name, SPLITS)}", place="--split")
    if out.exists() and not out.is_dir():
        raise InputError("is not a folder", out)
    if not force and _seed_of(out) not in (None, str(seed)):
        raise InputError(f"holds a data set of seed {_seed_of(out)}; choose another --out, or add --force", out)
    wanted = [job for job in jobs(scale, split or SPLITS) if force or not (out / job.path).exists()]
    if wanted:
        scenes = CitySquares(threads)
        out.mkdir(parents=True, exist_ok=True)
        (out / SEED_FILE).write_text(f"{seed}\n")
        for done, job in enumerate(wanted, start=1):
            job.build(scenes, out, seed)
            say(f"{done} of {len(wanted)}  {job.path}")
    say(f"The data set is in {out}")


def _seed_of(folder: Path) -> str | None:
    file = folder / SEED_FILE
    return file.read_text(errors="replace").strip() if file.is_file() else None
