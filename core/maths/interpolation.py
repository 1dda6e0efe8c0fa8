"""Bilinear interpolation: at scattered points, on a grid of points, and at regular steps.

The three give the same values. The more regular the positions, the less work each one takes.
A position is a fractional index: 2.5 lies halfway between the nodes 2 and 3.
"""

from functools import reduce

import numpy as np

from .windows import blend


def positions_among(nodes: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """The coordinates as positions among rising `nodes`. Beyond those, the ends are held."""
    return np.asarray(np.interp(np.nan_to_num(coordinates), nodes, np.arange(len(nodes))))


def along_axis(values: np.ndarray, positions: np.ndarray, axis: int) -> np.ndarray:
    """Linear along one axis of a 2-D array, at `positions` that lie within it."""
    before = positions.astype(np.intp)
    weights = np.expand_dims((positions - before).astype(values.dtype), 1 - axis)
    return blend(values.take(before, axis), values.take(before + 1, axis, mode="clip"), weights)


def on_grid(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """At each of `rows` and each of `columns`, which lie within `values`.

    >>> on_grid(np.array([[0.0, 2.0], [4.0, 6.0]]), np.array([0.5]), np.array([0.0, 0.5, 1.0]))
    array([[2., 3., 4.]])
    """
    return along_axis(along_axis(values, columns, 1), rows, 0)


def subdivided(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Between each row and the next, a row for each of `weights`. Rows are on axis -2."""
    values = np.ascontiguousarray(values)
    result = np.diff(values, axis=-2)[..., None, :] * weights.astype(values.dtype)[:, None]
    result += values[..., :-1, None, :]
    return np.asarray(result.reshape(*values.shape[:-2], -1, values.shape[-1]))


def between_cells(cells: np.ndarray, side: int) -> np.ndarray:
    """At every pixel of square cells with an even `side`, from values at the cells' centres.

    Beyond the outermost centres the values are held.
    """
    weights = (np.arange(side) + 0.5) / side
    for _ in range(2):
        rows = cells.T
        cells = subdivided(np.concatenate([rows[:1], rows, rows[-1:]]), weights)
        cells = cells[side // 2 : -side // 2]
    return cells


def at_points(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """At the points (`rows`, `columns`) of an array of at least 2×2. Beyond it, its edge is held.

    NaN is no-data. A point is valid if its nearest node is, and then no-data has no weight.
    A NaN position counts as 0.
    """
    height, width = values.shape
    (index, down), (left, across) = _split(rows, height), _split(columns, width)
    index *= width
    index += left
    index, flat = index.astype(np.intp), values.ravel()
    corners = [flat[offset:].take(index) for offset in (0, 1, width, width + 1)]
    result = _bilinear(corners, down, across)
    if np.isnan(result.min()):
        partial = np.isnan(result) & ~np.isnan(reduce(np.fmax, corners))
        nearest = index[partial] + (down[partial] >= 0.5) * width + (across[partial] >= 0.5)
        partial[partial] = ~np.isnan(flat.take(nearest))
        corners, weights = [each[partial] for each in corners], (down[partial], across[partial])
        total = _bilinear([np.nan_to_num(each) for each in corners], *weights)
        valid = [(~np.isnan(each)).astype(values.dtype) for each in corners]
        result[partial] = total / _bilinear(valid, *weights)
    return result


def _split(positions: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The node before each position, and the weight of the next."""
    if 0 <= positions.min() <= positions.max() < count - 1:
        before = np.floor(positions)
    else:
        positions = np.fmin(np.fmax(positions, 0), count - 1)
        before = np.minimum(np.floor(positions), count - 2)
    return before.astype(np.int32), positions - before


def _bilinear(corners: list[np.ndarray], down: np.ndarray, across: np.ndarray) -> np.ndarray:
    return blend(blend(corners[0], corners[1], across), blend(corners[2], corners[3], across), down)
