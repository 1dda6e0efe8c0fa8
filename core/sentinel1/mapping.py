"""For each pixel of the map, its place in the radar image.

Range-Doppler is solved on a coarse lattice, at a few heights. At each node, the line is then
linear in the ground's height and the pixel cubic, and those terms are interpolated between nodes.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..feedback import Feedback
from ..reading.geometry import Window
from .interpolation import between_rows, reach_of
from .map_grid import MapGrid, Points
from .range_doppler import RangeDoppler
from .terrain import HIGHEST, LOWEST, Terrain

# In pixels of the radar image. Its geometry bends once a second, and closer nodes follow that.
_NODE_SPACING = 32
_NODES_AT_ONCE = 4096
_HEIGHTS = np.array([0.0, 1500.0, 4500.0, 8000.0])
_CUBIC = np.linalg.inv(np.vander(_HEIGHTS))
_GRID_HEIGHT_STEPS = 8


class Mapping:
    """Covers one window of a map grid. Its nodes are the same whatever the window."""

    def __init__(
        self,
        model: RangeDoppler,
        grid: MapGrid,
        window: Window,
        terrain: Terrain | None,
        feedback: Feedback,
    ) -> None:
        self._model, self._grid, self._terrain = model, grid, terrain
        radar_pixels = grid.ground_size() / model.annotation.pixel_size
        self._step = step = max(round(_NODE_SPACING / radar_pixels), 1)
        self._spacing = step * radar_pixels
        self._nodes = nodes = self._nodes_around(window)
        self._fields: dict[str, np.ndarray] = {}
        columns = np.arange(nodes.left, nodes.right) * step
        count = max(_NODES_AT_ONCE // len(columns), 1)
        for first in range(0, nodes.shape[0], count):
            feedback.check_cancelled()
            rows = np.arange(nodes.top + first, min(nodes.top + first + count, nodes.bottom)) * step
            solved = self._solve(*grid.degrees(*np.meshgrid(rows, columns, indexing="ij")))
            for name, values in solved.items():
                if not first:
                    self._fields[name] = np.empty((len(values), *nodes.shape), values.dtype)
                self._fields[name][:, first : first + count] = values
        # By tile: how many of its pixels lie in the image, and how many of those lack a height.
        self._counts: dict[Window, tuple[int, int]] = {}
        self.has_heights = False

    def reach(self, tile: Window) -> Window:
        """The part of the radar image that `tile` may show."""
        return self._clipped(*self._extremes(tile))

    def shown(self, tile: Window) -> Window:
        """The part of `tile` that may show the image."""
        is_near = np.ones(self._nodes_around(tile).shape, bool)
        slack = 1.5 * self._spacing
        for places, side in zip(self._extremes(tile), self._model.annotation.shape):
            is_near &= (places.max(axis=0) > -slack) & (places.min(axis=0) < side + slack)
        first, step = self._nodes_around(tile), self._step
        rows, columns = np.nonzero(is_near)
        near = reach_of((rows + first.top) * step, (columns + first.left) * step)
        return near.overlap(tile) if near.size else near

    def places(self, tile: Window) -> Points:
        """The line and the pixel of each of the tile's pixels."""
        if self._terrain is None:
            lines, pixels = self._spread("places", tile)
            return lines, pixels
        heights = self._terrain.heights(*self._spread("dem", tile))
        gaps = np.isnan(heights)
        if gaps.any():
            heights = np.where(gaps, self._spread("fallback", tile)[0], heights)
        heights = heights.astype(float)
        lines, pixels = (_horner(self._spread(name, tile), heights) for name in ("line", "pixel"))
        height, width = self._model.annotation.shape
        inside = (lines >= 0) & (lines < height) & (pixels >= 0) & (pixels < width)
        self._counts[tile] = np.count_nonzero(inside), np.count_nonzero(inside & gaps)
        return lines, pixels

    @property
    def share_without_heights(self) -> float:
        """Of the scene's pixels that were placed so far."""
        inside, gaps = np.sum([(0, 0), *self._counts.values()], axis=0)
        return float(gaps / max(inside, 1))

    def _solve(self, longitudes: np.ndarray, latitudes: np.ndarray) -> dict[str, np.ndarray]:
        geoid = self._terrain.dem.geoid if self._terrain else None
        zero = geoid(longitudes, latitudes) if geoid else np.zeros(longitudes.shape)
        lines, pixels = self._model.locate(longitudes, latitudes, _HEIGHTS[:, None, None] + zero)
        line = np.array([(lines[2] - lines[0]) / _HEIGHTS[2], lines[0]])
        pixel = (_CUBIC[:, :, None, None] * pixels).sum(axis=1)
        # The grid gives heights by line and pixel, which in turn depend on the height.
        heights = self._model.annotation.grid.heights.mean() - zero
        for _ in range(_GRID_HEIGHT_STEPS):
            places = _horner(line, heights), _horner(pixel, heights)
            heights = self._model.grid_heights(*places) - zero
        if self._terrain is None:
            return {"places": np.array([_horner(line, heights), _horner(pixel, heights)])}
        fields = {"line": line, "pixel": pixel, "fallback": heights[None]}
        dem = np.array(self._terrain.positions(longitudes, latitudes))
        return {"dem": dem, **{name: each.astype(np.float32) for name, each in fields.items()}}

    def _nodes_around(self, window: Window) -> Window:
        step = self._step
        last_row, last_column = (-(-(end - 1) // step) for end in (window.bottom, window.right))
        return Window(window.top // step, window.left // step, last_row + 1, last_column + 1)

    def _at_nodes(self, name: str, tile: Window) -> np.ndarray:
        used = self._nodes_around(tile).within(self._nodes)
        return self._fields[name][(slice(None), *used.slices)].astype(float)

    def _spread(self, name: str, tile: Window) -> list[np.ndarray]:
        nodes = self._nodes_around(tile)
        node_rows = np.arange(nodes.top, nodes.bottom) * self._step
        node_columns = np.arange(nodes.left, nodes.right) * self._step
        rows, columns = np.arange(tile.top, tile.bottom), np.arange(tile.left, tile.right)
        wide = (
            between_rows(each.T, node_columns, columns).T for each in self._at_nodes(name, tile)
        )
        return [between_rows(np.ascontiguousarray(each), node_rows, rows) for each in wide]

    def _extremes(self, tile: Window) -> Points:
        """The lines and pixels of the tile's nodes, were they at its lowest and highest ground."""
        if self._terrain is None:
            lines, pixels = self._at_nodes("places", tile)
            return lines[None], pixels[None]
        places = self._at_heights(tile, LOWEST, HIGHEST)
        if not self._clipped(*places).size:
            return places
        rows, columns = self._at_nodes("dem", tile)
        limits = self._terrain.limits(rows, columns, max(tile.shape) + 2 * self._step)
        self.has_heights = self.has_heights or limits is not None
        heights = np.append(self._at_nodes("fallback", tile), limits or [])
        return self._at_heights(tile, np.fmin.reduce(heights), np.fmax.reduce(heights))

    def _at_heights(self, tile: Window, low: float, high: float) -> Points:
        heights = np.array([low, high])[:, None, None]
        lines, pixels = (_horner(self._at_nodes(n, tile), heights) for n in ("line", "pixel"))
        return lines, pixels

    def _clipped(self, lines: np.ndarray, pixels: np.ndarray) -> Window:
        return reach_of(lines, pixels).grown(1).clipped(self._model.annotation.shape)


def _horner(terms: Sequence[np.ndarray] | np.ndarray, heights: np.ndarray) -> np.ndarray:
    """A polynomial whose terms run from the highest down."""
    result = terms[0] * heights
    for term in terms[1:-1]:
        result += term
        result *= heights
    result += terms[-1]
    return result


def bounding(windows: Iterable[Window]) -> Window:
    tops, lefts, bottoms, rights = zip(*((w.top, w.left, w.bottom, w.right) for w in windows))
    return Window(min(tops), min(lefts), max(bottoms), max(rights))
