"""The keys of `auto`."""

from __future__ import annotations

from spectrum_survey.core.options import InputFile
from spectrum_survey.estimation.gp.estimator import GpOptions


class BlendOptions(GpOptions):
    model: InputFile | None = None  # the network; None is the one installed
    buildings: bool = True  # whether no-fly zones may block the signal
