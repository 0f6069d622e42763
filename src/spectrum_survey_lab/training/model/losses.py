"""Losses on (examples, 1, ny, nx) images. A true value of NaN, as in a building, has no weight."""

from __future__ import annotations

import torch
from torch import Tensor

MEASURED_WEIGHT = 0.55  # the paper's lambda; other cells have 1 - lambda
_SMALLEST_ERROR = 0.1


def cell_weights(mask: Tensor, truth: Tensor) -> Tensor:
    """The square of the paper's K, scaled to sum to one in each example."""
    weights = torch.where(mask > 0, MEASURED_WEIGHT**2, (1 - MEASURED_WEIGHT) ** 2) * truth.isfinite()
    return weights / weights.sum(dim=(1, 2, 3), keepdim=True)


def drue_loss(mean: Tensor, error: Tensor | None, truth: Tensor, weights: Tensor, alpha: float) -> Tensor:
    """(B.22): (1 - alpha) |K (truth - mean)|^2 + alpha |K (|truth - mean| - error)|^2.

    Each example is divided by its own RMS error. Otherwise deep shadows, ten times as hard, drown out open ground.
    """
    residual = truth.nan_to_num() - mean
    squared = (weights * residual.square()).sum(dim=(1, 2, 3))
    total = (1 - alpha) * squared
    if error is not None:
        total = total + alpha * (weights * (residual.abs() - error).square()).sum(dim=(1, 2, 3))
    return (total / (squared.detach().sqrt() + _SMALLEST_ERROR)).mean()


def gaussian_loss(mean: Tensor, std: Tensor, truth: Tensor, weights: Tensor) -> Tensor:
    """The negative log likelihood of independent Gaussian cells: deep Gaussian posterior learning."""
    std = std + 0.01  # a cell that was read exactly would send the loss to minus infinity
    return (weights * (std.log() + ((truth.nan_to_num() - mean) / std).square() / 2)).sum(dim=(1, 2, 3)).mean()
