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
from ...core.messages import Message, parameter
from ...core.reading.geometry import Shape, Window
from ...core.survey.band_survey import Area
from ..raster.area import bounds, polygon_area
from ..raster.georeference import Georeference
from ..raster.reader import Raster
from .arguments import Arguments

# A straight side becomes a curve in another CRS or through GCPs, so points are added along it.
# The error of a chord falls with the square of its length: 8 more points leave 1/81 of it.
_POINTS_PER_SIDE = 8


class OutsideRasterError(InputError):
    """EXTENT touches no pixel of the raster."""


def read_area(arguments: Arguments, raster: Raster) -> Area | None:
    """The pixels inside AREA's polygons, or None if it is not set."""
    if arguments.raw("AREA") is None:
        return None
    source = arguments.algorithm.parameterAsSource(arguments.parameters, "AREA", arguments.context)
    if source is None:
        raise InputError(
            Message("{AREA} cannot be opened.", "pick a polygon layer", "leave it unset")
        )
    rings, own = [], _crs_of(raster.georeference)
    for feature in source.getFeatures(QgsFeatureRequest().setNoAttributes()):
        geometry = feature.geometry()
        geometry.convertToStraightSegment()
        if geometry.area() > 0:
            geometry = _transformed(geometry, source.sourceCrs(), own, arguments, "AREA")
            geometry.convertToMultiType()
            rings += [[_points(ring) for ring in polygon] for polygon in geometry.asMultiPolygon()]
    if not rings:
        raise InputError(
            Message("{AREA} holds no polygon.", "draw one over the scene", "leave it unset")
        )
    flat = [ring for polygon in rings for ring in polygon]
    pixels = raster.georeference.to_pixels(np.concatenate(flat), raster.shape, "AREA")
    placed = iter(np.split(pixels, np.cumsum([len(ring) for ring in flat])))
    return polygon_area([[next(placed) for _ in polygon] for polygon in rings], raster.shape)


def read_extent(arguments: Arguments, raster: Raster) -> Window | None:
    """The pixels that EXTENT touches, or None if it is not set."""
    return extent_window(arguments, raster.georeference, raster.shape)


def extent_box(arguments: Arguments) -> tuple[Any, Any]:
    """The rectangle and the CRS of EXTENT, which must be set."""
    call = arguments.parameters, "EXTENT", arguments.context
    box = arguments.algorithm.parameterAsExtent(*call)
    if box.isEmpty():
        raise InputError(
            Message(
                "{EXTENT} is empty or cannot be read.",
                "give it as xmin,xmax,ymin,ymax [EPSG:code]",
                "leave it unset",
            )
        )
    return box, arguments.algorithm.parameterAsExtentCrs(*call)


def extent_window(arguments: Arguments, place: Georeference, shape: Shape) -> Window | None:
    """As `read_extent`, for a grid of this `shape` at this `place`."""
    if arguments.raw("EXTENT") is None:
        return None
    box, crs = extent_box(arguments)
    own, around = _crs_of(place), place.footprint(shape)
    if around is not None:
        # Clip to the raster's footprint first: far from it, its CRS and its GCPs are not valid.
        with suppress(InputError):
            outline = QgsGeometry.fromMultiPointXY([QgsPointXY(x, y) for x, y in around.tolist()])
            box = box.intersect(_transformed(outline, own, crs, arguments, "EXTENT").boundingBox())
    if not box.isEmpty():
        # The geometry needs a variable, as `vertices()` holds no reference to it.
        geometry = _transformed(QgsGeometry.fromRect(box), crs, own, arguments, "EXTENT")
        window = bounds(place.to_pixels(_points(geometry.vertices()), shape, "EXTENT"), shape)
        if window.size:
            return window
    raise OutsideRasterError(
        Message("{EXTENT} lies outside the raster.", "move it", "check its CRS", "leave it unset")
    )


def _crs_of(place: Georeference) -> Any:
    return QgsCoordinateReferenceSystem.fromWkt(place.map_crs_wkt)


def _transformed(geometry: Any, source: Any, target: Any, arguments: Arguments, name: str) -> Any:
    geometry = geometry.densifyByCount(_POINTS_PER_SIDE)
    if source.isValid() and target.isValid():
        try:
            geometry.transform(
                QgsCoordinateTransform(source, target, arguments.context.transformContext())
            )
        except QgsCsException:
            text = "{field} cannot be transformed to the raster's CRS."
            raise InputError(Message(text, "check both CRSs", field=parameter(name))) from None
    return geometry


def _points(vertices: Any) -> np.ndarray:
    return np.array([(vertex.x(), vertex.y()) for vertex in vertices])
