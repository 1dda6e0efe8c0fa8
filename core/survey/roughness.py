"""The statistics of a band's values, measured before its scale is known."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..maths.blocks import Blocks, coarse_variance, mean_product, skewness, square_sums
from ..noise import clipping
from ..noise.segmentation import MIN_VARYING, SMALL_SIDE

# These bound the time. More would change a median or a percentile by well under 1%.
_MOST_BLOCKS, _MOST_VALUES = 2500, 50_000
# A median of fewer blocks could be that of an edge.
_MIN_BLOCKS = 4
# The flattest quarter is measured, but in a small image up to this many, or two thirds.
_WANTED_BLOCKS = 150
# A variance of 256 pixels scatters by √(2/256) = 9%, and more if they are correlated or skewed.
# So by chance the block at this percentile of pure speckle has about this factor too little.
_CALMEST_PERCENT, _CALM_BIAS = 5, 1.2
# The squared difference over 8 pixels is that over 4 times 1 for speckle, and 4 for a smooth
# surface. The limit is about midway.
_MOST_GROWTH = 2.4
# Neighbours that differ by less than this share are no speckle: 10,000 looks still give 1%.
_LEAST_CONTRAST = 0.004
# The ground's level is the mean of squares of this side, which hold 0.3 to 1 dB of speckle.
_CELL = 8
# Fewer could be stray faults, or the corners of a mask.
_FEWEST_PINHOLES = 10
# The excess kurtosis of log-Gamma noise is about this times its squared skewness: 1.85 at one
# look, and 2 at many.
KURTOSIS_PER_SKEW = 1.9


@dataclass(frozen=True)
class NoiseShape:
    """The distribution of pixels about their local mean, in the flattest blocks."""

    # The standard deviation.
    spread: float
    # The spread in the calmest of those blocks. Texture only adds to it, so this is the speckle's.
    calm_spread: float
    skew: float
    skew_error: float
    kurtosis: float
    # Of neighbouring pixels.
    correlation: float

    @property
    def shows_noise_removal(self) -> bool:
        """For a logarithm. One look has a skewness of -1.14; only a subtraction gives more."""
        return self.skew < -1.5

    def __str__(self) -> str:
        return (
            f"standard deviation {self.spread:.3g}, skewness {self.skew:.2f} ± "
            f"{self.skew_error:.2f}, excess kurtosis {self.kurtosis:.2f}, "
            f"correlation {self.correlation:.2f}"
        )


@dataclass(frozen=True)
class Extremes:
    """The levels of the darkest and the brightest eighth of the blocks."""

    dark: float
    bright: float
    # The logarithm of the bright blocks' noise over the dark ones'.
    growth: float


@dataclass(frozen=True)
class Texture:
    """The values of a sample, and the noise that they show."""

    # A thinned set of the valid values that are not clipped; magnitudes, for complex data.
    values: np.ndarray
    # Those in which the values vary, clear of clipping and saturation as far as possible.
    blocks: Blocks
    # None if the band is too small to tell.
    speckled: bool | None
    # Whether dark pixels were clipped to one value.
    is_clipped: bool = False
    # Whether single pixels are missing here and there, as where negative values were masked.
    has_pinholes: bool = False
    # The means of small squares, where they are positive.
    levels: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def is_measurable(self) -> bool:
        return bool(self.speckled) and len(self.blocks) >= _MIN_BLOCKS

    @cached_property
    def negative_share(self) -> float:
        return float((self.values < 0).mean()) if self.values.size else 0.0

    @cached_property
    def value_range(self) -> tuple[float, float]:
        """The 2nd and the 98th percentile of the values."""
        low, high = np.percentile(self.values, (2, 98))
        return float(low), float(high)

    @cached_property
    def reaches_zero(self) -> bool:
        """For a linear scale: whether it is negative or clipped to zero, as after noise removal."""
        # A clip for display, at 5% of single-look pixels or more, lies above this share.
        is_at_zero = self.is_clipped and self.values.min() < 0.04 * self.extremes.dark
        return bool(is_at_zero or self.negative_share > 0.0005)

    @cached_property
    def noise(self) -> NoiseShape:
        """Of the values as they are."""
        blocks = self._least_clipped[_flattest(self._least_clipped.coarse_share)]
        return self._shape(blocks, blocks.filled.astype(float))

    @cached_property
    def log_noise(self) -> NoiseShape:
        """Of their natural logarithm, where possible on ground that is well above zero."""
        blocks = self._least_clipped
        is_positive = np.count_nonzero(blocks.filled > 0, axis=(1, 2)) > 0.99 * blocks.side**2
        if is_positive.sum() >= _MIN_BLOCKS:
            blocks = blocks[is_positive]
        logs = np.abs(blocks.filled)
        level = logs.mean(axis=(1, 2), keepdims=True)
        logs += blocks.filled
        logs /= 2 * level
        # Negative values are now zero, which counts as 40 dB below the block's mean.
        logs += np.float32(1e-4)
        np.log(logs, out=logs)
        # Blocks that are flat in the linear values would be those with more dark pixels.
        chosen = _flattest(coarse_variance(logs))
        return self._shape(blocks[chosen], logs[chosen].astype(float))

    @cached_property
    def extremes(self) -> Extremes:
        blocks = self._least_clipped.sorted_by(self._least_clipped.mean)
        count = max(len(blocks) // 8, 1)
        ends = blocks[:count], blocks[-count:]
        dark, bright = (float(np.median(end.mean)) for end in ends)
        quiet, loud = (
            np.median(np.abs(each[:, 3:] - each[:, :-3]).mean(axis=(1, 2), dtype=float)) + 1e-60
            for each in (end.filled for end in ends)
        )
        return Extremes(dark, bright, math.log(loud / quiet))

    @cached_property
    def _least_clipped(self) -> Blocks:
        """The half with the fewest clipped pixels, and all that have next to none."""
        return self.blocks[self.blocks.clipped <= max(np.median(self.blocks.clipped), 0.01)]

    def _shape(self, blocks: Blocks, pixels: np.ndarray) -> NoiseShape:
        deviations = pixels - pixels.mean(axis=(1, 2), keepdims=True)
        variances = np.maximum(mean_product(deviations, deviations), 1e-120)
        variance = float(np.median(variances))
        calm = min(float(np.percentile(variances, _CALMEST_PERCENT)) * _CALM_BIAS / variance, 1)
        steps = min(float(np.median(_variance(np.diff(pixels, axis=axis)))) for axis in (1, 2))
        correlation = max(1 - steps / (2 * variance), 0.0)
        independent = max(len(blocks) / blocks.overlap, 1) * blocks.side**2
        # A Gaussian's skewness has an error of √(6/n), and speckle's about 1.4 times that.
        error = 3.5 / math.sqrt(independent * (1 - 0.8 * correlation**2))
        if self.is_clipped and clipping.is_clipped(blocks):
            spread, skew = clipping.unclipped_shape(pixels, float(blocks.clipped.max()))
            kurtosis = KURTOSIS_PER_SKEW * skew**2
        else:
            spread = math.sqrt(variance)
            skew = skewness(pixels)
            squares = deviations * deviations
            kurtosis = float(np.mean(mean_product(squares, squares) / variances**2)) - 3
        return NoiseShape(spread, spread * math.sqrt(calm), skew, error, kurtosis, correlation)


def measure_texture(
    parts: Sequence[np.ndarray], clipped: Sequence[np.ndarray] | None = None
) -> Texture:
    """`clipped` marks the clipped pixels of each part, if there are any."""
    parts = [np.abs(part) if part.dtype.kind == "c" else part for part in parts]
    marks = clipped or [np.zeros((), bool)] * len(parts)
    valid = (part[(part == part) & ~mask] for part, mask in zip(parts, marks))
    values = np.concatenate([np.empty(0, np.float32), *valid])
    is_constant = not values.size or values.min() == values.max()
    if clipped and not is_constant:
        # They may be stored as any value below the others, such as -inf.
        lowest = values.min()
        parts = [np.where(mask & (part == part), lowest, part) for part, mask in zip(parts, marks)]
    # An odd step does not keep to the same columns of each window.
    values = values[:: (values.size // _MOST_VALUES) | 1]
    blocks = Blocks.spread_over([] if is_constant else parts, SMALL_SIDE, _MOST_BLOCKS)
    varying = blocks[blocks.varying > MIN_VARYING]
    # Ground that is clipped almost entirely hardly varies, though it has speckle.
    if len(varying if clipped else blocks) < _MIN_BLOCKS:
        return Texture(values, blocks[:0], False if is_constant else None, bool(clipped))
    speckled = bool(varying) and _is_rough(varying.thinned(500).filled)
    blocks = varying.within_limits()
    return Texture(values, blocks, speckled, bool(clipped), _has_pinholes(parts), _levels(parts))


def _has_pinholes(parts: Sequence[np.ndarray]) -> bool:
    gaps = (np.isnan(part) for part in parts)
    count = sum(np.count_nonzero(gap[:, 1:-1] & ~gap[:, 2:] & ~gap[:, :-2]) for gap in gaps)
    return bool(count >= _FEWEST_PINHOLES)


def _levels(parts: Sequence[np.ndarray]) -> np.ndarray:
    sums = (square_sums(part, _CELL, _CELL) for part in parts if min(part.shape) >= _CELL)
    return np.concatenate([each[each > 0] for each in sums]) / _CELL**2


def _flattest(coarseness: np.ndarray) -> np.ndarray:
    """The indices of the blocks to measure."""
    total = len(coarseness)
    count = max(total // 4, min(_WANTED_BLOCKS, total * 2 // 3), 1)
    return np.argsort(coarseness, kind="stable")[:count]


def _is_rough(pixels: np.ndarray) -> bool:
    """Speckle differs about as much over 4 pixels as over 8; a smooth surface does not."""
    pixels = pixels.astype(np.float64)
    near = _squared_step(pixels, 4)
    far = _squared_step(pixels, 8)
    contrast = np.sqrt(near) / np.abs(pixels).mean(axis=(1, 2))
    return bool(np.median(far / near) < _MOST_GROWTH and np.median(contrast) > _LEAST_CONTRAST)


def _squared_step(pixels: np.ndarray, lag: int) -> np.ndarray:
    """For each block, the mean squared difference over `lag` rows plus that over `lag` columns."""
    down = pixels[:, lag:] - pixels[:, :-lag]
    across = pixels[:, :, lag:] - pixels[:, :, :-lag]
    return np.asarray(mean_product(down, down) + mean_product(across, across))


def _variance(steps: np.ndarray) -> np.ndarray:
    """Of each block of a stack, whose mean is small."""
    return np.asarray(mean_product(steps, steps) - steps.mean(axis=(1, 2)) ** 2)
