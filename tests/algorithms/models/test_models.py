"""Graphical models under qgis_process."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal
from qgis.core import (
    QgsProcessingException,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source
from qgis_support import command, run_cli, virtual_raster
from support import read, record, scene, write
from water_scenes import ground, lake, observed

from sar_despeckle import core
from sar_despeckle.algorithms.models.workflows import MODEL_FILES

SCENE = scene((200, 240), 4, 0.8)


@pytest.fixture
def source(tmp_path):
    return write(tmp_path / "in.tif", SCENE)


def save_model(path, **steps):
    """Each step is named for its algorithm. A tuple is an earlier step's output."""
    model = QgsProcessingModelAlgorithm("chain", "tests")
    for name, parameters in steps.items():
        child = QgsProcessingModelChildAlgorithm(f"despeckle:{name}")
        child.setChildId(name)
        for key, value in parameters.items():
            is_link = isinstance(value, tuple)
            link = Source.fromChildOutput(*value) if is_link else Source.fromStaticValue(value)
            child.addParameterSources(key, [link])
        if child.algorithm().parameterDefinition("OUTPUT"):
            output = QgsProcessingModelOutput("result")
            output.setChildId(name)
            output.setChildOutputName("OUTPUT")
            child.setModelOutputs({"result": output})
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    assert model.toFile(str(path))
    return path


def test_estimator_feeds_its_model_and_looks_to_filters(provider, qgis_process, source, tmp_path):
    model = save_model(
        tmp_path / "chain.model3",
        estimatenoise={"INPUT": source},
        dct={"INPUT": source, "NOISE_MODEL": ("estimatenoise", "NOISE_MODEL")},
        lee={"INPUT": source, "LOOKS": ("estimatenoise", "LOOKS")},
    )
    run_cli(qgis_process, model, **{f"{n}:result": tmp_path / f"{n}.tif" for n in ("dct", "lee")})
    for name, origin in (("dct", "noise model"), ("lee", "given")):
        assert record(tmp_path / f"{name}.tif")["LOOKS_FROM"] == origin
        assert_allclose(read(tmp_path / f"{name}.tif"), getattr(core, name)(SCENE), rtol=1e-4)


def test_bad_parameter_inside_a_model(provider, qgis_process, source, tmp_path):
    model = save_model(tmp_path / "bad.model3", lee={"INPUT": source, "WINDOW": 4})
    line = command(qgis_process, model, **{"lee:result": tmp_path / "out.tif"})
    done = subprocess.run(line, capture_output=True, text=True, check=False)
    assert done.returncode and "WINDOW must be an odd" in done.stderr
    assert "Traceback" not in done.stderr and not (tmp_path / "out.tif").exists()


def test_ready_made_models_are_valid_and_in_their_places(provider):
    models = {path.stem: provider.algorithm(path.stem) for path in MODEL_FILES}
    assert [each.validate() for each in models.values()] == [(True, [])] * 4
    shown = {
        name: each.groupId()
        for name, each in models.items()
        if not each.flags() & each.Flag.FlagHideFromToolbox
    }
    assert shown == {
        "despeckleandassess": "workflows",
        "extremumgammamap": "workflows",
        "floodmap": provider.algorithm("water").groupId(),
    }


def outputs_of(provider, name, folder):
    """A file for each output. QGIS 3.22 and later releases name them differently."""
    outputs = provider.algorithm(name).destinationParameterDefinitions()
    return {o.name(): folder / f"{o.description()}.{o.defaultFileExtension()}" for o in outputs}


@pytest.mark.parametrize("name", ["despeckleandassess", "extremumgammamap", "watermask"])
@pytest.mark.parametrize("kind", ["file", "vrt", "computed"])
def test_no_output_replaces_the_input(name, kind, provider, run, source, tmp_path):
    gdal.BuildVRT(str(tmp_path / "in.vrt"), [source]).FlushCache()
    layer = {"file": source, "vrt": str(tmp_path / "in.vrt"), "computed": virtual_raster(source)}
    files = {key: str(path) for key, path in outputs_of(provider, name, tmp_path / "out").items()}
    for key in files:
        with pytest.raises(QgsProcessingException, match="one of the inputs"):
            run(name, INPUT=layer[kind], **{**files, key: source})
    assert (read(source) == SCENE).all() and not list(tmp_path.glob("out/*"))


def test_two_reports_cannot_share_a_name(provider, run, source, tmp_path):
    files = outputs_of(provider, "despeckleandassess", tmp_path)
    same = {key: str(path.with_stem("result")) for key, path in files.items()}
    with pytest.raises(QgsProcessingException, match="Two outputs"):
        run("despeckleandassess", INPUT=source, **same)


def test_despeckle_and_assess(provider, qgis_process, tmp_path):
    name, bands = "despeckleandassess", np.stack([SCENE, scene((200, 240), 9) / 5])
    source = write(tmp_path / "in.tif", bands, names=["VV", "VH"])
    run_cli(qgis_process, name, INPUT=source, **outputs_of(provider, name, tmp_path))
    assert_allclose(read(tmp_path / "Despeckled.tif"), core.auto(bands), rtol=1e-3)
    assert "ENL after" in Path(tmp_path / "Quality.html").read_text("utf-8")
    assert "Normalised DCT" in Path(tmp_path / "Noise.html").read_text("utf-8")


def test_extremum_reduction_into_gamma_map(provider, qgis_process, source, tmp_path):
    name = "extremumgammamap"
    run_cli(qgis_process, name, INPUT=source, **outputs_of(provider, name, tmp_path))
    expected = core.gammamap(SCENE, guide=core.extremumreduction(SCENE))
    assert_allclose(read(tmp_path / "Despeckled.tif"), expected, rtol=1e-5)


def test_water_mask(provider, qgis_process, tmp_path):
    image = observed(ground(lake()))
    image[:5] = np.nan
    source = write(tmp_path / "in.tif", np.stack([image, 5 * image]))
    run_cli(qgis_process, "watermask", INPUT=source, **outputs_of(provider, "watermask", tmp_path))
    mask = read(tmp_path / "Water.tif")
    assert (mask[:5] == 255).all() and (mask == lake())[5:].mean() > 0.98
