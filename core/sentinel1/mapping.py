"""For each pixel of the map, its place in the radar image.

Range-Doppler is solved on a coarse lattice, at a few heights. At each node, the line is then
linear in the ground's height and the pixel cubic, and those terms are interpolated between nodes.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..feedback import Feedback
from ..maths.ellipsoid import HIGHEST, LOWEST, Points
from ..reading.geometry import Window, tiles
from .lattice import HEIGHTS, NODE_SPACING, SMOOTH_SPACING, Lattice, evaluated, fitted
from .map_grid import MapGrid
from .range_doppler import RangeDoppler
from .resampling import footprint_of
from .terrain import Terrain

# Small enough for the processor's cache, and to notice a cancel soon.
_NODES_AT_ONCE = (96, 96)
# Each step cuts the error by the grid's slope over tan θ. With points 10 km apart that is under a
# third, so 8 steps leave under a metre of 4 km.
_GRID_HEIGHT_STEPS = 8
# The side of the squares of map pixels in which the lowest and highest ground is looked up. Smaller
# ones would read the DEM more often, and larger ones filter more of the image than a tile needs.
_RELIEF_SIDE = 1024


class Mapping:
    """Covers one window of a map grid, with the same values whatever that window is."""

    def __init__(
        self,
        model: RangeDoppler,
        grid: MapGrid,
        window: Window,
        terrain: Terrain | None,
        feedback: Feedback,
    ) -> None:
        self._model, self._grid, self._window, self._terrain = model, grid, window, terrain
        self.annotation = model.annotation
        size, radar_size = grid.ground_size(), model.annotation.pixel_size
        step = max(round(NODE_SPACING * radar_size / size), 1)
        smooth_step = max(int(SMOOTH_SPACING / (step * size)), 1)
        self._lattice, self._smooth = Lattice(step, step), Lattice(smooth_step, smooth_step)
        self._spacing = step * size / radar_size
        self._nodes = self._lattice.around(window)
        self._fields: dict[str, np.ndarray] = {}
        for nodes in tiles(self._nodes, _NODES_AT_ONCE):
            feedback.check_cancelled()
            for name, values in self._solve(nodes).items():
                if name not in self._fields:
                    self._fields[name] = np.empty((len(values), *self._nodes.shape), np.float32)
                self._fields[name][(..., *nodes.within(self._nodes).slices)] = values
        self._reliefs: dict[Window, list[float]] = {}
        # By tile: how many of its pixels lie in the image, and how many of those lack a height.
        self._counts: dict[Window, tuple[int, int]] = {}

    def footprint(self, tile: Window) -> Window:
        """The part of the radar image that `tile` may show."""
        return self._clipped(*self._extremes(tile))

    def shown(self, tile: Window) -> Window:
        """The part of `tile` that may show the image."""
        # A cell's diagonal is √2 of the nodes' spacing.
        nodes, slack = self._lattice.around(tile), 1.5 * self._spacing
        is_near = np.ones(nodes.shape, bool)
        for places, side in zip(self._extremes(tile), self.annotation.shape):
            is_near &= (places.max(axis=0) > -slack) & (places.min(axis=0) < side + slack)
        near = footprint_of(*self._lattice.pixels(nodes)[:, is_near])
        return near.overlap(tile) if near.size else near

    def places(self, tile: Window) -> Points:
        """The line and the pixel of each of the tile's pixels."""
        if self._terrain is None:
            lines, pixels = self._spread("places", tile)
            return lines, pixels
        heights = self._terrain.heights(self._at_nodes("dem", tile), *self._spread("dem", tile))
        gaps = np.isnan(heights)
        if gaps.any():
            np.copyto(heights, next(self._spread("fallback", tile)), where=gaps)
        lines, pixels = (evaluated(self._spread(name, tile), heights) for name in ("line", "pixel"))
        inside = self._is_in_image(lines, pixels)
        self._counts[tile] = np.count_nonzero(inside), np.count_nonzero(inside & gaps)
        return lines, pixels

    def profile_footprint(self, tile: Window) -> Window:
        """The part of the grid of `Profiles` under `tile`. It needs a DEM."""
        rows, columns = self._at_nodes("profile", tile)
        return footprint_of(self._within_lines(rows), columns).grown(1)

    def profile_places(self, tile: Window) -> Points:
        """Each pixel's row and column in the grid of `Profiles`. NaN beyond the image."""
        rows, columns = self._spread("profile", tile)
        inside = self._is_in_image(*self.places(tile))
        return np.where(inside, self._within_lines(rows), np.float32(np.nan)), columns

    @property
    def has_heights(self) -> bool:
        """Whether the DEM has any, near the tiles whose footprint was asked for."""
        return any(self._reliefs.values())

    @property
    def share_without_heights(self) -> float:
        """Of the scene's pixels that were placed so far."""
        inside, gaps = np.sum([(0, 0), *self._counts.values()], axis=0)
        return float(gaps / max(inside, 1))

    def _solve(self, nodes: Window) -> dict[str, np.ndarray]:
        smooth = {k: self._smooth.spread(v, nodes) for k, v in self._solve_smooth(nodes).items()}
        lines, pixels = self._model.image_places(smooth["times"], smooth["ranges"])
        line, pixel = fitted(lines, 1), fitted(pixels, 3)
        # The geolocation grid gives heights by line and pixel, which in turn depend on the height.
        heights = self.annotation.grid.heights.mean() - smooth["datum"]
        for _ in range(_GRID_HEIGHT_STEPS):
            places = evaluated(line, heights), evaluated(pixel, heights)
            heights = self._model.grid_heights(*places) - smooth["datum"]
        if self._terrain is None:
            return {"places": np.array([evaluated(line, heights), evaluated(pixel, heights)])}
        return {
            "line": line,
            "pixel": pixel,
            "fallback": heights[None],
            "dem": smooth["dem"],
            "profile": np.array([evaluated(line, heights), smooth["column"]]),
        }

    def _solve_smooth(self, nodes: Window) -> dict[str, np.ndarray]:
        rows, columns = self._smooth.pixels(self._smooth.around(nodes)) * self._lattice.row_step
        degrees = self._grid.degrees(rows, columns)
        terrain, orbit = self._terrain, self._model.orbit
        datum = terrain.dem.datum(*degrees) if terrain else np.zeros(rows.shape)
        times, ranges = orbit.zero_doppler(*degrees, HEIGHTS[:, None, None] + datum)
        fields = {"times": times, "ranges": ranges, "datum": datum}
        if terrain:
            fields["dem"] = terrain.positions(*degrees)
            distances = orbit.track_distances(*degrees, times[0])
            fields["column"] = distances / self.annotation.pixel_size
        return fields

    def _at_nodes(self, name: str, tile: Window) -> np.ndarray:
        return self._fields[name][(..., *self._lattice.around(tile).within(self._nodes).slices)]

    def _spread(self, name: str, tile: Window) -> Iterator[np.ndarray]:
        """One field at a time, which keeps the work in the processor's cache."""
        return (self._lattice.spread(each, tile) for each in self._at_nodes(name, tile))

    def _extremes(self, tile: Window) -> Points:
        """The lines and pixels of the tile's nodes, were they at its lowest and highest ground."""
        if self._terrain is None:
            lines, pixels = self._at_nodes("places", tile)
            return lines[None], pixels[None]
        places = self._at_heights(tile, LOWEST, HIGHEST)
        if not self._clipped(*places).size:
            return places
        heights = np.append(self._at_nodes("fallback", tile), self._relief(self._terrain, tile))
        return self._at_heights(tile, np.fmin.reduce(heights), np.fmax.reduce(heights))

    def _relief(self, terrain: Terrain, tile: Window) -> list[float]:
        found = []
        for square in tiles(tile.aligned(_RELIEF_SIDE), (_RELIEF_SIDE, _RELIEF_SIDE)):
            if square not in self._reliefs:
                nodes = self._at_nodes("dem", square.overlap(self._window))
                self._reliefs[square] = terrain.limits(nodes)
            found += self._reliefs[square]
        return found

    def _at_heights(self, tile: Window, low: float, high: float) -> Points:
        heights = np.array([low, high])[:, None, None]
        lines, pixels = (evaluated(self._at_nodes(n, tile), heights) for n in ("line", "pixel"))
        return lines, pixels

    def _clipped(self, lines: np.ndarray, pixels: np.ndarray) -> Window:
        return footprint_of(lines, pixels).grown(1).clipped(self.annotation.shape)

    def _is_in_image(self, lines: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        height, width = self.annotation.shape
        return (lines >= -0.5) & (lines < height - 0.5) & (pixels >= -0.5) & (pixels < width - 0.5)

    def _within_lines(self, rows: np.ndarray) -> np.ndarray:
        return np.asarray(np.clip(rows, 0, self.annotation.shape[0] - 1))
