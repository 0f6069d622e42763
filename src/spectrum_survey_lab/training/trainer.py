"""The paper's three phases of training, with checkpoints."""

from __future__ import annotations

import os
import pickle
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError
from spectrum_survey.estimation.neural.inputs import UNIT_DB
from spectrum_survey_lab.training.data.examples import Examples
from spectrum_survey_lab.training.model.losses import cell_weights, drue_loss, gaussian_loss
from spectrum_survey_lab.training.model.networks import Network
from spectrum_survey_lab.training.model.networks_v1 import NetworkV1

# Where each phase ends, as a share of the steps, and its alpha: both parts, the mean alone, the uncertainty alone.
PHASES = ((0.04, 0.5), (0.88, 0.0), (1.0, 1.0))
WARM_UP_STEPS = 40
NETWORKS: dict[int, type[Network | NetworkV1]] = {each.version: each for each in (Network, NetworkV1)}
COVERAGE, COVERAGE_STDS = 0.95, 1.96


@dataclass(frozen=True)
class Settings:
    """All that decides the result. A run resumes only with the same."""

    kind: str
    loss: str
    steps: int
    rate: float
    seed: int
    kriged: int
    skips: bool
    data: str  # a digest of the files
    version: int = Network.version
    batches: int = 1  # in each step


class Trainer:
    def __init__(self, settings: Settings, examples: Examples) -> None:
        torch.manual_seed(settings.seed)
        self.settings, self.examples, self.step = settings, examples, 0
        self.network = NETWORKS[settings.version](settings.kind, settings.skips)
        named = dict(self.network.named_parameters())
        hidden = {
            name
            for name, each in named.items()
            if each.ndim == 2 and not name.endswith(("first.weight", "last.weight"))
        }
        self._optimisers = [
            torch.optim.Muon(
                [each for name, each in named.items() if name in hidden],
                weight_decay=0.03,
                momentum=0.9,
                ns_steps=4,
                adjust_lr_fn="match_rms_adamw",
            ),
            torch.optim.Adam([each for name, each in named.items() if name not in hidden], betas=(0.9, 0.98)),
        ]
        # Layers this small gain little from threads within an operation, so whole batches run side by side.
        # Only those threads flush subnormal numbers, which distant cells' correlations reach, and which are slow.
        self._pool = ThreadPoolExecutor(settings.batches, initializer=torch.set_flush_denormal, initargs=(True,))
        # Without instructions for it, bfloat16 is many times slower than float32.
        self._halved = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()

    def advance(self) -> float:
        """Take one step, and return its RMSE in dB."""
        (alpha, rate), count = self._schedule(), self.settings.batches
        parameters = list(self.network.train().parameters())
        numbers = range(self.step * count, (self.step + 1) * count)
        errors_db, gradients = zip(*self._pool.map(self._gradients, numbers, [alpha] * count), strict=True)
        for parameter, *parts in zip(parameters, *gradients, strict=True):
            parameter.grad = None if parts[0] is None else torch.stack(parts).mean(dim=0)
        torch.nn.utils.clip_grad_norm_(parameters, 1.0)
        for optimiser in self._optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
        self.step += 1
        return float(np.mean(errors_db))

    def calibrate(self, batches: Sequence[Floats]) -> float:
        """Widen the uncertainty until 95% intervals cover 95% of unread cells. Returns the RMSE there, in dB."""
        errors, stds = [], []
        with torch.no_grad():
            for batch in map(torch.from_numpy, batches):
                mean, expected = self.network.eval().estimate(batch[:, :-1], alpha=1.0)
                assert expected is not None
                unread = batch[:, -1].isfinite() & (batch[:, 1] <= 0)
                errors.append((mean[:, 0] - batch[:, -1])[unread])
                stds.append(self.network.widening * expected[:, 0][unread])
        error = torch.cat(errors)
        self.network.widening *= float(np.quantile((error.abs() / torch.cat(stds)).numpy(), COVERAGE)) / COVERAGE_STDS
        return UNIT_DB * float(error.square().mean().sqrt())

    def save(self, path: Path) -> None:
        state = {
            "settings": asdict(self.settings),
            "step": self.step,
            "network": self.network.state_dict(),
            "optimisers": [optimiser.state_dict() for optimiser in self._optimisers],
            "kriged": _packed(self.examples.cache),
        }
        torch.save(state, path.with_suffix(".part"))
        os.replace(path.with_suffix(".part"), path)

    def resume(self, path: Path) -> None:
        with _checkpoint(path) as state:
            for key, value in asdict(self.settings).items():
                if state["settings"][key] != value:
                    was = "other files" if key == "data" else f"{key} {state['settings'][key]}, not {value}"
                    raise InputError(f"was started with {was}; resume with the same arguments", path)
            self.network.load_state_dict(state["network"])
            for optimiser, saved in zip(self._optimisers, state["optimisers"], strict=True):
                optimiser.load_state_dict(saved)
            self.step = state["step"]
            for numbers, images in state["kriged"]:
                self.examples.cache.update(zip(numbers.tolist(), images.numpy(), strict=True))

    def _gradients(self, number: int, alpha: float) -> tuple[float, tuple[Tensor | None, ...]]:
        """The RMSE of one batch in dB, and its gradient for each parameter that this phase trains."""
        batch = torch.from_numpy(self.examples.batch(number))
        inputs, truth = batch[:, :-1], batch[:, -1:]
        with torch.autocast("cpu", torch.bfloat16, enabled=self._halved):
            mean, error = self.network.estimate(inputs, alpha)
        weights = cell_weights(inputs[:, 1:2], truth)
        if self.settings.loss == "gaussian" and error is not None:
            loss = gaussian_loss(mean, error * (torch.pi / 2) ** 0.5, truth, weights)
        else:
            loss = drue_loss(mean, error, truth, weights, alpha)
        rmse_db = UNIT_DB * float((mean.detach() - truth).square().nanmean().sqrt())
        return rmse_db, torch.autograd.grad(loss, list(self.network.parameters()), allow_unused=True)

    def _schedule(self) -> tuple[float, float]:
        """Alpha, and a learning rate that falls to zero as each part's training ends."""
        done = self.step / self.settings.steps
        alpha, mean_ends = next(alpha for end, alpha in PHASES if done < end), PHASES[1][0]
        if self.settings.loss == "gaussian":
            alpha, left = 0.5, 1 - done
        else:
            left = 1 - done / mean_ends if done < mean_ends else (1 - done) / (1 - mean_ends)
        return alpha, self.settings.rate * min(1.0, 1.3 * left, (self.step + 1) / WARM_UP_STEPS)


def checkpoint_version(path: Path) -> int:
    with _checkpoint(path) as state:
        return NETWORKS[state["settings"]["version"]].version


@contextmanager
def _checkpoint(path: Path) -> Iterator[dict[str, Any]]:
    try:
        state = torch.load(path, weights_only=True)
        state["settings"] = {"version": NetworkV1.version, "batches": 1, **state["settings"]}  # which recorded neither
        yield state
    except (OSError, RuntimeError, KeyError, IndexError, TypeError, EOFError, pickle.UnpicklingError) as error:
        raise InputError("is not a checkpoint, or is damaged; start again with --force", path) from error


def _packed(cache: dict[int, Floats]) -> list[tuple[Tensor, Tensor]]:
    groups: dict[tuple[int, ...], list[int]] = {}
    for number, image in cache.items():
        groups.setdefault(image.shape, []).append(number)
    return [(torch.tensor(group), torch.from_numpy(np.stack([cache[n] for n in group]))) for group in groups.values()]
