"""The estimator and then a filter equal the filter alone, for each band."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qgis.core import (
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source
from support import fields, read, record, shared, speckle, write

from sar_despeckle import core

SHAPE, FLOOR = (160, 200), 0.003
VV = np.float32(fields(SHAPE) * speckle(SHAPE, 3))
_SHORE = np.where(np.arange(SHAPE[1]) < 100, 0.0005, 0.03)
VH = np.float32((_SHORE + FLOOR) * speckle(SHAPE, 6, seed=1) - FLOOR)
ANGLE = np.float32(np.tile(np.linspace(30, 40, SHAPE[1]), (SHAPE[0], 1)))


@pytest.fixture
def source(tmp_path):
    return write(tmp_path / "in.tif", np.stack([VV, VH, ANGLE]), names=["VV", "VH", "angle"])


@pytest.fixture
def model_file(run, source, tmp_path):
    return run("estimatenoise", INPUT=source, NOISE_MODEL=str(tmp_path / "n.json"))["NOISE_MODEL"]


@pytest.mark.parametrize("is_real", [False, True])
def test_the_chain_in_a_model_equals_the_filter_alone(is_real, run, source, tmp_path):
    source = str(shared("data/floods/Spain_7370579_S1Hand.tif")) if is_real else source
    model, chained = QgsProcessingModelAlgorithm("chain", "tests"), str(tmp_path / "chained.tif")
    links = {
        "estimatenoise": {},
        "auto": {"NOISE_MODEL": Source.fromChildOutput("estimatenoise", "NOISE_MODEL")},
    }
    for name, parameters in links.items():
        child = QgsProcessingModelChildAlgorithm(f"despeckle:{name}")
        child.setChildId(name)
        for key, link in {"INPUT": Source.fromStaticValue(source), **parameters}.items():
            child.addParameterSources(key, [link])
        if name == "auto":
            output = QgsProcessingModelOutput("result")
            output.setChildId(name)
            output.setChildOutputName("OUTPUT")
            child.setModelOutputs({"result": output})
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    run(model, **{"auto:result": chained})
    assert record(chained, 2)["LOOKS_FROM"] == "noise model"
    assert float(record(chained, 2)["NOISE_FLOOR"]) > 0
    assert_array_equal(read(chained), read(run("auto", INPUT=source)["OUTPUT"]))


def test_a_band_finds_its_model_by_polarisation_before_its_number(run, model_file, tmp_path):
    swapped = write(tmp_path / "swapped.tif", np.stack([VH, VV, VV]), names=["VH", "VV", "HH"])
    output = run("lee", INPUT=swapped, NOISE_MODEL=model_file)["OUTPUT"]
    looks = [float(record(output, band)["LOOKS"]) for band in (1, 2, 3)]
    assert looks == pytest.approx([6, 3, 3], rel=0.1)
    assert record(output, 3)["LOOKS_FROM"] == "estimated"
    (warning,) = run.log.warnings
    assert warning.startswith("Band 3 (HH)") and "no model" in warning


def test_arrays_take_their_models_by_number_and_the_file_keeps_them_all(model_file, tmp_path):
    stack = np.stack([VV, VH])
    core.save_noise_model(core.load_noise_model(model_file), tmp_path / "again.json")
    for model in (tmp_path / "again.json", core.estimate_noise(stack)):
        assert_array_equal(core.kuan(stack, noise_model=model), core.kuan(stack))


def test_an_edited_model_is_obeyed_on_its_own_scene(run, source, model_file, tmp_path):
    entries = json.loads((tmp_path / "n.json").read_text())
    (cross_polar,) = entries["other_bands"]
    cross_polar["noise_floor"] = 0.004
    (tmp_path / "n.json").write_text(json.dumps(entries))
    output = run("lee", INPUT=source, NOISE_MODEL=model_file)["OUTPUT"]
    assert float(record(output, 2)["NOISE_FLOOR"]) == pytest.approx(0.004)


@pytest.mark.parametrize("is_measured", [False, True])
def test_one_model_for_two_polarisations_earns_a_warning(is_measured, run, source, tmp_path):
    path = str(tmp_path / "one.json")
    core.save_noise_model(core.NoiseModel(3), path)
    if is_measured:
        run("estimatenoise", INPUT=source, BAND=1, NOISE_MODEL=path)
    run("lee", INPUT=source, NOISE_MODEL=path)
    (warning,) = run.log.warnings
    assert "serves both VH and VV" in warning
    run("lee", INPUT=source, NOISE_MODEL=path, BANDS=[1])
    assert not run.log.warnings
    run("lee", INPUT=source, NOISE_MODEL=path, BANDS=[2])
    assert len(run.log.warnings) == is_measured
