"""The ready-made models in this folder, as algorithms of the provider."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingModelAlgorithm

from ...core.errors import InputError, ParameterError
from ...core.messages import parameter
from ..framework import styles
from ..framework.arguments import Arguments
from ..framework.base import ToolboxEntry, as_processing_errors
from ..framework.log import FieldWording, QgisFeedback
from ..framework.naming import result_name, short_label, subject_of
from ..framework.toolbox import WATER, WORKFLOWS
from ..framework.translation import tr
from ..raster.band_info import RECORD_PREFIX
from ..raster.reader import Raster
from ..raster.spec import RasterSpec
from ..water.water_map import WaterAlgorithm, map_title
from .protection import input_files, named_outputs, run_protected

MODEL_FILES = sorted(Path(__file__).parent.glob("*.model3"))
# Replaced by despeckle:water in the toolbox, and kept for the scripts and models that call it.
_RETIRED = "watermask"
# The outputs that are made only if an optional input is set. They go by their labels here, since
# QGIS's releases name a model's outputs differently.
_NEEDED_INPUTS = {"Backscatter before the flood": "BEFORE", "Shadow and layover": "DEM"}


class Workflow(ToolboxEntry, QgsProcessingModelAlgorithm):
    """A model whose id is its file's name, so that its title can be translated."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.fromFile(str(path))
        steps = (each.algorithmId() for each in self.childAlgorithms().values())
        self.section = WATER if "despeckle:water" in steps else WORKFLOWS

    def name(self) -> str:
        return self.path.stem

    def displayName(self) -> str:
        return tr(super().displayName())

    def tags(self) -> list[str]:
        own = tr(WaterAlgorithm.keywords).split(",") if self.section is WATER else []
        return [*tr("sar,radar,speckle,despeckle,model,workflow").split(","), *own]

    def flags(self) -> Any:
        flags = super().flags()
        return flags | self.Flag.FlagHideFromToolbox if self.name() == _RETIRED else flags

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        """Layers are left to the steps, which open more than QGIS does, and say why they cannot."""
        arguments = Arguments(self, parameters, context)
        for each in self.parameterDefinitions():
            is_layer = each.type() == "raster" and arguments.raw(each.name()) is not None
            if not (is_layer or each.checkValueIsAcceptable(parameters.get(each.name()), context)):
                name = f"“{short_label(each)}”" if self.wants_labels else each.name()
                return False, tr("{} is missing, or is not a valid value.").format(name)
        return True, ""

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        self._parameters, self._earlier = parameters, set(context.layersToLoadOnCompletion())
        self._input_files = input_files(Arguments(self, parameters, context))
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        run_model, wording = super().processAlgorithm, FieldWording(self, None, self.wants_labels)

        def steps(redirected: dict[str, Any], own_context: Any) -> dict[str, Any]:
            results: dict[str, Any] = run_model(redirected, own_context, feedback)
            # A model that is cancelled between two steps returns as if it had succeeded.
            QgisFeedback(feedback, wording).check_cancelled()
            return results

        with as_processing_errors(wording, feedback):
            arguments = Arguments(self, parameters, context)
            _refuse_outputs_of_skipped_steps(arguments)
            return run_protected(steps, arguments, self._input_files)

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        """Name the layers, which a model would call "Despeckled" or "Water" each time.

        Each keeps the style that its step gave it.
        """
        arguments = Arguments(self, self._parameters, context)
        layers = context.layersToLoadOnCompletion()
        labels = {path: each.name for path, each in layers.items() if path not in self._earlier}
        for path, label in labels.items():
            method = self.displayName() if len(labels) == 1 else f"{label} ({self.displayName()})"
            dated = _dated_name(path, label) if self.section is WATER else ""
            name = dated or result_name(arguments, subject_of(arguments), method)
            styles.rename(context, path, name)
        return {}

    def createInstance(self) -> Workflow:
        return Workflow(self.path)


def _refuse_outputs_of_skipped_steps(arguments: Arguments) -> None:
    for name, _ in named_outputs(arguments):
        label = arguments.algorithm.parameterDefinition(name).description()
        needed = _NEEDED_INPUTS.get(label)
        if needed and arguments.raw(needed) is None:
            raise ParameterError(
                "The output “{label}” cannot be written without {needed}. Set that, or skip it.",
                label=label,
                needed=parameter(needed),
            )


def _dated_name(path: str, label: str) -> str:
    """Such as "2021-12-23 Backscatter". Empty if the file is not known to be of one date."""
    with contextlib.suppress(InputError), Raster(RasterSpec(path)) as raster:
        items = raster.bands[0].tags.items()
        record = {key.removeprefix(RECORD_PREFIX): value for key, value in items}
        day = raster.bands[0].meta.acquisition.day
        is_map = record.get("FILTER") == WaterAlgorithm.key
        return day and f"{day} {map_title(record) if is_map else label}"
    return ""


def open_in_modeler(workflow: Workflow) -> Any:
    """Show a copy, which the user saves among their own models."""
    model = QgsProcessingModelAlgorithm()
    model.fromFile(str(workflow.path))
    model.setSourceFilePath("")
    try:
        from processing.modeler.ModelerDialog import ModelerDialog

        dialog = ModelerDialog.create(model)
    except ImportError:
        # Late in QGIS 4, the modeler is all C++.
        from qgis.gui import QgsModelDesignerDialog

        dialog = QgsModelDesignerDialog()
        dialog.setModel(model)
    dialog.show()
    dialog.activate()
    return dialog
