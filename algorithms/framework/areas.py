"""AREA and EXTENT, from map coordinates to the raster's own pixels."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeatureRequest,
    QgsGeometry,
    QgsPointXY,
)

from ...core.errors import InputError
from ...core.reading.geometry import Shape, Window
from ...core.survey.band_survey import Area
from ..raster.area import bounds, footprint, polygon_area
from ..raster.georeference import Georeference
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
    rings, own = [], _crs_of(raster.georeference)
    for feature in source.getFeatures(QgsFeatureRequest().setNoAttributes()):
        geometry = feature.geometry()
        geometry.convertToStraightSegment()
        if geometry.area() > 0:
            geometry = _moved(geometry, source.sourceCrs(), own, arguments, "AREA")
            geometry.convertToMultiType()
            rings += [[_points(ring) for ring in polygon] for polygon in geometry.asMultiPolygon()]
    if not rings:
        raise InputError("AREA holds no polygon. Draw one over the scene, or leave AREA unset.")
    flat = [ring for polygon in rings for ring in polygon]
    pixels = raster.georeference.to_pixels(np.concatenate(flat), raster.shape, "AREA")
    placed = iter(np.split(pixels, np.cumsum([len(ring) for ring in flat])))
    return polygon_area([[next(placed) for _ in polygon] for polygon in rings], raster.shape)


def read_extent(arguments: Arguments, raster: Raster) -> Window | None:
    """The pixels that EXTENT touches, or None if it is not set."""
    return extent_window(arguments, raster.georeference, raster.shape)


def extent_window(arguments: Arguments, place: Georeference, shape: Shape) -> Window | None:
    if arguments.raw("EXTENT") is None:
        return None
    call = arguments.parameters, "EXTENT", arguments.context
    box, crs = (
        arguments.algorithm.parameterAsExtent(*call),
        arguments.algorithm.parameterAsExtentCrs(*call),
    )
    if box.isEmpty():
        raise InputError(
            "EXTENT is empty or cannot be read. Give it as xmin,xmax,ymin,ymax [EPSG:code], or "
            "leave it unset."
        )
    own, around = _crs_of(place), footprint(place, shape)
    if around is not None:
        # Far from the raster, its CRS and its GCPs no longer hold.
        with suppress(InputError):
            outline = QgsGeometry.fromMultiPointXY([QgsPointXY(x, y) for x, y in around.tolist()])
            box = box.intersect(_moved(outline, own, crs, arguments, "EXTENT").boundingBox())
    if not box.isEmpty():
        # The iterator does not keep its geometry alive.
        geometry = _moved(QgsGeometry.fromRect(box), crs, own, arguments, "EXTENT")
        window = bounds(place.to_pixels(_points(geometry.vertices()), shape, "EXTENT"), shape)
        if window.size:
            return window
    raise InputError("EXTENT lies outside the raster. Move it, check its CRS, or leave it unset.")


def _crs_of(place: Georeference) -> Any:
    return QgsCoordinateReferenceSystem.fromWkt(place.map_crs_wkt)


def _moved(geometry: Any, source: Any, target: Any, arguments: Arguments, name: str) -> Any:
    geometry = geometry.densifyByCount(_POINTS_PER_SIDE)
    if source.isValid() and target.isValid():
        try:
            geometry.transform(
                QgsCoordinateTransform(source, target, arguments.context.transformContext())
            )
        except QgsCsException:
            raise InputError(
                f"{name} cannot be brought into the raster's CRS. Check both CRSs."
            ) from None
    return geometry


def _points(vertices: Any) -> np.ndarray:
    return np.array([(vertex.x(), vertex.y()) for vertex in vertices])
