"""Public products, with no settings."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from osgeo import gdal
from qgis_support import QgsProcessingException, run_cli
from support import db, enl, gcps, read, record, shared

UAVSAR = "//science/LSAR/SLC/swaths/frequencyA/HH"


@pytest.mark.parametrize(
    ("pattern", "scale", "least", "most"),
    [
        ("s1_rtc_gamma0_vv.tif", "intensity", 3.5, 5.1),
        ("s1_grd_db_*.tif", "db", 3.1, 5.1),
        ("s1_1look_amp_lely.tif", "amplitude", 0.85, 1.15),
        ("envisat_slc/*.vrt", "complex", 0.85, 1.15),
        ("uavsar_slc_winnipeg.h5", "complex", 0.85, 1.15),
        ("alos2_mosaic_hh.tif", "amplitude", 6.7 * 0.85, 6.7 * 1.15),
        ("opera_rtc_vh_series/*.tif", "intensity", 3.5 * 0.85, 3.9 * 1.15),
        ("opera_rtc_vv_native_series/*.tif", "intensity", 3.8 * 0.85, 5.3 * 1.15),
    ],
)
def test_real_rasters(pattern, scale, least, most, run):
    paths = sorted(shared("data/real").glob(pattern))
    assert paths
    for path in paths:
        source = f'HDF5:"{path}":{UAVSAR}' if path.suffix == ".h5" else str(path)
        results = run("auto", INPUT=source)
        assert record(results["OUTPUT"])["INPUT_SCALE"] == scale
        assert least <= results["LOOKS"] <= most
        values, gaps = read(source), np.isnan(read(results["OUTPUT"]))
        declared = np.isnan(values) | (values == (1 if "alos" in pattern else np.nan))
        assert_array_equal(gaps[values != 0], declared[values != 0])
        assert "envisat" not in pattern or gaps[values == 0].mean() > 0.99


def test_dct_from_the_zip_on_sentinel_1(qgis_process, tmp_path):
    for path in shared("data/real").glob("s1_*.tif"):
        # QGIS writes statistics beside a raster that it loads.
        copy = shutil.copyfile(path, tmp_path / f"raw_{path.name}")
        run_cli(qgis_process, "dct", INPUT=copy, OUTPUT=tmp_path / path.name)
        assert read(tmp_path / path.name).shape == read(path).shape
    name, box = "s1_1look_amp_lely.tif", np.s_[376:424, 440:488]
    before, after = (read(folder / name)[box] ** 2 for folder in (shared("data/real"), tmp_path))
    assert enl(after) > 12 and abs(db(after.mean() / before.mean())) < 0.2


@pytest.mark.parametrize(
    "name",
    [
        "byte_gcp_pixelispoint.tif",
        "cint_sar.tif",
        "isce/isce.slc",
        "rs2/product.xml",
        "s1_c2.nc",
        "s1_grd_gcps.tif",
        "sar_sicd.ntf",
        "test.SAFE/manifest.safe",
    ],
)
def test_product_formats_keep_their_place(name, run):
    path = shared(f"data/formats/{name}")
    source = f'NETCDF:"{path}":C11' if name.endswith(".nc") else str(path)
    output = run("lee", INPUT=source, LOOKS=4)["OUTPUT"]
    before, after = gdal.Open(source), gdal.Open(output)
    assert (after.RasterXSize, after.RasterYSize) == (before.RasterXSize, before.RasterYSize)
    assert after.GetGeoTransform() == before.GetGeoTransform()
    assert np.allclose(gcps(output), gcps(source))
    assert bool(after.GetGCPProjection()) == bool(before.GetGCPProjection())


@pytest.mark.parametrize(
    ("name", "reason"),
    [("s1_c2.nc", "container.*C11"), ("unreadable_wv.SAFE", "cannot be read|container")],
)
def test_products_that_cannot_run_give_the_true_reason(name, reason, run):
    with pytest.raises(QgsProcessingException, match=reason):
        run("lee", INPUT=str(shared(f"data/formats/{name}")), LOOKS=4)
