"""The network behind models of contract version 1, which can still be fine-tuned and resumed."""

from __future__ import annotations

import itertools

import torch
from torch import Tensor, nn
from torch.nn import functional

from spectrum_survey_lab.training.model.features import FEATURES, KRIGED, SPREAD_NEAR, features_of, laid_out

MEAN_WIDTHS = (16, 32, 48, 64)
ERROR_WIDTHS = (16, 16, 32, 32)
_SLOPE = 0.1


class ConvolutionV1(nn.Module):
    """Its weights are a matrix, as Muon needs them, laid out so that the kernel is a channels-last view."""

    def __init__(self, inputs: int, outputs: int, size: int = 3, gain: float = 1.0) -> None:
        super().__init__()
        self.shape = outputs, size, size, inputs
        self.weight = nn.Parameter(torch.randn(outputs, size**2 * inputs) * gain * (2 / (size**2 * inputs)) ** 0.5)
        self.bias = nn.Parameter(torch.randn(outputs) * 0.01)

    def forward(self, image: Tensor) -> Tensor:
        kernel = self.weight.view(self.shape).permute(0, 3, 1, 2)
        return functional.conv2d(image, kernel, self.bias, padding=self.shape[1] // 2)


class AutoencoderV1(nn.Module):
    def __init__(self, widths: tuple[int, ...], outputs: int, skips: bool) -> None:
        super().__init__()
        self.skips = skips
        steps = list(itertools.pairwise(widths))
        self.first = ConvolutionV1(FEATURES, widths[0])
        self.down = nn.ModuleList(ConvolutionV1(fine, coarse) for fine, coarse in steps)
        self.encode = nn.ModuleList(ConvolutionV1(coarse, coarse, gain=0.5) for _, coarse in steps)
        self.code = ConvolutionV1(widths[-1], widths[-1], gain=0.5)
        self.up = nn.ModuleList(ConvolutionV1(coarse, fine, size=1, gain=0.5) for fine, coarse in steps)
        self.decode = nn.ModuleList(ConvolutionV1(fine, fine, gain=0.5) for fine, _ in steps)
        self.last = ConvolutionV1(widths[0], outputs, size=1, gain=0.02)

    def forward(self, features: Tensor) -> Tensor:
        image = _leaky(self.first(features))
        finer = []
        for down, encode in zip(self.down, self.encode, strict=True):
            finer.append(image)
            image = _leaky(down(functional.avg_pool2d(image, 2)))
            image = image + _leaky(encode(image))
        image = image + _leaky(self.code(image))
        for up, decode, skipped in reversed(list(zip(self.up, self.decode, finer, strict=True))):
            image = functional.interpolate(up(image), scale_factor=2.0)
            image = image + skipped if self.skips else image
            image = image + _leaky(decode(image))
        return self.last(image).float()


class NetworkV1(nn.Module):
    """Both kinds have the same weights, so `hybrid` can start from a trained `drue`."""

    version = 1
    widening: Tensor  # from the second autoencoder's output to a calibrated standard deviation

    def __init__(self, kind: str, skips: bool = True) -> None:
        super().__init__()
        self.kind, self.skips = kind, skips
        self.mean = AutoencoderV1(MEAN_WIDTHS, 2, skips)
        self.error = AutoencoderV1(ERROR_WIDTHS, 1, skips)
        self.register_buffer("widening", torch.tensor([(torch.pi / 2) ** 0.5]))
        with torch.no_grad():
            for first in (self.mean.first, self.error.first):
                first.weight.view(first.shape)[..., -3:] = 0  # kriging's channels, which `drue` leaves empty

    def forward(self, inputs: Tensor) -> Tensor:
        features, scale = features_of(inputs)
        mean = self.estimate_mean(features)
        return torch.cat([mean, self.widening * self.estimate_error(features, mean)], dim=1) * scale

    def estimate(self, inputs: Tensor, alpha: float) -> tuple[Tensor, Tensor | None]:
        features, scale = features_of(inputs)
        with torch.set_grad_enabled(alpha < 1 and torch.is_grad_enabled()):
            mean = self.estimate_mean(features)
        return scale * mean, scale * self.estimate_error(features, mean) if alpha > 0 else None

    def estimate_mean(self, features: Tensor) -> Tensor:
        output = self.mean(laid_out(features, self.training))
        own = output[:, :1] + features[:, SPREAD_NEAR]
        if self.kind == "drue":
            return own
        # A gate lets it keep kriging's answer exactly wherever it knows no better.
        kriged = features[:, KRIGED]
        return kriged + torch.sigmoid(output[:, 1:] + 1) * (own - kriged)

    def estimate_error(self, features: Tensor, mean: Tensor) -> Tensor:
        image = laid_out(torch.cat([mean, features[:, 1:]], dim=1), self.training)
        return (self.error(image) - 1).clamp(-6, 4).exp()


def _leaky(image: Tensor) -> Tensor:
    return functional.leaky_relu(image, _SLOPE, inplace=True)
