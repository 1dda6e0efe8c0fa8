"""The user's DEM: where its pixels lie, and their heights in metres."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ..maths.ellipsoid import HIGHEST, LOWEST, near_longitude
from ..maths.interpolation import at_points
from ..reading.geometry import Window
from ..reading.source import Source
from .map_grid import Projection

# For installations whose PROJ has no grid of the geoid: every whole degree of the public-domain
# EGM96 grid by NASA and the US National Geospatial-Intelligence Agency, as PROJ distributes it.
# tools/geoid_table.py writes it.
TABLE = Path(__file__).with_name("data") / "egm96.npz"
# In pixels: 16 MB of heights at a time.
READ_SIDE = 2048


def geoid_heights(longitudes: np.ndarray, latitudes: np.ndarray) -> np.ndarray:
    """How many metres sea level lies above the WGS 84 ellipsoid."""
    return at_points(_geoid_table(), 90 - latitudes, (longitudes + 180) % 360)


@cache
def _geoid_table() -> np.ndarray:
    """In metres. Rows run from 90° N to 90° S, and columns from 180° W to 180° E."""
    with np.load(TABLE) as archive:
        return np.asarray(archive["centimetres"] / 100)


@dataclass(frozen=True)
class Dem:
    """Only `read` may be called from several threads, since projections serve one."""

    source: Source
    projection: Projection
    # GDAL's six terms.
    geotransform: tuple[float, ...]
    metres_per_unit: float = 1.0
    # Otherwise its heights are above the ellipsoid.
    is_above_geoid: bool = True
    # For longitudes and latitudes, the geoid's height above the ellipsoid.
    geoid: Callable[[np.ndarray, np.ndarray], np.ndarray] = geoid_heights

    def read(self, window: Window) -> np.ndarray:
        """Metres above the DEM's datum, with NaN for no-data."""
        values, meta = self.source.read(window), self.source.meta
        with np.errstate(over="ignore", invalid="ignore"):
            values *= np.float32(meta.factor * self.metres_per_unit)
            values += np.float32(meta.offset * self.metres_per_unit)
            values[(values < LOWEST) | (values > HIGHEST)] = np.nan
        return values

    def datum(self, longitudes: np.ndarray, latitudes: np.ndarray) -> np.ndarray:
        """How far above the ellipsoid the DEM's zero lies."""
        if self.is_above_geoid:
            return self.geoid(longitudes, latitudes)
        return np.zeros(longitudes.shape)

    def pixels(self, longitudes: np.ndarray, latitudes: np.ndarray, middle: float) -> np.ndarray:
        """Rows and columns along a new first axis, for longitudes within 180° of `middle`."""
        x, y = self.projection.from_degrees(longitudes, latitudes)
        if self.projection.is_geographic:
            x = near_longitude(x, middle)
        x, y = x - self.geotransform[0], y - self.geotransform[3]
        return np.array([a * x + b * y - 0.5 for a, b in self._inverse])

    def sea_level(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Above the DEM's datum, at these pixels."""
        if self.is_above_geoid:
            return np.zeros(rows.shape)
        terms = np.reshape(self.geotransform, (2, 3))
        x, y = (origin + a * (columns + 0.5) + b * (rows + 0.5) for origin, a, b in terms)
        return np.nan_to_num(self.geoid(*self.projection.to_degrees(x, y)))

    @property
    def wraps(self) -> list[np.ndarray]:
        """Shifts of `pixels` that are the same place: longitudes may count from either side."""
        counts = (0, -1, 1) if self.projection.is_geographic else (0,)
        return [self._inverse[:, 0] * 360 * count for count in counts]

    @property
    def _inverse(self) -> np.ndarray:
        return np.asarray(np.linalg.inv(np.reshape(self.geotransform, (2, 3))[:, 1:])[::-1])
