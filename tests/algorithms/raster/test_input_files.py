"""No run touches a file that belongs to an input."""

import shutil
import zipfile

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException
from qgis_support import virtual_raster
from support import TRANSFORM, add_rpcs, scene, write

SCENE = scene((48, 64))
SIDECARS = {
    "scene.tfw": {"options": ["TFW=YES", "PROFILE=BASELINE"]},
    "scene.RPB": {"options": ["RPB=YES"], "transform": None, "edit": add_rpcs},
    "scene_RPC.TXT": {"options": ["RPCTXT=YES"], "transform": None, "edit": add_rpcs},
}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def with_sidecar(folder, sidecar="scene.tfw"):
    source = write(folder / "scene.tiff", SCENE, **SIDECARS[sidecar])
    assert (folder / sidecar).exists()
    return source


def vrt(path, source):
    gdal.Translate(str(path), source, format="VRT")
    return str(path)


def warped(path, source):
    gdal.Warp(str(path), source, format="VRT")
    return str(path)


def over_virtual_raster(source, folder):
    return virtual_raster(virtual_raster(source).source(), provider="virtualraster")


VIEWS = {
    "itself": lambda source, folder: source,
    "with an option": lambda source, folder: f"{source}|option:NUM_THREADS=1",
    "subdataset": lambda source, folder: f"GTIFF_DIR:1:{source}",
    "vrt://": lambda source, folder: f"vrt://{source}?bands=1",
    "nested VRTs": lambda source, folder: vrt(folder / "b.vrt", vrt(folder / "a.xml", source)),
    "warped VRT": lambda source, folder: warped(folder / "b.vrt", vrt(folder / "a.vrt", source)),
    "VRT of a subdataset": lambda source, folder: vrt(folder / "a.vrt", f"GTIFF_DIR:1:{source}"),
    "virtual raster": lambda source, folder: virtual_raster(source),
    "virtual raster of a VRT": lambda source, folder: virtual_raster(vrt(folder / "a.vrt", source)),
    "nested virtual rasters": over_virtual_raster,
}


@pytest.mark.parametrize("sidecar", SIDECARS)
def test_filtering_twice_to_a_namesake(sidecar, run, tmp_path):
    source = with_sidecar(tmp_path, sidecar)
    before = contents(tmp_path)
    for _ in range(2):
        output = run("boxcar", INPUT=source, OUTPUT=str(tmp_path / "scene.tif"))["OUTPUT"]
    assert before.items() <= contents(tmp_path).items()
    assert gdal.Open(output).GetGeoTransform() == gdal.Open(source).GetGeoTransform()


@pytest.mark.parametrize("view", VIEWS)
def test_files_behind_a_view(view, run, tmp_path):
    source = with_sidecar(tmp_path)
    value = VIEWS[view](source, tmp_path)
    (tmp_path / "scene.tif").write_text("an earlier result")
    kept = {name: (tmp_path / name).read_bytes() for name in ("scene.tiff", "scene.tfw")}
    run("boxcar", INPUT=value, OUTPUT=str(tmp_path / "scene.tif"))
    with pytest.raises(QgsProcessingException, match="one of the inputs"):
        run("boxcar", INPUT=value, OUTPUT=source)
    with pytest.raises(QgsProcessingException, match="one of the inputs"):
        run("estimatenoise", INPUT=value, REPORT=str(tmp_path / "scene.tfw"))
    assert kept.items() <= contents(tmp_path).items()


def test_archive_header_and_statistics(run, tmp_path):
    source = write(tmp_path / "scene.tif", SCENE)
    gdal.Info(source, stats=True)
    gdal.Translate(str(tmp_path / "raw.img"), source, format="ENVI")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.write(source, "inner/scene.tif")
    for value, name in (
        (f"/vsizip/{tmp_path}/all.zip/inner/scene.tif", "all.zip"),
        (vrt(tmp_path / "a.vrt", f"/vsizip/{tmp_path}/all.zip/inner/scene.tif"), "all.zip"),
        (vrt(tmp_path / "b.vrt", str(tmp_path / "raw.img")), "raw.hdr"),
        (vrt(tmp_path / "c.vrt", source), "scene.tif.aux.xml"),
    ):
        with pytest.raises(QgsProcessingException, match="one of the inputs"):
            run("estimatenoise", INPUT=value, REPORT=str(tmp_path / name))


def test_input_named_like_the_outputs_overviews(run, tmp_path):
    source = write(tmp_path / "out.tif.ovr", SCENE)
    run("boxcar", INPUT=source, OUTPUT=str(tmp_path / "out.tif"))
    assert sorted(contents(tmp_path)) == ["out.tif", "out.tif.ovr"]


@pytest.mark.parametrize(("sidecar", "option"), [("scene.tfw", "TFW"), ("scene.RPB", "RPB")])
def test_option_that_would_write_over_the_inputs_sidecar(sidecar, option, run, tmp_path):
    source, output = with_sidecar(tmp_path, sidecar), str(tmp_path / "scene.tif")
    before = contents(tmp_path)
    with pytest.raises(QgsProcessingException, match=f"{sidecar}' is one of the inputs"):
        run("multilook", INPUT=source, OUTPUT=output, CREATION_OPTIONS=f"{option}=YES")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("sidecar", ["scene.RPB", "scene_RPC.TXT"])
def test_result_that_the_inputs_sidecar_would_misplace(sidecar, run, tmp_path):
    source = with_sidecar(tmp_path, sidecar)
    with pytest.raises(QgsProcessingException, match=f"wrong place by '{sidecar}'"):
        run("multilook", INPUT=source, OUTPUT=str(tmp_path / "scene.tif"))


def test_world_file_goes_only_with_its_sole_owner(run, tmp_path):
    (tmp_path / "results").mkdir()
    source, output = write(tmp_path / "in.tif", SCENE), tmp_path / "results/scene.tif"
    bystander = with_sidecar(output.parent)
    shutil.copy(bystander, output)
    run("boxcar", INPUT=source, OUTPUT=str(output))
    assert gdal.Open(bystander).GetGeoTransform() == TRANSFORM
    gdal.Unlink(bystander)
    run("boxcar", INPUT=source, OUTPUT=str(output))
    assert not output.with_suffix(".tfw").exists()


def overview(path):
    dataset = gdal.Open(path)
    return dataset.GetRasterBand(1).GetOverview(0).ReadAsArray(), dataset.ReadAsArray()


def test_cog_overviews_are_averaged(run, tmp_path):
    image = scene((160, 160))
    image[20::30, 20::30], image[:9, :9] = 1e4, np.nan
    shared = {"INPUT": write(tmp_path / "in.tif", image), "LOOKS": 4, "SCALE": 1}
    shared["CREATION_OPTIONS"] = "FORMAT=COG|BLOCKSIZE=128"
    results = run("threeclass", THRESHOLDS=1, CLASSES=str(tmp_path / "classes.tif"), **shared)
    small, whole = overview(results["OUTPUT"])
    means = np.ma.masked_invalid(whole).reshape(80, 2, 80, 2).mean(axis=(1, 3)).filled(np.nan)
    np.testing.assert_allclose(small, means, rtol=1e-5)
    # A class between two others would be invented.
    small, whole = overview(results["CLASSES"])
    assert (whole.reshape(80, 2, 80, 2) == small[:, None, :, None]).any(axis=(1, 3)).all()
