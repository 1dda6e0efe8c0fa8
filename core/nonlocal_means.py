"""Non-local means (Buades, Coll and Morel 2005), with one pass for each pair of offsets."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .windows import cropped, offsets, split_gaps, window_mean, window_sum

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
        values, flat, pitch = values.ravel(), guide.ravel(), tile.shape[1]
        total, weights = np.zeros_like(values), np.zeros_like(values)
        own = np.full_like(values, _LEAST_OWN_WEIGHT)
        # numpy compares with an array several times faster than with a scalar.
        squares, least = np.zeros_like(tile), np.full_like(values, _LEAST_EXPONENT)
        inner = slice(self.patch // 2 * pitch, tile.size - self.patch // 2 * pitch)
        for down, across in offsets(self.search // 2)[self.search**2 // 2 + 1 :]:
            shift = down * pitch + across
            differences = squares.ravel()[:-shift]
            np.subtract(flat[:-shift], flat[shift:], out=differences)
            differences *= differences
            here, there = (
                slice(inner.start, inner.stop - shift),
                slice(inner.start + shift, inner.stop),
            )
            weight = self._exponents(squares, down, across, valid is not None).ravel()[here]
            np.fmax(weight, least[here], out=weight)
            np.exp(weight, out=weight)
            if valid is not None:
                weight *= valid.ravel()[here] * valid.ravel()[there]
            for pixel, partner in ((here, there), (there, here)):
                total[pixel] += np.multiply(weight, values[partner], out=differences[: weight.size])
                weights[pixel] += weight
                np.maximum(own[pixel], weight, out=own[pixel])
        result = ((total + own * values) / (weights + own)).reshape(tile.shape)
        return cropped(result if valid is None else np.where(valid > 0, result, tile), self.reach)

    def _exponents(self, squares: np.ndarray, down: int, across: int, gaps: bool) -> np.ndarray:
        factor = -1 / self.smoothing
        lags = 0 if self.correlation is None else len(self.correlation) // 2
        if self.correlation is not None and max(down, abs(across)) <= lags:
            factor /= max(1 - self.correlation[lags + down, lags + across], 0.01)
        exponents = (window_mean if gaps else window_sum)(squares, self.patch)
        exponents *= np.float32(factor if gaps else factor / self.patch**2)
        return exponents
