"""The DCT of overlapping blocks, and the way back.

The transform is separable, and all blocks in a column share the pass along the rows. To stay in
cache, that pass takes a band of the tile at a time, and the pass down the columns a strip of that.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .dct_basis import dct_matrix
from .products import Product, largest_product, matmul
from .windows import window_sum

# Threads queue for the interpreter between short steps, and long ones leave the cache.
_COEFFICIENTS_AT_ONCE = 300_000
_SPECTRA_AT_ONCE = 300_000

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
        total = np.zeros(tiles[0].shape, np.float32)
        rows, columns = ((side - block) // step + 1 for side in total.shape)
        matrices, rim = _Matrices(self, columns), self._overlaps - 1
        per_strip = matrices.rows * _fitting(
            _COEFFICIENTS_AT_ONCE, matrices.rows * block**2 * columns
        )
        per_band = per_strip * _fitting(_SPECTRA_AT_ONCE, per_strip * step * block * columns)
        for band in _parts(rows, per_band):
            pixels = slice(band.start * step, (band.stop - 1) * step + block)
            stacks = [self._along_rows(tile[pixels], matrices.basis) for tile in tiles]
            spectra = np.zeros((block, pixels.stop - pixels.start, columns + 2 * rim), np.float32)
            for strip in _parts(band.stop - band.start, per_strip):
                coefficients = [
                    matrices.down_columns(each, strip, n) for n, each in enumerate(stacks)
                ]
                rule(slice(band.start + strip.start, band.start + strip.stop), *coefficients)
                matrices.add_back(
                    strip.stop - strip.start, spectra[:, strip.start * step :, rim : rim + columns]
                )
            self._add_along_rows(spectra, matrices.inverse, total[pixels])
        return total

    def coverage(self, weights: np.ndarray) -> np.ndarray:
        """What `shrink` would give for blocks that are flat, at these values."""
        shares = taper(self.block, self.sharpness).reshape(self._overlaps, self.step)[::-1].T.copy()
        weights = np.pad(weights, self._overlaps - 1)
        for _ in range(2):
            runs = sliding_window_view(np.ascontiguousarray(weights.T), self._overlaps, axis=0)
            weights = (shares @ runs.swapaxes(1, 2)).reshape(-1, len(weights))
        return weights

    def _along_rows(self, tile: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """Spectra with the axes (x frequency, row, block column)."""
        # Parting the columns by their phase in the step first makes the larger copy contiguous.
        phases = np.ascontiguousarray(tile.reshape(len(tile), -1, self.step).swapaxes(1, 2))
        runs = sliding_window_view(phases, self._overlaps, axis=2).transpose(3, 1, 0, 2)
        spectra = matmul(basis, np.ascontiguousarray(runs).reshape(self.block, -1))
        return spectra.reshape(self.block, len(tile), -1)

    def _add_along_rows(self, spectra: np.ndarray, inverse: np.ndarray, total: np.ndarray) -> None:
        """Invert spectra that have a rim of empty block columns, adding them to `total`."""
        height, rim = spectra.shape[1], self._overlaps - 1
        columns = spectra.shape[2] - 2 * rim
        padded = (
            matmul(inverse, spectra.reshape(self.block, -1)).reshape(spectra.shape).swapaxes(0, 1)
        )
        # The n-th step of a block lies n columns of blocks further on.
        shifted = sliding_window_view(padded, columns + rim, axis=2)[:, :, ::-1]
        overlaps = shifted.reshape(height, rim + 1, self.step, rim + 1, -1).diagonal(0, 1, 3)
        phases = overlaps.sum(axis=3, out=np.empty(overlaps.shape[:3], np.float32))
        for phase in range(self.step):
            pixels = total[:, phase :: self.step]
            pixels += phases[:, phase]


class _Matrices:
    """A transform's matrices, for tiles with so many `columns` of blocks."""

    def __init__(self, transform: SlidingDct, columns: int) -> None:
        block, step = self._block, self._step = transform.block, transform.step
        self._columns = columns
        self._strips: dict[tuple[int, int], _Strip] = {}
        self.basis = dct_matrix(block).astype(np.float32)
        self.inverse = np.ascontiguousarray((self.basis * taper(block, transform.sharpness)).T)
        deviation = np.sqrt(transform.spectrum.T).astype(np.float32, order="C")

        # For each x frequency, one product transforms this many block rows, and one inverts them.
        self.rows = 1
        while (
            self._height(self.rows + 1) <= 1.5 * block + step
            and self._height(self.rows + 1) * (self.rows + 1) * block * columns <= largest_product()
        ):
            self.rows += 1
        stacked = np.zeros((block, self._height(self.rows), self.rows, block), np.float32)
        whitening = np.zeros((block, self.rows, block, self._height(self.rows)), np.float32)
        for row in range(self.rows):
            covered = slice(row * step, row * step + block)
            stacked[:, covered, row] = self.inverse * deviation[:, None]
            whitening[:, row, :, covered] = self.basis / deviation[:, :, None]
        self._overlap_add = stacked.reshape(block, -1, self.rows * block)
        self._whitening = whitening.reshape(block, self.rows * block, -1)

    def _height(self, rows: int) -> int:
        return (rows - 1) * self._step + self._block

    def down_columns(self, spectra: np.ndarray, strip: slice, tile: int) -> np.ndarray:
        """The coefficients of a `strip` of block rows, until the same `tile`'s next strip."""
        work, top = self._work(tile, strip.stop - strip.start), strip.start * self._step
        work.spectra[:] = spectra[:, top : top + work.spectra.shape[1]]
        for product in work.forward:
            product()
        return work.coefficients

    def add_back(self, rows: int, spectra: np.ndarray) -> None:
        """Undo the first tile's `down_columns`, and add its blocks to the top of `spectra`."""
        for top, product, result in self._work(0, rows).back:
            product()
            covered = spectra[:, top : top + result.shape[1]]
            covered += result

    def _work(self, tile: int, rows: int) -> _Strip:
        if (tile, rows) not in self._strips:
            self._strips[tile, rows] = self._new_strip(rows)
        return self._strips[tile, rows]

    def _new_strip(self, rows: int) -> _Strip:
        block, columns = self._block, self._columns
        spectra = np.empty((block, self._height(rows), columns), np.float32)
        work = _Strip(spectra, np.empty((block, rows, block, columns), np.float32), [], [])
        for part in _parts(rows, self.rows):
            count, top = (part.stop - part.start) * block, part.start * self._step
            height = self._height(part.stop - part.start)
            blocks = work.coefficients[:, part].reshape(block, count, columns)
            lines = spectra[:, top : top + height]
            work.forward.append(Product(self._whitening[:, :count, :height], lines, blocks))
            work.back.append(
                (top, Product(self._overlap_add[:, :height, :count], blocks, lines), lines)
            )
        return work


@dataclass(frozen=True)
class _Strip:
    """Buffers that every strip of one height reuses, and the products between them."""

    spectra: np.ndarray
    coefficients: np.ndarray
    forward: list[Product]
    back: list[tuple[int, Product, np.ndarray]]


def _fitting(room: int, size: int) -> int:
    return max(round(room / size), 1)


def _parts(total: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]
