"""Copy a layer that GDAL cannot open, such as a virtual or database raster, to a GeoTIFF.

QgsRasterFileWriter would do it, but QGIS 3.22's writes zeros for a virtual raster.
"""

from __future__ import annotations

from typing import Any

from osgeo import gdal
from qgis.core import Qgis, QgsCoordinateReferenceSystem, QgsRectangle

from ...core.errors import InputError
from ...core.feedback import Feedback
from ...core.reading.geometry import Window, tiles
from ..raster.gdal_errors import gdal_errors
from ..raster.georeference import Georeference
from ..raster.spec import RasterSpec

_WHOLE_TYPES = (Qgis.DataType.Byte, Qgis.DataType.UInt16, Qgis.DataType.Int16)


def crs_wkt(crs: Any) -> str:
    return str(crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL))


def copy_provider(provider: Any, spec: RasterSpec, feedback: Feedback) -> None:
    def explain(reason: str) -> InputError:
        return InputError(
            f"'{spec.name}' cannot be copied from its provider: {spec.redacted(reason)}. Export "
            "it as a GeoTIFF, and pick that."
        )

    extent, width, height = provider.extent(), provider.xSize(), provider.ySize()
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
