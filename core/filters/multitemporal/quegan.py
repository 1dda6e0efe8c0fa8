"""Quegan and Yu (2001): each date's local mean, times the mean of all dates' ratios to theirs."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...engine.kernel import Kernel
from ...maths.windows import cropped
from ...noise.model import NoiseModel
from ..auto.classical import classical_kernel

# Blur that all dates share cancels, while noise does not, so the local means bear more smoothing
# than a scene does.
_STRENGTH = 4.0


def quegan_kernel(noises: Sequence[NoiseModel], levels: Sequence[float]) -> Kernel:
    smoothers = [
        classical_kernel(NoiseModel(noise.looks, noise.autocorrelation), level, _STRENGTH, False)
        for noise, level in zip(noises, levels)
    ]
    first = smoothers[0]
    return Kernel(partial(_quegan, smoothers), first.halo, first.border, first.grid)


def _quegan(smoothers: list[Kernel], *tiles: np.ndarray) -> np.ndarray:
    results = np.stack([cropped(tile, smoothers[0].halo) for tile in tiles])
    total, count = np.zeros_like(results[0]), np.zeros_like(results[0])
    for result, smoother, tile in zip(results, smoothers, tiles):
        filtered = smoother.apply(tile)
        ratio = result / filtered
        is_valid = np.isfinite(ratio)
        total += np.where(is_valid, ratio, 0)
        count += is_valid
        result[:] = filtered
    results *= total / count
    return results
