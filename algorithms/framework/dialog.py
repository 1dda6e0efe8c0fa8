"""Processing's own dialog, with what parameter definitions cannot say."""

from __future__ import annotations

from typing import Any

import qgis.utils

from .arguments import Arguments
from .naming import result_name, subject_of


def tuned_dialog(algorithm: Any) -> Any:
    """None, for QGIS to make its usual dialog, where that is not the class known here."""
    try:
        from processing.gui.AlgorithmDialog import AlgorithmDialog
    except ImportError:
        return None

    class Dialog(AlgorithmDialog):
        def finish(
            self, successful: bool, result: Any, context: Any, *rest: Any, **more: Any
        ) -> Any:
            if successful and algorithm.hasHtmlOutputs():
                _name_reports(Arguments(algorithm, self.createProcessingParameters(), context))
            return super().finish(successful, result, context, *rest, **more)

    dialog = Dialog(algorithm, parent=qgis.utils.iface.mainWindow() if qgis.utils.iface else None)
    for name, wrapper in dialog.mainWidget().wrappers.items():
        step = algorithm.parameterDefinition(name).metadata().get("step")
        if step and hasattr(wrapper.wrappedWidget(), "setSingleStep"):
            wrapper.wrappedWidget().setSingleStep(step)
    return dialog


def _name_reports(arguments: Arguments) -> None:
    """The results viewer lists a page under its output's description."""
    algorithm = arguments.algorithm
    for output in algorithm.outputDefinitions():
        if output.type() == "outputHtml":
            label = algorithm.parameterDefinition(output.name()).description()
            output.setDescription(result_name(arguments, subject_of(arguments), label))
