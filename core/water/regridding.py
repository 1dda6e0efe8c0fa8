"""Read a raster on another's grid: a dry date, a DEM or a mask beneath the radar image."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..maths.interpolation import at_points, on_grid
from ..reading.geometry import Shape, Window

# Gives a window's float32 values, with NaN for no-data.
Reader = Callable[[Window], np.ndarray]
# Maps an array of (column, row), counted from a grid's corner, to another grid's. NaN is nowhere.
Locator = Callable[[np.ndarray], np.ndarray]

# Pixels between the points that are located exactly. Map projections bend by far less than a pixel
# over this distance.
_NODE_STEP = 32
# Points along each side, in the test for an overlap. Less than 3% of a side may go unnoticed.
_PROBES = 32
# The most that is read at once, from a raster that is much finer than the grid: 4 MB.
_MOST_PIXELS = 1 << 20


@dataclass(frozen=True)
class Regridded:
    """Call it with any window of the grid. It is NaN where the raster does not reach."""

    read: Reader
    shape: Shape
    # From the grid to the raster. None if they are the same.
    locate: Locator | None = None
    # Bilinear, for heights. Otherwise each pixel takes the value that its middle falls in.
    is_smooth: bool = False
    # For a raster in degrees, the columns in 360°. Its longitudes may count from either side.
    turn: float = 0.0

    def __call__(self, window: Window) -> np.ndarray:
        result = np.full(window.shape, np.nan, np.float32)
        if self.locate is not None:
            rows, columns = _positions(self.locate, window, self.turn)
            for shift in {0, self.turn, -self.turn}:
                self._sample(rows, columns + shift, result)
        elif (inside := window.clipped(self.shape)).size:
            result[inside.within(window).slices] = self.read(inside)
        return result

    def _sample(self, rows: np.ndarray, columns: np.ndarray, result: np.ndarray) -> None:
        inside = _is_inside(rows, columns, self.shape)
        if not inside.any():
            return
        down, across = rows[inside], columns[inside]
        corners = int(down.min()), int(across.min()), int(down.max()) + 1, int(across.max()) + 1
        footprint = Window(*corners).grown(1).clipped(self.shape)
        if footprint.size > _MOST_PIXELS:
            axis = int(np.argmax(rows.shape))
            for half in zip(*(np.array_split(each, 2, axis) for each in (rows, columns, result))):
                self._sample(*half)
            return
        values = self.read(footprint)
        down, across = down - footprint.top, across - footprint.left
        if self.is_smooth and min(values.shape) > 1:
            # Interpolation counts from the first pixel's middle.
            places = (each.astype(np.float32) - np.float32(0.5) for each in (down, across))
            result[inside] = at_points(values, *places)
        else:
            result[inside] = values[down.astype(np.intp), across.astype(np.intp)]


def overlaps(locate: Locator, grid: Shape, other: Shape, turn: float) -> bool:
    """Whether any of a lattice of points over the `grid` falls on the `other` one."""
    middles = (np.arange(_PROBES) + 0.5) / _PROBES
    points = np.stack(np.meshgrid(middles * grid[1], middles * grid[0]), axis=-1)
    columns, rows = locate(points.reshape(-1, 2)).T
    return any(_is_inside(rows, columns + shift, other).any() for shift in (0, turn, -turn))


def _is_inside(rows: np.ndarray, columns: np.ndarray, shape: Shape) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])


def _positions(locate: Locator, window: Window, turn: float) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column in the other grid of each pixel's middle."""
    around = window.aligned(_NODE_STEP)
    node_rows = np.arange(around.top, around.bottom + 1, _NODE_STEP)
    node_columns = np.arange(around.left, around.right + 1, _NODE_STEP)
    points = np.stack(np.meshgrid(node_columns, node_rows), axis=-1) + 0.5
    located = locate(points.reshape(-1, 2)).reshape(points.shape)
    if turn:
        # Longitudes jump at 180°, which must not be interpolated across.
        columns = located[..., 0]
        columns -= turn * np.round((columns - np.fmin.reduce(columns, axis=None)) / turn)
    among_nodes = [np.r_[each] / _NODE_STEP for each in window.within(around).slices]
    return on_grid(located[..., 1], *among_nodes), on_grid(located[..., 0], *among_nodes)
