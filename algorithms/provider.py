"""The Processing provider, and its entry in the toolbox's context menu."""

import pkgutil
from collections.abc import Callable, Iterator
from functools import partial
from types import ModuleType
from typing import Any

import qgis.core
import qgis.utils
from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtCore import QCoreApplication
from qgis.PyQt.QtGui import QIcon

from ..core.maths.scipy_modules import SCIPY_ADVICE, has_scipy
from .framework.base import Algorithm
from .framework.toolbox import AUTOMATIC
from .framework.translation import install_translation, tr
from .models.workflows import MODEL_FILES, Workflow, open_in_modeler
from .raster.outputs import RASTER_EXTENSIONS


def _imported(name: str) -> ModuleType:
    """Import through `__import__`, which QGIS watches in order to unload a plugin's modules.

    Those that importlib loads would survive an upgrade.
    """
    return __import__(name, fromlist=["__name__"])


def algorithm_classes() -> Iterator[type[Algorithm]]:
    """Every `Algorithm` class with a title in a toolbox group's folder."""
    for group in ("automatic", "classic", "detail", "measure", "prepare", "water", "models"):
        package = _imported(f"{__package__}.{group}")
        for found in pkgutil.iter_modules(package.__path__):
            module = _imported(f"{package.__name__}.{found.name}")
            for each in vars(module).values():
                is_own = isinstance(each, type) and each.__module__ == module.__name__
                if is_own and issubclass(each, Algorithm) and hasattr(each, "title"):
                    yield each


class DespeckleProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "despeckle"

    def name(self) -> str:
        return "SAR Despeckle"

    def icon(self) -> QIcon:
        return QIcon(AUTOMATIC.icon_path)

    def svgIconPath(self) -> str:
        return AUTOMATIC.icon_path

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return list(RASTER_EXTENSIONS)

    def defaultRasterFileExtension(self) -> str:
        return RASTER_EXTENSIONS[0]

    # QGIS 4 asks these two in place of the two above.

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[Any]:
        return [(name, ending) for name in ("GTiff", "COG") for ending in RASTER_EXTENSIONS]

    def defaultRasterFileFormat(self) -> str:
        return "GTiff"

    def supportsNonFileBasedOutput(self) -> bool:
        return False

    def warningMessage(self) -> str:
        return "" if has_scipy() else tr(SCIPY_ADVICE)

    def load(self) -> bool:
        self._translator = install_translation()
        self._remove_action = _add_modeler_action(self) if qgis.utils.iface is not None else None
        return True

    def unload(self) -> None:
        if self._remove_action is not None:
            self._remove_action()
        if self._translator is not None:
            QCoreApplication.removeTranslator(self._translator)

    def loadAlgorithms(self) -> None:
        for algorithm in algorithm_classes():
            self.addAlgorithm(algorithm())
        for path in MODEL_FILES:
            self.addAlgorithm(Workflow(path))


def _add_modeler_action(provider: Any) -> Callable[[], None]:
    """Offer "Open a Copy in the Modeler", and return the function that removes that entry.

    The toolbox's own "Edit Model" serves only the user's models.
    """
    # Only a window needs qgis.gui, which is slow to load.
    import qgis.gui

    title = tr("Open a Copy in the Modeler…")
    if not hasattr(qgis.gui, "QgsProcessingToolboxContextAction"):
        return _add_before_qgis_4_4(title)

    class OpenInModeler(qgis.gui.QgsProcessingToolboxContextAction):
        def isCompatibleWithAlgorithm(self, provider_id: str, name: str) -> bool:
            return provider_id == provider.id() and isinstance(provider.algorithm(name), Workflow)

        def trigger(self, context: Any) -> None:
            # A window that has no parent closes unless Python holds it.
            self.dialog = open_in_modeler(provider.algorithm(context.algorithmName()))

    registry = qgis.gui.QgsGui.processingGuiRegistry()
    registry.registerProviderToolboxContextAction(provider.id(), OpenInModeler(title))
    return partial(registry.deregisterProviderToolboxContextActions, provider.id())


def _add_before_qgis_4_4(title: str) -> Callable[[], None]:
    from processing.gui.ContextAction import ContextAction
    from processing.gui.ProviderActions import ProviderContextMenuActions

    class OpenInModeler(ContextAction):
        def isEnabled(self) -> bool:
            return isinstance(self.itemData, Workflow)

        def execute(self) -> None:
            open_in_modeler(self.itemData)

    action = OpenInModeler()
    action.name = title
    ProviderContextMenuActions.registerProviderContextMenuActions([action])
    return partial(ProviderContextMenuActions.deregisterProviderContextMenuActions, [action])
