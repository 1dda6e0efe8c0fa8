"""Heights from the user's DEM, on whatever grid it has."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..reading.geometry import Window, tiles
from ..reading.source import Source
from .annotation import near_longitude
from .interpolation import block_means, coarse_shape, coarsened, reach_of, refined, resample
from .map_grid import MapGrid, Points, Projection

# In metres. Values beyond these are fill, or the sea bed.
LOWEST, HIGHEST = -500.0, 9000.0
_READ_SIDE = 2048
# Of a tile's reach in the DEM, over what it would be at the scene's middle.
_MOST_STRETCH = 8


@dataclass(frozen=True)
class Dem:
    source: Source
    projection: Projection
    # GDAL's six terms.
    geotransform: tuple[float, ...]
    metres_per_unit: float = 1.0
    # For longitudes and latitudes, how far above the ellipsoid the DEM's zero lies.
    geoid: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None


class Terrain:
    """A DEM, averaged down if it is finer than the output."""

    def __init__(self, dem: Dem, grid: MapGrid) -> None:
        self.dem, self._middle = dem, grid.middle[0]
        self._inverse = np.linalg.inv(np.reshape(dem.geotransform, (2, 3))[:, 1:])
        self._factor = 1
        rows, columns = self.positions(*grid.middle_pixels())
        steps = np.nan_to_num(np.hypot(rows[1:] - rows[0], columns[1:] - columns[0]), nan=1.0)
        self._factor = max(int(steps.min() + 0.05), 1)
        self._longest_step = steps.max() / self._factor
        self._shape = coarse_shape(dem.source.shape, self._factor)
        # A DEM in degrees may count its longitudes from either side of the antimeridian.
        turn = self._inverse[::-1, 0] * 360 / self._factor
        self._turns = [turn * n for n in ((0, -1, 1) if dem.projection.is_geographic else (0,))]

    def positions(self, longitudes: np.ndarray, latitudes: np.ndarray) -> Points:
        """Rows and columns in the DEM."""
        x, y = self.dem.projection.from_degrees(longitudes, latitudes)
        if self.dem.projection.is_geographic:
            x = near_longitude(x, self._middle)
        x, y = x - self.dem.geotransform[0], y - self.dem.geotransform[3]
        columns, rows = (coarsened(a * x + b * y - 0.5, self._factor) for a, b in self._inverse)
        return rows, columns

    def limits(
        self, rows: np.ndarray, columns: np.ndarray, side: int
    ) -> tuple[float, float] | None:
        """The lowest and highest ground among positions that span `side` pixels of the output."""
        found: list[float] = []
        for window, _ in self._windows(rows, columns, side):
            heights = np.empty(window.shape, np.float32)
            self._fill(window, heights)
            found += [np.fmin.reduce(heights, None), np.fmax.reduce(heights, None)]
        found = [float(each) for each in found if not np.isnan(each)]
        return (min(found), max(found)) if found else None

    def heights(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """In metres over the DEM's own zero, with NaN where it has none."""
        result = None
        for window, (down, across) in self._windows(rows, columns, max(rows.shape)):
            places = (rows + down, columns + across) if down or across else (rows, columns)
            part = resample(lambda blank, w=window: self._fill(w, blank), window, *places)  # type: ignore[misc]
            result = part if result is None else np.where(np.isnan(result), part, result)
        return np.full(rows.shape, np.nan, np.float32) if result is None else result

    def _windows(
        self, rows: np.ndarray, columns: np.ndarray, side: int
    ) -> Iterator[tuple[Window, np.ndarray]]:
        corners = [
            np.array([np.fmin.reduce(v, None), np.fmax.reduce(v, None)]) for v in (rows, columns)
        ]
        for turn in self._turns:
            reach = reach_of(corners[0] + turn[0], corners[1] + turn[1])
            # Across the edge of the DEM's CRS, positions leap and mean nothing.
            is_whole = max(reach.shape) <= _MOST_STRETCH * (side * self._longest_step + 2)
            if is_whole and reach.clipped(self._shape).size:
                yield reach.clipped(self._shape), turn

    def _fill(self, window: Window, heights: np.ndarray) -> None:
        source, side = self.dem.source, max(_READ_SIDE // self._factor, 1)
        for part in tiles(window, (side, side)):
            values = source.read(refined(part, self._factor, source.shape))
            with np.errstate(over="ignore", invalid="ignore"):
                values *= np.float32(source.traits.factor * self.dem.metres_per_unit)
                values += np.float32(source.traits.offset * self.dem.metres_per_unit)
                values[(values < LOWEST) | (values > HIGHEST)] = np.nan
            heights[part.within(window).slices] = block_means(values, self._factor)
