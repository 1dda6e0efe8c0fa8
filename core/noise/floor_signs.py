"""The marks that subtracting a noise floor leaves in dark ground's pixels.

Rough dark ground is no proof of a floor, since marsh and waves are rough too. But texture adds
bright pixels, while a subtraction adds dark ones: negative or clipped values, and a logarithm that
is more skewed than that of speckle.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ..maths.blocks import Blocks
from ..reading.scales import to_amplitude
from .fine_texture import LogSkewness
from .floor_curve import FloorCurve
from .floor_levels import MOST_BLOCKS, FlatGround

# Log-skewness, as a share of that of plain speckle which is as rough. The first is enough to
# confirm a floor that the levels show. The second shows one by itself.
_LEAST_SKEWNESS = 1.1
_SURE_SKEWNESS = 1.3
# This share of pixels at or below zero shows a floor by itself. Cubic resampling leaves fewer, and
# water at 4.4 looks has more until it is about as bright as the floor.
_CLIPPED_SHARE = 0.1
# Ground within this factor of the darkest level shows a floor about as clearly as that does.
# It is the factor that one level spans, here counted from that level's median.
_DARK_RANGE = 1.5


def has_its_zeros(darkest: Blocks, curve: FloorCurve) -> bool:
    """Whether a third of the negative or clipped pixels that the curve predicts are there."""
    expected = curve.share_at_zero(float(np.median(darkest.mean)))
    return _share_at_zero(darkest, curve.clip) > max(expected / 3, 0.01)


def is_skewed_dark(darkest: Blocks) -> bool:
    """Whether the blocks have somewhat more dark pixels than speckle."""
    return _skewness_share(darkest) > _LEAST_SKEWNESS


def is_cut_off(ground: FlatGround) -> bool:
    """Whether more pixels are negative or clipped than speckle without a floor could have."""
    single_look = 0.0
    if ground.clip > 0:
        single_look = -math.expm1(-ground.clip / float(ground.bottom.filled.mean()))
    return _share_at_zero(ground.bottom, ground.clip) - single_look > _CLIPPED_SHARE


def has_dark_tail(ground: FlatGround, bright: Blocks) -> bool:
    """Whether most dark ground has far more dark pixels than speckle, and the `bright` has not."""
    return _is_mostly_skewed(_dark_blocks(ground)) and not _is_skewed_too(bright)


def _dark_blocks(ground: FlatGround) -> Blocks:
    """The darkest level alone may be just the blocks that a narrow river crosses."""
    is_dark = ground.blocks.mean < ground.times_darkest(_DARK_RANGE)
    return ground.blocks[is_dark].thinned(MOST_BLOCKS)


def _is_mostly_skewed(dark: Blocks) -> bool:
    """Narrow rivers add dark pixels to some blocks only."""
    found = _log_skewness(dark)
    return found is not None and found.share_of_most(_apparent_looks(dark)) >= _SURE_SKEWNESS


def _is_skewed_too(bright: Blocks) -> bool:
    """Cubic resampling adds dark pixels to ground of every level."""
    return bool(bright) and _skewness_share(bright.thinned(MOST_BLOCKS)) >= _SURE_SKEWNESS


def _share_at_zero(blocks: Blocks, clip: float) -> float:
    return float((blocks.filled <= max(clip, 0)).mean())


def _skewness_share(blocks: Blocks) -> float:
    found = _log_skewness(blocks)
    return found.share(_apparent_looks(blocks)) if found else 0.0


def _apparent_looks(blocks: Blocks) -> float:
    """Those of plain speckle that is as rough."""
    return 1 / float(np.median(blocks.variation))


def _log_skewness(blocks: Blocks) -> LogSkewness | None:
    """Of blocks of intensity. None if none of their pixels is positive."""
    in_a_column = to_amplitude(blocks.filled).reshape(-1, blocks.side)
    amplitude = Blocks.of([in_a_column], blocks.side, blocks.side)
    amplitude = dataclasses.replace(amplitude[amplitude.mean > 0], overlap=blocks.overlap)
    return LogSkewness.of(amplitude) if amplitude else None
