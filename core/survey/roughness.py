"""What a band's values look like before its scale is known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..maths.blocks import coarse_variance, cut_blocks, skewness, unsaturated, with_gaps_filled

_SIDE = 16
_MOST_BLOCKS = 2500
_MOST_VALUES = 50_000
_MIN_BLOCKS = 4
_WANTED_BLOCKS = 150
# By chance alone, the calmest blocks of pure speckle vary this much less than the rest.
_CALMEST_PERCENT, _CALM_BIAS = 5, 1.2


@dataclass(frozen=True)
class NoiseShape:
    """The distribution of pixels about their local mean, in the flattest blocks."""

    spread: float
    # The spread in the calmest of those blocks. Texture only adds to it, so this is the speckle's.
    calm_spread: float
    skew: float
    skew_error: float
    kurtosis: float
    correlation: float

    def __str__(self) -> str:
        return (
            f"spread {self.spread:.3g}, skew {self.skew:.2f} ± {self.skew_error:.2f}, "
            f"excess kurtosis {self.kurtosis:.2f}, correlation {self.correlation:.2f}"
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
    # A thinned set of the valid values; magnitudes, for complex data.
    values: np.ndarray
    # Blocks in which the values vary.
    blocks: np.ndarray
    overlap: float
    # None if the band is too small to tell.
    speckled: bool | None
    # Whether dark ground was clipped to a floor. Those pixels are left out here.
    is_clipped: bool = False

    @property
    def is_measurable(self) -> bool:
        return bool(self.speckled) and len(self.blocks) >= _MIN_BLOCKS

    @cached_property
    def negative_share(self) -> float:
        return float((self.values < 0).mean()) if self.values.size else 0.0

    @cached_property
    def levels(self) -> np.ndarray:
        """The mean of each block."""
        return self._whole_blocks.mean(axis=(1, 2))

    @cached_property
    def noise(self) -> NoiseShape:
        """Of the values as they are."""
        blocks = self._whole_blocks
        return self._shape(blocks, coarse_variance(blocks) / (blocks.var(axis=(1, 2)) + 1e-300))

    @cached_property
    def log_noise(self) -> NoiseShape:
        """Of their natural logarithm, where possible on ground that is well above zero."""
        blocks = self._whole_blocks
        is_positive = (blocks > 0).mean(axis=(1, 2)) > 0.99
        if is_positive.sum() >= _MIN_BLOCKS:
            blocks = blocks[is_positive]
        level = np.abs(blocks).mean(axis=(1, 2), keepdims=True)
        blocks = np.log(np.maximum(blocks, 0) / level + 1e-4)
        return self._shape(blocks, coarse_variance(blocks))

    @cached_property
    def extremes(self) -> Extremes:
        blocks, order = self._whole_blocks, np.argsort(self.levels)
        count = max(len(order) // 8, 1)
        ends = order[:count], order[-count:]
        dark, bright = (float(np.median(self.levels[end])) for end in ends)
        quiet, loud = (np.abs(blocks[end, 3:] - blocks[end, :-3]).mean(axis=(1, 2)) for end in ends)
        return Extremes(
            dark, bright, float(np.log((np.median(loud) + 1e-60) / (np.median(quiet) + 1e-60)))
        )

    @cached_property
    def _whole_blocks(self) -> np.ndarray:
        return with_gaps_filled(unsaturated(self.blocks)).astype(np.float64)

    def _shape(self, blocks: np.ndarray, structure: np.ndarray) -> NoiseShape:
        count = max(len(blocks) // 4, min(_WANTED_BLOCKS, len(blocks) * 2 // 3), 1)
        blocks = blocks[np.argsort(structure, kind="stable")[:count]]
        squares = np.square(blocks - blocks.mean(axis=(1, 2), keepdims=True))
        variances = np.maximum(squares.mean(axis=(1, 2)), 1e-120)
        kurtosis = float(np.mean(np.square(squares).mean(axis=(1, 2)) / variances**2)) - 3
        variance = float(np.median(variances))
        steps = min(float(np.median(np.diff(blocks, axis=i).var(axis=(1, 2)))) for i in (1, 2))
        correlation = max(1 - steps / (2 * variance), 0.0)
        independent = _SIDE**2 * max(count / self.overlap, 1) * (1 - 0.8 * correlation**2)
        error = 3.5 / independent**0.5
        calm = min(float(np.percentile(variances, _CALMEST_PERCENT)) * _CALM_BIAS, variance)
        return NoiseShape(variance**0.5, calm**0.5, skewness(blocks), error, kurtosis, correlation)


def measure_texture(parts: Sequence[np.ndarray]) -> Texture:
    parts = [np.abs(part) if part.dtype.kind == "c" else part for part in parts]
    valid = [part[part == part] for part in parts]
    values = np.concatenate(valid) if valid else np.empty(0, np.float32)
    is_constant = not values.size or values.min() == values.max()
    # An odd step does not keep to the same columns of each window.
    values = values[:: (values.size // _MOST_VALUES) | 1]
    blocks, overlap = cut_blocks(parts, _SIDE, _MOST_BLOCKS)
    if is_constant or len(blocks) < _MIN_BLOCKS:
        return Texture(values, blocks[:0], overlap, False if is_constant else None)
    filled = with_gaps_filled(blocks)
    moving = (filled[:, 4::2, ::2] != filled[:, :-4:2, ::2]).mean(axis=(1, 2)) > 0.55
    moving &= (filled[:, ::2, 4::2] != filled[:, ::2, :-4:2]).mean(axis=(1, 2)) > 0.55
    speckled = bool(moving.any()) and _is_rough(filled[moving][:: 1 + len(filled) // 500])
    return Texture(values, blocks[moving], overlap, speckled)


def _is_rough(blocks: np.ndarray) -> bool:
    """Speckle differs about as much over 4 pixels as over 8; a smooth surface does not."""
    blocks = blocks.astype(np.float64)
    near, far = (
        ((blocks[:, lag:] - blocks[:, :-lag]) ** 2).mean(axis=(1, 2))
        + ((blocks[:, :, lag:] - blocks[:, :, :-lag]) ** 2).mean(axis=(1, 2))
        for lag in (4, 8)
    )
    relative = np.sqrt(near) / np.abs(blocks).mean(axis=(1, 2))
    return bool(np.median(far / near) < 2.4 and np.median(relative) > 0.004)
