"""From pixels to square cells, and back."""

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
