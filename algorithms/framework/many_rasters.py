"""A parameter for hundreds of rasters.

QGIS's own loads each file as a layer, once to check it and once for the history, and keeps them all
open. That takes long, and a download may have more files than a process may keep open.
"""

from __future__ import annotations

import os
from typing import Any

from qgis.core import QgsProcessing, QgsProcessingParameterMultipleLayers


class ManyRasters(QgsProcessingParameterMultipleLayers):
    def __init__(self, name: str, label: str) -> None:
        super().__init__(name, label, QgsProcessing.SourceType.TypeRaster)

    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        """Without a context no file is opened. The run opens them, and its errors say more."""
        return bool(super().checkValueIsAcceptable(value, None))

    def valueAsPythonString(self, value: Any, context: Any) -> str:
        is_list = isinstance(value, list) and bool(value)
        if is_list and all(isinstance(each, str) and os.path.isfile(each) for each in value):
            return repr(value)
        return str(super().valueAsPythonString(value, context))
