"""Sums over square patches, for a caller that needs hundreds on tiles of one shape.

Two products with banded matrices replace the many passes of `windows.window_sum`. They would
spread a NaN or an infinity beyond its patches, so the values must be finite.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .products import matmul

# The sums that one product gives, down and across. More would multiply mostly zeros.
_DOWN, _ACROSS = 6, 16
# The flattened tile is folded into lines of this many runs. Odd, so that they share no cache set.
_RUNS_IN_A_LINE = 33
_LINE = _RUNS_IN_A_LINE * _ACROSS


def aligned(size: int, value: float | np.floating = 0) -> np.ndarray:
    """A float32 array that starts on a cache line."""
    room = np.full(size + 16, value, np.float32)
    return room[-room.ctypes.data % 64 // 4 :][:size]


def _band(sums: int, patch: int) -> np.ndarray:
    """Row n adds up the `patch` items from the n-th."""
    lag = np.arange(sums + patch - 1) - np.arange(sums)[:, None]
    return np.asarray((lag >= 0) & (lag < patch), np.float32)


class PatchSums:
    """Write a flattened tile, or its first rows, to the start of `values`, and call."""

    def __init__(self, shape: tuple[int, ...], patch: int) -> None:
        self._patch, self._pitch = patch, shape[1]
        # Products work in whole strips and lines, so they need room past the end.
        rows = shape[0] + _DOWN + 2 * _LINE // self._pitch + 1
        self.values, columns = aligned(rows * self._pitch), aligned(rows * self._pitch)
        self._down, self._across = _band(_DOWN, patch), _band(_ACROSS, patch).T.copy()

        strips = sliding_window_view(self.values.reshape(rows, -1), _DOWN + patch - 1, axis=0)
        self._strips = strips[::_DOWN].swapaxes(1, 2)
        self._columns = columns[: rows // _DOWN * _DOWN * self._pitch].reshape(-1, _DOWN, shape[1])

        lines = (columns.size - patch) // _LINE
        runs = sliding_window_view(columns, _ACROSS + patch - 1)[: lines * _LINE : _ACROSS]
        self._runs = runs.reshape(lines, _RUNS_IN_A_LINE, -1).swapaxes(0, 1)
        self._sums = self.values[: lines * _LINE].reshape(lines, -1, _ACROSS).swapaxes(0, 1)

    def __call__(self, count: int, factor: float = 1.0) -> np.ndarray:
        """`factor` times the sum of each whole patch in the first `count` values, in place."""
        self.values[count:] = 0
        count -= (self._patch - 1) * self._pitch
        strips = -(-count // (_DOWN * self._pitch))
        band = self._down * np.float32(factor)
        matmul(band, self._strips[:strips], out=self._columns[:strips])
        count -= self._patch - 1
        lines = -(-count // _LINE)
        matmul(self._runs[:, :lines], self._across, out=self._sums[:, :lines])
        return self.values[:count]
