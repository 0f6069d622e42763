"""`auto`: the best estimator that the site allows."""

from __future__ import annotations

from spectrum_survey.core.options import InputFile
from spectrum_survey.estimation.base import Estimator, EstimatorContext
from spectrum_survey.estimation.gp.estimator import GpEstimator, GpOptions


class BlendOptions(GpOptions):
    model: InputFile | None = None  # the network; None is the one installed
    buildings: bool = True  # whether no-fly zones may block the signal


class BlendEstimator(GpEstimator):
    """Constructing it gives kriging itself on open ground, and a blend of three models among buildings."""

    Options = BlendOptions

    def __new__(cls, options: GpOptions, context: EstimatorContext) -> Estimator:  # type: ignore[misc]
        if cls is not BlendEstimator:
            return super().__new__(cls)  # a plug-in that extends `auto` keeps its own methods
        options = BlendOptions.model_construct(**dict(options))  # a caller may hold kriging's own options
        if not (options.buildings and context.grid.blocked.any()):
            return GpEstimator(options, context)
        from spectrum_survey.estimation.auto.city import CityEstimator  # open ground does not pay for its imports

        return CityEstimator(options, context)
