"""Layers whose output turns and flips with their input (Cohen and Welling, 2016).

Each filter is applied in all eight views, so what is learnt of one street holds for its mirror images too. Channels
come in eight blocks, one for each view.
"""

from __future__ import annotations

import itertools

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from spectrum_survey.core.arrays import Floats, Ints
from spectrum_survey.estimation.neural.inputs import turned

VIEWS = 8


def _taps(size: int, plain: bool) -> Ints:
    """For each view, row, column and block of the input: which of a filter's weights acts there."""
    probe = np.arange(9.0).reshape(3, 3)
    names = [turned(probe, view).tobytes() for view in range(VIEWS)]
    blocks = 1 if plain else VIEWS
    weights = np.arange(size**2 * blocks, dtype=float).reshape(size, size, blocks).transpose(2, 0, 1)
    taps = []
    for view in range(VIEWS):
        moved_to = [names.index(turned(turned(probe, block), view).tobytes()) for block in range(blocks)]
        taps.append(turned(weights, view)[np.argsort(moved_to)].transpose(1, 2, 0))
    return np.stack(taps).ravel().astype(np.int64)


class Convolution(nn.Module):
    """A `plain` input is an ordinary image. The weights are a matrix, as Muon needs them."""

    def __init__(self, inputs: int, outputs: int, size: int = 3, gain: float = 1.0, plain: bool = False) -> None:
        super().__init__()
        self.shape, self._fields = (outputs, size, size, inputs), inputs if plain else inputs // VIEWS
        fan_in = size**2 * inputs
        self.weight = nn.Parameter(torch.randn(outputs // VIEWS, fan_in) * gain * (2 / fan_in) ** 0.5)
        self.bias = nn.Parameter(torch.randn(outputs // VIEWS) * 0.01)
        self._taps = torch.from_numpy(_taps(size, plain))

    def filters(self) -> tuple[Tensor, Tensor]:
        """The weights of every output channel, as rows, and the biases."""
        count = self.shape[0] // VIEWS
        weights = self.weight.view(count, -1, self._fields).index_select(1, self._taps)
        return weights.view(count, VIEWS, -1).transpose(0, 1).reshape(self.shape[0], -1), self.bias.repeat(VIEWS)

    def forward(self, image: Tensor) -> Tensor:
        weights, biases = self.filters()
        kernel = weights.view(self.shape).permute(0, 3, 1, 2)
        return functional.conv2d(image, kernel, biases, padding=self.shape[1] // 2)


class Head(nn.Module):
    """Plain images. With `places`, also a shift along rows and columns, and eight values that a turn only reorders."""

    def __init__(self, inputs: int, images: int, places: bool = False) -> None:
        super().__init__()
        self.last = Convolution(inputs, VIEWS * (images + 2 * places), size=1, gain=0.03)
        mixing = np.zeros((images + (2 + VIEWS) * places, VIEWS, images + 2 * places))
        mixing[:images, :, :images] = np.eye(images)[:, None] / VIEWS**0.5
        if places:
            mixing[images : images + 2, :, -2] = _arrows().T / 2
            mixing[images + 2 :, :, -1] = np.eye(VIEWS)
        self._mixing = torch.tensor(mixing.reshape(len(mixing), -1), dtype=torch.float32)

    def forward(self, image: Tensor) -> Tensor:
        weights, biases = (self._mixing @ each for each in self.last.filters())
        return functional.conv2d(image, weights[..., None, None], biases).float().contiguous()


class Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.inner, self.outer = Convolution(width, width), Convolution(width, width, size=1, gain=0.3)

    def forward(self, image: Tensor) -> Tensor:
        return image + self.outer(functional.silu(self.inner(image)))


class Autoencoder(nn.Module):
    """Takes and gives `widths[0]` channels."""

    def __init__(self, widths: tuple[int, ...], skips: bool) -> None:
        super().__init__()
        self.skips = skips
        steps = list(itertools.pairwise(widths))
        self.down = nn.ModuleList(nn.Sequential(Convolution(fine, coarse), Block(coarse)) for fine, coarse in steps)
        self.code = Block(widths[-1])
        self.up = nn.ModuleList(Convolution(coarse, fine, size=1, gain=0.5) for fine, coarse in steps)
        self.decode = nn.ModuleList(Block(fine) for fine, _ in steps)

    def forward(self, image: Tensor) -> Tensor:
        image, finer = functional.silu(image), []
        for down in self.down:
            finer.append(image)
            image = down(functional.avg_pool2d(image, 2))
        image = self.code(image)
        for up, decode, skipped in reversed(list(zip(self.up, self.decode, finer, strict=True))):
            image = functional.interpolate(up(image), scale_factor=2.0)
            image = decode(image + skipped if self.skips else image)
        return image


def _arrows() -> Floats:
    """One oblique direction as each view sees it, in rows and columns."""
    ramps = [turned(np.array([[0.0, 0.41], [1.0, 1.41]]), view) for view in range(VIEWS)]
    return np.array([[ramp[1, 0] - ramp[0, 0], ramp[0, 1] - ramp[0, 0]] for ramp in ramps])
