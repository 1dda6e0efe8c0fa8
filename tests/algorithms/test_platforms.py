"""Other versions of GDAL, QGIS and scipy, and a raster in a database."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsRasterLayer
from qgis_support import to_load
from support import TRANSFORM, read, scene, write

from sar_despeckle import core
from sar_despeckle.algorithms.raster import reader
from sar_despeckle.core.maths import scipy_modules

SCENE = scene((64, 80))
PASSWORD = "opensesame42"


@pytest.fixture
def gdal_3_3(monkeypatch):
    for name in ("GetThreadLocalConfigOption", "SetThreadLocalConfigOption"):
        monkeypatch.delattr(gdal, name)


def test_large_strip_file_on_gdal_3_3(gdal_3_3, run, tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_MOST_STRIP_BYTES", 0)
    output = run("boxcar", INPUT=write(tmp_path / "in.tif", SCENE))["OUTPUT"]
    assert_allclose(read(output), core.boxcar(SCENE))


def test_credentials_on_gdal_3_3(gdal_3_3, run, tmp_path):
    with pytest.raises(QgsProcessingException, match="GDAL cannot take credentials"):
        run("boxcar", INPUT=f"{tmp_path}/missing.tif|credential:KEY=value")


def test_formats_that_qgis_4_asks_for(provider):
    formats = provider.supportedOutputRasterLayerFormatAndExtensions()
    assert formats[0] == (provider.defaultRasterFileFormat(), "tif") and ("COG", "tif") in formats
    assert all(gdal.GetDriverByName(name) for name, _ in formats)


@pytest.mark.parametrize(
    "failure",
    ["ImportError('DLL load failed')", "ValueError('numpy.dtype size changed')"],
)
def test_scipy_that_is_installed_but_broken(failure, tmp_path, monkeypatch):
    (tmp_path / "scipy").mkdir()
    (tmp_path / "scipy/__init__.py").write_text(f"raise {failure}")
    monkeypatch.syspath_prepend(tmp_path)
    for name in [name for name in sys.modules if name.partition(".")[0] == "scipy"]:
        monkeypatch.delitem(sys.modules, name)
    with pytest.raises(core.DespeckleError, match=failure.split("'")[1]) as error:
        scipy_modules._LazyModule("scipy.ndimage").label(SCENE)
    assert str(tmp_path) in str(error.value) and "not installed" not in str(error.value)


@pytest.fixture(scope="module")
def database():
    """A server of our own that holds SCENE, on a socket in a temporary folder."""
    controls = sorted(Path("/usr/share/postgresql").glob("*/extension/postgis_raster.control"))
    if not controls:
        pytest.skip("PostGIS is not installed")
    programs = Path("/usr/lib/postgresql", controls[-1].parts[-3], "bin")
    user = "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:

        def call(program, *arguments, input=None):
            line, environment = [programs / program, *arguments], {"PGPASSWORD": PASSWORD}
            options = {"user": user, "cwd": folder, "env": environment, "text": True}
            subprocess.run(line, input=input, stdout=subprocess.DEVNULL, check=True, **options)

        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)
        call("initdb", "-N", "-D", "data", "-U", "ann", "-A", "password", "--pwfile", "password")
        call("pg_ctl", "start", "-D", "data", "-l", "log", "-o", f"-F -h '' -k {folder}")
        try:
            (height, width), (left, size, _, top, _, _) = SCENE.shape, TRANSFORM
            grid = f"{width}, {height}, {left}, {top}, {size}, {-size}, 0, 0, 32633"
            script = f"""
                CREATE EXTENSION postgis_raster CASCADE;
                CREATE TABLE scene AS SELECT 1 AS id, ST_SetValues(
                    ST_AddBand(ST_MakeEmptyRaster({grid}), '32BF'::text, 0, -9999), 1, 1, 1,
                    ARRAY{SCENE.tolist()}::float8[][]) AS rast;
                ALTER TABLE scene ADD PRIMARY KEY (id);
                SELECT AddRasterConstraints('scene'::name, 'rast'::name);
            """
            call(
                "psql", "-v", "ON_ERROR_STOP=1", "-h", folder, "-U", "ann", "postgres", input=script
            )
            yield f"dbname='postgres' host={folder} user='ann' password='{PASSWORD}'"
        finally:
            call("pg_ctl", "stop", "-D", "data", "-m", "immediate")


def test_raster_in_postgis(database, run, tmp_path):
    source, output = f'{database} table="public"."scene" (rast)', tmp_path / "out.tif"
    layer = QgsRasterLayer(source, "scene", "postgresraster")
    for value in (layer, source, f"postgresraster://{source}", f"PG:{database} table=scene"):
        run("boxcar", INPUT=value, OUTPUT=to_load(output))
        assert_allclose(read(output), core.boxcar(SCENE), rtol=1e-6)
        assert gdal.Open(str(output)).GetGeoTransform() == TRANSFORM
        name = run.context.layerToLoadOnCompletionDetails(str(output)).name
        assert "scene" in name and PASSWORD not in name + run.said
        assert PASSWORD.encode() not in output.read_bytes()


def test_database_that_cannot_be_reached(run, tmp_path):
    source = f"dbname='sar' host={tmp_path} password='{PASSWORD}' table=\"public\".\"vv\" (rast)"
    for value in (
        source,
        f"postgresraster://{source}",
        QgsRasterLayer(source, "", "postgresraster"),
    ):
        with pytest.raises(QgsProcessingException, match=r"'vv' cannot.*postgresraster") as error:
            run("boxcar", INPUT=value)
        assert PASSWORD not in str(error.value)
