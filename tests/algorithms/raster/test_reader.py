"""Reads that bypass GDAL's block cache, as tall windows of wide scenes do."""

import os

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from osgeo import gdal
from support import write

from sar_despeckle import core
from sar_despeckle.algorithms.raster import reader
from sar_despeckle.algorithms.raster.spec import RasterSpec
from sar_despeckle.core.reading.geometry import Window

STACK = np.random.RandomState(0).randint(1, 250, (2, 90, 130))
WINDOW = Window(7, 11, 90, 120)


@pytest.fixture(autouse=True)
def every_window_is_large(monkeypatch):
    monkeypatch.setattr(reader, "_MOST_STRIP_BYTES", 0)


def last_band(path):
    with reader.Raster(RasterSpec(path, "scene")) as raster:
        return raster.read(raster.bands[-1], WINDOW), gdal.GetCacheUsed()


@pytest.mark.parametrize("layout", ["INTERLEAVE=PIXEL", "INTERLEAVE=BAND", "BLOCKYSIZE=90"])
@pytest.mark.parametrize("order", ["LITTLE", "BIG"])
@pytest.mark.parametrize("name", ["Byte", "UInt16", "Float32", "Float64", "CInt16", "CFloat32"])
def test_every_layout_gives_the_stored_values(name, order, layout, tmp_path):
    stack = STACK + 1j * STACK[::-1] if name[0] == "C" else STACK.astype(float)
    options, data_type = [layout, f"ENDIANNESS={order}"], gdal.GetDataTypeByName(name)
    path = write(tmp_path / "in.tif", stack, data_type=data_type, options=options)
    before = gdal.GetCacheUsed()
    values, cached = last_band(path)
    assert_array_equal(values, stack[1][WINDOW.slices])
    assert cached <= before
    assert gdal.GetConfigOption("GTIFF_DIRECT_IO") is None


@pytest.mark.parametrize("option", ["SPARSE_OK=YES", "NBITS=12", "COMPRESS=DEFLATE"])
def test_packed_and_missing_strips(option, tmp_path):
    image = STACK[0].astype(np.uint16)
    image[20:70] = 0
    path = write(tmp_path / "in.tif", image, nodata=0, options=[option, "BLOCKYSIZE=8"])
    assert_array_equal(last_band(path)[0], np.where(image, image, np.nan)[WINDOW.slices])


def test_a_truncated_file_is_refused(tmp_path):
    path = write(tmp_path / "in.tif", STACK[0].astype(np.float32))
    os.truncate(path, os.path.getsize(path) - 200)
    with pytest.raises(core.InputError, match="truncated"):
        last_band(path)
