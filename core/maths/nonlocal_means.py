"""Non-local means (Buades, Coll and Morel 2005), with one pass for each pair of offsets."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .products import MatrixProduct, aligned
from .windows import cropped, offsets, split_gaps

# Float32 is subnormal, and slow, below exp(-87), so weights are held above that. A pixel's own
# weight is held far above theirs, so that a pixel which resembles no other keeps its value.
_LEAST_EXPONENT = np.float32(-75)
_LEAST_OWN_WEIGHT = np.float32(np.exp(-60))
# Keeps the correction for correlated noise finite where the correlation is 1.
_LEAST_DECORRELATION = 0.01
# Neighbouring sums that one product gives. With more, the banded matrix would be mostly zeros.
_ACROSS = 16


@dataclass(frozen=True, eq=False)
class NonLocalMeans:
    """The sides of the patch and of the search window are odd, in pixels."""

    patch: int
    search: int
    # h²: a weight is exp(-mean squared difference of two patches / h²).
    smoothing: float
    # The noise's autocorrelation, with lag zero in the middle. It makes nearby patches seem more
    # alike than they are, so their distance is divided by 1 - correlation.
    correlation: np.ndarray | None = None

    @property
    def halo(self) -> int:
        return self.patch // 2 + self.search // 2

    def __call__(self, tile: np.ndarray, guide: np.ndarray) -> np.ndarray:
        """Average `tile`, comparing patches of `guide`. `halo` is cropped.

        A pixel's own weight is the largest of the others'.
        """
        values, valid = split_gaps(tile)
        pitch, patch_offset = tile.shape[1], self.patch // 2 * (tile.shape[1] + 1)
        flat, levels = guide.ravel(), values.ravel()
        # Every step works in these few arrays, so that they stay in cache.
        change, weights, differences = (aligned(tile.size) for _ in range(3))
        own, least = aligned(tile.size, _LEAST_OWN_WEIGHT), aligned(tile.size, _LEAST_EXPONENT)
        sums = _PatchSums(tile.shape, self.patch)
        counts = None if valid is None else _PatchSums(tile.shape, self.patch)
        # Half of the offsets are enough, since a pair's weight serves both of its pixels.
        for down, across in offsets(self.search // 2)[self.search**2 // 2 + 1 :]:
            # Only the rows of pairs with a pixel that is not cropped.
            shift, start = down * pitch + across, (self.search // 2 - down) * pitch
            stop = tile.size - self.search // 2 * pitch - max(across, 0)
            difference = differences[: stop - start]
            np.subtract(flat[start + shift : stop + shift], flat[start:stop], out=difference)
            squares = np.square(difference, out=sums.values[: stop - start])
            if counts is not None:
                is_gap = np.isnan(squares)
                np.copyto(counts.values[: squares.size], ~is_gap)
                np.copyto(squares, 0, where=is_gap)
            weight = sums(squares.size, self._factor(down, across))
            if counts is not None:
                # Pairs with a gap count as the mean of the patch's other pairs.
                weight /= counts(squares.size, 1 / self.patch**2)
            # numpy compares with an array several times faster than with a scalar.
            np.exp(np.fmax(weight, least[: weight.size], out=weight), out=weight)
            here, there = (
                slice(start + patch_offset + n, stop - patch_offset + n) for n in (0, shift)
            )
            if valid is not None:
                weight *= valid.ravel()[here]
                weight *= valid.ravel()[there]
            for pixel in (here, there):
                weights[pixel] += weight
            for pixel in (here, there):
                np.maximum(own[pixel], weight, out=own[pixel])
            if guide is not values:
                np.subtract(levels[there], levels[here], out=difference[patch_offset:-patch_offset])
            weight *= difference[patch_offset:-patch_offset]
            change[here] += weight
            change[there] -= weight
        # `change` summed weighted differences from each pixel, to which its own value adds nothing.
        change /= weights + own
        return cropped(tile + change.reshape(tile.shape), self.halo)

    def _factor(self, down: int, across: int) -> float:
        """What turns a patch's sum of squares into the logarithm of its weight."""
        factor = -1 / (self.smoothing * self.patch**2)
        lags = 0 if self.correlation is None else len(self.correlation) // 2
        if self.correlation is not None and max(down, abs(across)) <= lags:
            factor /= max(1 - self.correlation[lags + down, lags + across], _LEAST_DECORRELATION)
        return factor


class _PatchSums:
    """Sums over square patches, with buffers that serve hundreds of calls on one tile.

    Write a flattened tile, or its first rows, to the start of `values`, and call this object.
    Entry i of the result is the sum of the patch whose top left pixel is entry i of the tile.
    The sums along the rows are a product with a banded matrix, so the values must be finite.
    """

    def __init__(self, shape: tuple[int, ...], patch: int) -> None:
        self._patch, self._pitch = patch, shape[1]
        # A run of `span` column sums gives `_ACROSS` patch sums, so neighbouring runs overlap. BLAS
        # takes no matrix whose rows overlap, so each product takes every `runs_in_a_line`-th run.
        span = _ACROSS + patch - 1
        runs_in_a_line = -(-span // _ACROSS)
        line = runs_in_a_line * _ACROSS
        lines = -(-(shape[0] - patch + 1) * self._pitch // line)
        self.values = aligned(shape[0] * shape[1] + line)
        self._columns, *self._partial = (aligned(self.values.size + line) for _ in range(3))
        lag = np.arange(span)[:, None] - np.arange(_ACROSS)
        self._band = np.asarray((lag >= 0) & (lag < patch), np.float32)
        self._scaled_band = self._band.copy()
        runs = sliding_window_view(self._columns, span)[: lines * line : _ACROSS]
        sums = self.values[: lines * line].reshape(lines, -1, _ACROSS)
        self._along_rows = MatrixProduct(
            runs.reshape(lines, runs_in_a_line, -1).swapaxes(0, 1),
            self._scaled_band,
            sums.swapaxes(0, 1),
        )

    def __call__(self, count: int, factor: float = 1.0) -> np.ndarray:
        """`factor` times the sum of each whole patch in the first `count` values, in place."""
        total, rows = self.values[:count], 1
        # Each further binary digit of the patch doubles the rows that are summed, and may add one.
        for step, digit in enumerate(f"{self._patch:b}"[1:]):
            shift = rows * self._pitch
            room = self._partial[step % 2] if 4 * rows <= self._patch else self._columns
            total = np.add(total[:-shift], total[shift:], out=room[: total.size - shift])
            rows *= 2
            if digit == "1":
                total = total[: -self._pitch]
                total += self.values[rows * self._pitch : count]
                rows += 1
        if self._patch == 1:
            self._columns[:count] = total
        self._columns[total.size :] = 0
        np.multiply(self._band, np.float32(factor), out=self._scaled_band)
        self._along_rows()
        return self.values[: total.size - self._patch + 1]
