"""Average images down and sample them at any position. NaN is no-data."""

import math
from collections.abc import Callable

import numpy as np

from ..maths.interpolation import at_points
from ..reading.geometry import Shape, Window


def averaging_factor(ratio: float) -> int:
    """How many pixels a side are averaged, for a grid that is `ratio` times as coarse."""
    # The slack lets 20 m count as twice 10 m, though a projection stretches it a little.
    return max(int(ratio + 0.05), 1)


def block_means(values: np.ndarray, factor: int) -> np.ndarray:
    """The mean of the valid pixels in each square of that side. The last ones may be cut short."""
    if factor == 1:
        return values
    valid = ~np.isnan(values)
    sums = block_reduce(np.where(valid, values, np.float32(0)), factor, np.add)
    with np.errstate(invalid="ignore"):
        return np.asarray(sums / block_reduce(valid, factor, np.add))


def block_reduce(values: np.ndarray, factor: int, combine: np.ufunc) -> np.ndarray:
    """Apply a ufunc over each square of that side, in float32."""
    for axis in (1, 0):
        starts = np.arange(0, values.shape[axis], factor)
        # numpy's stubs lack this method.
        values = combine.reduceat(values, starts, axis, np.float32)  # type: ignore[attr-defined]
    return values


def block_centres(values: np.ndarray, factor: int) -> np.ndarray:
    """The central pixel of each square of that side: for classes, which have no mean."""
    rows, columns = (np.minimum(np.arange(0, n, factor) + factor // 2, n - 1) for n in values.shape)
    return values if factor == 1 else values[np.ix_(rows, columns)]


def coarsened(positions: np.ndarray, factor: int) -> np.ndarray:
    """Pixel positions, as positions among `block_means`. Whole numbers are pixel centres."""
    return positions if factor == 1 else (positions + 0.5) / factor - 0.5


def coarse_shape(shape: Shape, factor: int) -> Shape:
    return -(-shape[0] // factor), -(-shape[1] // factor)


def refined(window: Window, factor: int, shape: Shape) -> Window:
    """The pixels that a window of `block_means` is made from."""
    sides = window.top, window.left, window.bottom, window.right
    return Window(*(side * factor for side in sides)).clipped(shape)


def footprint_of(rows: np.ndarray, columns: np.ndarray) -> Window:
    """The pixels that `resample` may use at or between these positions."""
    known = np.isfinite(rows) & np.isfinite(columns)
    if not known.any():
        return Window(0, 0, 0, 0)
    rows, columns = rows[known], columns[known]
    top, left = math.floor(rows.min()), math.floor(columns.min())
    return Window(top, left, math.floor(rows.max()) + 2, math.floor(columns.max()) + 2)


def resample(
    fill: Callable[[np.ndarray], None], window: Window, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Bilinear values of an image, whose `window` is written by `fill` into a blank array.

    A position is valid if the pixel that it falls in is, so all outside the window are NaN.
    """
    outer = window.grown(2)
    patch = np.full(outer.shape, np.nan, np.float32)
    fill(patch[window.within(outer).slices])
    top, left = np.float32(outer.top), np.float32(outer.left)
    # Half a map tile at a time stays in the processor's cache.
    halves = zip(np.array_split(rows, 2), np.array_split(columns, 2))
    return np.concatenate([at_points(patch, r - top, c - left) for r, c in halves if r.size])
