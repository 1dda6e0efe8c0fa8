"""The Processing provider."""

from __future__ import annotations

from typing import Any

import qgis.core
import qgis.utils
from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtCore import QCoreApplication
from qgis.PyQt.QtGui import QIcon

from ..core.maths.scipy_modules import SCIPY_ADVICE, has_scipy
from .catalogue import algorithms_in
from .framework.toolbox import AUTOMATIC
from .framework.translation import install_translation, tr
from .models.context_menu import add_modeler_action
from .models.workflows import MODEL_FILES, Workflow
from .raster.outputs import RASTER_EXTENSIONS

ALGORITHMS = list(
    algorithms_in("automatic", "classic", "detail", "measure", "prepare", "water", "models")
)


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
        self._remove_action = add_modeler_action(self) if qgis.utils.iface is not None else None
        return True

    def unload(self) -> None:
        if self._remove_action is not None:
            self._remove_action()
        if self._translator is not None:
            QCoreApplication.removeTranslator(self._translator)

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
        for path in MODEL_FILES:
            self.addAlgorithm(Workflow(path))
