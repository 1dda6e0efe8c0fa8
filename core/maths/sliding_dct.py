"""The DCT of overlapping blocks, and the way back.

The transform is separable, and all blocks in a column share the pass along the rows. To stay in
cache, that pass takes a band of the tile at a time, and the pass down the columns a strip of that.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .blas import largest_product
from .dct_basis import dct_matrix
from .products import MatrixProduct, aligned
from .reuse import reused
from .windows import window_sum

# Values that one numpy call covers: 1.2 MB. Threads queue for the interpreter lock between shorter
# calls, and longer ones leave the processor's cache.
_COEFFICIENTS_AT_ONCE = 300_000
_SPECTRA_AT_ONCE = 300_000

# Takes which block rows a strip holds, and each input's coefficients, with the axes
# (x frequency, block row, y frequency, block column). Changes the first input's in place.
Rule = Callable[..., None]


def taper(block: int, sharpness: float) -> np.ndarray:
    """Weights with a mean of 1 that favour a block's middle, so that its edge leaves no mark."""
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
        band = reused(_RowBuffers, self, rows, columns, len(tiles))
        for top in range(0, rows, band.rows):
            count = min(band.rows, rows - top)
            pixels = slice(top * step, (top + count - 1) * step + block)
            band.take([tile[pixels] for tile in tiles])
            for strip in band.strips(count):
                for product in strip.forward:
                    product()
                rule(slice(top + strip.rows.start, top + strip.rows.stop), *strip.coefficients)
                for product, lines, covered in strip.back:
                    product()
                    covered += lines
            band.add_to(total[pixels])
        return total

    def coverage(self, weights: np.ndarray) -> np.ndarray:
        """What `shrink` would give for blocks that are flat, at these values."""
        shares = taper(self.block, self.sharpness).reshape(self._overlaps, self.step)[::-1].T.copy()
        weights = np.pad(weights, self._overlaps - 1)
        for _ in range(2):
            runs = sliding_window_view(np.ascontiguousarray(weights.T), self._overlaps, axis=0)
            weights = (shares @ runs.swapaxes(1, 2)).reshape(-1, len(weights))
        return weights


@dataclass(frozen=True)
class _Strip:
    rows: slice
    # One array for each tile.
    coefficients: list[np.ndarray]
    forward: list[MatrixProduct]
    # Each product's result, and the spectra that it adds to.
    back: list[tuple[MatrixProduct, np.ndarray, np.ndarray]]


class _RowBuffers:
    """Buffers that every band of the tiles reuses, and the products between them."""

    def __init__(self, transform: SlidingDct, rows: int, columns: int, tiles: int) -> None:
        block, step = self._block, self._step = transform.block, transform.step
        basis = dct_matrix(block).astype(np.float32)
        inverse = np.ascontiguousarray((basis * taper(block, transform.sharpness)).T)
        # For each x frequency, one product transforms this many block rows, and one inverts them.
        self._at_once = self._rows_in_a_product(columns)
        self._whitening, self._overlap_add = self._stacked(basis, inverse, transform.spectrum)
        strip = self._at_once * _fitting(_COEFFICIENTS_AT_ONCE, self._at_once * block**2 * columns)
        self._per_strip = min(strip, rows)
        self.rows = min(strip * _fitting(_SPECTRA_AT_ONCE, strip * step * block * columns), rows)

        # The axes are (x frequency, row, block column), so a few long products cover all rows.
        shape = block, self._height(self.rows), columns
        self._runs, *self._spectra = (aligned(shape) for _ in range(1 + tiles))
        runs, *spectra = (each.reshape(block, -1) for each in (self._runs, *self._spectra))
        self._along_rows = [MatrixProduct(basis, runs, each) for each in spectra]
        # The way back uses the same memory, since each array is done with by then.
        self._changed, self._restored = self._runs, self._spectra[0]
        self._back = MatrixProduct(inverse, runs, spectra[0])
        self._coefficients = [aligned(block**2 * self._per_strip * columns) for _ in range(tiles)]
        self._lines = aligned((block, self._height(self._at_once), columns))
        self._strips: dict[int, list[_Strip]] = {}

    def take(self, tiles: Sequence[np.ndarray]) -> None:
        """Start on these rows of the tiles, with the pass along them."""
        for tile, product in zip(tiles, self._along_rows):
            # Parting the columns by their phase in the step first makes the larger copy contiguous.
            phases = np.ascontiguousarray(tile.reshape(len(tile), -1, self._step).swapaxes(1, 2))
            runs = sliding_window_view(phases, self._block // self._step, 2).transpose(3, 1, 0, 2)
            self._runs[:, : len(tile)].reshape(runs.shape)[:] = runs
            product()
        self._changed.fill(0)

    def strips(self, rows: int) -> list[_Strip]:
        """Those of the band's first `rows` of blocks."""
        if rows not in self._strips:
            self._strips[rows] = [self._strip(part) for part in _parts(rows, self._per_strip)]
        return self._strips[rows]

    def add_to(self, total: np.ndarray) -> None:
        """Invert the changed spectra along the rows, and add the pixels to `total`."""
        self._back()
        step, (rows, width), columns = self._step, total.shape, self._restored.shape[2]
        phases = np.zeros((step, rows, width // step), np.float32)
        # The n-th step of a block lies n columns of blocks further on.
        for n, part in enumerate(_parts(self._block, step)):
            phases[:, :, n : n + columns] += self._restored[part, :rows]
        for phase in range(step):
            total[:, phase::step] += phases[phase]

    def _height(self, rows: int) -> int:
        return (rows - 1) * self._step + self._block

    def _rows_in_a_product(self, columns: int) -> int:
        """As many as a call can take, until most of its banded matrix would be zeros."""
        tallest, longest = 1.5 * self._block + self._step, largest_product()
        rows = 1
        while True:
            height = self._height(rows + 1)
            if height > tallest or height * (rows + 1) * self._block * columns > longest:
                return rows
            rows += 1

    def _stacked(
        self, basis: np.ndarray, inverse: np.ndarray, spectrum: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each x frequency, the transform down the columns of several block rows, and back."""
        block, rows, height = self._block, self._at_once, self._height(self._at_once)
        deviation = np.sqrt(spectrum.T).astype(np.float32, order="C")
        forward = np.zeros((block, rows, block, height), np.float32)
        back = np.zeros((block, height, rows, block), np.float32)
        for row in range(rows):
            covered = slice(row * self._step, row * self._step + block)
            forward[:, row, :, covered] = basis / deviation[:, :, None]
            back[:, covered, row] = inverse * deviation[:, None]
        return forward.reshape(block, -1, height), back.reshape(block, height, -1)

    def _strip(self, rows: slice) -> _Strip:
        block, count, columns = self._block, rows.stop - rows.start, self._runs.shape[2]
        coefficients = [
            each[: block**2 * count * columns].reshape(block, count, block, columns)
            for each in self._coefficients
        ]
        strip = _Strip(rows, coefficients, [], [])
        for part in _parts(count, self._at_once):
            top = (rows.start + part.start) * self._step
            height = self._height(part.stop - part.start)
            depth, covered = (part.stop - part.start) * block, slice(top, top + height)
            blocks = [each[:, part].reshape(block, depth, columns) for each in coefficients]
            whitening, lines = self._whitening[:, :depth, :height], self._lines[:, :height]
            for spectra, each in zip(self._spectra, blocks):
                strip.forward.append(MatrixProduct(whitening, spectra[:, covered], each))
            back = MatrixProduct(self._overlap_add[:, :height, :depth], blocks[0], lines)
            strip.back.append((back, lines, self._changed[:, covered]))
        return strip


def _fitting(room: int, size: int) -> int:
    return max(round(room / size), 1)


def _parts(total: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]
