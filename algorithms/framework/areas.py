"""AREA and EXTENT, from map coordinates to the raster's own pixels."""

from __future__ import annotations

import json
import math
import threading
from contextlib import suppress
from typing import Any

import numpy as np
from osgeo import gdal, ogr, osr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeatureRequest,
    QgsGeometry,
    QgsPointXY,
)

from ...core.errors import InputError
from ...core.messages import parameter
from ...core.reading.geometry import Shape, Window
from ...core.survey.band_survey import Area
from ..raster.georeference import Georeference
from ..raster.reader import Raster
from .arguments import Arguments

# A straight side becomes a curve in another CRS or through GCPs, so points are added along it.
# The error of a chord falls with the square of its length: 8 more points leave 1/81 of it.
_POINTS_PER_SIDE = 8
# Rings of (column, row); the first is the outline and the rest are holes.
Polygon = list[np.ndarray]


class OutsideRasterError(InputError):
    """EXTENT touches no pixel of the raster."""


def read_area(arguments: Arguments, raster: Raster) -> Area | None:
    """The pixels inside AREA's polygons, or None if it is not set."""
    if arguments.raw("AREA") is None:
        return None
    source = arguments.algorithm.parameterAsSource(*arguments.of("AREA"))
    if source is None:
        raise InputError("{AREA} cannot be opened.", "pick a polygon layer", "leave it unset")
    rings, own = [], _crs_of(raster.georeference)
    for feature in source.getFeatures(QgsFeatureRequest().setNoAttributes()):
        geometry = feature.geometry()
        geometry.convertToStraightSegment()
        if geometry.area() > 0:
            geometry = _transformed(geometry, source.sourceCrs(), own, arguments, "AREA")
            geometry.convertToMultiType()
            rings += [[_points(ring) for ring in polygon] for polygon in geometry.asMultiPolygon()]
    if not rings:
        raise InputError("{AREA} holds no polygon.", "draw one over the scene", "leave it unset")
    flat = [ring for polygon in rings for ring in polygon]
    pixels = raster.georeference.to_pixels(np.concatenate(flat), raster.shape, "AREA")
    placed = iter(np.split(pixels, np.cumsum([len(ring) for ring in flat])))
    return polygon_area([[next(placed) for _ in polygon] for polygon in rings], raster.shape)


def read_extent(arguments: Arguments, raster: Raster) -> Window | None:
    """The pixels that EXTENT touches, or None if it is not set."""
    return extent_window(arguments, raster.georeference, raster.shape)


def extent_box(arguments: Arguments) -> tuple[Any, Any]:
    """The rectangle and the CRS of EXTENT, which must be set."""
    call = arguments.of("EXTENT")
    box = arguments.algorithm.parameterAsExtent(*call)
    if box.isEmpty():
        raise InputError(
            "{EXTENT} is empty or cannot be read.",
            "give it as xmin,xmax,ymin,ymax [EPSG:code]",
            "leave it unset",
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
        "{EXTENT} lies outside the raster.", "move it", "check its CRS", "leave it unset"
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
            raise InputError(text, "check both CRSs", field=parameter(name)) from None
    return geometry


def _points(vertices: Any) -> np.ndarray:
    return np.array([(vertex.x(), vertex.y()) for vertex in vertices])


def bounds(points: np.ndarray, shape: Shape) -> Window:
    (left, top), (right, bottom) = points.min(axis=0).round(6), points.max(axis=0).round(6)
    window = Window(math.floor(top), math.floor(left), math.ceil(bottom), math.ceil(right))
    return window.clipped(shape)


def polygon_area(polygons: list[Polygon], shape: Shape) -> Area:
    regions = [bounds(polygon[0], shape) for polygon in polygons]
    return Area([region for region in regions if region.size], _Mask(polygons))


class _Mask:
    """Which pixels have their middle inside a polygon."""

    def __init__(self, polygons: list[Polygon]) -> None:
        self._lock = threading.Lock()
        self._crs = osr.SpatialReference('LOCAL_CS["pixels"]')
        # GDAL 3.11 gave vectors to MEM, and deprecated Memory.
        holds_vectors = gdal.GetDriverByName("MEM").GetMetadataItem(gdal.DCAP_VECTOR)
        driver = gdal.GetDriverByName("MEM" if holds_vectors else "Memory")
        self._store = driver.Create("", 0, 0, 0, gdal.GDT_Unknown)
        self._layer = self._store.CreateLayer("area", self._crs)
        for polygon in polygons:
            shape = {"type": "Polygon", "coordinates": [ring.tolist() for ring in polygon]}
            feature = ogr.Feature(self._layer.GetLayerDefn())
            feature.SetGeometry(ogr.CreateGeometryFromJson(json.dumps(shape)))
            self._layer.CreateFeature(feature)

    def __call__(self, window: Window) -> np.ndarray:
        with self._lock:
            canvas = gdal.GetDriverByName("MEM").Create("", window.shape[1], window.shape[0])
            canvas.SetGeoTransform((window.left, 1, 0, window.top, 0, 1))
            canvas.SetSpatialRef(self._crs)
            gdal.RasterizeLayer(canvas, [1], self._layer, burn_values=[1])
            return np.asarray(canvas.ReadAsArray(), bool)
