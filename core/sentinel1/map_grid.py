"""The output's grid: its CRS, its pixels and its bounds."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..errors import ParameterError
from ..maths.ellipsoid import Points, near_longitude, to_ecef
from ..reading.geometry import Window
from .annotation import Annotation

# Least x, least y, greatest x and greatest y.
Bounds = tuple[float, float, float, float]
# Points a side at which a rectangle is reprojected, since its edges bend.
_MESH = 33
# Judgements, far beyond any useful map. A CRS is unsuitable if it scales lengths by more than the
# first, or if its edge cuts the scene and so makes the grid wider by more than the second.
_MOST_SCALE = 20
_MOST_STRETCH = 40


class Projection(Protocol):
    """A CRS. Points that it cannot convert become NaN."""

    is_geographic: bool
    # For degrees, their length at the equator.
    metres_per_unit: float

    def to_degrees(self, x: np.ndarray, y: np.ndarray) -> Points:
        """WGS 84 longitudes and latitudes."""

    def from_degrees(self, longitudes: np.ndarray, latitudes: np.ndarray) -> Points: ...


@dataclass(frozen=True)
class Extent:
    bounds: Bounds
    # None for the output's own.
    projection: Projection | None = None


def default_epsg(longitude: float, latitude: float) -> int:
    """The UTM zone, or beyond UTM's latitudes the polar stereographic CRS that goes with it."""
    if latitude > 84:
        return 32661
    if latitude < -80:
        return 32761
    return (32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6) % 60


@dataclass(frozen=True)
class MapGrid:
    """Rows and columns count from the CRS's origin, so that every extent has the same pixels."""

    projection: Projection
    # In the CRS's units.
    pixel_size: float
    # A longitude and latitude in the scene.
    middle: tuple[float, float]

    def geotransform(self, window: Window) -> tuple[float, ...]:
        size = self.pixel_size
        return window.left * size, size, 0.0, -window.top * size, 0.0, -size

    def degrees(self, rows: np.ndarray, columns: np.ndarray) -> Points:
        """The centres of these pixels."""
        x, y = (columns + 0.5) * self.pixel_size, -(rows + 0.5) * self.pixel_size
        longitudes, latitudes = self.projection.to_degrees(x, y)
        return near_longitude(longitudes, self.middle[0]), latitudes

    def middle_pixels(self) -> Points:
        """The degrees of a pixel at the scene's middle, the next, and the one below."""
        x, y = self._projected(self.projection, *np.array([self.middle]).T)
        rows, columns = np.array([0, 0, 1]), np.array([0, 1, 0])
        return self.degrees(rows - y / self.pixel_size, columns + x / self.pixel_size)

    def ground_size(self) -> float:
        """A pixel's true size in metres, which its CRS may stretch."""
        first, *others = to_ecef(*self.middle_pixels(), np.zeros(3)).T
        size = math.sqrt(math.prod(np.linalg.norm(each - first) for each in others))
        scale = size / (self.pixel_size * self.projection.metres_per_unit)
        if not 1 / _MOST_SCALE < scale < _MOST_SCALE:
            raise _unsuitable()
        return size

    def around(self, annotation: Annotation, margin: float) -> Window:
        """The scene, and `margin` metres on each side."""
        grid, size = annotation.grid, self.ground_size()
        x, y = self._projected(self.projection, grid.longitudes, grid.latitudes)
        if not (np.isfinite(x) & np.isfinite(y)).all():
            raise _unsuitable()
        window = self._window(_bounds_of(x, y))
        longest = _MOST_STRETCH * max(annotation.shape) * annotation.pixel_size / size
        if max(window.shape) - 2 > longest:
            raise _unsuitable()
        # A degree of longitude shrinks towards the poles.
        squeeze = math.cos(math.radians(self.middle[1])) if self.projection.is_geographic else 1
        return window.grown(math.ceil(margin / size / math.sqrt(squeeze)))

    def part(self, scene: Window, extent: Extent) -> Window:
        """The pixels of `scene` that the extent touches."""
        theirs, (west, south, east, north) = extent.projection or self.projection, extent.bounds
        if theirs.is_geographic and east - west >= 360:
            west, east = self.middle[0] - 180, self.middle[0] + 180
        elif theirs.is_geographic:
            turns = 360 * round(((west + east) / 2 - self.middle[0]) / 360)
            west, east = west - turns, east - turns
        bounds = west, south, east, north
        if extent.projection is not None:
            # Cut it to the scene first: far away, the output's CRS may mean nothing.
            columns, rows = _mesh((scene.left, scene.top, scene.right, scene.bottom))
            limits = _bounds_of(*self._projected(theirs, *self.degrees(rows, columns)))
            bounds = (*np.maximum(bounds, limits)[:2], *np.minimum(bounds, limits)[2:])
            if bounds[0] < bounds[2] and bounds[1] < bounds[3]:
                degrees = theirs.to_degrees(*_mesh(bounds))
                bounds = _bounds_of(*self._projected(self.projection, *degrees))
        if not (bounds[0] < bounds[2] and bounds[1] < bounds[3]):
            return Window(0, 0, 0, 0)
        return self._window(bounds).overlap(scene)

    def _projected(self, into: Projection, longitudes: np.ndarray, latitudes: np.ndarray) -> Points:
        x, y = into.from_degrees(longitudes, latitudes)
        return near_longitude(x, self.middle[0]) if into.is_geographic else x, y

    def _window(self, bounds: Bounds) -> Window:
        pixels = np.clip(np.divide(bounds, self.pixel_size), -1e12, 1e12)
        west, south, east, north = pixels.round(6)
        return Window(math.floor(-north), math.floor(west), math.ceil(-south), math.ceil(east))


def _mesh(bounds: Bounds) -> Points:
    x, y = np.meshgrid(np.linspace(*bounds[::2], _MESH), np.linspace(*bounds[1::2], _MESH))
    return x, y


def _bounds_of(x: np.ndarray, y: np.ndarray) -> Bounds:
    """NaN if no point is known."""
    (west, east), (south, north) = (
        (float(np.fmin.reduce(each, None)), float(np.fmax.reduce(each, None))) for each in (x, y)
    )
    return west, south, east, north


def _unsuitable() -> ParameterError:
    return ParameterError(
        "{CRS} cannot show this scene in one piece: it is meant for another part of the world, "
        "or its edge cuts the scene.",
        "choose another",
        "leave it unset for the scene's UTM zone",
    )
