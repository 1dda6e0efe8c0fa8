"""Copy what is needed from QGIS's layers, on the thread that owns them."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

from osgeo import gdal
from qgis.core import (
    Qgis,
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsRasterDataProvider,
    QgsRasterLayer,
    QgsRectangle,
)

from ...core.errors import InputError
from ...core.feedback import Feedback
from ...core.reading.geometry import Window, require_size, tiles
from ..raster.gdal_errors import gdal_errors
from ..raster.georeference import Georeference
from ..raster.reader import web_layer_error
from ..raster.spec import RasterSpec

_PICTURE_TYPES = (Qgis.DataType.ARGB32, Qgis.DataType.ARGB32_Premultiplied)
_WEB_PROVIDERS = ("wms", "arcgismapserver")
_PROVIDER_PREFIX = re.compile(r"(\w+)://(.*)", re.DOTALL)
# How QGIS spells a PostGIS table. GDAL's spelling starts with "PG:".
_POSTGIS_TABLE = re.compile(r"\s*(dbname|service|host)=.*\btable=", re.DOTALL)
_AUTHCFG = re.compile(r"\s+authcfg=('?)(\w+)\1")
_SUFFIX = re.compile(r"\|(option:|credential:|layername=)")
_WHOLE_TYPES = (Qgis.DataType.Byte, Qgis.DataType.UInt16, Qgis.DataType.Int16)


@dataclass(frozen=True)
class LayerInput:
    """What a worker thread needs to read a layer, without touching the layer itself."""

    spec: RasterSpec
    # A copy of the layer's provider, if it is not GDAL.
    provider: Any = None

    def materialise(self, feedback: Feedback) -> None:
        """Give GDAL a file to read, if the layer has none."""
        if self.provider is not None:
            _copy_provider(self.provider, self.spec, feedback)


def capture(value: Any, context: Any) -> LayerInput:
    """`value` is a layer, a layer's id or name, or anything GDAL opens."""
    if isinstance(value, QgsMapLayer):
        return _of_layer(value)
    text = str(value)
    layer = QgsProcessingUtils.mapLayerFromString(text, context, False)
    if isinstance(layer, QgsRasterLayer):
        return _of_layer(layer)
    provider, source = _provider_and_source(text)
    if provider == "gdal":
        # Loading a layer would compute statistics and store them beside the file.
        return LayerInput(_gdal_spec(source))
    options = QgsRasterLayer.LayerOptions(False, context.transformContext())
    return _of_layer(QgsRasterLayer(source, "", provider, options))


def _provider_and_source(text: str) -> tuple[str, str]:
    prefixed = _PROVIDER_PREFIX.fullmatch(text)
    if prefixed and prefixed[1] in QgsProviderRegistry.instance().providerList():
        return prefixed[1], prefixed[2]
    return ("postgresraster" if _POSTGIS_TABLE.match(text) else "gdal"), text


def _of_layer(layer: Any) -> LayerInput:
    key, source = layer.providerType(), layer.source()
    named = RasterSpec("", layer.name(), origin=source if key == "gdal" else f"{key}://{source}")
    if not isinstance(layer, QgsRasterLayer):
        raise InputError(f"'{named.name}' is not a raster layer. Pick a radar image.")
    if key in _WEB_PROVIDERS:
        raise web_layer_error(named.name)
    provider, is_gdal = layer.dataProvider(), key == "gdal"
    if is_gdal:
        spec = _gdal_spec(source, layer.name())
        if not layer.isValid():
            return LayerInput(spec)
    elif not layer.isValid():
        raise InputError(
            f"'{named.name}' cannot be opened by QGIS's {key} provider. Check its source, the "
            "connection and the credentials, by adding it to the map."
        )
    elif provider.dataType(1) in _PICTURE_TYPES or not provider.xSize():
        raise web_layer_error(named.name)
    else:
        copy = QgsProcessingUtils.generateTempFilename("input.tif")
        spec = replace(named, source=copy, made_from=_made_from(key, source))
    numbers, crs = range(1, layer.bandCount() + 1), layer.crs()
    spec = replace(
        spec,
        crs_wkt=crs_wkt(crs) if crs.isValid() and crs != provider.crs() else None,
        nodata_ranges={
            n: [_limits(each) for each in provider.userNoDataValues(n)] for n in numbers
        },
        without_declared_nodata=frozenset(
            n for n in numbers if is_gdal and not provider.useSourceNoDataValue(n)
        ),
    )
    return LayerInput(spec, None if is_gdal else provider.clone())


def _made_from(provider: str, source: str) -> tuple[RasterSpec, ...]:
    """The GDAL rasters behind a virtual raster, and behind the virtual rasters in that."""
    if provider != "virtualraster":
        return ()
    decoded = QgsRasterDataProvider.decodeVirtualRasterProviderUri(source)
    found: list[RasterSpec] = []
    for each in (decoded[0] if isinstance(decoded, tuple) else decoded).rInputLayers:
        is_gdal = each.provider == "gdal"
        found += [_gdal_spec(each.uri)] if is_gdal else _made_from(each.provider, each.uri)
    return tuple(found)


def _gdal_spec(source: str, name: str = "") -> RasterSpec:
    """Split a QGIS source into GDAL's path, and the open options and credentials after it."""
    path, *rest = _SUFFIX.split(_authenticated(source, name))
    suffixes = list(zip(rest[::2], rest[1::2]))
    for kind, table in suffixes:
        path = f"GPKG:{path}:{table}" if kind == "layername=" else path
    keys = (text.partition("=") for kind, text in suffixes if kind == "credential:")
    options = tuple(text for kind, text in suffixes if kind == "option:")
    credentials = {key: value for key, _, value in keys}
    return RasterSpec(path, name, options, credentials=credentials, origin=source)


def _authenticated(source: str, name: str) -> str:
    """`source`, with the user name and password from QGIS's authentication database."""
    match = _AUTHCFG.search(source)
    if not match:
        return source
    items = [source.replace(match[0], "")]
    succeeded, items = QgsApplication.authManager().updateDataSourceUriItems(items, match[2], "ogr")
    if not succeeded:
        raise InputError(
            f"'{RasterSpec(source, name).name}' needs the authentication configuration {match[2]}, "
            "which is missing or locked. Check it in Settings, Options, Authentication. Outside "
            "the desktop, set QGIS_AUTH_PASSWORD_FILE to a file with the master password."
        )
    return str(items[0])


def _limits(values: Any) -> tuple[float, float]:
    """An open end of a range is NaN."""
    low, high = values.min(), values.max()
    return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high


def crs_wkt(crs: Any) -> str:
    return str(crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL))


def _copy_provider(provider: Any, spec: RasterSpec, feedback: Feedback) -> None:
    """Copy a layer that GDAL cannot open, such as a virtual or database raster, to a GeoTIFF.

    QgsRasterFileWriter would do it, but QGIS 3.22's writes zeros for a virtual raster.
    """

    def explain(reason: str) -> InputError:
        return InputError(
            f"'{spec.name}' cannot be copied from its provider: {spec.redacted(reason)}. Export "
            "it as a GeoTIFF, and pick that."
        )

    extent, width, height = provider.extent(), provider.xSize(), provider.ySize()
    require_size((height, width), f"'{spec.name}'")
    left, top = extent.xMinimum(), extent.yMaximum()
    across, down = extent.width() / width, extent.height() / height
    numbers = range(1, provider.bandCount() + 1)
    is_whole = all(provider.dataType(number) in _WHOLE_TYPES for number in numbers)
    stored = gdal.GDT_Int32 if is_whole else gdal.GDT_Float32
    with gdal_errors(explain) as log:
        options = ["TILED=YES", "INTERLEAVE=BAND", "BIGTIFF=IF_SAFER"]
        dataset = gdal.GetDriverByName("GTiff").Create(
            spec.source, width, height, len(numbers), stored, options
        )
        log.require(dataset)
        Georeference((left, across, 0, top, 0, -down), crs_wkt(provider.crs())).write_to(dataset)
        for number in numbers:
            band = dataset.GetRasterBand(number)
            for part in tiles(Window.whole((height, width)), (1024, 1024)):
                feedback.check_cancelled()
                corners = (left + part.left * across, top - part.bottom * down)
                area = QgsRectangle(*corners, left + part.right * across, top - part.top * down)
                block = provider.block(number, area, *part.shape[::-1])
                log.require(block.isValid() and block.convert(Qgis.DataType.Float64))
                if block.hasNoDataValue():
                    band.SetNoDataValue(block.noDataValue())
                place = (part.left, part.top, *part.shape[::-1])
                band.WriteRaster(*place, bytes(block.data()), buf_type=gdal.GDT_Float64)
                band.FlushCache()
        del band, dataset
