"""Tell speckle from texture that is as fine as it, by the log-skewness.

The logarithm of speckle is skewed towards dark values, by an amount that its looks fix. Log-normal
texture adds variance and no skewness. Resampling also takes some of the skewness away.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..maths.blocks import Blocks
from . import clipping, speckle
from .model import NoiseModel
from .segmentation import Candidates, amplitude_blocks, relative

# Simulated speckle keeps this share of its log-skewness through bilinear terrain correction.
RESAMPLED_SKEWNESS = 0.73
# Correlated speckle may have been resampled, and then its low skewness proves no texture.
_MAX_CORRELATION_AREA = 1.3
# Separate blocks. With fewer, the skewness's own standard error is unreliable.
_MIN_BLOCKS = 12
# Below the first share it could be chance; above the second the result would hardly be filtered.
_SHARES = (0.15, 0.4)
# An amplitude of zero counts as 60 dB below its block's mean.
_LEAST_AMPLITUDE = 1e-3


@dataclass(frozen=True)
class LogSkewness:
    """Minus the third cumulant of the intensity's logarithm, and its standard error."""

    value: float
    error: float
    # Three quarters of the blocks have at least this.
    quartile: float

    @classmethod
    def of(cls, amplitude: Blocks, trim: float = 0) -> LogSkewness:
        """With `trim`, that percentage of the blocks at either end counts as less extreme."""
        logs = 2 * np.log(np.maximum(relative(amplitude), _LEAST_AMPLITUDE))
        logs -= logs.mean(axis=(1, 2), keepdims=True)
        each = -(logs * logs * logs).mean(axis=(1, 2), dtype=float)
        each = np.clip(each, *np.percentile(each, (trim, 100 - trim)))
        error = each.std() * math.sqrt(amplitude.overlap / len(each))
        # What clipping took is put back as if it were all speckle, so it is only half trusted.
        lost = clipping.lost_log_skewness(amplitude)
        quartile = float(np.percentile(each, 25)) + lost
        return cls(float(each.mean()) + lost, math.hypot(error, lost / 2), quartile)

    def share(self, looks: float, errors: float = 0) -> float:
        """1 for pure speckle of these looks, and less with texture. `errors` are added first."""
        return (self.value + errors * self.error) / speckle.log_skewness(looks)

    def share_of_most(self, looks: float) -> float:
        """The least `share` that holds both surely on average, and for most of the blocks."""
        return min(self.share(looks, errors=-2), self.quartile / speckle.log_skewness(looks))

    def looks(self, errors: float = 0) -> float:
        """The looks of pure speckle with this skewness. `errors` are added first."""
        return speckle.solve_for_looks(speckle.log_skewness, self.value + errors * self.error)


def may_be_resampled(noise: NoiseModel) -> bool:
    return noise.correlation_area > _MAX_CORRELATION_AREA


def fine_texture_share(intensities: Iterable[np.ndarray], noise: NoiseModel) -> float:
    """How much of the variance on the flattest ground is texture; 0 unless that is clear."""
    if may_be_resampled(noise) or noise.additive_variance:
        return 0.0
    blocks = amplitude_blocks(intensities, 24)
    if len(blocks) < _MIN_BLOCKS * blocks.overlap:
        return 0.0
    log_skewness = LogSkewness.of(Candidates(blocks).flattest())
    least, likely = (1 - noise.looks / log_skewness.looks(errors) for errors in (2, 0))
    return min(likely, _SHARES[1]) if least > 0 and likely > _SHARES[0] else 0.0
