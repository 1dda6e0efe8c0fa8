"""The evidence for a noise floor: a scene's flat ground, and how rough it is at each level."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..maths.blocks import Blocks
from ..maths.scipy_modules import optimize
from ..reading.sample import Sample
from .floor_curve import FloorCurve
from .segmentation import (
    SMALL_SIDE,
    SMALL_STEP,
    groups_by_level,
    mean_correlation,
    without_structure,
)
from .speckle_fit import SpeckleFit

# Separate blocks for a level: 1,024 pixels, which give its deviation to a few percent.
_MIN_BLOCKS = 4
# Lower than for the looks, as noise removal clips up to 63% of single-look water.
_MIN_VARYING = 0.25
# The lowest value is sought in the darkest fiftieth of the blocks, but in at least this many.
_BOTTOM_BLOCKS = 40
# The most blocks of one kind whose pixels are examined. This bounds the time.
MOST_BLOCKS = 400
# Real ground is taken to be never flat to better than this share of its deviation.
_LEAST_ERROR = 0.03
# The lower quartile of a Gaussian, in standard deviations below its centre.
_QUARTILE = 0.67
# A floor is sought within this many nepers of the darkest level: 22 dB.
_SEARCH_RANGE = 5


@dataclass(frozen=True)
class Levels:
    """Flat ground's mean and the logarithm of its deviation, from the darkest level up."""

    means: np.ndarray
    log_deviations: np.ndarray
    # The standard errors of the logarithms.
    errors: np.ndarray

    @classmethod
    def of(cls, groups: Sequence[Blocks], speckle: SpeckleFit, shift: float) -> Levels:
        """A level for each group of blocks. Their means are positive with `shift` added."""
        means = np.array([np.median(group.mean) for group in groups])
        # Texture only adds variance, so the lower quartile stands for a level.
        variations = np.array(
            [np.percentile(each.variance / (each.mean + shift) ** 2, 25) for each in groups]
        )
        # Correlated pixels move with their block's mean, which hides part of their variance.
        variations /= 1 - mean_correlation(speckle.model.autocorrelation, SMALL_SIDE)
        # By chance a block's log deviation scatters by this much, so its quartile lies too low.
        scatter = math.sqrt(speckle.pixels_per_sample * (1 + 1 / speckle.looks) / 2) / SMALL_SIDE
        shortfall = (_QUARTILE + scatter) * scatter
        log_deviations = np.log(np.sqrt(variations) * (means + shift)) + shortfall
        counts = np.array([group.separate for group in groups])
        return cls(means, log_deviations, np.hypot(1.2 * scatter / np.sqrt(counts), _LEAST_ERROR))

    @property
    def deviations(self) -> np.ndarray:
        return np.asarray(np.exp(self.log_deviations))

    def with_level_of(self, speckle: SpeckleFit) -> Levels:
        """These and the level of the variogram's own ground, which is measured free of texture."""
        place = max(int(np.searchsorted(self.means, speckle.level)), 1)
        log_deviation = math.log(speckle.level / math.sqrt(speckle.looks))
        error = math.hypot(1 / math.sqrt(speckle.independent_samples), 2 * _LEAST_ERROR)
        return Levels(
            np.insert(self.means, place, speckle.level),
            np.insert(self.log_deviations, place, log_deviation),
            np.insert(self.errors, place, error),
        )

    def excess(self, curve: FloorCurve) -> np.ndarray:
        """How much rougher each level is than the curve, as the logarithm of a ratio."""
        return np.asarray(self.log_deviations - np.log(curve.deviation(self.means)))

    def floor_of_darkest(self, curve: FloorCurve, shift: float) -> float:
        """The floor that gives the darkest level its deviation, with the curve's looks."""

        def excess(log_floor: float) -> float:
            return float(self.excess(dataclasses.replace(curve, floor=math.exp(log_floor)))[0])

        darkest = math.log(max(self.means[0] + shift, 1e-30))
        low = darkest - _SEARCH_RANGE
        high = darkest + _SEARCH_RANGE
        if excess(low) <= 0:
            return math.exp(low)
        if excess(high) >= 0:
            return math.exp(high)
        return math.exp(optimize.brentq(excess, low, high, xtol=1e-3))


@dataclass(frozen=True)
class FlatGround:
    """The blocks of intensity that hold noise and no structure."""

    blocks: Blocks
    # The very darkest of them, and about the lowest value that those have.
    bottom: Blocks
    clip: float
    # Those of the darkest level.
    darkest: Blocks
    levels: Levels

    @property
    def shift(self) -> float:
        """Dark ground's mean may be negative, so levels are compared with this added."""
        return max(-self.clip, 0.0)

    def times_darkest(self, factor: float) -> float:
        """The mean of ground that is so many times as bright as the darkest level."""
        return float(factor * (self.levels.means[0] + self.shift) - self.shift)


def flat_ground_of(sample: Sample, speckle: SpeckleFit) -> FlatGround | None:
    """None if there is too little of it for even one level."""
    flat = without_structure(intensity_blocks(sample), speckle.model.autocorrelation)
    flat = _unsaturated(flat)
    if len(flat) < _MIN_BLOCKS:
        return None
    count = max(len(flat) // 50, _BOTTOM_BLOCKS)
    bottom = flat[np.argsort(flat.mean)[:count]].thinned(MOST_BLOCKS // 2)
    clip = float(np.percentile(bottom.filled, 0.05))
    shift = max(-clip, 0.0)
    flat = flat[flat.mean + shift > 0]
    groups = groups_by_level(flat, flat.mean + shift, _MIN_BLOCKS)
    if not groups:
        return None
    darkest = groups[0].thinned(MOST_BLOCKS)
    return FlatGround(flat, bottom, clip, darkest, Levels.of(groups, speckle, shift))


def intensity_blocks(sample: Sample) -> Blocks:
    """Small blocks that overlap, without those that are mostly fill."""
    blocks = Blocks.of(sample.values(), SMALL_SIDE, SMALL_STEP)
    return blocks[blocks.varying > _MIN_VARYING]


def _unsaturated(blocks: Blocks) -> Blocks:
    """Saturation makes bright ground smooth, which would pass for a floor under all the rest."""
    return blocks[~blocks.is_saturated]
