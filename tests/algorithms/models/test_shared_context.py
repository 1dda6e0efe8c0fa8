"""Our models in one processing context, as a script's loop and a user's own model run them."""

import os
import time

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from own_inputs import own_input
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildDependency,
    QgsProcessingModelOutput,
    QgsProject,
    QgsRasterLayer,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source
from qgis_support import Log, to_load
from support import read, scene, write

from sar_despeckle import core
from sar_despeckle.algorithms.models.workflows import MODEL_FILES

MODELS = [path.stem for path in MODEL_FILES]


@pytest.fixture
def context(provider):
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    return context


def algorithm(name):
    return QgsApplication.processingRegistry().createAlgorithmById(f"despeckle:{name}")


def fields(name, folder, prefix):
    """The model's input, and a file for each output that it must have."""
    key = "PRODUCT" if name == "floodmap" else "INPUT"
    (folder / prefix).mkdir()
    model = algorithm(name)
    outputs = {
        each.name(): str(folder / prefix / f"{each.description()}.{each.defaultFileExtension()}")
        for each in model.destinationParameterDefinitions()
        if not each.flags() & each.Flag.FlagOptional
    }
    return {key: own_input(name, key, folder / prefix)}, outputs


def succeed(model, parameters, context):
    log = Log()
    results, succeeded = model.run(parameters, context, log)
    assert succeeded, log.errors
    return results


def step(model, child_id, name, after=None, **parameters):
    """A tuple is an earlier step's output. One that comes `after` another gives its results."""
    child = QgsProcessingModelChildAlgorithm(f"despeckle:{name}")
    child.setChildId(child_id)
    for key, value in parameters.items():
        is_link = isinstance(value, tuple)
        link = Source.fromChildOutput(*value) if is_link else Source.fromStaticValue(value)
        child.addParameterSources(key, [link])
    if after:
        child.setDependencies([QgsProcessingModelChildDependency(after)])
        child.setModelOutputs(required_outputs(child))
    model.addChildAlgorithm(child)


def required_outputs(child):
    outputs = {}
    for each in child.algorithm().destinationParameterDefinitions():
        if not each.flags() & each.Flag.FlagOptional:
            label = f"{child.childId()} {len(outputs)}"
            outputs[label] = QgsProcessingModelOutput(label, label)
            outputs[label].setChildId(child.childId())
            outputs[label].setChildOutputName(each.name())
    return outputs


def test_every_model_runs_again_and_after_the_others(context, tmp_path):
    earlier = {}
    for turn, name in enumerate(MODELS * 2):
        inputs, outputs = fields(name, tmp_path, str(turn))
        results = succeed(algorithm(name), {**inputs, **outputs}, context)
        assert outputs.items() <= results.items() and all(map(os.path.getsize, outputs.values()))
        assert set(results["CHILD_RESULTS"]) == set(algorithm(name).childAlgorithms())
        raster = read(min(path for path in outputs.values() if path.endswith(".tif")))
        assert_array_equal(raster, earlier.setdefault(name, raster))
    # An algorithm that follows in the script does not take itself for a step.
    assert context.expressionContext().indexOfScope("algorithm_inputs") < 0


def test_each_turn_of_a_loop_filters_its_own_temporary_layer(context, tmp_path):
    name = "extremumgammamap"
    model = algorithm(name)
    (output,) = (each.name() for each in model.destinationParameterDefinitions())
    for seed in range(2):
        image = scene((96, 96), seed=seed)
        layer = QgsRasterLayer(write(tmp_path / f"{seed}.tif", image))
        context.temporaryLayerStore().addMapLayer(layer)
        given = {"INPUT": layer.id(), output: to_load("TEMPORARY_OUTPUT")}
        path = succeed(model, given, context)[output]
        expected = core.gammamap(image, guide=core.extremumreduction(image))
        assert_allclose(read(path), expected, rtol=1e-5)
        assert context.getMapLayer(layer.id()) is layer
        assert len(context.layersToLoadOnCompletion()) == seed + 1


def succeed_in_background(model, parameters, context):
    """As a dialog runs it."""
    log, ended = Log(), []
    task = QgsProcessingAlgRunnerTask(model, parameters, context, log)
    task.executed.connect(lambda *outcome: ended.append(outcome))
    QgsApplication.taskManager().addTask(task)
    deadline = time.monotonic() + 60
    while not ended and time.monotonic() < deadline:
        QgsApplication.processEvents()
        time.sleep(0.01)
    assert ended and ended[0][0], log.errors
    return ended[0][1]


@pytest.mark.parametrize(
    ("name", "start"),
    [*((name, succeed) for name in MODELS), ("extremumgammamap", succeed_in_background)],
)
def test_twice_inside_a_users_model_with_steps_of_the_same_names(name, start, context, tmp_path):
    """The user's first step has the name of one of ours, and the last reads its result."""
    ours = algorithm(name)
    inner = next(iter(ours.childAlgorithms()))
    image = scene((64, 64))
    model = QgsProcessingModelAlgorithm("own", "tests")
    step(model, inner, "boxcar", INPUT=write(tmp_path / "own.tif", image))
    earlier = inner
    for turn in ("first", "second"):
        inputs, _ = fields(name, tmp_path, turn)
        step(model, turn, name, after=earlier, **inputs)
        earlier = turn
    step(model, "last", "boxcar", after=earlier, INPUT=(inner, "OUTPUT"))
    model.updateDestinationParameters()
    files = {
        each.name(): str(tmp_path / f"out{number}.{each.defaultFileExtension()}")
        for number, each in enumerate(model.destinationParameterDefinitions())
    }
    results = start(model, files, context)["CHILD_RESULTS"]
    assert len(files) >= 3 and all(map(os.path.getsize, files.values()))
    assert set(results) == {inner, "first", "second", "last"}
    twice = core.boxcar(core.boxcar(image), scale="intensity")
    assert_allclose(read(results["last"]["OUTPUT"]), twice, rtol=1e-5)
