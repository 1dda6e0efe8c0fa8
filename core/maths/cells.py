"""From pixels to square cells, and smoothly back."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np


def cell_reduce(tile: np.ndarray, side: int, combine: Callable) -> np.ndarray:
    """Apply a ufunc over each cell. `side` is a power of two that divides the tile's."""
    for _ in range(side.bit_length() - 1):
        tile = combine(tile[::2], tile[1::2])
    for _ in range(side.bit_length() - 1):
        tile = combine(tile[:, ::2], tile[:, 1::2])
    return tile


def cell_means(tile: np.ndarray, side: int) -> np.ndarray:
    return np.asarray(cell_reduce(tile, side, np.add) * np.float32(1 / side**2))


def by_cell(combine: Callable, tile: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Apply a ufunc to each pixel and its cell's value."""
    side = len(tile) // len(cells)
    rows = tile.reshape(len(cells), side, -1)
    return np.asarray(combine(rows, cells.repeat(side, axis=1)[:, None]).reshape(tile.shape))


def interpolated(cells: np.ndarray, side: int) -> np.ndarray:
    """Bilinear between the cells' middles, and level beyond the outermost."""
    across = _stretched(np.ascontiguousarray(cells.T), side)
    return _stretched(np.ascontiguousarray(across.T), side)


def _stretched(rows: np.ndarray, side: int) -> np.ndarray:
    padded = np.concatenate([rows[:1], rows, rows[-1:]])
    shares = (np.arange(side, dtype=np.float32)[:, None] + 0.5) / side
    result = np.diff(padded, axis=0)[:, None] * shares
    result += padded[:-1, None]
    return np.asarray(result.reshape(-1, rows.shape[1])[side // 2 : -side // 2])
