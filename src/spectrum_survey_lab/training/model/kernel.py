"""`estimation.network_kernel` in torch, so that the error of the kriged map can train the covariance behind it."""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor

from spectrum_survey.estimation.neural.kernel import AT_ONCE, PLACES, RANGE_CELLS

# Examples with about as many readings are solved together, since each group is padded to its largest.
_GROUP_LIMITS = torch.tensor([16, 32, 64, 128])
_TINY = 1e-5


def krige(residuals: Tensor, measured: Tensor, kernel: Tensor) -> Tensor:
    """Spread the residuals of the measured cells. All are (examples, channels, ny, nx)."""
    shape = residuals.shape
    axes = (torch.arange(side) - side / 2 for side in shape[2:])
    grid = torch.stack(torch.meshgrid(*axes, indexing="ij")).flatten(1) / RANGE_CELLS
    amplitude, nugget, softness, shift, others = kernel.flatten(2).split([1, 1, 1, 2, PLACES - 2], dim=1)
    places = torch.cat([shift + grid, others], dim=1)
    # With these two rows added, a matrix product gives the squared distances.
    cells = torch.cat([places, places.square().sum(dim=1, keepdim=True) + softness, torch.ones_like(softness)], dim=1)
    counts = measured.sum(dim=(1, 2, 3)).long().clamp(max=AT_ONCE)
    spread_out = torch.arange(shape[2] * shape[3]) * 0.618034 % 1  # decides which are left out of too many
    found, where = (measured.flatten(1) * (1 + spread_out)).topk(int(counts.max()))
    columns = torch.cat([cells, amplitude, nugget, residuals.flatten(2)], dim=1)
    columns = columns.gather(2, where[:, None].expand(-1, columns.shape[1], -1))
    groups, order = torch.bucketize(counts, _GROUP_LIMITS).sort(stable=True)
    sizes = groups.unique_consecutive(return_counts=True)[1].tolist()
    parts = [_group(*each) for each in zip(*(t[order].split(sizes) for t in (cells, columns, found > 0)), strict=True)]
    return (amplitude * torch.cat(parts)[order.argsort()]).view(shape)


def _group(cells: Tensor, columns: Tensor, real: Tensor) -> Tensor:
    count = int(real.sum(dim=1).max())
    present = real[:, None, :count].float()
    read, amplitude, nugget, residuals = columns[..., :count].split([cells.shape[1], 1, 1, 1], dim=1)
    rows, amplitude = torch.cat([-2 * read[:, :-2], read[:, -1:], read[:, -2:-1]], dim=1).mT, amplitude * present
    covariance = (-torch.bmm(rows, read).clamp(min=_TINY).sqrt()).exp() * amplitude * amplitude.mT
    weights = torch.linalg.solve(covariance + torch.diag_embed((nugget + 1 - present)[:, 0]), (residuals * present).mT)
    return _Spread.apply(rows, cells, weights.mT * amplitude)


class _Spread(torch.autograd.Function):
    """weights @ exp(-sqrt(rows @ cells)). Autograd would pass over that large matrix three times as often."""

    @staticmethod
    def forward(context: Any, rows: Tensor, cells: Tensor, weights: Tensor) -> Tensor:
        distance = torch.bmm(rows, cells).clamp_(min=_TINY).sqrt_()
        correlation = distance.neg().exp_()
        context.save_for_backward(rows, cells, weights, correlation, torch.div(correlation, distance, out=distance))
        return torch.bmm(weights, correlation)

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        (gradient,), (rows, cells, weights, correlation, slope) = gradients, context.saved_tensors
        halves = -weights.mT / 2
        return (
            torch.bmm(slope, (cells * gradient).mT) * halves,
            torch.bmm((rows * halves).mT, slope) * gradient,
            torch.bmm(gradient, correlation.mT),
        )
