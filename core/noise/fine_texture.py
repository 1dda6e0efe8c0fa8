"""Tell speckle from texture that is as fine as it, by the skew of the logarithm.

Speckle's logarithm leans to the left by an amount that its looks fix; texture's does not lean.
Resampling also takes the lean away, so this holds only where neighbours are uncorrelated.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..maths.blocks import with_gaps_filled
from ..maths.scipy_modules import special
from ..reading.scales import to_amplitude
from .model import NoiseModel
from .segmentation import Blocks

_MAX_CORRELATION_AREA = 1.3
_MIN_BLOCKS = 12
# Below the first it could be chance; above the second the result would hardly be filtered.
_SHARES = (0.15, 0.4)


def fine_texture_share(intensities: Iterable[np.ndarray], noise: NoiseModel) -> float:
    """How much of the variance on the flattest ground is texture; 0 unless that is clear."""
    if noise.correlation_area > _MAX_CORRELATION_AREA or noise.additive_variance:
        return 0.0
    blocks = Blocks.cut([to_amplitude(part) for part in intensities], 24)
    if len(blocks) < _MIN_BLOCKS * blocks.overlap:
        return 0.0
    quiet = blocks.quietest(blocks.without_patterns())
    logs = 2 * np.log(np.maximum(with_gaps_filled(blocks.relative(quiet)), 1e-3), dtype=float)
    cumulants = ((logs - logs.mean(axis=(1, 2), keepdims=True)) ** 3).mean(axis=(1, 2))
    error = cumulants.std() * np.sqrt(blocks.overlap / len(cumulants))
    shares = np.linspace(0, 0.9, 91)
    expected = special.polygamma(2, noise.looks / (1 - shares))
    least, likely = np.interp([cumulants.mean() - 2 * error, cumulants.mean()], expected, shares)
    return float(min(likely, _SHARES[1])) if least > 0 and likely > _SHARES[0] else 0.0
