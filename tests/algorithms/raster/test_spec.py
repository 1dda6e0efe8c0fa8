"""The name that a raster goes by."""

import re
import shutil

import pytest
from qgis.core import QgsRasterLayer
from qgis_support import to_load
from support import scene, shared, write

from sar_despeckle.algorithms.raster.spec import RasterSpec

PRODUCT = "S1B_IW_GRDH_1SDV_20211223T051122_20211223T051147_030148_039993_5371"


@pytest.mark.parametrize(
    "source",
    [
        "/data/{}.SAFE/manifest.safe",
        "C:\\data\\{}.SAFE\\MANIFEST.SAFE",
        "{}.SAFE/",
        "/data/{}.zip",
        "/data/{}.SAFE.zip",
        "/vsizip//data/download.zip/{}.SAFE/manifest.safe",
        "/vsis3/bucket/{}/manifest.safe|credential:AWS_REGION=here",
        "/vsicurl/http://127.0.0.1/{}.SAFE/manifest.safe?sig=a/b.c",
        "SENTINEL1_CALIB:UNCALIB:/data/{}.SAFE/manifest.safe:IW_VV:AMPLITUDE",
        "SENTINEL1_CALIB:UNCALIB:{}.SAFE/manifest.safe:IW_VV:AMPLITUDE",
        "SENTINEL1_DS:/data/{}.SAFE:IW_VV",
        "RADARSAT_2_CALIB:SIGMA0:/data/{}/product.xml",
        "/data/{}/metadata/product.xml",
        'NETCDF:"/data/{}.nc":vv',
        "/data/{}.tif|option:NUM_THREADS=2",
        'dbname=\'sar\' table="public"."{}" (rast)',
    ],
)
def test_source_is_named_after_its_product(source):
    assert RasterSpec(source.format(PRODUCT)).name == PRODUCT


def test_manifest_in_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / f"{PRODUCT}.SAFE").mkdir()
    monkeypatch.chdir(tmp_path / f"{PRODUCT}.SAFE")
    assert RasterSpec("manifest.safe").name == RasterSpec("./manifest.safe").name == PRODUCT


@pytest.mark.parametrize(
    ("given", "name"),
    [("manifest", PRODUCT), ("manifest — VV", f"{PRODUCT} — VV"), ("Rome, December", None)],
)
def test_only_the_name_that_qgis_gave_is_replaced(given, name):
    assert RasterSpec(f"/data/{PRODUCT}.SAFE/manifest.safe", given).name == (name or given)


def test_result_of_a_raw_product(run, tmp_path):
    original = shared(f"data/sentinel1/{PRODUCT}.SAFE")
    product = shutil.copytree(original, tmp_path / original.name, copy_function=shutil.copyfile)
    (product / "measurement").chmod(0o755)
    for annotation in product.glob("annotation/*.xml"):
        text = re.sub(r"(<numberOf(?:Samples|Lines)>)\d+", r"\g<1>64", annotation.read_text())
        annotation.write_text(text)
    for measurement in product.glob("measurement/*.tiff"):
        write(measurement, (1000 * scene((64, 64)) ** 0.5).astype("uint16"), transform=None)
    manifest, output = str(product / "manifest.safe"), tmp_path / "out.tif"
    for value in (manifest, QgsRasterLayer(manifest, "manifest")):
        run("boxcar", INPUT=value, OUTPUT=to_load(output))
        name = run.context.layerToLoadOnCompletionDetails(str(output)).name
        assert PRODUCT in name and "manifest" not in name
