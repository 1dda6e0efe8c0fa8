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
_MAX_PRODUCT = 1 << 18

_ROWS_AT_ONCE = 32

# Takes which block rows a strip holds, its blocks' means in the last input, and each input's
# coefficients, with the axes (x frequency, block row, y frequency, block column). Changes the
# first input's in place, and may return weights for the blocks.
Rule = Callable[..., "np.ndarray | None"]


def taper(block: int, sharpness: float) -> np.ndarray:
    """Weights with a mean of 1 that favour a block's middle, so that its rim leaves no mark."""
    weights = np.sin(np.pi * (np.arange(block) + 0.5) / block) ** sharpness
    return (weights / weights.mean()).astype(np.float32)


@dataclass(frozen=True, eq=False)
class SlidingDct:
    """Blocks that start on every `step`-th row and column of a tile."""

    # Each coefficient's noise variance over a pixel's, as a (y, x) table of the block's size.
    # Coefficients are divided by its root, so that all are as noisy as a pixel.
    spectrum: np.ndarray
    step: int = 1
    sharpness: float = 0.0

    @property
    def block(self) -> int:
        return len(self.spectrum)

    def shrink(self, rule: Rule, tiles: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The weighted sum of the first tile's changed blocks, and the blocks' weights."""
        block, step = self.block, self.step
        basis = dct_matrix(block).astype(np.float32)
        inverse = np.ascontiguousarray(basis.T * taper(block, self.sharpness)[:, None])
        deviation = np.sqrt(self.spectrum.T).astype(np.float32, order="C")
        whitening = (basis / deviation[:, :, None])[:, None]
        stacks = [self._along_rows(tile, basis) for tile in tiles]
        _, rows, _, columns = stacks[0].shape
        count = self._rows_per_strip(columns)
        overlap_add: np.ndarray = np.zeros(
            (block, (count - 1) * step + block, count, block), np.float32
        )
        for row in range(count):
            overlap_add[:, row * step : row * step + block, row] = inverse * deviation[:, None]
        overlap_add = overlap_add.reshape(block, -1, count * block)

        total = np.zeros((block, len(tiles[0]), columns), np.float32)
        weights = np.ones((rows, columns), np.float32)
        for start in range(0, rows, count):
            held = min(count, rows - start)
            strip, height = slice(start, start + held), (held - 1) * step + block
            coefficients = [
                np.matmul(
                    whitening,
                    stack[:, strip],
                    out=np.empty((block, held, block, columns), np.float32),
                )
                for stack in stacks
            ]
            weight = rule(
                strip, coefficients[-1][0, :, 0] * (deviation[0, 0] / block), *coefficients
            )
            if weight is not None:
                weights[strip] = weight
                coefficients[0] *= weight[:, None]
            flat = coefficients[0].reshape(block, held * block, columns)
            total[:, start * step : start * step + height] += (
                overlap_add[:, :height, : held * block] @ flat
            )
        del stacks
        return self._back_along_rows(total, inverse, tiles[0].shape[1]), weights

    def average(self, rule: Rule, tiles: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The weighted mean of the changed blocks over each pixel, and their mean weight."""
        total, weights = self.shrink(rule, tiles)
        profile = taper(self.block, self.sharpness)
        for length in reversed(total.shape):
            weights = np.ascontiguousarray(weights.T)
            spread = np.zeros((length, weights.shape[1]), np.float32)
            for offset, share in enumerate(profile):
                spread[offset :: self.step][: len(weights)] += share * weights
            weights = spread
        np.maximum(weights, np.float32(1e-30), out=weights)
        total /= weights
        weights *= np.float32((self.step / self.block) ** 2)
        return total, weights

    def _along_rows(self, tile: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """A view with the axes (x frequency, block row, row in the block, block column)."""
        runs = sliding_window_view(tile, self.block, axis=1)[:, :: self.step].swapaxes(1, 2)
        spectra = np.empty((self.block, len(tile), runs.shape[2]), np.float32)
        for top in range(0, len(tile), _ROWS_AT_ONCE):
            rows = slice(top, top + _ROWS_AT_ONCE)
            np.matmul(basis, np.ascontiguousarray(runs[rows]), out=spectra[:, rows].swapaxes(0, 1))
        return sliding_window_view(spectra, self.block, axis=1)[:, :: self.step].swapaxes(2, 3)

    def _rows_per_strip(self, columns: int) -> int:
        count = 1
        while (count * self.step + self.block) * (count + 1) * self.block * columns <= _MAX_PRODUCT:
            count += 1
        return count

    def _back_along_rows(self, spectra: np.ndarray, inverse: np.ndarray, width: int) -> np.ndarray:
        """Invert spectra with the axes (x frequency, row, block column), and add the overlaps."""
        _, height, columns = spectra.shape
        result = np.empty((height, width), np.float32)
        for top in range(0, height, _ROWS_AT_ONCE):
            runs = inverse @ spectra[:, top : top + _ROWS_AT_ONCE].swapaxes(0, 1)
            phases = np.zeros((len(runs), self.step, -(-width // self.step)), np.float32)
            for shift, start in enumerate(range(0, self.block, self.step)):
                phases[:, :, shift : shift + columns] += runs[:, start : start + self.step]
            for phase in range(self.step):
                pixels = result[top : top + len(runs), phase :: self.step]
                pixels[:] = phases[:, phase, : pixels.shape[1]]
        return result
