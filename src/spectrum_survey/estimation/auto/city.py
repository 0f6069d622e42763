"""`auto` among buildings: three models map each layer, and held-out stretches of the flight weigh them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import SetupError
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.core.share import shared_file
from spectrum_survey.estimation.auto.options import BlendOptions
from spectrum_survey.estimation.auto.places import CellReadings
from spectrum_survey.estimation.auto.scenes import SceneSearch
from spectrum_survey.estimation.auto.sight import Sight
from spectrum_survey.estimation.auto.weights import mixed_db, weigh
from spectrum_survey.estimation.base import EstimatorContext, Prediction
from spectrum_survey.estimation.gp.estimator import GpEstimator
from spectrum_survey.estimation.neural.canvas import Canvas
from spectrum_survey.estimation.neural.correction import CorrectedKriging, Correction
from spectrum_survey.estimation.neural.hybrid import INSTALLED_MODEL, network_map_db
from spectrum_survey.estimation.neural.network import Model, load_model

LARGEST_SIDE = 192  # cells of the canvas, which bounds the cost on any grid
CHAINS, TRIAL_CHAINS = 12, 2
# The sources are sought, and the models weighed, again only when the places read have multiplied by these.
SEARCH_GROWTH, WEIGH_GROWTH = 1.12, 1.6
FOLDS, FEWEST_STRETCHES, LONGEST_STRETCH = 3, 12, 10  # the last in places
FEWEST_TRIAL_PLACES, MOST_TRIAL_PLACES, TRIAL_SIDE = 18, 300, 64


class _Ramp(NamedTuple):
    """A straight line that is level beyond its ends. Both below were tuned by hand."""

    inputs: tuple[float, float]
    outputs: tuple[float, float]


# From the built share of the site to the weight above which kriging maps it alone, several times as quickly. A field
# with a barn must prove that it needs more.
KRIGING_ALONE = _Ramp(inputs=(0.02, 0.1), outputs=(0.15, 0.65))
# From the readings in a cell to the share that it hands back to kriging. Where every cell is read many times, what
# remains is to average out fading, and held-out stretches do not test that.
CROWDING = _Ramp(inputs=(1.0, 4.0), outputs=(0.0, 0.7))


@dataclass
class _Learnt:
    """What lasts from one map of a layer to the next, with the number of places that each part was learnt from."""

    cell_m: float  # of the canvas
    weights: Floats
    weighed: int
    sight: Sight | None = None
    searched: int = 0


class CityEstimator(CorrectedKriging):
    Options = BlendOptions

    def __init__(self, options: BlendOptions, context: EstimatorContext, kriging: GpEstimator | None = None) -> None:
        super().__init__(options, context, kriging)
        self._layers: dict[int, _Learnt] = {}
        self._network: Model | None = None
        self._notes: list[str] = []
        try:
            self._network = load_model(options.model or shared_file(INSTALLED_MODEL), "hybrid")
        except SetupError as error:
            if options.model is not None:
                raise
            self._notes.append(f"The map was made without the network, because {error}.")

    def notes(self) -> list[str]:
        return [*super().notes(), *self._notes]

    def weights(self) -> dict[int, Floats]:
        """For each layer that has readings: those of kriging, line of sight and, if it is there, the network."""
        self._corrected()
        return {layer: learnt.weights for layer, learnt in self._layers.items()}

    def _correct(self, layer: int, points_m: Floats, rss_db: Floats) -> Correction | None:
        grid = self.context.grid.layer(layer)
        canvas = Canvas(grid, len(rss_db), True, LARGEST_SIDE)
        inside = canvas.outside_m(points_m) < canvas.cell_m
        if not (inside.any() and grid.blocked.any()):
            return None
        places = CellReadings.of(canvas, points_m[inside], rss_db[inside])
        learnt = self._weighed(layer, canvas, places)
        if learnt.weights[0] > np.interp(grid.blocked.mean(), *KRIGING_ALONE):
            return None
        if learnt.sight is None or len(places.counts) > SEARCH_GROWTH * learnt.searched:
            learnt.sight, learnt.searched = self._sight(canvas, places, CHAINS), len(places.counts)
        kriged_db, *network_db = self._images_db(self._kriged, layer, canvas, places)
        maps_db = np.array([kriged_db, learnt.sight.map_db(places), *network_db])
        mean_db, std_db = mixed_db(learnt.weights, maps_db)
        shape = canvas.blocked.shape
        trust = 1 - np.interp(places.counts, *CROWDING).sum() / max(len(places.counts), np.sum(~canvas.blocked))
        return Correction(canvas, (mean_db - kriged_db[0]).reshape(shape), std_db.reshape(shape), float(trust))

    def _weighed(self, layer: int, canvas: Canvas, places: CellReadings) -> _Learnt:
        count, learnt = len(places.counts), self._layers.get(layer)
        if learnt is None or learnt.cell_m != canvas.cell_m:
            learnt = self._layers[layer] = _Learnt(canvas.cell_m, self._weights(layer, canvas, places), count)
        elif count > WEIGH_GROWTH * learnt.weighed:
            learnt.weights, learnt.weighed = self._weights(layer, canvas, places), count
        return learnt

    def _sight(self, canvas: Canvas, places: CellReadings, chains: int) -> Sight:
        return Sight(canvas, SceneSearch(canvas, places, self.context.own_transmitters).scenes(chains))

    def _images_db(
        self, krige: Callable[[Floats], Prediction], layer: int, canvas: Canvas, places: CellReadings
    ) -> list[Floats]:
        """The (2, cells) maps of kriging and, if it is there, of the network."""
        kriged = krige(canvas.points_m(self.context.grid.z_m[layer]))
        images = [(kriged.mean_db, kriged.std_db)]
        if self._network is not None:
            images.append(network_map_db(self._network, canvas, places.points_m, places.rss_db, kriged))
        return [np.reshape(each, (2, -1)) for each in images]

    def _weights(self, layer: int, canvas: Canvas, places: CellReadings) -> Floats:
        """Whole stretches are held out, because any model can predict a reading from its neighbours on the track."""
        # A large survey is tried on its middle alone.
        points_m = places.points_m
        centre_m = points_m[np.abs(points_m - np.median(points_m, axis=0)).sum(axis=1).argmin()]
        window = canvas.window(centre_m, TRIAL_SIDE)
        nearest = np.argsort(np.abs(points_m - centre_m)[:, :2].max(axis=1), kind="stable")[:MOST_TRIAL_PLACES]
        places = places.at(np.sort(nearest[window.outside_m(points_m[nearest]) < window.cell_m]))
        count = len(places.counts) if len(places.counts) >= FEWEST_TRIAL_PLACES else 0
        stretch = np.arange(count) * max(FEWEST_STRETCHES, count // LONGEST_STRETCH) // max(count, 1)
        held_out_db = np.empty((2 if self._network is None else 3, 2, count))
        for fold in range(FOLDS if count else 0):
            hidden = stretch % FOLDS == fold
            shown, asked_m = places.at(~hidden), places.points_m[hidden]
            kriging = GpEstimator(self.options, self.context)
            kriging.add(Measurements.of(shown.points_m, shown.rss_db))
            kriged_db, *network_db = (
                [window.sample(image.reshape(window.blocked.shape), asked_m) for image in each]
                for each in self._images_db(kriging.predict, layer, window, shown)
            )
            sight_db = self._sight(canvas, shown, TRIAL_CHAINS).predict_db(shown, asked_m)
            held_out_db[..., hidden] = np.array([kriged_db, sight_db, *network_db])
        return weigh(held_out_db, places.rss_db[:count], stretch)
