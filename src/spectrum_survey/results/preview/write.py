"""Writes preview.html and preview.png, over earlier previews and nothing else."""

from __future__ import annotations

import os
from pathlib import Path

from spectrum_survey.core.errors import InputError
from spectrum_survey.results.preview.contents import Preview
from spectrum_survey.results.preview.page import preview_page, refusal_page
from spectrum_survey.results.preview.picture import SOFTWARE, preview_picture, refusal_picture
from spectrum_survey.results.preview.verdict import Verdict
from spectrum_survey.runs.folder import usable, write_atomically

# How each file begins. They stay out of the folder's ledger, so that a survey may use the folder afterwards.
_MARKS = {"preview.html": b'<meta name="generator" content="Spectrum Survey">', "preview.png": SOFTWARE.encode()}


def claim_folder(folder: Path) -> None:
    with usable(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError("cannot be used as a folder for the preview: it is a file", folder)
        for name, mark in _MARKS.items():
            if os.path.lexists(path := folder / name) and mark not in _beginning(path):
                raise InputError("is in the way, and is not an earlier preview; move it, or choose another --out", path)


def write_preview(preview: Preview, folder: Path) -> None:
    contents = {"preview.html": preview_page(preview).encode(), "preview.png": preview_picture(preview)}
    claim_folder(folder)
    with usable(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in contents.items():
            write_atomically(folder / name, content)


def withdraw_preview(folder: Path, mission_name: str, reason: str) -> None:
    """Put the reason for a refusal in the place of an earlier preview, if there is one. Raises OSError."""
    verdict = Verdict.refusal(reason)
    contents = {"preview.html": refusal_page(mission_name, verdict).encode(), "preview.png": refusal_picture(verdict)}
    earlier = [name for name, mark in _MARKS.items() if mark in _beginning(folder / name)]
    for name in earlier:  # first, so that a full disk leaves none
        (folder / name).unlink()
    for name in earlier:
        write_atomically(folder / name, contents[name])


def _beginning(path: Path) -> bytes:
    if path.is_symlink() or not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(200)
