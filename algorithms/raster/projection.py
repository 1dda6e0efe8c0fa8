"""Coordinate reference systems and the geoid, for arrays of points."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from osgeo import osr

from ...core.errors import InputError
from ...core.maths.ellipsoid import Points
from ...core.messages import Text
from .gdal_errors import gdal_errors

# Along the equator of WGS 84.
_METRES_PER_DEGREE = 111_319.49
# Heights above EGM96 and above EGM2008, which differ too little to matter here.
_GEOIDS = ("EPSG:4326+5773", "EPSG:4326+3855")
# South of India, the geoid lies 100 m below the ellipsoid.
_GEOID_LOW = np.array([[78.0], [5.0]])


class Crs:
    """The horizontal part of a CRS. `role` names it in errors. It serves one thread."""

    def __init__(self, definition: str, role: Text) -> None:
        def explain(reason: str) -> InputError:
            return InputError(
                "The CRS of {role} cannot be used: {reason}.",
                "choose another",
                role=role,
                reason=reason,
            )

        with gdal_errors(explain, strict=False):
            crs, degrees = reference(definition), reference("EPSG:4326")
            crs.DemoteTo2D(None)
            crs.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
            self.is_geographic = bool(crs.IsGeographic())
            if not (self.is_geographic or crs.IsProjected()):
                raise RuntimeError("it is not a map of the Earth")
            self._inverse, self._forward = _between(crs, degrees), _between(degrees, crs)
        degree = math.degrees(crs.GetAngularUnits()) * _METRES_PER_DEGREE
        self.metres_per_unit = float(degree if self.is_geographic else crs.GetLinearUnits())
        self.wkt = str(crs.ExportToWkt(["FORMAT=WKT2_2018"]))
        self.name = str(crs.GetName())

    def to_degrees(self, x: np.ndarray, y: np.ndarray) -> Points:
        longitudes, latitudes, _ = _transformed(self._inverse, x, y)
        return longitudes, latitudes

    def from_degrees(self, longitudes: np.ndarray, latitudes: np.ndarray) -> Points:
        x, y, _ = _transformed(self._forward, (longitudes + 180) % 360 - 180, latitudes)
        return x, y


def reference(definition: str) -> Any:
    crs = osr.SpatialReference()
    if crs.SetFromUserInput(definition):
        raise RuntimeError("it is unknown")
    crs.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return crs


def find_geoid() -> Callable[[np.ndarray, np.ndarray], np.ndarray] | None:
    """The geoid's height above the ellipsoid, if PROJ has a grid of it."""
    for definition in _GEOIDS:
        with contextlib.suppress(InputError), gdal_errors(InputError, strict=False):
            lift = _between(reference(definition), reference("EPSG:4979"))
            # Without the grid, PROJ silently gives zero.
            if _transformed(lift, *_GEOID_LOW)[2][0] < -50:
                return lambda x, y: _transformed(lift, (x + 180) % 360 - 180, y)[2]
    return None


def _between(source: Any, target: Any) -> Any:
    transformation = osr.CreateCoordinateTransformation(source, target)
    if transformation is None:
        raise RuntimeError("it cannot be related to WGS 84")
    return transformation


def _transformed(transformation: Any, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """x, y and z along a new first axis, with NaN for the points that fail."""
    points = np.column_stack([x.ravel(), y.ravel()])
    known = np.isfinite(points).all(axis=1)
    result = np.full((len(points), 3), np.nan)
    if known.any():
        result[known] = each_of(transformation.TransformPoints, points[known].tolist())
    result[~np.isfinite(result).all(axis=1)] = np.nan
    return result.T.reshape(3, *x.shape)


def each_of(transform: Callable, points: list[list[float]]) -> list[tuple[float, ...]]:
    """x, y and z of each of the `points`, by a function of GDAL's. Those that fail are NaN."""
    with contextlib.suppress(InputError), gdal_errors(InputError, strict=False):
        return list(transform(points))
    # With GDAL's exceptions on, one point that fails takes the others with it.
    if len(points) == 1:
        return [(math.nan,) * 3]
    half = len(points) // 2
    return each_of(transform, points[:half]) + each_of(transform, points[half:])
