"""The loss and the training loop, with checkpoints to go on from."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from .examples import Examples
from .model import Network, local_base

_WARM_UP = 200
_SAVE_EVERY = 500
# Adam trains what Muon cannot, at this share of Muon's learning rate.
_ADAM_SHARE = 0.2
# These three were chosen in trials of 1,000 steps, for the least cost in PSNR.
# Pixels whose true amplitude is below this share of the local base count more, at most so much.
_DARK, _MOST_DARK_WEIGHT = 0.7, 2.0
# The weight of the error in the cells' mean power.
_POWER_WEIGHT = 1.5


def loss(
    estimate: Tensor, truth: Tensor, base: Tensor, weight: Tensor, change: Tensor, stage: Stage
) -> Tensor:
    """The error of each pixel's amplitude, of each cell's mean power, and of the date's change.

    The first alone is least at the mean amplitude, which hedges between a river and its bank, so
    pixels that are darker than the `base` count more. The square of a mean amplitude also falls
    short of the mean power, which the second term makes up. The root keeps hard examples from
    ruling the batch. Each pixel's `weight` is zero where it is no-data.
    """
    valid = weight.sign()
    miss = torch.log((truth + 1e-6) / (estimate + 1e-6))
    # exp(miss) - miss - 1, continued as a straight line where it would grow too steep.
    steep = miss.clamp(max=2)
    error = torch.exp(steep) * (1 + miss - steep) - miss - 1
    weight = weight * (_DARK * base / (truth + 1e-6)).clamp(1, _MOST_DARK_WEIGHT) ** stage.darkness
    emphasis = (base / base.mean((1, 2, 3), keepdim=True)).clamp(0.3, 2.5) ** stage.brightness
    weight = weight * emphasis / emphasis.mean((1, 2, 3), keepdim=True)
    cell_miss = _log_cell_amplitude(truth * valid, stage.power_cell)
    cell_miss = cell_miss - _log_cell_amplitude(estimate * valid, stage.power_cell)
    total = _mean(error * weight) + _POWER_WEIGHT * _mean(cell_miss**2 / 2)
    total = total + stage.change_weight * _lost_change(miss, change, valid)
    return torch.sqrt(total + stage.easy_error).mean()


def _lost_change(miss: Tensor, change: Tensor, valid: Tensor) -> Tensor:
    """The part of the error that has the pattern of the date's true `change` from its neighbours.

    The estimate with the least squared error shrinks weak change. Counting this part again makes
    the network keep more of it, for a little more noise.
    """
    change = (change - (_mean(change * valid) / _mean(valid))[:, None, None, None]) * valid
    return _mean(miss.clamp(-0.5, 0.5) * change) ** 2 / (_mean(change**2) + 1e-6) / 2


def _mean(planes: Tensor) -> Tensor:
    return planes.mean((1, 2, 3))


def _log_cell_amplitude(amplitude: Tensor, side: int) -> Tensor:
    """The logarithm of the root of each cell's mean power."""
    return torch.log(functional.avg_pool2d(amplitude**2, side) + 1e-12) / 2


class Muon(torch.optim.Optimizer):
    """Momentum whose matrix is made nearly orthogonal by Newton-Schulz steps (Jordan 2024)."""

    def __init__(self, kernels: list[Tensor], lr: float) -> None:
        super().__init__(kernels, {"lr": lr})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        group = self.param_groups[0]
        for kernel in group["params"]:
            momentum = self.state[kernel].setdefault("momentum", torch.zeros_like(kernel))
            momentum.lerp_(kernel.grad, 0.05)
            update = kernel.grad.lerp(momentum, 0.95).flatten(1)
            update = update / (update.norm() + 1e-12)
            for _ in range(4):
                gram = update @ update.T
                mix = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
                update = torch.addmm(update, mix, update, beta=3.4445)
            kernel.mul_(1 - 0.015 * group["lr"]).sub_(update.view(kernel.shape), alpha=group["lr"])


@dataclass(frozen=True)
class Stage:
    """A run of training, over which the learning rate falls evenly."""

    # Also names the checkpoint.
    name: str
    steps: int
    learning_rate: float
    seed: int
    batch: int = 8
    # Examples with less error than this count no more for being easy.
    easy_error: float = 3e-4
    # A crop's pixels count by their brightness to this power: 0 for relative, 2 for absolute error.
    brightness: float = 0.0
    # The weight of dark pixels is raised to this power.
    darkness: float = 1.0
    # The side of the cells whose mean power must be right.
    power_cell: int = 32
    # The weight of the change that a date of a series loses.
    change_weight: float = 0.0
    # The share of the learning rate that is left at the end.
    last_pace: float = 0.0

    def scaled(self, length: float) -> Stage:
        return replace(self, steps=max(round(self.steps * length), 1))


def fit(
    network: Network, examples: Examples, stage: Stage, folder: Path, teacher: Network | None = None
) -> None:
    """Train `network`, from the stage's checkpoint in `folder` if there is one.

    A `teacher`'s estimate stands in for the truth. It is free of what cannot be known, so a
    network learns faster from it.
    """
    named = dict(network.train().named_parameters())
    inner = [name for name in named if named[name].ndim == 4 and not name.startswith("tail")]
    others = [value for name, value in named.items() if name not in inner]
    optimisers = [
        Muon([named[name] for name in inner], stage.learning_rate),
        torch.optim.Adam(others, _ADAM_SHARE * stage.learning_rate, fused=True),
    ]
    parts, first, path = [network, *optimisers], 0, folder / f"{stage.name}.pt"
    if path.exists():
        first, *states = torch.load(path)
        for part, state in zip(parts, states):
            part.load_state_dict(state)

    @torch.compile
    def batch_loss(truth: Tensor, weight: Tensor, change: Tensor, *shown: Tensor) -> Tensor:
        with torch.no_grad():
            aim = truth if teacher is None else teacher(*shown)
            base = torch.exp(local_base(aim, weight.sign()))
        return loss(network(*shown), aim, base, weight, change, stage)

    losses, start = [], time.monotonic()
    for step in range(first + 1, stage.steps + 1):
        batch = examples.batch(np.random.default_rng([stage.seed, 3, step]), stage.batch)
        error = batch_loss(*map(torch.from_numpy, batch))
        network.zero_grad()
        error.backward()
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 0.3, foreach=True).isfinite():
            pace = min(step / _WARM_UP, 1.005 - (1 - stage.last_pace) * step / stage.steps)
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = optimiser.defaults["lr"] * pace
                optimiser.step()
            losses.append(error.item())
        if step % _SAVE_EVERY == 0 or step == stage.steps:
            torch.save([step, *(part.state_dict() for part in parts)], path.with_suffix(".new"))
            path.with_suffix(".new").replace(path)
            minutes = (time.monotonic() - start) / 60
            print(
                f"{stage.name}, step {step}: {np.mean(losses):.5f}, {minutes:.1f} min", flush=True
            )
            losses = []
