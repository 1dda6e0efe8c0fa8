"""Quegan and Yu (2001): each date's local mean, times the mean of all dates' ratios to theirs."""

import math
from functools import partial

import numpy as np

from ...engine.kernel import Kernel
from ...maths.windows import cropped, middle
from ...noise.model import NoiseModel
from ..auto.classical import classical_kernel
from . import pairs, weighting
from .series import Series

# Blur that all dates share cancels, while noise does not, so the local means can be smoothed more
# than a result could. A higher strength would blur a change on one date into the others.
_STRENGTH = 4.0


def quegan_kernel(series: Series) -> Kernel:
    smoothers = [
        classical_kernel(NoiseModel(noise.looks, noise.autocorrelation), level, _STRENGTH, False)
        for noise, level in zip(series.noises, series.levels)
    ]
    first = smoothers[0]
    halo, grid = max(first.halo, weighting.HALO), math.lcm(first.grid, pairs.CELL)
    apply = partial(_quegan, smoothers, series.weighting, halo)
    return Kernel(apply, halo, first.border, grid)


def _quegan(
    smoothers: list[Kernel], weigh: weighting.Weighting, halo: int, *tiles: np.ndarray
) -> np.ndarray:
    weights = weigh(tiles)
    results = np.stack([middle(tile, len(tile) - 2 * halo) for tile in tiles])
    total, count = np.zeros_like(results[0]), np.zeros_like(results[0])
    for date, (result, smoother, tile) in enumerate(zip(results, smoothers, tiles)):
        filtered = smoother.apply(cropped(tile, halo - smoother.halo))
        ratio, weight = result / filtered, weights.weight_of(date, len(result))
        is_valid = np.isfinite(ratio)
        total += np.where(is_valid, weight * ratio, 0)
        count += weight * is_valid
        result[:] = filtered
    # Speckle that the dates have in common does not average out, so that share of the ratio goes.
    results *= 1 + (total / count - 1) * (1 - middle(weights.pixel_correlation, len(total)))
    return results
