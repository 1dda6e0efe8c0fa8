"""The DCT of overlapping blocks, and the way back.

The transform is separable, and all blocks in a column share the pass along the rows. Tiles are
worked through in strips that stay in cache.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .noise.model import dct_matrix

# OpenBLAS starts threads of its own, which fight the pool's, for any larger product.
MAX_PRODUCT = 1 << 18

# Takes which block rows a strip holds and each input's coefficients, with the axes (x frequency,
# block row, y frequency, block column). Changes the first in place, and may weight the blocks.
Rule = Callable[..., "np.ndarray | None"]


def per_coefficient(table: np.ndarray) -> np.ndarray:
    """A (y, x) table of frequencies, shaped to multiply a rule's coefficients."""
    return np.ascontiguousarray(table.T, np.float32)[:, None, :, None]


def block_means(coefficients: np.ndarray) -> np.ndarray:
    return coefficients[0, :, 0] * np.float32(1 / len(coefficients))


def taper(block: int, sharpness: float) -> np.ndarray:
    """Weights with a mean of 1 that favour a block's middle, so that its rim leaves no mark."""
    weights = np.sin(np.pi * (np.arange(block) + 0.5) / block) ** sharpness
    return (weights / weights.mean()).astype(np.float32)


@dataclass(frozen=True)
class SlidingDct:
    """Blocks that start on every `step`-th row and column of a tile."""

    block: int
    step: int = 1
    sharpness: float = 0.0

    @property
    def reach(self) -> int:
        """How far from a pixel its blocks extend, rounded up to whole steps."""
        return self.block - 1 if self.step == 1 else self.block

    def shrink(self, rule: Rule, tiles: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The weighted sum of the first tile's changed blocks, and the blocks' weights."""
        block, step = self.block, self.step
        basis = dct_matrix(block).astype(np.float32)
        inverse = basis.T * taper(block, self.sharpness)[:, None]
        stacks = [self._along_rows(tile, basis) for tile in tiles]
        _, rows, _, columns = stacks[0].shape
        count = self._rows_per_strip(columns)
        overlap_add = np.zeros(((count - 1) * step + block, count * block), np.float32)
        for row in range(count):
            overlap_add[row * step : row * step + block, row * block : (row + 1) * block] = inverse

        total = np.zeros((block, tiles[0].shape[0], columns), np.float32)
        weights = np.ones((rows, columns), np.float32)
        for start in range(0, rows, count):
            strip = slice(start, min(start + count, rows))
            held = strip.stop - start
            coefficients = [
                np.matmul(basis, stack[:, strip], out=np.empty(stack[:, strip].shape, np.float32))
                for stack in stacks
            ]
            weight = rule(strip, *coefficients)
            if weight is not None:
                weights[strip] = weight
                coefficients[0] *= weight[:, None]
            height = (held - 1) * step + block
            flat = coefficients[0].reshape(block, held * block, columns)
            total[:, start * step : start * step + height] += (
                overlap_add[:height, : held * block] @ flat
            )
        return self._add_columns(inverse @ total.swapaxes(0, 1), tiles[0].shape[1]), weights

    def average(self, rule: Rule, tiles: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The weighted mean of the changed blocks over each pixel, and their mean weight."""
        total, weights = self.shrink(rule, tiles)
        profile = taper(self.block, self.sharpness)
        for length in total.shape:
            spread = np.zeros((length, weights.shape[1]), np.float32)
            for offset, share in enumerate(profile):
                spread[offset :: self.step][: len(weights)] += share * weights
            weights = np.ascontiguousarray(spread.T)
        np.maximum(weights, np.float32(1e-30), out=weights)
        total /= weights
        weights *= np.float32((self.step / self.block) ** 2)
        return total, weights

    def _along_rows(self, tile: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """A view with the axes (x frequency, block row, row in the block, block column)."""
        runs = sliding_window_view(tile, self.block, axis=1)[:, :: self.step].swapaxes(1, 2)
        spectra = np.empty((self.block, len(tile), runs.shape[2]), np.float32)
        np.matmul(basis, np.ascontiguousarray(runs), out=spectra.swapaxes(0, 1))
        return sliding_window_view(spectra, self.block, axis=1)[:, :: self.step].swapaxes(2, 3)

    def _rows_per_strip(self, columns: int) -> int:
        count = 1
        while (count * self.step + self.block) * (count + 1) * self.block * columns <= MAX_PRODUCT:
            count += 1
        return count

    def _add_columns(self, runs: np.ndarray, width: int) -> np.ndarray:
        """Overlap-add runs with the axes (row, column in the block, block column)."""
        rows, _, columns = runs.shape
        phases = np.zeros((rows, self.step, -(-width // self.step)), np.float32)
        for shift, start in enumerate(range(0, self.block, self.step)):
            phases[:, :, shift : shift + columns] += runs[:, start : start + self.step]
        return np.ascontiguousarray(phases.swapaxes(1, 2).reshape(rows, -1)[:, :width])
