"""The networks' first layer, which has no weights."""

from __future__ import annotations

import torch
from torch import Tensor
from torch.nn import functional

FEATURES = 16
SPREAD_STEPS = (1, 4, 10, 24)
WALL_LEAK = 0.25  # of what spreads into a building, at each step
SMALLEST_SCALE = 0.3
# Where some of the features stand.
READINGS, MEASURED, SPREAD_NEAR, SPREAD_FAR, KRIGED, KRIGED_STD = (slice(i, i + 1) for i in (1, 2, 9, 11, 13, 14))


def features_of(inputs: Tensor) -> tuple[Tensor, Tensor]:
    """Readings on their own scale, and spread along the streets over four ranges; and that scale."""
    mask = inputs[:, 1:2]
    measured, blocked = functional.relu(mask), functional.relu(-mask)
    count = measured.sum(dim=(2, 3), keepdim=True).clamp(min=1.0)
    scale = (inputs[:, :1].square().sum(dim=(2, 3), keepdim=True) / count + SMALLEST_SCALE**2).sqrt()
    readings, ones = inputs[:, :1] / scale, mask * 0 + 1
    channels = [ones, readings, measured, blocked, ones * scale.log()]
    spread, passing = torch.cat([readings, measured], dim=1), (1 - (1 - WALL_LEAK) * blocked) / 9
    for step in range(1, SPREAD_STEPS[-1] + 1):
        spread = functional.pad(spread, (1, 1, 1, 1))
        spread = spread[:, :, :-2] + spread[:, :, 1:-1] + spread[:, :, 2:]
        spread = (spread[..., :-2] + spread[..., 1:-1] + spread[..., 2:]) * passing
        if step in SPREAD_STEPS:
            weight = spread[:, 1:] + 10.0 ** -min(step + 1, 14)
            channels += [spread[:, :1] / weight, (weight.log() + 4) / (2 + step**0.5)]
    if inputs.shape[1] > 2:
        kriged = inputs[:, 2:3] / scale
        channels += [kriged, inputs[:, 3:4] / scale, 2 * (readings - kriged) * measured]
    else:
        channels += [ones * 0] * 3
    return torch.cat(channels, dim=1), scale


def laid_out(image: Tensor, training: bool) -> Tensor:
    """Channels last is the fastest in training; the exporter wants the usual order."""
    return image.contiguous(memory_format=torch.channels_last) if training else image
