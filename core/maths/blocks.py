"""Square blocks cut from the survey's sample, as a stack of shape (count, side, side)."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_MIN_VALID_SHARE = 0.9


def cut_blocks(
    parts: Iterable[np.ndarray], side: int, most: int, disjoint: bool = False
) -> tuple[np.ndarray, float]:
    """Up to about `most` blocks that are nearly all valid, and how many times they overlap."""
    usable = [part for part in parts if min(part.shape) >= side]
    valid = sum(np.count_nonzero(part == part) for part in usable)
    step = side if disjoint else min(max(side // 3, math.ceil(math.sqrt(valid / most))), side)
    stacks = [np.empty((0, side, side), np.float32)]
    for part in usable:
        blocks = sliding_window_view(part, (side, side))[::step, ::step].reshape(-1, side, side)
        if np.isnan(part.min()):
            blocks = blocks[(blocks == blocks).mean(axis=(1, 2)) >= _MIN_VALID_SHARE]
        stacks.append(blocks)
    stack = np.concatenate(stacks)
    return stack, max(
        (side / step) ** 2 if stack.size > 4 * valid else stack.size / max(valid, 1), 1
    )


def with_gaps_filled(blocks: np.ndarray) -> np.ndarray:
    """Each block's no-data replaced by the block's mean."""
    gaps = np.isnan(blocks)
    if not gaps.any():
        return blocks
    return np.where(gaps, np.nanmean(blocks, axis=(1, 2), keepdims=True), blocks)


def split_cells(blocks: np.ndarray, cell: int) -> np.ndarray:
    """Each block's whole cells, flattened: shape (count, cells, cell * cell)."""
    across = blocks.shape[1] // cell
    grid = blocks[:, : across * cell, : across * cell].reshape(-1, across, cell, across, cell)
    return grid.swapaxes(2, 3).reshape(len(blocks), across * across, cell * cell)


def coarse_variance(blocks: np.ndarray) -> np.ndarray:
    """The variance of each block's 4×4 cell means. Scene structure raises it, speckle barely."""
    side = blocks.shape[1]
    pooling = np.repeat(np.eye(4, dtype=np.float32), side // 4, axis=1) * (4 / side)
    return (pooling @ blocks @ pooling.T).var(axis=(1, 2), ddof=1)


def unsaturated(blocks: np.ndarray) -> np.ndarray:
    """The blocks whose noise is not cut off by a ceiling, such as 255; all of them if few are."""
    if not len(blocks):
        return blocks
    peaks = np.fmax.reduce(blocks, axis=(1, 2))
    ceiling = peaks.max()
    if np.count_nonzero(blocks[peaks == ceiling] == ceiling) < max(blocks.size / 2000, 30):
        return blocks
    filled = with_gaps_filled(blocks)
    clear = filled.mean(axis=(1, 2)) + 3 * filled.std(axis=(1, 2)) < ceiling
    return blocks[clear] if clear.mean() > 0.05 else blocks


def skewness(blocks: np.ndarray) -> float:
    """The skewness of pixels about their own block's mean, with outlying blocks left out."""
    deviations = blocks - blocks.mean(axis=(1, 2), keepdims=True)
    deviations /= np.maximum(deviations.std(axis=(1, 2), keepdims=True), np.float32(1e-30))
    each = np.sort((deviations * deviations * deviations).mean(axis=(1, 2)))
    trim = len(each) // 10
    return float(each[trim : len(each) - trim].mean())
