"""Protect a model's files as a single algorithm's are: across all its steps.

A step knows only its own inputs and outputs. So the model checks every output against every input
before the first step, has the steps write to hidden folders, and publishes when all have succeeded.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from qgis.core import QgsProcessingOutputLayerDefinition, QgsProperty

from ...core.errors import InputError
from ...core.sentinel1.package import open_package
from ..framework.arguments import Arguments
from ..framework.layers import capture
from ..raster.outputs import Outputs, require_geotiff
from ..raster.reader import Raster
from ..raster.spec import RasterSpec
from .context import hand_over_layers, own_context

# Runs the model's steps with these parameters in this context, and returns their results.
Steps = Callable[[dict[str, Any], Any], dict[str, Any]]


def input_files(arguments: Arguments) -> list[str]:
    """The files behind the model's inputs. It reads layers, so it must run on the main thread."""
    files: list[str] = []
    for each in arguments.algorithm.parameterDefinitions():
        value = arguments.raw(each.name())
        # The step that needs an unreadable input says what is wrong with it.
        with contextlib.suppress(InputError):
            if value is not None and each.type() == "raster":
                files += _raster_files(capture(value, arguments.context).spec)
            elif value is not None and each.type() == "file":
                files.append(arguments.text(each.name()))
                files += open_package(files[-1]).files_on_disk
    return files


def run_protected(steps: Steps, arguments: Arguments, inputs: Sequence[str]) -> dict[str, Any]:
    """The results of the `steps`, whose outputs appear together, or not at all."""
    parameters = dict(arguments.parameters)
    # By the path that a step writes to.
    destinations: dict[str, str] = {}
    with Outputs() as outputs:
        outputs.protect(inputs)
        for name, destination in named_outputs(arguments):
            staged = str(outputs.stage(destination))
            destinations[staged] = destination
            parameters[name] = _redirected(parameters[name], staged)
        with own_context(arguments.context) as context:
            try:
                results = steps(parameters, context)
            finally:
                # The model opens a step's result as a layer, and Windows cannot move an open file.
                store = context.temporaryLayerStore()
                for key, layer in store.mapLayers().items():
                    if layer.source() in destinations:
                        store.removeMapLayer(key)
    hand_over_layers(context, arguments.context, destinations)
    return dict(_renamed(results, destinations))


def _raster_files(spec: RasterSpec) -> Iterator[str]:
    """A virtual raster has no file of its own, but those that it is computed from."""
    for each in spec.made_from or [spec]:
        with Raster(each) as raster:
            yield from raster.files


def named_outputs(arguments: Arguments) -> Iterator[tuple[str, str]]:
    """The name and the path of each output that the user named. Temporary files are new."""
    for each in arguments.algorithm.destinationParameterDefinitions():
        value = arguments.raw(each.name())
        if hasattr(value, "sink"):
            value = value.sink.valueAsString(arguments.context.expressionContext())[0]
        if value and value != "TEMPORARY_OUTPUT":
            # This adds the default extension to a name that has none.
            call = {each.name(): value}, each.name(), arguments.context
            if each.type() == "rasterDestination":
                path = arguments.algorithm.parameterAsOutputLayer(*call)
                require_geotiff(path)
            else:
                path = arguments.algorithm.parameterAsFileOutput(*call)
            yield each.name(), path


def _redirected(destination: Any, path: str) -> Any:
    """The same destination at another path. A dialog's also says whether to load the layer."""
    if not hasattr(destination, "sink"):
        return path
    copy = QgsProcessingOutputLayerDefinition(destination)
    copy.sink = QgsProperty.fromValue(path)
    return copy


def _renamed(result: Any, names: dict[str, str]) -> Any:
    if isinstance(result, dict):
        return {key: _renamed(each, names) for key, each in result.items()}
    return names.get(result, result) if isinstance(result, str) else result
