"""Start a network from the weights of another that has the same layers at other widths."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from .model import Network


def warm_start(network: Network, path: Path) -> None:
    """Copy the weights in `path` into `network`.

    A narrower network keeps the channels that matter most. New inputs feed none of the old
    channels, so the network first does what the other did.
    """
    with np.load(path) as arrays:
        known = {name: torch.from_numpy(arrays[name]).float() for name in network.state_dict()}
    orders = [torch.argsort(_importance(known, level), descending=True) for level in range(3)]
    for name, value in network.state_dict().items():
        source = _reordered(name, known[name], orders)
        if ".tuning." in name:
            # The gains of all channels come first, then their biases.
            source, value = (each.unflatten(0, (2, -1)) for each in (source, value))
        elif name.startswith("grow"):
            source, value = source.transpose(0, 1), value.transpose(0, 1)
        shared = tuple(slice(min(sides)) for sides in zip(source.shape, value.shape))
        value[shared[0]] = 0
        value[shared] = source[shared]


def _levels(name: str) -> tuple[int | None, int | None]:
    """The levels whose channels lie on a parameter's first and second axes."""
    layer, _, rest = name.partition(".")
    if layer in ("noise", "head", "tail"):
        first, second = (0 if layer == each else None for each in ("head", "tail"))
    else:
        second = int(rest[0])
        first = second + (layer in ("shrink", "grow"))
    return first, None if ".tuning." in name else second


def _importance(weights: dict[str, Tensor], level: int) -> Tensor:
    """Of each of a level's channels: how strongly the layers read it."""
    norms = []
    for name, value in weights.items():
        # A transposed convolution has its inputs first.
        axis = 0 if name.startswith("grow") else 1
        if _levels(name)[axis] == level:
            norms.append(value.transpose(0, axis).square().sum((1, 2, 3)))
    return torch.stack([each / each.sum() for each in norms]).sum(0)


def _reordered(name: str, value: Tensor, orders: list[Tensor]) -> Tensor:
    """A parameter with each level's channels in its order."""
    for axis, level in enumerate(_levels(name)):
        if level is not None:
            order = orders[level]
            order = torch.cat([order, order + len(order)]) if ".tuning." in name else order
            value = value.index_select(axis, order)
    return value
