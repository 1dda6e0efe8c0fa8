"""Non-local means (Buades, Coll and Morel 2005), with one pass for each pair of offsets."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from .windows import cropped, offsets, split_gaps, sum_in_place

# Weights are kept clear of subnormal floats, which are slow. A pixel that resembles no other
# even as much as the least own weight keeps its value.
_LEAST_EXPONENT = np.float32(-75)
_LEAST_OWN_WEIGHT = np.float32(np.exp(-60))


@dataclass(frozen=True, eq=False)
class NonLocalMeans:
    patch: int
    search: int
    # h²: a weight is exp(-mean squared difference of two patches / h²).
    smoothing: float
    # The noise's, which makes near patches seem more alike than they are.
    correlation: np.ndarray | None = None

    @property
    def reach(self) -> int:
        return self.patch // 2 + self.search // 2

    def __call__(self, tile: np.ndarray, guide: np.ndarray) -> np.ndarray:
        """Average `tile`, comparing patches of `guide`. `reach` is cropped.

        A pixel's own weight is the largest of the others'.
        """
        values, valid = split_gaps(tile)
        pitch, rim = tile.shape[1], self.patch // 2 * (tile.shape[1] + 1)
        flat, levels = guide.ravel(), values.ravel()
        # Every step works in these few arrays, so that they stay in cache.
        change, weights, differences, first, second = (_aligned(tile.size, 0) for _ in range(5))
        own, least = _aligned(tile.size, _LEAST_OWN_WEIGHT), _aligned(tile.size, _LEAST_EXPONENT)
        for down, across in offsets(self.search // 2)[self.search**2 // 2 + 1 :]:
            # Only the rows of pairs with a pixel that is not cropped.
            shift, start = down * pitch + across, (self.search // 2 - down) * pitch
            stop = tile.size - self.search // 2 * pitch - max(across, 0)
            difference = differences[: stop - start]
            np.subtract(flat[start + shift : stop + shift], flat[start:stop], out=difference)
            squares = np.square(difference, out=first[: stop - start])
            weight = self._patch_sums(squares, pitch, second, valid is not None)
            weight *= self._factor(down, across)
            # numpy compares with an array several times faster than with a scalar.
            np.exp(np.fmax(weight, least[: weight.size], out=weight), out=weight)
            here, there = (slice(start + rim + n, stop - rim + n) for n in (0, shift))
            if valid is not None:
                weight *= valid.ravel()[here]
                weight *= valid.ravel()[there]
            for pixel in (here, there):
                weights[pixel] += weight
            for pixel in (here, there):
                np.maximum(own[pixel], weight, out=own[pixel])
            if guide is not values:
                np.subtract(levels[there], levels[here], out=difference[rim:-rim])
            weight *= difference[rim:-rim]
            change[here] += weight
            change[there] -= weight
        change /= weights + own
        return cropped(tile + change.reshape(tile.shape), self.reach)

    def _patch_sums(
        self, squares: np.ndarray, pitch: int, scratch: np.ndarray, gaps: bool
    ) -> np.ndarray:
        """One for each whole patch, in the place of `squares`. Gaps count as the patch's mean."""
        sums = partial(sum_in_place, size=self.patch, pitch=pitch, scratch=scratch)
        if not gaps:
            return sums(squares)
        counts = sums((squares == squares).astype(np.float32))
        total = sums(np.fmax(squares, 0, out=squares))
        total /= counts
        total *= self.patch**2
        return total

    def _factor(self, down: int, across: int) -> np.float32:
        """What turns a patch's sum of squares into the logarithm of its weight."""
        factor = -1 / (self.smoothing * self.patch**2)
        lags = 0 if self.correlation is None else len(self.correlation) // 2
        if self.correlation is not None and max(down, abs(across)) <= lags:
            factor /= max(1 - self.correlation[lags + down, lags + across], 0.01)
        return np.float32(factor)


def _aligned(size: int, value: float | np.floating) -> np.ndarray:
    """A float32 array that starts on a cache line."""
    room = np.full(size + 16, value, np.float32)
    return room[-room.ctypes.data % 64 // 4 :][:size]
