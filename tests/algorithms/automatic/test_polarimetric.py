"""The polarimetric algorithm's outputs."""

import os
from pathlib import Path

import numpy as np
import pytest
from matrix_support import (
    PAULI,
    PLACES,
    irregular_fields,
    observed,
    to_elements,
    write_folder,
)
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject, QgsRasterLayer
from qgis_support import Log, QgsProcessingException, run_cli
from support import TRANSFORM, add_gcps, gcps, read, record, write

from sar_despeckle import core

ELEMENTS = to_elements(observed(irregular_fields((90, 300), across=60), 3))
ELEMENTS[:, :4, :9] = np.nan
NAMES = [f"C{place}" for place in PLACES[3]]


@pytest.fixture
def stack(tmp_path):
    return write(tmp_path / "c3.tif", ELEMENTS, names=NAMES)


@pytest.mark.parametrize(
    ("index", "method"), list(enumerate(["auto", "boxcar", "refinedlee", "leesigma", "idan"]))
)
def test_equals_the_array_function_and_is_on_record(index, method, run, stack):
    results = run("polarimetric", INPUT=stack, METHOD=index, WINDOW=5)
    assert_array_equal(read(results["OUTPUT"]), core.polarimetric(ELEMENTS, method, 5))
    assert {"METHOD": method, "MATRIX": "C3"}.items() <= record(results["OUTPUT"], 2).items()
    assert results["LOOKS"] == (None if method == "boxcar" else pytest.approx(3, rel=0.1))


def test_folder_holds_the_result_and_is_read_back(run, stack, tmp_path):
    folder = tmp_path / "new" / "C3"
    for window in (7, 3):
        results = run(
            "polarimetric", INPUT=stack, METHOD=2, WINDOW=window, OUTPUT_FOLDER=str(folder)
        )
    expected = read(results["OUTPUT"])
    files = [f"{name}.bin" for name in [*NAMES, "mask_valid_pixels"]]
    assert set(os.listdir(results["OUTPUT_FOLDER"])) == {
        "config.txt",
        *files,
        *(f"{name}.hdr" for name in files),
    }
    assert (folder / "config.txt").read_text().split()[1::3] == ["90", "300", "monostatic", "full"]
    stored = np.array([np.fromfile(folder / name, "<f4").reshape(90, 300) for name in files])
    assert_array_equal(stored[:9], np.nan_to_num(expected))
    assert_array_equal(stored[9], ~np.isnan(expected[0]))
    assert gdal.Open(str(folder / "C33.bin")).GetGeoTransform() == TRANSFORM
    assert str(tmp_path) not in (folder / "C11.bin.hdr").read_text()
    again = run("polarimetric", INPUT=str(folder / "C11.bin"), METHOD=1)["OUTPUT"]
    assert_array_equal(read(again), core.polarimetric(expected, "boxcar"))


def test_second_filtering_is_warned_of(run, stack):
    once = run("polarimetric", INPUT=stack, METHOD=1)["OUTPUT"]
    assert not run.log.warnings
    run("polarimetric", INPUT=once, METHOD=1)
    assert "already despeckled" in run.log.warnings[0]


@pytest.mark.parametrize(
    "kept", ["*", "C22.bin", "C22.bin.hdr", "config.txt", "mask_valid_pixels.bin"]
)
def test_folder_never_replaces_another_programs_files(kept, run, stack, tmp_path):
    folder = write_folder(tmp_path / "C3", 2 * ELEMENTS)
    (folder / "mask_valid_pixels.bin").write_bytes(bytes(8))
    (folder / "C22.bin.hdr").write_text("ENVI\ndescription = {\nC22.bin}\nband names = {Band 1}")
    for path in set(folder.iterdir()) - set(folder.glob(kept)):
        path.unlink()
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(QgsProcessingException, match=r"would be lost\. Choose an empty folder"):
        run("polarimetric", INPUT=stack, OUTPUT_FOLDER=str(folder))
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    assert not run.log.progress()


def test_no_input_is_overwritten_and_no_folder_mixed(run, tmp_path):
    folder = write_folder(tmp_path / "C3", ELEMENTS)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(QgsProcessingException, match="one of the inputs"):
        run("polarimetric", INPUT=str(folder / "C11.bin"), OUTPUT_FOLDER=str(folder))
    dual = write_folder(tmp_path / "C2", ELEMENTS[[0, 1, 2, 5]])
    with pytest.raises(QgsProcessingException, match=r"holds 'C13_imag\.bin'"):
        run("polarimetric", INPUT=str(dual / "C11.bin"), OUTPUT_FOLDER=str(folder))
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_cancel_leaves_no_file(run, stack, tmp_path):
    log = Log()
    log.progressChanged.connect(lambda percent: percent > 0 and log.cancel())
    outputs = {"PAULI": str(tmp_path / "pauli.tif"), "OUTPUT_FOLDER": str(tmp_path / "C3")}
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("polarimetric", log, INPUT=stack, METHOD=1, **outputs)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [Path(stack)]


@pytest.mark.parametrize("basis", ["C", "T"])
def test_pauli_picture_shows_each_mechanism_in_its_colour(basis, run, tmp_path):
    truth = np.zeros((40, 120, 3, 3)) + 0.02 * np.eye(3)
    for third, mechanism in enumerate((1, 2, 0)):
        truth[:, 40 * third : 40 * third + 40, mechanism, mechanism] = 1
    elements = to_elements(observed(truth if basis == "T" else PAULI.T @ truth @ PAULI, 4))
    elements[:, 0, 0] = np.nan
    source = write_folder(tmp_path / "in", elements, basis) / f"{basis}11.bin"
    wanted = QgsProcessingOutputLayerDefinition(str(tmp_path / "pauli.tif"), QgsProject.instance())
    picture = run("polarimetric", INPUT=str(source), METHOD=1, PAULI=wanted)["PAULI"]
    colours = read(picture)
    assert colours.dtype == np.uint8 and (colours == 0).sum() == 3 and not colours[:, 0, 0].any()
    assert_allclose(colours[:, 20, 20::40] / 255, np.eye(3), atol=0.12)
    assert gdal.Open(picture).GetRasterBand(1).GetColorInterpretation() == gdal.GCI_RedBand
    assert QgsRasterLayer(picture).renderer().type() == "multibandcolor"
    assert run.context.layerToLoadOnCompletionDetails(picture).name.startswith("Pauli")


def test_extent_equals_that_part_of_the_whole(run, stack, tmp_path):
    def outputs(name, **extent):
        extra = {"PAULI": str(tmp_path / f"{name}.tif"), "OUTPUT_FOLDER": str(tmp_path / name)}
        results = run("polarimetric", INPUT=stack, **extra, **extent)
        return results["OUTPUT"], results["PAULI"], str(tmp_path / name / "C22.bin")

    extent = "500330,501010,3999500,3999870 [EPSG:32633]"
    for whole, part in zip(outputs("whole"), outputs("part", EXTENT=extent)):
        tolerance = 1 if read(part).dtype == np.uint8 else 1e-5
        assert_allclose(read(part), read(whole)[..., 13:50, 33:101], atol=tolerance)
        assert gdal.Open(part).GetGeoTransform() == (500_330, 10, 0, 3_999_870, 0, -10)


def test_dual_channels_from_the_command_line(qgis_process, tmp_path):
    channels = (ELEMENTS[1:5:2] + 1j * ELEMENTS[2:6:2]).astype(np.complex64)
    source = write(
        tmp_path / "slc.tif", channels, transform=None, names=["VH", "VV"], edit=add_gcps
    )
    paths = {name: tmp_path / f"{name}.tif" for name in ("OUTPUT", "PAULI")}
    results = run_cli(
        qgis_process, "polarimetric", INPUT=source, METHOD=2, OUTPUT_FOLDER=tmp_path / "C2", **paths
    )
    assert results["LOOKS"] == 1
    assert gcps(results["OUTPUT"]) == gcps(results["PAULI"]) == gcps(source)
    assert (tmp_path / "C2" / "config.txt").read_text().endswith("pp2\n")
