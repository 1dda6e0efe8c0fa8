"""Copy what is needed from QGIS's layers, on the thread that owns them."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import Any

from qgis.core import (
    Qgis,
    QgsMapLayer,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsRasterLayer,
)

from ...core.errors import InputError
from ...core.feedback import Feedback
from ..raster.reader import web_layer_error
from ..raster.spec import RasterSpec
from .provider_copy import copy_provider, crs_wkt
from .styles import user_renderer

_PICTURE_TYPES = (Qgis.DataType.ARGB32, Qgis.DataType.ARGB32_Premultiplied)
_WEB_PROVIDERS = ("wms", "arcgismapserver")


@dataclass(frozen=True)
class LayerInput:
    spec: RasterSpec
    # A copy of the layer's renderer, if the user styled it.
    renderer: Any = None
    # A copy of the layer's provider, if it is not GDAL.
    provider: Any = None

    def materialise(self, feedback: Feedback) -> None:
        """Give GDAL a file to read, if the layer has none."""
        if self.provider is not None:
            copy_provider(self.provider, self.spec, feedback)


def capture(value: Any, context: Any) -> LayerInput:
    """`value` is a layer, a layer's id or name, or anything GDAL opens."""
    if isinstance(value, QgsMapLayer):
        return _of_layer(value)
    text = str(value)
    # Loading a layer would compute statistics, so a plain file goes straight to GDAL.
    is_foreign = "://" in text and not text.startswith("/vsi") and '"' not in text
    layer = QgsProcessingUtils.mapLayerFromString(text, context, is_foreign)
    if isinstance(layer, QgsRasterLayer):
        return _of_layer(layer)
    source, options = _split_options(text)
    return LayerInput(RasterSpec(source, _name_of(source), options))


def _of_layer(layer: Any) -> LayerInput:
    if not isinstance(layer, QgsRasterLayer):
        raise InputError(f"'{layer.name()}' is not a raster layer. Pick a radar image.")
    provider, is_gdal = layer.dataProvider(), layer.providerType() == "gdal"
    source, options = _split_options(layer.source())
    if layer.providerType() in _WEB_PROVIDERS:
        raise web_layer_error(layer.name())
    if not layer.isValid():
        return LayerInput(RasterSpec(source, layer.name(), options))
    if not is_gdal:
        if provider.dataType(1) in _PICTURE_TYPES or not provider.xSize():
            raise web_layer_error(layer.name())
        source, options = QgsProcessingUtils.generateTempFilename("input.tif"), ()
    numbers, crs = range(1, layer.bandCount() + 1), layer.crs()
    spec = RasterSpec(
        source,
        layer.name(),
        options,
        crs_wkt(crs) if crs.isValid() and crs != provider.crs() else None,
        {n: [_limits(each) for each in provider.userNoDataValues(n)] for n in numbers},
        frozenset(n for n in numbers if is_gdal and not provider.useSourceNoDataValue(n)),
    )
    return LayerInput(spec, user_renderer(layer), None if is_gdal else provider.clone())


def _limits(values: Any) -> tuple[float, float]:
    """An open end of a range is NaN."""
    low, high = values.min(), values.max()
    return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high


def _split_options(source: str) -> tuple[str, tuple[str, ...]]:
    path, *options = source.split("|option:")
    if "|layername=" in path:
        parts = QgsProviderRegistry.instance().decodeUri("gdal", path)
        path = f"GPKG:{parts['path']}:{parts['layerName']}"
    return path, tuple(options)


def _name_of(source: str) -> str:
    return os.path.splitext(os.path.basename(source.rstrip("/\\")))[0].replace('"', "") or source
