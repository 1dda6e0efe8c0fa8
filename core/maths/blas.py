"""The float32 matrix product of scipy's BLAS, which every filter uses on every platform.

numpy's own product cannot be relied on: QGIS for Windows has shipped a numpy with no BLAS, and
QGIS on Linux loads the GNU Scientific Library first, to whose plain CBLAS numpy then binds. scipy
calls the Fortran routine `sgemm`, which nothing shadows. `scipy.linalg.blas` would hold the
interpreter lock and copy strided operands, so this takes the pointer that scipy gives to Cython.
"""

from __future__ import annotations

import ctypes
import re
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from ..errors import DespeckleError
from .scipy_modules import import_scipy

# A BLAS takes pointers to integers of 32 or 64 bits. Low byte first, the wider serves for both.
Integer = ctypes.c_int64 if sys.byteorder == "little" else ctypes.c_int32
_MODULE, _SGEMM_POINTERS = "scipy.linalg.cython_blas", 13

# OpenBLAS starts threads of its own, which fight the pool's, for a product with more than this
# many multiplications (its interface/gemm.c). With AVX-512 it has a serial kernel up to a million.
_SERIAL_PRODUCT, _SERIAL_WITH_AVX512 = 1 << 18, 1_000_000
_WITH_AVX512 = re.compile(rb"OpenBLAS 0\.3\.[2-9]\d\b.*(SkylakeX|Cooperlake|SapphireRapids)")
# Its BUFFER_SIZE on x86-64 is 128 MB, and it asks for a little more.
_BUFFER_BYTES = 129 << 20


@cache
def sgemm() -> Callable[..., None] | None:
    """Fortran's routine, which takes pointers alone and runs without the interpreter lock.

    It is None if this scipy does not offer the routine in the form that is known here.
    """
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    try:
        capsule = import_scipy(_MODULE).__pyx_capi__["sgemm"]
        signature = name_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    except (DespeckleError, AttributeError, KeyError, ValueError):
        return None
    if not signature or signature.count(b"*") != _SGEMM_POINTERS:
        return None
    address = pointer_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return ctypes.CFUNCTYPE(None)(address)


@cache
def largest_product() -> int:
    """The most multiplications that one call can take and stay on its thread."""
    library = ctypes.CDLL(import_scipy(_MODULE).__file__) if sgemm() else None
    # scipy's wheels put their name before those of their OpenBLAS.
    for name in ("openblas_get_config", "scipy_openblas_get_config"):
        describe = getattr(library, name, None)
        if describe is not None:
            describe.restype = ctypes.c_char_p
            if _WITH_AVX512.match(describe()):
                return _SERIAL_WITH_AVX512
    return _SERIAL_PRODUCT


def require_working_memory() -> None:
    """Raise `MemoryError` where OpenBLAS would crash the process for want of its buffers.

    It takes one for each thread that calls it. Only a limit on the address space can deny them.
    """
    if sys.platform == "linux":
        import resource

        if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
            np.empty(_BUFFER_BYTES * max(threading.active_count() - 1, 1), np.uint8)


def how_to_install() -> str:
    """How to get a fast BLAS on this system, as a clause."""
    if Path(sys.prefix, "conda-meta").is_dir():
        return 'run conda install "libblas=*=*openblas" in this environment'
    if sys.platform == "win32":
        return "reinstall python3-scipy with the OSGeo4W installer, or install QGIS again"
    if sys.platform == "darwin":
        return "install the current QGIS for macOS, whose scipy has one"
    if Path("/etc/debian_version").exists():
        return "install the package libopenblas0-pthread"
    return "install your distribution's OpenBLAS package"
