"""Measure speckle whose dark end was clipped: raised to one value, as for display.

Clipping takes away variance, and most of the logarithm's skewness. Both losses follow from the
Gamma distribution and from how far the clip lies below each block's mean.
"""

import math
from functools import lru_cache

import numpy as np

from ..maths.blocks import Blocks
from ..maths.scipy_modules import special
from . import speckle

# With fewer clipped pixels, even a single look loses under 0.1% of its variance.
_LEAST_SHARE = 0.001
# Equally likely values that stand for the distribution, and the ranks at which it is clipped.
_QUANTILES = (np.arange(400) + 0.5) / 400
_RANKS = np.unique(np.geomspace(1, 360, 24).astype(int)) - 1
# The brightest pixels of a block are left out of the fit of its shape, as they may be targets.
_BRIGHTEST_SHARE = 0.02


def is_clipped(blocks: Blocks) -> bool:
    """Whether enough of their pixels are at the clip level to bias a statistic."""
    return bool(blocks.clipped.mean() > _LEAST_SHARE)


def looks_of(amplitude: Blocks, variation: float) -> float:
    """The looks of speckle that has this squared coefficient of variation in these blocks."""
    if not is_clipped(amplitude):
        return speckle.looks_from_amplitude_variation(variation)
    return speckle.solve_for_looks(
        lambda looks: speckle.amplitude_variation(looks) * _kept(amplitude, looks)[0], variation
    )


def lost_log_skewness(amplitude: Blocks) -> float:
    """How much lower speckle's log-skewness is in these blocks than without clipping."""
    if not is_clipped(amplitude):
        return 0.0
    looks = looks_of(amplitude, float(amplitude.variation.mean()))
    return speckle.log_skewness(looks) * (1 - _kept(amplitude, looks)[1])


def _kept(amplitude: Blocks, looks: float) -> tuple[float, float]:
    """The shares of the amplitude's variation and of the log-skewness that clipping leaves."""
    whole = np.sqrt(special.gammaincinv(looks, _QUANTILES))
    clipped = np.maximum(whole, whole[_RANKS, None])
    means, logs = clipped.mean(axis=1), np.log(clipped)
    variations = clipped.var(axis=1) / means**2
    logs -= logs.mean(axis=1, keepdims=True)
    cumulants = (logs * logs * logs).mean(axis=1)
    depths = amplitude.clip / amplitude.mean
    variation, skewness = (
        float(np.interp(depths, whole[_RANKS] / means, each / each[0]).mean())
        for each in (variations, cumulants)
    )
    return variation, skewness


def unclipped_shape(pixels: np.ndarray, clipped_share: float) -> tuple[float, float]:
    """The standard deviation and the skewness that a stack of blocks had before it was clipped.

    The sorted pixels above `clipped_share` are matched with the quantiles of the logarithm of
    Gamma noise, or of its mirror image, which between them have any skewness within ±1.8.
    """
    size = pixels[0].size
    ranks = slice(math.ceil(clipped_share * size), round((1 - _BRIGHTEST_SHARE) * size))
    seen = np.sort(pixels.reshape(len(pixels), size), axis=1)[:, ranks]
    seen = seen - seen.mean(axis=1, keepdims=True)
    deviations = np.maximum(seen.std(axis=1), 1e-60)
    profile = (seen / deviations[:, None]).mean(axis=0)
    skewnesses, quantiles = _log_gamma_quantiles(size)
    widths = quantiles[:, ranks].std(axis=1)
    best = np.argmax((quantiles[:, ranks] * profile).sum(axis=1) / widths)
    return float(np.median(deviations) / widths[best]), float(skewnesses[best])


@lru_cache(maxsize=2)
def _log_gamma_quantiles(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Each member's skewness, and a row of its `size` quantiles in standard deviations."""
    # The skewness is about one over the root of the shape, so these steps in it are even.
    shapes = np.linspace(0.02, 2, 50) ** -2
    variances = special.polygamma(1, shapes)
    logs = np.log(special.gammaincinv(shapes[:, None], (np.arange(size) + 0.5) / size))
    logs = (logs - special.digamma(shapes)[:, None]) / np.sqrt(variances)[:, None]
    skewnesses = special.polygamma(2, shapes) / variances**1.5
    return np.concatenate([skewnesses, -skewnesses]), np.concatenate([logs, -logs[:, ::-1]])
