"""Polygons in pixel coordinates, as the core's `Area`."""

from __future__ import annotations

import json
import math
import threading

import numpy as np
from osgeo import gdal, ogr, osr

from ...core.reading.geometry import Shape, Window
from ...core.survey.band_survey import Area

# Rings of (column, row); the first is the outline and the rest are holes.
Polygon = list[np.ndarray]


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
