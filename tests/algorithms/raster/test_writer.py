"""Writing without QGIS, so that tools/test-windows runs all of it under Windows' rules."""

import contextlib
import gc
import os
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from osgeo import gdal
from support import TRANSFORM, read, scene, write

from sar_despeckle.algorithms.raster.georeference import Georeference
from sar_despeckle.algorithms.raster.outputs import Outputs
from sar_despeckle.algorithms.raster.reader import Raster
from sar_despeckle.algorithms.raster.spec import RasterSpec
from sar_despeckle.algorithms.raster.writer import Layout, OutputBand, RasterOutput
from sar_despeckle.core.errors import CancelledError, OutputError
from sar_despeckle.core.feedback import Feedback
from sar_despeckle.core.reading.geometry import Window, tiles

SCENE = scene((600, 700))
SCENE[:256, :256] = np.nan
WHOLE = Window.whole(SCENE.shape)
LAYOUT = Layout(SCENE.shape, Georeference(TRANSFORM), [OutputBand()])
TILES = [(each, [SCENE[each.slices]]) for each in tiles(WHOLE, (256, 256))]


@pytest.fixture(params=[False, True], ids=["plain", "exceptions"], autouse=True)
def either_mode_of_gdal(request):
    """GDAL's exceptions are off in QGIS 3.22 and on in later ones. No collector closes files."""
    modes, before = (gdal.DontUseExceptions, gdal.UseExceptions), gdal.GetUseExceptions()
    modes[request.param]()
    gc.disable()
    yield
    gc.enable()
    modes[before]()


def open_files(folder):
    """Linux removes even an open file, so there the process's own list has to be read."""
    found = []
    for handle in Path("/proc/self/fd").iterdir() if sys.platform == "linux" else ():
        with contextlib.suppress(OSError):
            found.append(os.readlink(handle))
    return [each for each in found if each.startswith(str(folder))]


@pytest.mark.parametrize("options", ["", "COMPRESS=DEFLATE", "FORMAT=COG", "TILED=NO"])
def test_a_zipped_input_with_accents_is_copied_whole_and_released(options, tmp_path):
    folder = tmp_path / "données 雷达"
    folder.mkdir()
    with zipfile.ZipFile(folder / "ü, 1.zip", "w") as archive:
        archive.write(write(tmp_path / "in.tif", SCENE), "in.tif")
    for _ in range(2):
        with Outputs() as files, Raster(RasterSpec(str(folder / "ü, 1.zip"))) as raster:
            files.protect(raster.files)
            with pytest.raises(OutputError, match="one of the inputs"):
                files.stage(str(folder / "ü, 1.zip"))
            copied = [(WHOLE, [raster.read(raster.bands[0], WHOLE)])]
            RasterOutput(files, str(folder / "é.tif"), options).write(LAYOUT, [copied], Feedback())
    assert_array_equal(read(folder / "é.tif"), SCENE)
    # Programs other than GDAL fail on a block that is left out, as an empty one could be.
    assert first_block(folder / "é.tif")
    (folder / "ü, 1.zip").unlink()
    assert os.listdir(folder) == ["é.tif"] and not open_files(tmp_path)


def first_block(path):
    dataset = gdal.Open(str(path))
    return int(dataset.GetRasterBand(1).GetMetadataItem("BLOCK_SIZE_0_0", "TIFF") or 0)


@pytest.mark.parametrize("options", ["", "FORMAT=COG"])
def test_a_cancel_writes_nothing_more(options, tmp_path):
    def cancelled():
        yield from TILES[:2]
        raise CancelledError

    layout = Layout((8192, 8192), Georeference(TRANSFORM), [OutputBand()] * 2)
    with pytest.raises(CancelledError), Outputs() as files:
        try:
            RasterOutput(files, str(tmp_path / "a.tif"), options).write(
                layout, [cancelled()], Feedback()
            )
        finally:
            written = sum(each.stat().st_size for each in tmp_path.glob(".*/*"))
    # Two blocks of the 2048, which would take 537 MB.
    assert 2 * 256 * 256 * 4 < written < 1e6 and not os.listdir(tmp_path)


class CancelledInSecondPass(Feedback):
    def check_cancelled(self):
        raise CancelledError


@pytest.mark.parametrize("options", ["FORMAT=COG", "TILED=NO"])
def test_a_cancelled_second_pass_leaves_no_file(options, tmp_path):
    with pytest.raises(CancelledError) as caught, Outputs() as files:
        output = RasterOutput(files, str(tmp_path / "a.tif"), options)
        output.write(LAYOUT, [TILES], CancelledInSecondPass())
    assert caught.traceback and not os.listdir(tmp_path) and not open_files(tmp_path)


def test_a_failed_second_pass_leaves_only_the_first_ones_result(tmp_path):
    class Obstruct(Feedback):
        def info(self, message):
            (output.staged.parent / "a.tif.ovr.tmp").mkdir()

    with pytest.raises(OutputError, match=r"kept as '.*a-new\.tif'") as caught, Outputs() as files:
        output = RasterOutput(files, str(tmp_path / "a.tif"), "FORMAT=COG")
        output.write(LAYOUT, [TILES], Obstruct())
    assert caught.traceback and os.listdir(tmp_path) == ["a-new.tif"] and not open_files(tmp_path)
    assert_array_equal(read(tmp_path / "a-new.tif"), SCENE)


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows cannot replace an open file")
def test_an_earlier_result_that_is_open_is_refused_at_once_or_costs_no_result(tmp_path):
    path = write(tmp_path / "a.tif", SCENE / 2)
    loaded = gdal.Open(path)
    with pytest.raises(OutputError, match="Remove its layer"), Outputs() as files:
        RasterOutput(files, path)
    del loaded
    with pytest.raises(OutputError, match="kept as"), Outputs() as files:
        RasterOutput(files, path).write(LAYOUT, [TILES], Feedback())
        loaded = gdal.Open(path)
    assert_array_equal(loaded.ReadAsArray(), SCENE / 2)
    assert_array_equal(read(tmp_path / "a-new.tif"), SCENE)
