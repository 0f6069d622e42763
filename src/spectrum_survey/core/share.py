"""Finds config/, launch/ and models/ in a checkout, a wheel install or a colcon install."""

from __future__ import annotations

from pathlib import Path

from spectrum_survey.core.errors import SetupError


def shared_file(name: str) -> Path:
    """The installed path of a file such as "config/demo.yaml"."""
    module = Path(__file__).resolve()
    # Every kind of install puts share/ beside an ancestor of this module; a checkout keeps the files at its root.
    folders = [module.parents[3], *(parent / "share" / "spectrum_survey" for parent in module.parents)]
    for folder in folders:
        if (folder / "package.xml").is_file() and (folder / name).exists():
            return folder / name
    raise SetupError(f"{name} is missing from this installation; reinstall spectrum_survey")
