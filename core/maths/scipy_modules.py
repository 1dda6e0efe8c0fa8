"""scipy's modules, imported on first use.

The plugin must load where scipy is missing, and a filter that does not need scipy should not
wait for its import.
"""

from __future__ import annotations

import importlib
import importlib.util
from typing import Any

import numpy as np

from ..errors import DespeckleError

SCIPY_ADVICE = (
    "SAR Despeckle needs the Python package scipy, which is not installed. Install it and "
    "restart QGIS. If QGIS is from conda, run 'conda install -c conda-forge scipy' in its "
    "environment. Otherwise install python3-scipy, with the OSGeo4W installer on Windows or the "
    "package manager on Linux."
)


def has_scipy() -> bool:
    """Whether it is installed, which does not yet mean that it loads."""
    return _scipy_location() is not None


def _scipy_location() -> str | None:
    try:
        found = importlib.util.find_spec("scipy")
    except (ImportError, ValueError):
        return None
    return None if found is None else next(iter(found.submodule_search_locations or []), "")


def import_scipy(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except MemoryError:
        raise
    # A scipy built for another numpy fails with a ValueError or an AttributeError, among others.
    except Exception as error:
        if not has_scipy():
            raise DespeckleError(SCIPY_ADVICE) from error
        reason = " ".join(str(error).split()).rstrip(".")
        raise DespeckleError(
            f"The Python package scipy is installed in '{_scipy_location()}', but {name} fails to "
            f"load: {type(error).__name__}: {reason}. It may be damaged, or not made for this "
            f"numpy ({np.__version__}). Reinstall both from one source, removing any copy that pip "
            "added to QGIS's own, and restart."
        ) from error


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        value = getattr(import_scipy(self._name), attribute)
        setattr(self, attribute, value)
        return value


fft: Any = _LazyModule("scipy.fft")
ndimage: Any = _LazyModule("scipy.ndimage")
optimize: Any = _LazyModule("scipy.optimize")
sparse: Any = _LazyModule("scipy.sparse")
special: Any = _LazyModule("scipy.special")
