"""Processing's own dialog, with the adjustments that a parameter definition cannot ask for."""

from typing import Any

import qgis.utils

from .arguments import Arguments
from .naming import result_name, subject_of


def tuned_dialog(algorithm: Any) -> Any:
    """The dialog for this instance of an algorithm.

    Where Processing has no dialog class that is known here, it returns None, and QGIS then makes
    its usual dialog.
    """
    base = _dialog_class()
    if base is None:
        return None

    class Dialog(base):  # type: ignore[misc, valid-type]
        def createFeedback(self) -> Any:
            feedback = super().createFeedback()
            feedback.wants_labels = True
            return feedback

        def finish(
            self, successful: bool, result: Any, context: Any, *rest: Any, **more: Any
        ) -> Any:
            if successful and algorithm.hasHtmlOutputs():
                _name_reports(Arguments(algorithm, self.createProcessingParameters(), context))
            return super().finish(successful, result, context, *rest, **more)

    algorithm.wants_labels = True
    for each in algorithm.parameterDefinitions():
        if each.metadata().get("has_default"):
            # Or its widget would offer "Not set", which only means the default once more.
            each.setFlags(each.flags() & ~each.Flag.FlagOptional)
    dialog = Dialog(algorithm, parent=qgis.utils.iface.mainWindow() if qgis.utils.iface else None)
    for each in algorithm.parameterDefinitions():
        if "step" in each.metadata():
            _set_step(_widget_of(dialog, each.name()), each)
    return dialog


def _dialog_class() -> Any:
    """QGIS 4.2 turned the dialog into a widget that can be docked, and renamed it."""
    try:
        from processing.gui.algorithm_widget import AlgorithmWidget
    except ImportError:
        try:
            from processing.gui.AlgorithmDialog import AlgorithmDialog
        except ImportError:
            return None
        return AlgorithmDialog
    return AlgorithmWidget


def _widget_of(dialog: Any, name: str) -> Any:
    """The panel of parameters is written in Python at first, and in C++ later in QGIS 4."""
    panel = getattr(dialog, "parametersWidget", dialog.mainWidget)()
    wrapper = panel.wrapper(name) if hasattr(panel, "wrapper") else panel.wrappers.get(name)
    return None if wrapper is None else wrapper.wrappedWidget()


def _set_step(spin_box: Any, definition: Any) -> None:
    if not hasattr(spin_box, "setSingleStep"):
        return
    step = definition.metadata()["step"]
    spin_box.setSingleStep(step)
    if definition.flags() & definition.Flag.FlagOptional:
        # QGIS shows the box's lowest value as "Not set". It must lie one step below the valid ones.
        spin_box.setMinimum(type(step)(definition.minimum() - step))
        spin_box.setValue(spin_box.minimum())


def _name_reports(arguments: Arguments) -> None:
    """The results viewer lists a page under its output's description."""
    algorithm = arguments.algorithm
    for output in algorithm.outputDefinitions():
        if output.type() == "outputHtml":
            label = algorithm.parameterDefinition(output.name()).description()
            output.setDescription(result_name(arguments, subject_of(arguments), label))
