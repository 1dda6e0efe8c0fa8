"""Sources that are spelt in many ways, read without QGIS, so that Windows' paths are tried too."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from matrix_support import write_folder
from numpy.testing import assert_array_equal
from osgeo import gdal
from sentinel1_products import SimulatedProduct, zipped
from support import scene, write

from sar_despeckle.algorithms.raster.matrix.finding import MatrixFiles
from sar_despeckle.algorithms.raster.measurements import Measurements
from sar_despeckle.algorithms.raster.reader import Raster
from sar_despeckle.algorithms.raster.spec import RasterSpec
from sar_despeckle.core.feedback import Feedback
from sar_despeckle.core.options import InputOptions
from sar_despeckle.core.reading.geometry import Window
from sar_despeckle.core.sentinel1.product import open_product

SCENE = scene((40, 60))
WHOLE = Window.whole(SCENE.shape)


@pytest.fixture
def folder(tmp_path):
    """Removing it afterwards fails on Windows if a file was left open."""
    (tmp_path / "données 雷达").mkdir()
    yield tmp_path / "données 雷达"
    shutil.rmtree(tmp_path / "données 雷达")


def vrt(path, source):
    gdal.Translate(str(path), source, format="VRT")
    return str(path)


@pytest.mark.parametrize(
    "spell",
    [
        lambda path: path,
        lambda path: Path(path).as_posix(),
        lambda path: f"GTIFF_DIR:1:{path}",
        lambda path: f"vrt://{path}?bands=1",
        lambda path: vrt(f"{path}.b.vrt", vrt(f"{path}.a.vrt", path)),
        lambda path: vrt(f"{path}.vrt", f"GTIFF_DIR:1:{path}"),
    ],
    ids=["native", "slashes", "subdataset", "vrt://", "nested VRTs", "VRT of a subdataset"],
)
def test_the_file_behind_a_source_is_read_and_known(spell, folder):
    path = write(folder / "ü, 1.tif", SCENE)
    with Raster(RasterSpec(spell(path))) as raster:
        assert_array_equal(raster.read(raster.bands[0], WHOLE), SCENE)
        assert any(os.path.exists(each) and os.path.samefile(each, path) for each in raster.files)
        assert raster.spec.name.startswith("ü, 1")


@pytest.mark.parametrize("pick", [zipped, lambda path: path, lambda path: path / "manifest.safe"])
def test_a_sentinel1_product(pick, folder):
    simulated = SimulatedProduct(shape=SCENE.shape)
    (channel,) = open_product(str(pick(simulated.write(folder)))).channels
    with Measurements() as images:
        assert_array_equal(images.open(channel, SCENE.shape).read(WHOLE), simulated.counts["VV"])


@pytest.mark.parametrize("header", [".hdr", None])
def test_a_polsarpro_folder(header, folder):
    if header and not gdal.GetDriverByName("ENVI"):
        pytest.skip("this GDAL has no driver for ENVI")
    elements = np.stack([SCENE, SCENE / 8, -SCENE / 9, SCENE / 2])
    picked = RasterSpec(str(write_folder(folder / "C2", elements, header=header) / "C22.bin"))
    with MatrixFiles(picked, InputOptions(), "C", Feedback()) as files:
        assert_array_equal([source.read(WHOLE) for source in files.matrix.sources], elements)
        assert {"C11.bin", "C12_imag.bin"} <= {Path(each).name for each in files.files}
