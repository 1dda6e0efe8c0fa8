"""The ready-made models in this folder, and the way to open them in the modeler."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingModelAlgorithm
from qgis.PyQt.QtGui import QIcon

from ..framework import styles
from ..framework.arguments import Arguments
from ..framework.dialog import tuned_dialog
from ..framework.manual import help_url
from ..framework.naming import result_name, subject_of
from ..framework.toolbox import WORKFLOWS
from ..framework.translation import tr

MODEL_FILES = sorted(Path(__file__).parent.glob("*.model3"))


class Workflow(QgsProcessingModelAlgorithm):
    """A model whose id is its file's name, so that its title can be translated."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.fromFile(str(path))

    def name(self) -> str:
        return self.path.stem

    def displayName(self) -> str:
        return tr(super().displayName())

    def group(self) -> str:
        return tr(WORKFLOWS.title)

    def groupId(self) -> str:
        return WORKFLOWS.id

    def icon(self) -> QIcon:
        return QIcon(WORKFLOWS.icon_path)

    def svgIconPath(self) -> str:
        return WORKFLOWS.icon_path

    def tags(self) -> list[str]:
        maps_water = any(_is_mask(each.description()) for each in self.outputDefinitions())
        own = tr("flood,water,inundation").split(",") if maps_water else []
        return [*tr("sar,radar,speckle,despeckle,model,workflow").split(","), *own]

    def helpUrl(self) -> str:
        return help_url(self.name())

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        return tuned_dialog(self)

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        self._parameters, self._earlier = parameters, set(context.layersToLoadOnCompletion())
        return True

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        """Name and colour the layers. A model would call them "Despeckled" or "Water" each time."""
        arguments = Arguments(self, self._parameters, context)
        layers = context.layersToLoadOnCompletion()
        labels = {path: each.name for path, each in layers.items() if path not in self._earlier}
        for path, label in labels.items():
            method = self.displayName() if len(labels) == 1 else f"{label} ({self.displayName()})"
            name = result_name(arguments, subject_of(arguments), method)
            styles.rename(context, path, name, styles.water_colours if _is_mask(label) else None)
        return {}

    def createInstance(self) -> Workflow:
        return Workflow(self.path)


def _is_mask(label: str) -> bool:
    return "water" in label.lower() or "flood" in label.lower()


def open_in_modeler(workflow: Workflow) -> Any:
    """Show a copy, which the user saves among their own models."""
    from processing.modeler.ModelerDialog import ModelerDialog

    model = QgsProcessingModelAlgorithm()
    model.fromFile(str(workflow.path))
    model.setSourceFilePath("")
    dialog = ModelerDialog.create(model)
    dialog.show()
    dialog.activate()
    return dialog


def modeler_action() -> Any:
    """The toolbox's own 'Edit Model' serves only the user's models."""
    from processing.gui.ContextAction import ContextAction

    class OpenInModeler(ContextAction):
        def __init__(self) -> None:
            super().__init__()
            self.name = tr("Open a Copy in the Modeler…")

        def isEnabled(self) -> bool:
            return isinstance(self.itemData, Workflow)

        def execute(self) -> None:
            open_in_modeler(self.itemData)

    return OpenInModeler()
