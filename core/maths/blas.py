"""The matrix product of scipy's BLAS, for a process in which numpy cannot reach its own.

QGIS on Linux loads the GNU Scientific Library first, and numpy then binds to its plain CBLAS,
which is many times slower. scipy calls the Fortran routine, which nothing shadows. All here only
looks things up: the process stays as it is.
"""

from __future__ import annotations

import ctypes
import importlib
import os
import re
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

# OpenBLAS starts threads of its own, which fight the pool's, for any larger product.
SERIAL_PRODUCT = 1 << 18
# On these processors it has a serial kernel for products up to a million.
_WITH_SMALL_KERNEL = re.compile(rb"OpenBLAS 0\.3\.[2-9]\d\b.*(SkylakeX|Cooperlake|SapphireRapids)")
_SIGNATURE = re.compile(
    rb"void \(char \*, char \*(, int \*){3}(, \w+_s \*){2}, int \*, \w+_s \*, int \*"
    rb"(, \w+_s \*){2}, int \*\)"
)


@cache
def direct_sgemm() -> Callable[..., None] | None:
    """scipy's sgemm, which releases the interpreter lock; None where numpy's product will do."""
    return scipy_sgemm() if _numpy_is_shadowed() else None


def scipy_sgemm() -> Callable[..., None] | None:
    try:
        capsule = _scipy_blas().__pyx_capi__["sgemm"]
    except (ImportError, AttributeError, KeyError):
        return None
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = name_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    if not _SIGNATURE.fullmatch(signature):
        return None
    address = pointer_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return ctypes.CFUNCTYPE(None)(address)


@cache
def largest_direct_product() -> int:
    """Each direct call takes the interpreter lock once, so the fewer the better."""
    describe = getattr(ctypes.CDLL(_scipy_blas().__file__), "openblas_get_config", None)
    if describe is None:
        return SERIAL_PRODUCT
    describe.restype = ctypes.c_char_p
    return 1_000_000 if _WITH_SMALL_KERNEL.match(describe()) else SERIAL_PRODUCT


def _scipy_blas() -> Any:
    return importlib.import_module("scipy.linalg.cython_blas")


def _numpy_is_shadowed() -> bool:
    if sys.platform != "linux":
        return False
    names = ("numpy._core._multiarray_umath", "numpy.core._multiarray_umath")
    paths = (getattr(sys.modules.get(name), "__file__", None) or "" for name in names)
    try:
        numpy = ctypes.CDLL(next(path for path in paths if path.endswith(".so")), os.RTLD_NOLOAD)
        found = [library.cblas_sgemm for library in (ctypes.CDLL(None), numpy)]
    except (OSError, AttributeError, StopIteration):
        # No other CBLAS is loaded, or numpy brings one with names of its own.
        return False
    first, own = (ctypes.cast(each, ctypes.c_void_p).value for each in found)
    return first != own
