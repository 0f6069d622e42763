"""DRUE: an autoencoder for the mean that feeds one for the uncertainty."""

from __future__ import annotations

import torch
from torch import Tensor, nn

from spectrum_survey_lab.training.model import features as given
from spectrum_survey_lab.training.model.features import FEATURES, features_of, laid_out
from spectrum_survey_lab.training.model.kernel import krige
from spectrum_survey_lab.training.model.symmetric import Autoencoder, Convolution, Head

MEAN_WIDTHS = (32, 64, 128, 192)
ERROR_WIDTHS = (16, 32, 32, 48)


class Mean(nn.Module):
    """Gives a map, a covariance for kriging what that map leaves at the readings, and its last hidden layer."""

    def __init__(self, skips: bool) -> None:
        super().__init__()
        self.first = Convolution(FEATURES, MEAN_WIDTHS[0], plain=True)
        self.autoencoder = Autoencoder(MEAN_WIDTHS, skips)
        self.head = Head(MEAN_WIDTHS[0], 5, places=True)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        hidden = self.autoencoder(self.first(laid_out(features, self.training)))
        own, share, amplitude, nugget, softness, places = self.head(hidden).split([1, 1, 1, 1, 1, 10], dim=1)
        start = features[:, given.SPREAD_FAR] / 2
        mean = own + start + share * (features[:, given.KRIGED] - start) * features[:, given.KRIGED_STD].sign()
        kernel = [
            (amplitude / 2).clamp(-3, 2).exp(),
            (nugget - 4).clamp(max=3).exp() + 1e-3,
            (softness - 5.5).clamp(max=1).exp() + 2e-4,
            places / 2,
        ]
        return mean, torch.cat(kernel, dim=1), hidden


class Error(nn.Module):
    """Gives the expected absolute error."""

    def __init__(self, skips: bool) -> None:
        super().__init__()
        self.first = Convolution(FEATURES, ERROR_WIDTHS[0], plain=True)
        self.join = Convolution(MEAN_WIDTHS[0], ERROR_WIDTHS[0], size=1, gain=0.2)
        self.autoencoder = Autoencoder(ERROR_WIDTHS, skips)
        self.head = Head(ERROR_WIDTHS[0], 1)

    def forward(self, features: Tensor, mean: Tensor, hidden: Tensor) -> Tensor:
        image = self.first(laid_out(torch.cat([mean, features[:, 1:]], dim=1), self.training)) + self.join(hidden)
        return (self.head(self.autoencoder(image)) - 1).clamp(-6, 4).exp()


class Network(nn.Module):
    """Both kinds have the same weights, so either can start from the other. Only `hybrid` uses the covariance."""

    version = 2  # of the contract
    widening: Tensor  # from the second autoencoder's output to a calibrated standard deviation

    def __init__(self, kind: str, skips: bool = True) -> None:
        super().__init__()
        self.kind, self.skips = kind, skips
        self.mean, self.error = Mean(skips), Error(skips)
        self.register_buffer("widening", torch.tensor([(torch.pi / 2) ** 0.5]))
        with torch.no_grad():
            for first in (self.mean.first, self.error.first):
                first.weight.view(-1, FEATURES)[:, given.KRIGED.start :] = 0  # `drue` leaves these channels empty

    def forward(self, inputs: Tensor) -> Tensor:
        """What the exported file gives. ONNX cannot solve equations, so the kriging is left to its user."""
        features, scale = features_of(inputs)
        mean, kernel, hidden = self.mean(features)
        estimate = torch.cat([mean, self.widening * self.error(features, mean, hidden)], dim=1) * scale
        return torch.cat([estimate, kernel], dim=1) if self.kind == "hybrid" else estimate

    def estimate(self, inputs: Tensor, alpha: float) -> tuple[Tensor, Tensor | None]:
        """The finished mean and the expected absolute error, with only the work that this alpha of (B.22) needs."""
        features, scale = features_of(inputs)
        with torch.set_grad_enabled(alpha < 1 and torch.is_grad_enabled()):
            mean, kernel, hidden = self.mean(features)
        error = scale * self.error(features, mean, hidden) if alpha > 0 else None
        if self.kind == "hybrid":
            with torch.autocast("cpu", enabled=False):
                mean = mean + krige(features[:, given.READINGS] - mean, features[:, given.MEASURED], kernel)
        return scale * mean, error
