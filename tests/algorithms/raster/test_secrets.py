"""Sources that need a secret open, and the secret goes nowhere."""

import os
import subprocess
import sys
import uuid
from urllib.parse import quote

import pytest
from file_server import SECRET
from numpy.testing import assert_allclose
from osgeo import gdal
from qgis.core import QgsApplication, QgsAuthMethodConfig, QgsProcessingException, QgsRasterLayer
from qgis_support import to_load, virtual_raster
from support import ROOT, read, scene, write

from sar_despeckle import core
from sar_despeckle.algorithms.raster.redaction import redacted
from sar_despeckle.algorithms.raster.spec import RasterSpec

SCENE = scene((96, 96))


def quote_the_secret(dataset):
    for each in (dataset, dataset.GetRasterBand(1)):
        each.SetMetadataItem("FROM", f"fetched with {SECRET}")
    dataset.SetMetadataItem("X_DATASET", f"ann:{SECRET}", "GEOLOCATION")


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    whole = write(folder / "scene.tif", SCENE)
    write(folder / "quoting.tif", SCENE, names=[SECRET], edit=quote_the_secret)
    gdal.Translate(str(folder / "cut.tif"), whole, format="COG")
    os.truncate(folder / "cut.tif", 9000)
    line = [sys.executable, ROOT / "tests/file_server.py", folder]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as server:
        yield f"127.0.0.1:{server.stdout.readline().strip()}"
        server.terminate()


@pytest.fixture
def host(served, monkeypatch):
    """With these set, GDAL looks for neither a bucket nor its keys anywhere else."""
    settings = {"AWS_S3_ENDPOINT": served, "AWS_HTTPS": "NO", "AWS_VIRTUAL_HOSTING": "FALSE"}
    settings.update(AWS_ACCESS_KEY_ID="nobody", AWS_SECRET_ACCESS_KEY="nothing")
    for name, value in {**settings, "no_proxy": "127.0.0.1"}.items():
        monkeypatch.setenv(name, value)
    return served


@pytest.fixture(scope="module")
def authcfg(provider):
    manager = QgsApplication.authManager()
    manager.setPasswordHelperEnabled(False)
    assert manager.setMasterPassword("for the tests", True)

    def stored(password):
        config = QgsAuthMethodConfig("Basic")
        config.setName(uuid.uuid4().hex)
        config.setConfigMap({"username": "ann", "password": password})
        assert manager.storeAuthenticationConfig(config)[0]
        return config.id()

    return stored


FORMS = {
    "password": "/vsicurl/http://ann:{secret}@{host}/{path}",
    "plain address": "http://ann:{secret}@{host}/{path}",
    "signed": "/vsicurl/http://{host}/{path}?se=2030-01-01&sig=a.b/{secret}.c",
    "encoded": "/vsicurl?use_head=no&url=http%3A%2F%2F{host}%2F{path}%3Fs%3D{secret}",
    "credential": "/vsis3/{path}|credential:AWS_REGION=here|credential:AWS_SESSION_TOKEN={secret}",
    "authcfg": "/vsicurl/http://{host}/{path} authcfg='{authcfg}'",
}


@pytest.fixture
def source(host, authcfg):
    def spelt(form, name="scene.tif", secret=SECRET):
        # GDAL remembers each address's answer.
        path = f"{uuid.uuid4().hex[:8]}/{name}"
        stored = authcfg(secret) if form == "authcfg" else None
        return FORMS[form].format(host=host, path=path, secret=secret, authcfg=stored)

    return spelt


def filtered(run, value, path):
    """The layer's name, once the result is seen to be right and to hold no secret."""
    run("boxcar", INPUT=value, OUTPUT=to_load(path))
    assert_allclose(read(path), core.boxcar(SCENE), rtol=1e-5)
    name = run.context.layerToLoadOnCompletionDetails(str(path)).name
    assert SECRET not in run.said + name and SECRET.encode() not in path.read_bytes()
    return name


@pytest.mark.parametrize("form", FORMS)
def test_source_with_a_secret_is_filtered(form, source, run, tmp_path, capfd):
    name = filtered(run, source(form), tmp_path / "out.tif")
    assert "scene" in name and "*" not in name
    assert SECRET not in "".join(capfd.readouterr())
    assert gdal.GetConfigOption("AWS_SESSION_TOKEN") is None


@pytest.mark.parametrize("form", ["password", "signed", "authcfg", "credential"])
def test_layer_named_after_its_source(form, source, run, tmp_path):
    text = source(form)
    # The whole of it, and the piece that QGIS takes for a file's base name.
    for name in (text, text.rpartition("/")[2].rpartition(".")[0]):
        assert "scene" in filtered(run, QgsRasterLayer(text, name), tmp_path / "out.tif")


def test_metadata_that_quotes_the_secret(source, run, tmp_path):
    filtered(run, source("authcfg", "quoting.tif"), tmp_path / "out.tif")
    assert gdal.Open(str(tmp_path / "out.tif")).GetMetadataItem("FROM") == "fetched with ***"


def test_virtual_raster_over_a_source_with_a_secret(source, run, tmp_path):
    layer = virtual_raster(source("password"))
    filtered(run, f"virtualraster://{layer.source()}", tmp_path / "out.tif")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("name", "secret"), [("scene.tif", "mistyped99"), ("cut.tif", SECRET)])
def test_errors_hold_no_secret(form, name, secret, source, run, capfd):
    with pytest.raises(QgsProcessingException, match=rf"'{name[:-4]}' cannot be") as failure:
        run("boxcar", INPUT=source(form, name, secret))
    assert secret not in str(failure.value) + run.said + "".join(capfd.readouterr())


def test_error_from_behind_a_vrt(source, run, tmp_path):
    view = tmp_path / "view.vrt"
    gdal.Translate(str(view), source("password"))
    view.write_text(view.read_text().replace("scene.tif", "gone.tif"))
    with pytest.raises(QgsProcessingException, match="cannot be") as failure:
        run("boxcar", INPUT=str(view))
    assert SECRET not in str(failure.value)


def test_unknown_authentication_configuration(host, authcfg, run):
    with pytest.raises(QgsProcessingException, match="configuration abc1234, which is missing"):
        run("boxcar", INPUT=f"/vsicurl/http://{host}/scene.tif authcfg='abc1234'")


@pytest.mark.parametrize(
    ("algorithm", "more"),
    [("compare", {"FILTERS": [0]}), ("estimatenoise", {}), ("assess", {"FILTERED": None})],
)
def test_reports_hold_no_secret(algorithm, more, source, run, tmp_path):
    text, report = source("signed"), tmp_path / "report.html"
    more = {name: value or text for name, value in more.items()}
    run(algorithm, INPUT=text, REPORT=str(report), **more)
    page = report.read_text("utf-8")
    assert "scene" in page and SECRET not in page + run.said


@pytest.mark.parametrize(
    "text",
    [
        "/vsicurl/https://ann:p@ss/w rd{}@127.0.0.1/a.tif",
        "/vsicurl/https://{}@127.0.0.1/a.tif",
        "/vsizip//vsicurl/ftp://ann:{}@127.0.0.1/a.zip/b.tif",
        'NETCDF:"/vsicurl/https://127.0.0.1/a.nc?X-Amz-Signature={}&b=1":vv',
        "/vsicurl?header.Authorization=Bearer%20{}&url=https://127.0.0.1/a.tif",
        "/vsiaz/box/a.tif|credential:AZURE_STORAGE_CONNECTION_STRING=Name=a;Key={}==",
        "PLMosaic:|option:API_KEY={}",
        "PG:dbname=sar password={} table=a",
        "dbname='sar' password='it\\'s {}' table=\"public\".\"a\" (rast)",
        "georaster:ann/{}@orcl,a",
        "url=http://127.0.0.1/wcs&username=ann&password={}&identifier=a",
        "virtualraster://?a:uri=" + quote(quote("/vsicurl/http://ann:")) + "{}%2540127.0.0.1",
    ],
)
def test_spellings_of_a_secret(text):
    spec = RasterSpec(text.format(SECRET))
    assert SECRET not in spec.name + spec.public_source + repr(spec)


@pytest.mark.parametrize(
    "text",
    [
        "C:\\top secret\\ann@work\\100%25\\token=1.tif",
        "/vsicurl/http://127.0.0.1:8080/a@2x.tif authcfg='abc1234'",
        "vrt:///data/a.tif?bands=1|option:NUM_THREADS=2",
    ],
)
def test_sources_without_a_secret_are_shown_whole(text):
    assert redacted(text) == RasterSpec(text).public_source == text
