"""What a band's values look like before its scale is known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..maths.blocks import coarse_variance, cut_blocks, skewness, unsaturated, with_gaps_filled

_SIDE = 16
_MOST_BLOCKS = 2500
_MOST_VALUES = 50_000
_MIN_BLOCKS = 4
_WANTED_BLOCKS = 150


@dataclass(frozen=True)
class NoiseShape:
    """The distribution of pixels about their local mean, in the flattest blocks."""

    spread: float
    skew: float
    skew_error: float
    correlation: float


@dataclass(frozen=True)
class Texture:
    # A thinned set of the valid values; magnitudes, for complex data.
    values: np.ndarray
    # Blocks in which the values vary.
    blocks: np.ndarray
    overlap: float
    # None if the band is too small to tell.
    speckled: bool | None
    is_clipped: bool = False

    @property
    def is_measurable(self) -> bool:
        return bool(self.speckled) and len(self.blocks) >= _MIN_BLOCKS

    def shape(self, logarithm: bool) -> NoiseShape:
        """Of the values, or of their natural logarithm."""
        blocks = with_gaps_filled(unsaturated(self.blocks)).astype(np.float64)
        if logarithm:
            level = np.abs(blocks).mean(axis=(1, 2), keepdims=True)
            blocks = np.log(np.maximum(blocks, 0) / level + 1e-4)
        structure = coarse_variance(blocks)
        if not logarithm:
            structure /= blocks.var(axis=(1, 2))
        count = max(len(blocks) // 4, min(_WANTED_BLOCKS, len(blocks) * 2 // 3), 1)
        blocks = blocks[np.argsort(structure, kind="stable")[:count]]
        spread = max(float(np.median(blocks.std(axis=(1, 2)))), 1e-30)
        steps = min(float(np.median(np.diff(blocks, axis=i).var(axis=(1, 2)))) for i in (1, 2))
        correlation = max(1 - steps / (2 * spread**2), 0.0)
        independent = _SIDE**2 * max(count / self.overlap, 1) * (1 - 0.8 * correlation**2)
        return NoiseShape(spread, skewness(blocks), 3.5 / independent**0.5, correlation)

    def growth(self) -> float | None:
        """How the noise grows with the level: 1 if in proportion, 0 if not at all.

        None if the level varies too little to tell.
        """
        blocks = with_gaps_filled(unsaturated(self.blocks)).astype(np.float64)
        level = blocks.mean(axis=(1, 2))
        noise = np.median(np.abs(blocks[:, 3:] - blocks[:, :-3]), axis=(1, 2))
        ends = np.argsort(level)[: len(level) // 8], np.argsort(-level)[: len(level) // 8]
        if len(level) < 32:
            return None
        (dark, bright), (quiet, loud) = (
            [np.median(v[end]) for end in ends] for v in (level, noise)
        )
        if dark <= 0 or quiet <= 0 or bright - dark < 2 * quiet or bright < 1.25 * dark:
            return None
        return float(np.log(loud / quiet) / np.log(bright / dark))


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
