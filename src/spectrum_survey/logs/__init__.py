"""Other tools' logs, and run folders, as measurements."""

from importlib import import_module
from typing import Any

from spectrum_survey.logs.options import LogOptions

__all__ = ["Log", "LogOptions", "read_logs"]


def __getattr__(name: str) -> Any:
    """The readers load when first used, so that --help waits only for the options."""
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.reading"), name)
