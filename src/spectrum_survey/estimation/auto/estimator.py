"""`auto`: the best estimator that the site allows."""

from __future__ import annotations

from typing import TYPE_CHECKING

from spectrum_survey.core.arrays import Floats
from spectrum_survey.estimation.auto.options import BlendOptions
from spectrum_survey.estimation.base import EstimatorContext, Prediction
from spectrum_survey.estimation.gp.estimator import GpEstimator, GpOptions

if TYPE_CHECKING:
    from spectrum_survey.estimation.auto.city import CityEstimator


class BlendEstimator(GpEstimator):
    """Kriging, whose map is blended with two more models among buildings. A subclass extends the kriging alone."""

    Options = BlendOptions
    _city: CityEstimator | None = None

    def __init__(self, options: GpOptions, context: EstimatorContext) -> None:
        super().__init__(options, context)
        if type(self) is BlendEstimator:
            self._city = _city_over(self)

    def predict(self, points_m: Floats) -> Prediction:
        return super().predict(points_m) if self._city is None else self._city.predict(points_m)

    def notes(self) -> list[str]:
        return super().notes() if self._city is None else self._city.notes()

    def weights(self) -> dict[int, Floats]:
        """Those of the models on each layer. There are none on open ground."""
        return {} if self._city is None else self._city.weights()


def _city_over(kriging: GpEstimator) -> CityEstimator | None:
    """The blend that corrects this kriging, if the site has buildings."""
    options, context = BlendOptions.model_construct(**dict(kriging.options)), kriging.context  # they may be `gp`'s
    if not (options.buildings and context.grid.blocked.any()):
        return None
    from spectrum_survey.estimation.auto.city import CityEstimator  # open ground does not pay for its imports

    return CityEstimator(options, context, kriging)
