"""The training loop, with checkpoints to go on from."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from .examples import Examples
from .model import Network

_BATCH = 12
_WARM_UP = 200
_SAVE_EVERY = 1000


def loss(estimate: Tensor, truth: Tensor, valid: Tensor) -> Tensor:
    """Least at the mean amplitude. The root keeps hard examples from ruling the batch."""
    miss = torch.log(truth / (estimate + 1e-6))
    steep = miss.clamp(max=2)
    error = torch.exp(steep) * (1 + miss - steep) - miss - 1
    return torch.sqrt((error * valid).mean((1, 2, 3)) + 3e-4).mean()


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
            update = (update / (update.norm() + 1e-12)).bfloat16()
            for _ in range(4):
                gram = update @ update.T
                mix = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
                update = torch.addmm(update, mix, update, beta=3.4445)
            kernel.mul_(1 - 0.015 * group["lr"]).sub_(update.view(kernel.shape), alpha=group["lr"])


def fit(
    network: Network,
    examples: Examples,
    steps: int,
    seed: int,
    path: Path,
    teacher: Network | None = None,
) -> None:
    """Train `network`, from the checkpoint at `path` if there is one.

    A `teacher`'s estimate stands in for the truth. It is free of what cannot be known, so a
    network learns faster from it.
    """
    named = dict(network.named_parameters())
    inner = [name for name in named if named[name].ndim == 4 and not name.startswith("tail")]
    optimisers = [
        Muon([named[name] for name in inner], 0.008),
        torch.optim.Adam([named[n] for n in named if n not in inner], 0.0012, fused=True),
    ]
    eagerness = 1 if teacher is None else 0.5
    parts, first = [network, *optimisers], 0
    if path.exists():
        first, *states = torch.load(path)
        for part, state in zip(parts, states):
            part.load_state_dict(state)

    @torch.compile
    def batch_loss(observed: Tensor, truth: Tensor, valid: Tensor, noise: Tensor) -> Tensor:
        with torch.autocast("cpu", torch.bfloat16):
            estimate = network(observed.sqrt(), valid, noise)
            with torch.no_grad():
                aim = truth.sqrt() if teacher is None else teacher(observed.sqrt(), valid, noise)
        return loss(estimate, aim + (0 if teacher is None else 1e-6), valid)

    total, start = 0.0, time.monotonic()
    for step in range(first + 1, steps + 1):
        batch = examples.batch(
            np.random.default_rng([seed, 3, step, teacher is None]),
            _BATCH if teacher is None else _BATCH // 2,
        )
        error = batch_loss(*map(torch.from_numpy, batch))
        network.zero_grad()
        error.backward()
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 0.3, foreach=True).isfinite():
            for optimiser in optimisers:
                pace = min(step / _WARM_UP, 1.01 - step / steps)
                optimiser.param_groups[0]["lr"] = optimiser.defaults["lr"] * pace * eagerness
                optimiser.step()
            total += error.item()
        if step % _SAVE_EVERY == 0 or step == steps:
            torch.save([step, *(part.state_dict() for part in parts)], path.with_suffix(".new"))
            path.with_suffix(".new").replace(path)
            minutes = (time.monotonic() - start) / 60
            print(f"Step {step}: {total / _SAVE_EVERY:.5f}, {minutes:.1f} min", flush=True)
            total = 0.0
