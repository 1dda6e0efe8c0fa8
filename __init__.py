"""SAR Despeckle. Nothing is imported here, so `sar_despeckle.core` works without QGIS."""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import DespecklePlugin

    return DespecklePlugin()
