"""scipy's modules, imported on first use.

The plugin must load where scipy is missing, and a filter that does not need scipy should not
wait for its import.
"""

from __future__ import annotations

import importlib
from typing import Any

from ..errors import DespeckleError

SCIPY_ADVICE = (
    "SAR Despeckle needs the Python package scipy, which is not installed. Install python3-scipy "
    "(with the OSGeo4W installer on Windows, or the package manager on Linux) and restart QGIS."
)


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        try:
            module = importlib.import_module(self._name)
        except ImportError as error:
            raise DespeckleError(SCIPY_ADVICE) from error
        setattr(self, attribute, getattr(module, attribute))
        return getattr(module, attribute)


fft: Any = _LazyModule("scipy.fft")
ndimage: Any = _LazyModule("scipy.ndimage")
optimize: Any = _LazyModule("scipy.optimize")
sparse: Any = _LazyModule("scipy.sparse")
special: Any = _LazyModule("scipy.special")
