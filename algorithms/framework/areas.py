"""AREA and EXTENT, from map coordinates to the raster's own pixels."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeatureRequest,
)

from ...core.errors import InputError
from ...core.reading.geometry import Window
from ...core.survey.band_survey import Area
from ..raster.area import bounds, polygon_area
from ..raster.reader import Raster
from .arguments import Arguments

# Sides bend on their way through another CRS or GCPs.
_POINTS_PER_SIDE = 8


def read_area(arguments: Arguments, raster: Raster) -> Area | None:
    if arguments.raw("AREA") is None:
        return None
    source = arguments.algorithm.parameterAsSource(arguments.parameters, "AREA", arguments.context)
    if source is None:
        raise InputError("AREA cannot be opened. Pick a polygon layer, or leave it unset.")
    rings = []
    for feature in source.getFeatures(QgsFeatureRequest().setNoAttributes()):
        geometry = feature.geometry()
        geometry.convertToStraightSegment()
        if geometry.area() > 0:
            geometry = _in_raster_crs(geometry, source.sourceCrs(), arguments, raster)
            geometry.convertToMultiType()
            rings += [[_points(ring) for ring in polygon] for polygon in geometry.asMultiPolygon()]
    if not rings:
        raise InputError("AREA holds no polygon. Draw one over the scene, or leave AREA unset.")
    flat = [ring for polygon in rings for ring in polygon]
    pixels = raster.georeference.to_pixels(np.concatenate(flat), raster.shape, "AREA")
    placed = iter(np.split(pixels, np.cumsum([len(ring) for ring in flat])))
    return polygon_area([[next(placed) for _ in polygon] for polygon in rings], raster.shape)


def read_extent(arguments: Arguments, raster: Raster) -> Window | None:
    if arguments.raw("EXTENT") is None:
        return None
    call = arguments.parameters, "EXTENT", arguments.context
    geometry = arguments.algorithm.parameterAsExtentGeometry(*call)
    if geometry.area() > 0:
        crs = arguments.algorithm.parameterAsExtentCrs(*call)
        # The iterator does not keep its geometry alive.
        geometry = _in_raster_crs(geometry, crs, arguments, raster)
        points = _points(geometry.vertices())
        window = bounds(raster.georeference.to_pixels(points, raster.shape, "EXTENT"), raster.shape)
        if window.size:
            return window
    raise InputError("EXTENT lies outside the raster. Move it, check its CRS, or leave it unset.")


def _in_raster_crs(geometry: Any, crs: Any, arguments: Arguments, raster: Raster) -> Any:
    geometry = geometry.densifyByCount(_POINTS_PER_SIDE)
    target = QgsCoordinateReferenceSystem.fromWkt(raster.georeference.map_crs_wkt)
    if crs.isValid() and target.isValid():
        try:
            geometry.transform(
                QgsCoordinateTransform(crs, target, arguments.context.transformContext())
            )
        except QgsCsException:
            raise InputError(
                "AREA or EXTENT cannot be brought into the raster's CRS. Check both CRSs."
            ) from None
    return geometry


def _points(vertices: Any) -> np.ndarray:
    return np.array([(vertex.x(), vertex.y()) for vertex in vertices])
