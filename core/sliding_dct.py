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
from .windows import window_sum

# OpenBLAS starts threads of its own, which fight the pool's, for any larger product.
_MAX_PRODUCT = 1 << 18

# Threads queue for the interpreter between short steps, and long ones leave the cache.
_COEFFICIENTS_AT_ONCE = 300_000

# Takes which block rows a strip holds, and each input's coefficients, with the axes
# (x frequency, block row, y frequency, block column). Changes the first input's in place.
Rule = Callable[..., None]


def taper(block: int, sharpness: float) -> np.ndarray:
    """Weights with a mean of 1 that favour a block's middle, so that its rim leaves no mark."""
    weights = np.sin(np.pi * (np.arange(block) + 0.5) / block) ** sharpness
    return (weights / weights.mean()).astype(np.float32)


@dataclass(frozen=True, eq=False)
class SlidingDct:
    """Blocks that start on every `step`-th row and column of a tile.

    The step must divide the block's side and the tile's.
    """

    # Each coefficient's noise variance over a pixel's, as a (y, x) table of the block's size.
    # Coefficients are divided by its root, so that all are as noisy as a pixel.
    spectrum: np.ndarray
    step: int = 1
    sharpness: float = 0.0

    @property
    def block(self) -> int:
        return len(self.spectrum)

    @property
    def _overlaps(self) -> int:
        """How many blocks of a row hold a pixel."""
        return self.block // self.step

    def means(self, tile: np.ndarray) -> np.ndarray:
        """Each block's mean, with the axes (block row, block column)."""
        sums = window_sum(np.ascontiguousarray(tile), self.block)
        starts = tuple(
            slice(self.block // 2, side - (self.block - 1) // 2, self.step) for side in tile.shape
        )
        return np.asarray(sums[starts] / np.float32(self.block**2))

    def shrink(self, rule: Rule, tiles: Sequence[np.ndarray]) -> np.ndarray:
        """The sum of the first tile's changed blocks."""
        block, step = self.block, self.step
        basis = dct_matrix(block).astype(np.float32)
        inverse = np.ascontiguousarray(basis.T * taper(block, self.sharpness)[:, None])
        deviation = np.sqrt(self.spectrum.T).astype(np.float32, order="C")
        whitening = (basis / deviation[:, :, None])[:, None]
        stacks = [self._along_rows(tile, basis) for tile in tiles]
        _, rows, _, columns = stacks[0].shape
        count = self._rows_per_product(columns)
        overlap_add = self._overlapping(inverse * deviation[:, None], count)

        total = np.zeros((block, len(tiles[0]), columns), np.float32)
        for strip in _strips(rows, block**2 * columns, count):
            shape = (block, strip.stop - strip.start, block, columns)
            coefficients = [
                np.matmul(whitening, stack[:, strip], out=np.empty(shape, np.float32))
                for stack in stacks
            ]
            rule(strip, *coefficients)
            flat = coefficients[0].reshape(block, -1, columns)
            for row in range(0, shape[1], count):
                part = flat[:, row * block : (row + count) * block]
                top = (strip.start + row) * step
                height = (part.shape[1] // block - 1) * step + block
                covered = total[:, top : top + height]
                covered += overlap_add[:, :height, : part.shape[1]] @ part
        del stacks
        return self._back_along_rows(total, inverse)

    def coverage(self, weights: np.ndarray) -> np.ndarray:
        """What `shrink` would give for blocks that are flat, at these values."""
        shares = taper(self.block, self.sharpness).reshape(self._overlaps, self.step)[::-1].T.copy()
        weights = np.pad(weights, self._overlaps - 1)
        for _ in range(2):
            runs = sliding_window_view(np.ascontiguousarray(weights.T), self._overlaps, axis=0)
            weights = (shares @ runs.swapaxes(1, 2)).reshape(-1, len(weights))
        return weights

    def _overlapping(self, inverses: np.ndarray, count: int) -> np.ndarray:
        """For each x frequency, the matrix that inverts `count` block rows and adds them up."""
        block, step = self.block, self.step
        matrices = np.zeros((block, (count - 1) * step + block, count, block), np.float32)
        for row in range(count):
            matrices[:, row * step : row * step + block, row] = inverses
        return matrices.reshape(block, -1, count * block)

    def _along_rows(self, tile: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """A view with the axes (x frequency, block row, row in the block, block column)."""
        # Parting the columns by their phase in the step first makes the larger copy contiguous.
        phases = np.ascontiguousarray(tile.reshape(len(tile), -1, self.step).swapaxes(1, 2))
        runs = sliding_window_view(phases, self._overlaps, axis=2).transpose(0, 3, 1, 2)
        columns = runs.shape[3]
        spectra = np.empty((self.block, len(tile), columns), np.float32)
        for rows in _strips(len(tile), self.block * columns):
            pixels = np.ascontiguousarray(runs[rows]).reshape(-1, self.block, columns)
            np.matmul(basis, pixels, out=spectra[:, rows].swapaxes(0, 1))
        return sliding_window_view(spectra, self.block, axis=1)[:, :: self.step].swapaxes(2, 3)

    def _rows_per_product(self, columns: int) -> int:
        count = 1
        while (count * self.step + self.block) * (count + 1) * self.block * columns <= _MAX_PRODUCT:
            count += 1
        return count

    def _back_along_rows(self, spectra: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        """Invert spectra with the axes (x frequency, row, block column), and add the overlaps."""
        (_, height, columns), rim = spectra.shape, self._overlaps - 1
        strips = _strips(height, self.block * columns)
        padded = np.zeros((strips[0].stop, self.block, columns + 2 * rim), np.float32)
        shifted = sliding_window_view(padded, columns + rim, axis=2)[:, :, ::-1]
        # The n-th step of a block lies n columns of blocks further on.
        overlaps = shifted.reshape(len(padded), rim + 1, self.step, rim + 1, -1).diagonal(0, 1, 3)
        phases = np.empty((height, self.step, columns + rim), np.float32)
        for rows in strips:
            held = rows.stop - rows.start
            runs = padded[:held, :, rim : rim + columns]
            np.matmul(inverse, spectra[:, rows].swapaxes(0, 1), out=runs)
            overlaps[:held].sum(axis=3, out=phases[rows])
        if self.step == 1:
            return phases[:, 0]
        return np.stack(list(phases.swapaxes(0, 1)), axis=2).reshape(height, -1)


def _strips(rows: int, row_size: int, multiple: int = 1) -> list[slice]:
    count = multiple * max(round(_COEFFICIENTS_AT_ONCE / (multiple * row_size)), 1)
    return [slice(start, min(start + count, rows)) for start in range(0, rows, count)]
