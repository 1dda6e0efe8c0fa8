"""Output formats, and failures that must harm nothing."""

import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from osgeo import gdal
from qgis_support import QgsProcessingException, command
from support import add_gcps, gcps, read, record, scene, write

from sar_despeckle import core
from sar_despeckle.algorithms.raster.georeference import Georeference
from sar_despeckle.algorithms.raster.outputs import Outputs
from sar_despeckle.algorithms.raster.writer import Layout, OutputBand, RasterOutput
from sar_despeckle.core.feedback import Feedback
from sar_despeckle.core.reading.geometry import Window

SCENE = scene((600, 700))


@pytest.fixture
def source(tmp_path):
    return write(tmp_path / "in.tif", SCENE)


@pytest.fixture
def earlier(tmp_path):
    """An earlier result, which must survive with no litter beside it."""
    path = tmp_path / "results" / "out.tif"
    path.parent.mkdir()
    path.write_text("an earlier result")
    yield str(path)
    assert os.listdir(path.parent) == ["out.tif"]
    assert path.read_text() == "an earlier result"


@pytest.mark.parametrize(
    ("name", "options", "structure"),
    [
        ("a.tif", "COMPRESS=DEFLATE|PREDICTOR=3", {"COMPRESSION": "DEFLATE"}),
        ("a.tiff", "TILED=NO|COMPRESS=LZW", {"COMPRESSION": "LZW"}),
        ("a.cog.tif", "", {"LAYOUT": "COG"}),
        ("a.tif", "FORMAT=COG|COMPRESS=DEFLATE", {"LAYOUT": "COG", "COMPRESSION": "DEFLATE"}),
    ],
)
def test_formats_and_creation_options(name, options, structure, run, tmp_path):
    source = write(tmp_path / "in.tif", SCENE, transform=None, edit=add_gcps)
    output = run("lee", INPUT=source, OUTPUT=str(tmp_path / name), CREATION_OPTIONS=options)[
        "OUTPUT"
    ]
    assert structure.items() <= gdal.Open(output).GetMetadata("IMAGE_STRUCTURE").items()
    assert_array_equal(read(output), core.lee(SCENE))
    assert record(output)["FILTER"] == "lee" and gcps(output) == gcps(source)
    assert sorted(os.listdir(tmp_path)) == [name, "in.tif"]


@pytest.mark.parametrize("options", ["PREDICTOR=3", "FORMAT=COG|PREDICTOR=floating_point"])
def test_options_for_floats_also_serve_an_output_of_bytes(options, run, source, tmp_path):
    plain = run("threeclass", INPUT=source, CLASSES=str(tmp_path / "plain.tif"))["CLASSES"]
    given = {"CLASSES": str(tmp_path / "c.tif"), "CREATION_OPTIONS": f"COMPRESS=DEFLATE|{options}"}
    results = run("threeclass", INPUT=source, **given)
    floats, classes = (
        gdal.Open(results[key]).GetMetadata("IMAGE_STRUCTURE") for key in ("OUTPUT", "CLASSES")
    )
    assert floats["PREDICTOR"] == "3" and classes["COMPRESSION"] == "DEFLATE"
    assert_array_equal(read(results["CLASSES"]), read(plain))


def test_overwriting_clears_stale_sidecars(run, source, tmp_path):
    output = write(tmp_path / "out.tif", SCENE * 100)
    dataset = gdal.Open(output)
    dataset.BuildOverviews("NEAREST", [2])
    dataset.GetRasterBand(1).ComputeStatistics(False)
    del dataset
    assert len(os.listdir(tmp_path)) == 4
    run("lee", INPUT=source, OUTPUT=output)
    assert sorted(os.listdir(tmp_path)) == ["in.tif", "out.tif"]


@pytest.mark.parametrize("name", ["out.png", "out.vrt"])
def test_unsuitable_format_is_refused_before_the_work(name, run, source, tmp_path):
    with pytest.raises(QgsProcessingException, match=r"End the name in \.tif"):
        run("lee", INPUT=source, OUTPUT=str(tmp_path / name))
    assert "Read as" not in run.said


@pytest.mark.parametrize(
    "options", ["COMPRESS=JPEG", "COMPRES=LZW", "LZW", "NBITS=16", "FORMAT=PNG"]
)
def test_bad_creation_options(options, run, source, earlier):
    with pytest.raises(QgsProcessingException, match="CREATION_OPTIONS"):
        run("lee", INPUT=source, OUTPUT=earlier, CREATION_OPTIONS=options)


def test_output_that_is_an_input(run, source, tmp_path):
    (tmp_path / "link.tif").symlink_to(source)
    gdal.Translate(str(tmp_path / "view.vrt"), source)
    gdal.BuildVRT(str(tmp_path / "mosaic.vrt"), [str(tmp_path / "view.vrt")])
    guide = write(tmp_path / "guide.tif", SCENE)
    for parameters in (
        {"INPUT": source, "OUTPUT": source},
        {"INPUT": source, "OUTPUT": str(tmp_path / "link.tif")},
        {"INPUT": str(tmp_path / "view.vrt"), "OUTPUT": source},
        {"INPUT": str(tmp_path / "mosaic.vrt"), "OUTPUT": source},
        {"INPUT": source, "GUIDE": guide, "OUTPUT": guide},
    ):
        with pytest.raises(QgsProcessingException, match="one of the inputs"):
            run("gammamap", **parameters)
    with pytest.raises(QgsProcessingException, match="one of the inputs"):
        run("estimatenoise", INPUT=source, REPORT=source)
    assert_array_equal(read(source), SCENE)


def test_unwritable_folder(run, source):
    with pytest.raises(QgsProcessingException, match=r"cannot be written.*choose another"):
        run("lee", INPUT=source, OUTPUT=f"{source}/out.tif")


def test_truncated_input(run, tmp_path, earlier):
    source = write(tmp_path / "in.tif", scene((1500, 1500)))
    os.truncate(source, os.path.getsize(source) * 99 // 100)
    with pytest.raises(QgsProcessingException, match="truncated"):
        run("lee", INPUT=source, OUTPUT=earlier)


@pytest.mark.parametrize(
    ("text", "message"),
    [("{", "damaged"), ('{"format": "sar-despeckle-noise-model", "version": 99}', "newer")],
)
def test_damaged_or_newer_noise_model(text, message, run, source, earlier, tmp_path):
    (tmp_path / "noise.json").write_text(text)
    with pytest.raises(QgsProcessingException, match=message):
        run("dct", INPUT=source, OUTPUT=earlier, NOISE_MODEL=str(tmp_path / "noise.json"))


@pytest.mark.parametrize("options", ["", "COMPRESS=DEFLATE", "FORMAT=COG"])
def test_disk_that_fills_up(options, qgis_process, source, earlier):
    resource = pytest.importorskip("resource")

    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))

    line = command(qgis_process, "lee", INPUT=source, OUTPUT=earlier, CREATION_OPTIONS=options)
    done = subprocess.run(
        line, preexec_fn=limit_file_size, capture_output=True, text=True, check=False
    )
    assert done.returncode and "Traceback" not in done.stderr
    assert "limits a file's size" in done.stderr and "full" not in done.stderr


def start_slow_run(launcher, folder, output, *flags):
    """Returns once it has begun to write."""
    source = write(folder / "large.tif", np.tile(SCENE, (5, 5)))
    line = command(launcher, "regiongrowing", *flags, INPUT=source, OUTPUT=output, SIZE=100)
    process = subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    while process.poll() is None and not list(Path(output).parent.glob(".*/*.tif")):
        time.sleep(0.05)
    return process


@pytest.mark.parametrize("flags", [(), ("--json",)])
def test_ctrl_c(flags, qgis_process, tmp_path, earlier):
    with start_slow_run(qgis_process, tmp_path, earlier, *flags) as process:
        process.send_signal(signal.SIGINT)
        said = process.communicate()[0]
    assert process.returncode and "Cancelled" in said and "Traceback" not in said


def test_killed_run_keeps_the_old_file_and_the_next_run_tidies_up(
    qgis_process, run, source, tmp_path
):
    output = tmp_path / "results" / "out.tif"
    run("lee", INPUT=source, OUTPUT=str(output))
    before = output.read_bytes()
    with start_slow_run(qgis_process, tmp_path, output) as process:
        process.kill()
    assert output.read_bytes() == before
    run("lee", INPUT=source, OUTPUT=str(output))
    assert os.listdir(output.parent) == ["out.tif"]


def test_classes_keep_zero_if_another_value_is_no_data(tmp_path):
    path, classes = str(tmp_path / "classes.tif"), np.array([[0, 1, np.nan]], np.float32)
    layout = Layout((1, 3), Georeference(), [OutputBand()], is_classes=True, class_nodata=255)
    with Outputs() as outputs:
        RasterOutput(outputs, path).write(layout, [[(Window(0, 0, 1, 3), [classes])]], Feedback())
    dataset = gdal.Open(path)
    assert dataset.ReadAsArray().tolist() == [[0, 1, 255]]
    assert dataset.GetRasterBand(1).GetNoDataValue() == 255
