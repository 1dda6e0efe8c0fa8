"""Heights from the user's DEM at the points of another grid, with the sea filled in.

Many DEMs leave the sea blank, but a void in the mountains or the outside of a clipped DEM is blank
too. A connected area of no-data is sea if the ground along it comes down to sea level, or if
the product's geolocation grid has a point at sea level in it.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..errors import InputError
from ..feedback import Feedback
from ..maths.ellipsoid import Points
from ..maths.interpolation import on_grid
from ..maths.scipy_modules import ndimage
from ..reading.geometry import Window, tiles
from .annotation import GeolocationGrid
from .dem import READ_SIDE, Dem
from .resampling import (
    averaging_factor,
    block_means,
    block_reduce,
    coarse_shape,
    coarsened,
    footprint_of,
    refined,
    resample,
)

# In the DEM's pixels, and far beyond any tile's size. A tile that spans more lies across the edge
# of the DEM's CRS, where its coordinates jump.
_LONGEST_FOOTPRINT = 50_000
# The DEM is judged in cells of this many pixels a side, which keeps a scene's map of them small.
_CELL = 16
# And in blocks of this side, each on its own. One holds a scene of 30 m pixels, and a national
# DEM of 1 m is read only around the extent.
_BLOCK = 10 * READ_SIDE
# Ground beside the scene matters too. Of the scene's size, this covers the 16 km beside an IW
# swath from which a summit can lay over into it.
_MARGIN_SHARE = 0.1
# Judgements. A shore cell's lowest ground is within so many metres of sea level, and the shore is
# at least this share of the area's border. Looser values allow for more cliffs, and take more
# lowland for sea.
_SHORE_HEIGHT, _SHORE_SHARE = 20.0, 0.25
# In metres. At sea, ESA's grid lies on the geoid or on the ellipsoid.
_GRID_TOLERANCE = 3.0
# Sea level is interpolated between so many nodes a side: about 20 km apart over an IW scene.
_LEVEL_NODES = 17


class Terrain:
    """A DEM with its sea filled in, averaged down if it is finer than the grid that samples it.

    Positions are rows and columns along a first axis. They count from the scene's middle, which
    keeps them exact in float32 however large the DEM is.
    """

    def __init__(self, dem: Dem, sea: Sea, neighbours: Points) -> None:
        """`neighbours` are the degrees of the grid's middle point, the next, and the one below."""
        self.dem, self.sea, self._middle = dem, sea, float(neighbours[0][0])
        samples = dem.pixels(*neighbours, self._middle)
        steps = np.nan_to_num(np.hypot(*(samples[:, 1:] - samples[:, :1])), nan=1.0)
        # How many of the DEM's pixels lie between two points of the grid.
        self.density = float(steps.min())
        self._factor = averaging_factor(self.density)
        self._shape = coarse_shape(dem.source.shape, self._factor)
        self._origin = np.nan_to_num(samples[:, 0] / self._factor).round()
        self._offsets = [self._origin + wrap / self._factor for wrap in dem.wraps]

    def positions(self, longitudes: np.ndarray, latitudes: np.ndarray) -> np.ndarray:
        pixels = coarsened(self.dem.pixels(longitudes, latitudes, self._middle), self._factor)
        return np.asarray(pixels - self._origin[:, None, None])

    def limits(self, nodes: np.ndarray) -> list[float]:
        """The lowest and highest ground, if any, between the positions of `nodes`."""
        found: list[float] = []
        for window, _ in self._windows(nodes):
            heights = np.empty(window.shape, np.float32)
            self._fill(window, heights)
            found += [np.fmin.reduce(heights, None), np.fmax.reduce(heights, None)]
        return [float(each) for each in found if not np.isnan(each)]

    def heights(self, nodes: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """In metres above the DEM's datum, or NaN. The positions lie between `nodes`."""
        result = None
        for window, offset in self._windows(nodes):
            whole = np.floor(offset)
            down, across = (offset - whole).astype(np.float32)
            places = (rows + down, columns + across) if down or across else (rows, columns)
            origin = Window(int(whole[0]), int(whole[1]), 0, 0)
            part = resample(partial(self._fill, window), window.within(origin), *places)
            result = part if result is None else np.where(np.isnan(result), part, result)
        return np.full(rows.shape, np.nan, np.float32) if result is None else result

    def _windows(self, nodes: np.ndarray) -> Iterator[tuple[Window, np.ndarray]]:
        corners = np.array([np.fmin.reduce(nodes, (1, 2)), np.fmax.reduce(nodes, (1, 2))])
        for offset in self._offsets:
            footprint = footprint_of(*(corners + offset).T).grown(1)
            if footprint.clipped(self._shape).size:
                if max(footprint.shape) > _LONGEST_FOOTPRINT:
                    raise InputError(
                        "The edge of the DEM's CRS runs through the scene. Reproject the DEM to "
                        "the scene's UTM zone, or near a pole to polar stereographic."
                    )
                yield footprint.clipped(self._shape), offset

    def _fill(self, window: Window, heights: np.ndarray) -> None:
        side = max(READ_SIDE // self._factor, 1)
        for part in tiles(window, (side, side)):
            pixels = refined(part, self._factor, self.dem.source.shape)
            values = self.dem.read(pixels)
            self.sea.fill(pixels, values)
            heights[part.within(window).slices] = block_means(values, self._factor)


class Sea:
    """It does not depend on the extent. The DEM is searched only once no-data is met."""

    def __init__(self, dem: Dem, grid: GeolocationGrid, feedback: Feedback) -> None:
        points = dem.pixels(grid.longitudes, grid.latitudes, grid.middle[0]).reshape(2, -1)
        above_sea = grid.heights - dem.geoid(grid.longitudes, grid.latitudes)
        is_at_sea = np.minimum(np.abs(above_sea), np.abs(grid.heights)).ravel() < _GRID_TOLERANCE
        self._blocks: list[_Block] = []
        for wrap in dem.wraps:
            places = points + wrap[:, None]
            scene = footprint_of(*places)
            scene = scene.grown(int(_MARGIN_SHARE * max(scene.shape)) + _CELL)
            for window in tiles(scene.clipped(dem.source.shape), (_BLOCK, _BLOCK)):
                self._blocks.append(_Block(dem, window, places, is_at_sea, feedback))
        # Whether any no-data was taken as sea so far.
        self.is_used = False

    def fill(self, window: Window, heights: np.ndarray) -> None:
        """Put sea level in place of the sea's NaN, in the `heights` of a window of the DEM."""
        for block in self._blocks:
            part = block.window.overlap(window)
            if part.size and block.fill(part, heights[part.within(window).slices]):
                self.is_used = True


class _Block:
    def __init__(
        self,
        dem: Dem,
        window: Window,
        points: np.ndarray,
        is_at_sea: np.ndarray,
        feedback: Feedback,
    ) -> None:
        self._dem, self.window, self._feedback, self._lock = dem, window, feedback, threading.Lock()
        rows = np.linspace(window.top, window.bottom, _LEVEL_NODES)
        columns = np.linspace(window.left, window.right, _LEVEL_NODES)
        self._levels = dem.sea_level(*np.meshgrid(rows, columns, indexing="ij")).astype(np.float32)
        offsets = points.T - (window.top, window.left)
        is_inside = ((offsets >= 0) & (offsets < window.shape)).all(axis=1)
        cells = (offsets[is_inside] // _CELL).astype(np.intp)
        self._sea_points, self._land_points = (
            tuple(cells[is_at_sea[is_inside] == wanted].T) for wanted in (True, False)
        )
        self._is_sea: np.ndarray | None = None

    def fill(self, part: Window, heights: np.ndarray) -> bool:
        gaps = np.isnan(heights)
        if not gaps.any():
            return False
        with self._lock:
            if self._is_sea is None:
                self._is_sea = self._sea_cells()
        rows, columns = np.ogrid[part.within(self.window).slices]
        gaps &= self._is_sea[rows[:, 0] // _CELL][:, columns[0] // _CELL]
        np.copyto(heights, self._level(part), where=gaps)
        return bool(gaps.any())

    def _level(self, part: Window) -> np.ndarray:
        rows, columns = np.ogrid[part.within(self.window).slices]
        down, across = (_LEVEL_NODES - 1) / np.array(self.window.shape)
        return on_grid(self._levels, rows[:, 0] * down, columns[0] * across)

    def _sea_cells(self) -> np.ndarray:
        has_gap, lowest = self._cells()
        areas, count = ndimage.label(has_gap, np.ones((3, 3)))
        # Each cell with ground in or beside an area is part of that area's border.
        borders = np.where(np.isnan(lowest), 0, ndimage.maximum_filter(areas, 3))
        is_shore = (borders > 0) & (np.abs(np.nan_to_num(lowest)) < _SHORE_HEIGHT)
        length, shore = (
            np.bincount(each, minlength=count + 1) for each in (borders.ravel(), borders[is_shore])
        )
        is_blank = np.isnan(lowest)
        at_sea, on_land = np.zeros((2, *areas.shape), bool)
        at_sea[self._sea_points] = on_land[self._land_points] = True
        at_sea &= is_blank
        has_sea_point = np.bincount(areas[at_sea], minlength=count + 1) > 0
        is_sea = has_gap & (has_sea_point | (shore > _SHORE_SHARE * length))[areas]
        # Around a country's DEM, one area holds both the sea and the neighbours' land.
        on_land &= is_blank & has_sea_point[areas]
        if on_land.any():
            distance = ndimage.distance_transform_edt
            is_sea &= distance(~(at_sea | is_shore)) <= distance(~on_land)
        return np.asarray(is_sea)

    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        """Whether each cell has no-data, and its lowest ground above sea level."""
        shape = coarse_shape(self.window.shape, _CELL)
        has_gap, lowest = np.empty(shape, bool), np.empty(shape, np.float32)
        for part in tiles(self.window, (READ_SIDE, READ_SIDE)):
            self._feedback.check_cancelled()
            heights, within = self._dem.read(part) - self._level(part), part.within(self.window)
            top, left, side = within.top // _CELL, within.left // _CELL, READ_SIDE // _CELL
            cells = np.s_[top : top + side, left : left + side]
            has_gap[cells] = np.isnan(block_reduce(heights, _CELL, np.add))
            lowest[cells] = block_reduce(heights, _CELL, np.fmin)
        return has_gap, lowest
