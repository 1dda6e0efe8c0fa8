"""Start QGIS without a window, with this plugin and QGIS's own algorithms."""

from __future__ import annotations

import atexit
import shutil
import tempfile
from functools import cache
from typing import Any

from qgis.analysis import QgsNativeAlgorithms
from qgis.core import QgsApplication

import sar_despeckle

_keep_alive: list[Any] = []


@cache
def provider() -> Any:
    profile = tempfile.mkdtemp(prefix="despeckle-profile-")
    atexit.register(shutil.rmtree, profile, ignore_errors=True)
    application = QgsApplication([], False, profile)
    application.initQgis()
    native, plugin = QgsNativeAlgorithms(), sar_despeckle.classFactory(None)
    application.processingRegistry().addProvider(native)
    plugin.initProcessing()
    _keep_alive.extend([application, native, plugin])
    return application.processingRegistry().providerById("despeckle")
